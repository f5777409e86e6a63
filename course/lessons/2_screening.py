# %% [markdown]
# # 2. Why screening works
#
# **Can we find a node's couplings without ever computing Z?**
#
# The terms that hold a node u make up its *local energy*, E = Σ θ_k g_k. Weigh each sample by
# exp(-E). If θ is the true one, that cancels every term that holds u: in the weighted samples, u is
# a fair coin, whatever the others do. Its interactions have been *screened*.

# %%
import cvxpy as cp
import numpy as np
from garden import family, model
from matplotlib import pyplot

import grise

data = model.sample(5000, rng=0)
spin = dict(zip(data.variables, np.asarray(data).T, strict=True))

scopes = family.at("wet").scopes
G = np.column_stack([np.prod([spin[name] for name in scope], axis=0) for scope in scopes])
truth = np.array([model.theta[scope] for scope in scopes])

print(scopes)
print("mean of each g:         ", G.mean(axis=0).round(2))
print("the same, once screened:", np.average(G, axis=0, weights=np.exp(-G @ truth)).round(2))

# %% [markdown]
# Those weighted means are, up to a factor, the gradient of
#
# S(θ) = the mean over the samples of exp(-Σ θ_k g_k).
#
# So the truth is where the gradient vanishes. And S is convex, so that is its minimum.

# %%
_, ax = pyplot.subplots(figsize=(5.5, 3.4), layout="constrained")
values = np.linspace(-0.6, 1.4, 100)
for k, scope in enumerate(scopes):
    moves = np.outer(np.eye(len(scopes))[k], values - truth[k])
    (line,) = ax.plot(
        values, np.exp(-G @ (truth[:, None] + moves)).mean(axis=0), label=", ".join(scope)
    )
    ax.axvline(truth[k], color=line.get_color(), linestyle=":")
ax.set(xlabel="one parameter, with the others at the truth (dotted)", ylabel="S", ylim=(0.5, 1.1))
ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
pyplot.show()

# %% [markdown]
# ## GRISE in cvxpy
#
# GRISE minimises S within an ℓ1 ball. The ball is prior knowledge: it says that no node has much
# coupling in all, which is what lets a few samples rule out many candidates.

# %%
theta = cp.Variable(len(scopes))
S = np.ones(len(G)) @ cp.exp(-G @ theta) / len(G)
cp.Problem(cp.Minimize(S), [cp.norm1(theta) <= 3]).solve(cp.CLARABEL)

print("truth:", truth)
print("ours: ", theta.value.round(3))
print("grise:", np.round(grise.reference.solve(data, family, "wet", radius=3).theta, 3))

# %% [markdown]
# ## Exercises
#
# 1. Prove that the mean gradient at the truth is zero. Sum over σ_u first.
# 2. Lower the radius to 1. Which parameters shrink most?
# 3. Estimate (rain, wet) from each of its two nodes. Why do they differ?
# 4. Plot the error against n, on logarithmic axes. What is the slope?
#
# Then do the assignments `objective` and `cone`.
