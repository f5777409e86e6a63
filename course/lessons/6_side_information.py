# %% [markdown]
# # 6. Side information
#
# **A gardener knows something before seeing any data. What is that worth, in samples?**
#
# GRISE can minimise over any convex set. Our gardener believes two things: worms answer only to wet
# grass, and nothing makes wet grass less likely. A set is a function from one node's parameters to
# cvxpy constraints.

# %%
from typing import Any

from garden import family, model
from matplotlib import pyplot

import grise
from grise import constraints


def gardener(theta: Any) -> list[Any]:
    pairs = [scope for scope in theta.scopes if len(scope) == 2]
    return [
        *(theta[scope] == 0 for scope in pairs if "worms" in scope and "wet" not in scope),
        *(theta[scope] >= 0 for scope in pairs if "wet" in scope),
    ]


print(grise.validation.check_constraints(gardener, family))

# %% [markdown]
# It is not *parametrically complete*: it rules some distributions out. That is the point, since
# ruling out is what saves samples. The same set can be put together from the catalogue, which
# brings projections and so is quicker.

# %%
others = ("cloud", "rain", "sprinkler")
quick = constraints.known_graph(forbidden=[(name, "worms") for name in others])
quick &= constraints.nonnegative([(name, "wet") for name in (*others, "worms")])
wrong = constraints.nonnegative()  # but cloud turns the sprinkler off

_, axes = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained", sharey=True)
for ax, title, rules in zip(axes, ("true beliefs", "a false belief"), (quick, wrong), strict=True):
    benefit = grise.validation.constraint_benefit(model, rules, 3, (100, 1000, 10_000), repeats=8)
    benefit.plot(ax).set_title(title)
    print(benefit, end="\n\n")
pyplot.show()

# %% [markdown]
# A true belief lowers the error at every n. A false one may help while data is scarce, and then
# sets a floor that no amount of data can pass.
#
# The data can object. A constraint's *dual value* is how fast the objective would fall if it were
# loosened. If the whole set is true, they all go to zero as n grows. Here the sprinkler's stays,
# and so do those of two true beliefs, which the fit would like to break to make up for it.

# %%
node = grise.fast.solve(model.sample(10_000, rng=0), family, "cloud", 3, wrong)
for dual in node.duals():
    print(f"{dual.value:7.4f}  {dual.constraint}")

# %% [markdown]
# ## Exercises
#
# 1. Write "rain wets the grass at least as much as the sprinkler does". What does it buy?
# 2. Give your set a projection, with `constraints.ConstraintSet`, and have `check_constraints`
#    verify it. Then break the projection, and read the message.
# 3. "At most two couplings a node" is not convex. Which convex set comes nearest?
# 4. Each node obeys its own set. Find one that SUPRISE's averages break (`fit.violations`).
