# %% [markdown]
# # 1. Correlation is not interaction
#
# **Rainy days have more worms. Do worms care about rain?**
#
# A graphical model gives each configuration σ a probability in proportion to exp(energy), and the
# energy is a sum of terms θ_k f_k(σ) that each involve a few variables. Its *factor graph* shows
# which. In our garden, no term holds both rain and worms.

# %%
import networkx as nx
import numpy as np
from garden import model
from matplotlib import pyplot

import grise

grise.plot.factor_graph(model)
pyplot.show()

# %% [markdown]
# Yet in samples the two are correlated, and more strongly than cloud and sprinkler, which do
# interact.

# %%
names = list(model.variables)
rows = np.asarray(model.sample(20_000, rng=0))

_, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.imshow(np.corrcoef(rows.T) - np.eye(5), cmap="RdBu", vmin=-0.8, vmax=0.8)
left.set_xticks(range(5), names, rotation=90)
left.set_yticks(range(5), names)
left.set_title("correlations")
grise.plot.matrix(model, ax=right).set_title("couplings")
pyplot.show()

# %% [markdown]
# Influence travels along paths, and every path from rain to worms goes through wet. Hold that
# fixed, and it stops. A missing edge means just that: independence *given the rest*.

# %%
cloud, rain, sprinkler, wet, worms = rows.T
assert np.corrcoef(rain, worms)[0, 1] > abs(np.corrcoef(cloud, sprinkler)[0, 1])
print("all days:", np.corrcoef(rain, worms)[0, 1].round(2))
print("wet days:", np.corrcoef(rain[wet > 0], worms[wet > 0])[0, 1].round(2))

# %% [markdown]
# ## Why not maximise the likelihood?
#
# The likelihood needs Z, the sum of exp(energy) over every configuration: 32 terms here, and 2^p in
# general. Summing out one variable at a time helps on thin graphs. But a learner does not know the
# graph, and so must start from all pairs.

# %%
print("log Z of the garden:", round(model.log_partition(), 3))

dense = grise.Model.from_terms({(f"s{a}", f"s{b}"): 0.01 for a, b in nx.complete_graph(40).edges})
try:
    dense.log_partition()
except grise.InputError as error:
    print(error)

# %% [markdown]
# One variable's distribution given the others is always cheap, because Z cancels. Gibbs sampling
# is built on that, and so is the next lesson's way to learn.

# %%
print(
    "P(wet | rain, no sprinkler, no worms):",
    model.conditional("wet", {"rain": 1, "sprinkler": -1, "worms": -1})[1].round(3),
)
print(dense.sample(100, rng=0))

# %% [markdown]
# ## Exercises
#
# 1. Is there a threshold on |correlation| that finds exactly the garden's five edges?
# 2. Two paths join sprinkler and wet, with opposite signs. Change one coupling until they cancel.
#    What would a correlation network then say?
# 3. Build the model with the one term 0.8 σ_a σ_b σ_c. Show that all its pairs are independent.
# 4. Derive the probability printed last, by hand, from the three terms that hold `wet`.
