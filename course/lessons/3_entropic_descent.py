# %% [markdown]
# # 3. Entropic descent, and the gap
#
# **An iterative solver stops somewhere. How do we know that it is near the minimum?**
#
# First the solver. The ℓ1 ball is the image of a simplex: θ = radius · (x₊ − x₋), with a slack y so
# that everything sums to 1. On a simplex, the natural step multiplies each weight by
# exp(-η · its gradient), and normalises. That is the paper's Algorithm 2.

# %%
import numpy as np
from garden import family, model
from matplotlib import pyplot

import grise

data, radius = model.sample(5000, rng=0), 2.5
spin = dict(zip(data.variables, np.asarray(data).T, strict=True))
G = np.column_stack([np.prod([spin[u] for u in s], axis=0) for s in family.at("wet").scopes])
K = G.shape[1]

x, values, gaps = np.full(2 * K + 1, 1 / (2 * K + 1)), [], []
for t in range(1, 61):
    theta = radius * (x[:K] - x[K:-1])
    terms = np.exp(-G @ theta)
    S, gradient = terms.mean(), -terms @ G / len(G)
    values.append(S)
    gaps.append(gradient @ theta + radius * np.abs(gradient).max())

    v, eta = gradient / S, np.sqrt(2 * np.log(2 * K + 1) / t)
    x *= np.exp(-eta * np.concatenate([v, -v, [0]]))
    x /= x.sum()

# %% [markdown]
# ## The certificate
#
# A convex function lies above its tangent. Over the ball, the tangent is lowest at a corner, so
#
# S(θ) − min S ≤ ∇S · θ + radius · max |∇S|.
#
# The right side is the *gap*. It needs nothing but the gradient that we had anyway. Here we also
# know the true error, from the cone program, and can watch the promise being kept.

# %%
errors = np.array(values) - grise.reference.solve(data, family, "wet", radius, tol=1e-9).objective
assert np.all(errors <= gaps)

_, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
left.semilogy(gaps, label="gap")
left.semilogy(errors, "--", label="true error")
left.set(xlabel="step", title="our loop")
left.legend(frameon=False)

methods = ("entropic-paper", "entropic", "auto")
answers = {m: grise.fast.solve(data, family, "wet", radius, method=m) for m in methods}
grise.plot.convergence(answers, ax=right).set_title("the library's solvers")
pyplot.show()

# %% [markdown]
# The gap does not care how θ was found, so a solver is free to be clever. It certifies the
# optimisation, and says nothing of whether 5,000 samples were enough.

# %%
print(
    "steps that the proof asks for:",
    grise.theory.entropic_steps(radius=radius, tol=1e-6, factors=K),
)
print("passes that were needed:      ", {m: len(answer.history) for m, answer in answers.items()})

# %% [markdown]
# ## Exercises
#
# 1. With the ball slack, the true error is about the square of the gap. Why?
# 2. Set the radius to 1, so that it binds. Does the gradient still go to zero? Does the gap?
# 3. Set it to 60. What do the first steps do, and what does that say of a step count that does not
#    depend on the radius?
# 4. Write the gap for the set {θ ≥ 0} ∩ ball.
#
# Then do the assignment `entropic`.
