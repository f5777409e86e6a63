"""GRISE and the joint problem written out in cvxpy, sharing nothing with the package."""

import warnings

import cvxpy as cp
import numpy as np


def node_loss(basis, data, node, theta, loss):
    """One node's loss. The rows are all the configurations, in order."""
    G, w = basis.design(node), data.weights / data.weights.sum()
    if loss == "screening":
        return w[w > 0] @ cp.exp(-G[w > 0] @ theta)
    if loss == "log-screening":
        return cp.log_sum_exp(np.log(w[w > 0]) - G[w > 0] @ theta)
    rows = np.arange(len(G)).reshape(basis.shape(basis.variables))
    axis = list(basis.variables).index(node)
    rivals = [G[np.roll(rows, a, axis).ravel()] @ theta for a in range(rows.shape[axis])]
    return w @ (cp.log_sum_exp(cp.vstack(rivals), axis=0) - G @ theta)


def least(basis, data, nodes, radius, rules, loss="screening", penalty=lambda theta, node: 0):
    """The least mean over some nodes of loss + penalty, or infinity. `theta` is a dict by scope."""
    theta, found = {}, []
    for scope in (scope for scope in basis.tables if set(scope) & set(nodes)):
        shapes = {"monomial": (), "indicator": basis.shape(scope)}
        theta[scope] = cp.Variable(shapes.get(basis.kind, len(basis.tables[scope])))
        if basis.kind == "indicator":
            found += [cp.sum(theta[scope], axis=axis) == 0 for axis in range(len(scope))]
    total = 0
    for node in nodes:
        own = cp.hstack([cp.vec(theta[s], order="C") for s in theta if node in s])
        total += node_loss(basis, data, node, own, loss) + penalty(theta, node)
        found += [cp.norm1(own) <= radius] if radius else []
    problem = cp.Problem(cp.Minimize(total / len(nodes)), found + rules(theta))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tight = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-10)
        return problem.solve(cp.CLARABEL, canon_backend="SCIPY", max_step_fraction=0.8, **tight)


def agrees(fit, minimum):
    """The value is within 1e-6 of an independent minimum, and the gap covers the difference."""
    return -1e-8 <= fit.value - minimum <= fit.gap + 1e-8 and fit.gap <= 1e-6
