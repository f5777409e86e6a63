# %% [markdown]
# # 4. Bases, centring, and what can be learned
#
# **One distribution can be written in many ways. Does the way matter?**
#
# Here is the garden with letters 0 and 1 in place of -1 and +1. The couplings are four times as
# large, and every variable has gained a field.

# %%
import numpy as np
from garden import model
from matplotlib import pyplot

import grise

print({scope: round(value, 2) for scope, value in model.terms("01").items()})

# %% [markdown]
# A product of bits is never negative, so exp(-θ f) would fall for ever as θ grows. GRISE therefore
# *centres* each function on the node: g is f less its mean over the node's letters. What it takes
# off does not depend on the node, so the node's conditional distribution is as it was.

# %%
both = grise.custom(model.variables, {("rain", "wet"): [lambda r, w: r > 0 and w > 0]})
print("f:", both.tables(("rain", "wet")).tolist())
print("g:", both.locally_centred(("rain", "wet"), "wet").tolist())

# %% [markdown]
# With more letters, a pair has a table. Tables that sum to zero along each axis hold the
# interaction and nothing else: whatever depends on one variable alone has moved to its field.

# %%
showers = grise.Model.from_tables(
    {"rain": ("none", "some", "heavy"), "wet": ("no", "yes")},
    {("rain", "wet"): [[1, 0], [0, 1], [0, 3]]},
)
grise.plot.table(showers, ("rain", "wet"))
pyplot.show()
print(showers.table("wet"))

# %% [markdown]
# ## A basis that no node can learn
#
# The paper's Example 1 writes a model of two spins in three functions. They are independent, so
# each distribution has one θ. But once centred on a node, they are not.

# %%
pair = ("rain", "wet")
functions = [lambda r, w: r * (w - 1) / 2, lambda r, w: w * (r - 1) / 2, lambda r, w: (r + w) / 2]
awkward = grise.custom(dict.fromkeys(pair, (-1, 1)), {pair: functions})
print(grise.theory.identifiability(awkward))

# %% [markdown]
# More data does not help. With a million samples, each node finds a minimum of its own objective,
# and neither finds the truth.

# %%
truth = grise.Model(awkward, [0.9, 0.2, 0.4])
nodes = grise.fast.solve_all(truth.sample(1_000_000, rng=0), awkward, radius=5)
print("truth:", truth.theta[pair])
for name, node in nodes.items():
    print(
        f"{name}:",
        np.round(node.theta[pair], 2),
        "rho =",
        grise.theory.learnability(truth, awkward, name),
    )

# %% [markdown]
# ## Exercises
#
# 1. Check that each node's estimate differs from the truth along that node's blind direction.
# 2. Those are two lines through the truth. Recover it from the two estimates.
# 3. Write the same model in monomials, and show that both nodes then learn it.
# 4. Project the table (1, 0, 0) onto zero sums. What happens to its ℓ1 norm?
#
# Then do the assignment `projection`.
