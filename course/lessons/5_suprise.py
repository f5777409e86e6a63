# %% [markdown]
# # 5. SUPRISE, and how many samples it takes
#
# **GRISE gives numbers, and none of them is exactly zero. Which terms are there?**
#
# Suppose that every true clique has a strength of at least α. If our errors are below α / 2, then
# cutting at α / 2 makes no mistake. The theory controls the errors only on *maximal* cliques, so
# SUPRISE peels from the top: estimate, remove the weak maximal cliques, and estimate again.
#
# We search among triples too, although the garden has none.

# %%
from garden import family, model
from matplotlib import pyplot

import grise

fit = grise.learn(model.sample(2000, rng=0), order=3, radius=2.5, min_strength=0.4)
for each in fit.rounds:
    print(each)
assert fit.structure == model.structure

grise.plot.rounds(fit)
pyplot.show()

# %% [markdown]
# ## The samples that theory asks for
#
# Theorem 2 promises the exact structure from a number of samples that grows only as log p. Its
# constants are another matter.

# %%
print("gamma:", grise.theory.interaction_strength(model))
print(f"Theorem 2 asks for {grise.theory.sample_bound(model, 2.5, 0.4, delta=0.1):.1e} samples")
needed = grise.theory.samples_needed(model, 2.5, 0.4, delta=0.1, trials=60)
print(f"9 times in 10, {needed.n:.0f} suffice (between {needed.low:.0f} and {needed.high:.0f})")

# %% [markdown]
# The theorem must cover the worst model and the worst luck at each step of its proof. What it gets
# right is the shape: weak cliques and strong neighbourhoods are expensive, and more variables are
# cheap.

# %%
sizes, repeats = [50, 100, 200, 400, 800, 1600], 25
shares = [
    sum(
        grise.fast.suprise(model.sample(n, seed), family, 2.5, 0.4).structure == model.structure
        for seed in range(repeats)
    )
    / repeats
    for n in sizes
]
_, ax = pyplot.subplots(figsize=(5, 3.2), layout="constrained")
ax.semilogx(sizes, shares, "o-")
ax.axvspan(needed.low, needed.high, alpha=0.2)
ax.set(xlabel="samples", ylabel="share of exact recoveries")
pyplot.show()

# %% [markdown]
# ## Exercises
#
# 1. Halve the weakest coupling, and `min_strength` with it. Does the n needed grow 4 times, or 16?
# 2. Add 20 variables that interact with nothing. How much more data is needed?
# 3. Claim a `min_strength` of 1. What is lost, and can more data bring it back?
# 4. Add a triple to the garden, and follow its three pairs through the rounds.
#
# Then do the assignments `suprise` and `hidden`.
