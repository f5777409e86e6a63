"""SUPRISE: the structure and parameters of a whole model (Section 4, Algorithm 1)."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import networkx as nx
import numpy as np

from grise.reference.centring import Array, Scope, design_matrix
from grise.reference.estimator import grise_estimate


def suprise_estimate(
    sigma: Array,
    scopes: Sequence[Scope],
    f: Sequence[Array],
    gamma_hat: float,
    alpha: float,
    Y: Callable[[int, cp.Variable], list[cp.Constraint]] | None = None,
    weights: Array | None = None,
) -> tuple[list[Scope], Array]:
    """Run GRISE at every variable, remove the weak maximal cliques, and repeat (Algorithm 1).

    The paper stops after L rounds, which can return a clique that was never tested. This stops
    when a round removes nothing, and returns the parameters of all factors, maximal or not.
    Holding the removed factors at zero is the same as solving on K_u^t. The paper's sets T_u and
    R_u and its accuracy ε serve only the proof: GRISE treats all factors alike, and is solved to
    the cone solver's accuracy.

    Parameters
    ----------
    sigma : ndarray of int, shape (n, p)
        The samples σ(1), ..., σ(n), with letters 0, 1, ...
    scopes : list of tuple of int
        The variables ∂k of each factor k.
    f : list of ndarray
        The table of each factor, with axes in the order of its scope.
    gamma_hat : float
        The radius γ̂ of the ℓ1 ball.
    alpha : float
        The least ℓ2 norm α of a true maximal clique's parameters.
    Y : callable, optional
        ``Y(u, theta)`` lists the constraints of Y_u. ``theta`` has an entry for each factor that
        involves u, in the order given. Those that have been removed are held at zero.
    weights : ndarray, shape (n,), optional
        How many times each sample was seen. By default, once.

    Returns
    -------
    structure : list of tuple of int
        The maximal cliques that are left, sorted.
    theta : ndarray, shape (K,)
        Each factor's average estimate. A factor that was removed has zero.

    Raises
    ------
    ValueError
        If some Y_u does not meet the ball, or needs a factor that has been removed.

    Examples
    --------
    Spins 0 and 1 tend to agree, and spin 2 is independent of both.

    >>> import numpy as np
    >>> from grise.reference import suprise_estimate
    >>> sigma = np.array(list(np.ndindex(2, 2, 2)))
    >>> seen = np.where(sigma[:, 0] == sigma[:, 1], 30, 10)
    >>> scopes, f = [(0, 1), (0, 2), (1, 2)], 3 * [np.array([[1, -1], [-1, 1]])]
    >>> structure, theta = suprise_estimate(sigma, scopes, f, 2, 0.5, weights=seen)
    >>> structure, theta.round(2)
    ([(0, 1)], array([0.55, 0.  , 0.  ]))
    """
    G = _factor_graph(scopes)
    V = sorted(set().union(*scopes))
    K = {u: [k for k, scope in enumerate(scopes) if u in scope] for u in V}  # each K_u
    g = {u: design_matrix(sigma, scopes, f, u) for u in V}

    def Y_t(u: int, theta: cp.Variable) -> list[cp.Constraint]:
        removed = [theta[i] == 0 for i, k in enumerate(K[u]) if k not in K_t]
        return [*removed, *(Y(u, theta) if Y else [])]

    # Step 1: consider every factor.
    K_t = set(range(len(scopes)))
    while True:
        # Step 2: the induced subgraph, and GRISE at every variable.
        G_t = G.subgraph([*V, *(("factor", k) for k in K_t)])
        theta_hat = np.zeros((np.shape(sigma)[1], len(scopes)))  # row u is u's estimate
        for u in V:
            theta_hat[u, K[u]] = grise_estimate(g[u], gamma_hat, partial(Y_t, u), weights)

        # Step 3: find the maximal cliques whose average estimate is below alpha / 2.
        theta_avg = np.zeros(len(scopes))
        for k in K_t:
            theta_avg[k] = theta_hat[scopes[k], k].mean()
        spans = _maximal_cliques(G_t, K_t)
        N_t = {
            k
            for span in spans.values()
            if np.linalg.norm(theta_avg[span]) < alpha / 2
            for k in span
        }

        # Step 4: when nothing is removed, what is left is the answer.
        if not N_t:
            return sorted(spans), theta_avg
        K_t -= N_t


def _factor_graph(scopes: Sequence[Scope]) -> "nx.Graph[Any]":
    """The bipartite graph that joins each ("factor", k) to the variables of its scope."""
    return nx.Graph([(("factor", k), i) for k, scope in enumerate(scopes) for i in scope])


def _maximal_cliques(G: "nx.Graph[Any]", K: Iterable[int]) -> dict[Scope, list[int]]:
    """The scopes of the factors that lie strictly inside no other, each with its span."""
    spans: dict[Scope, list[int]] = {}
    for k in sorted(K):
        c = tuple(sorted(G["factor", k]))
        covering = set.intersection(*(set(G[i]) for i in c))  # the factors on all of c
        if all(len(G[other]) == len(c) for other in covering):
            spans.setdefault(c, []).append(k)
    return spans
