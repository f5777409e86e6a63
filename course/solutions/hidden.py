"""A hidden model."""

from itertools import combinations

import numpy as np
from objective import gradient, objective
from scipy.optimize import minimize
from suprise import maximal, suprise

Scopes = list[tuple[int, ...]]


def find(rows: np.ndarray) -> Scopes:
    """The maximal cliques, as column numbers, of the model behind some rows of -1 and 1."""
    p = rows.shape[1]
    _, first, counts = np.unique(
        (rows > 0) @ 2 ** np.arange(p), return_index=True, return_counts=True
    )

    def estimate(node: int, scopes: Scopes) -> dict[tuple[int, ...], float]:
        own = [scope for scope in scopes if node in scope]
        if not own:
            return {}
        G = np.column_stack([rows[first][:, scope].prod(axis=1) for scope in own])
        theta = minimize(objective, np.zeros(len(own)), (G, counts), "L-BFGS-B", gradient).x
        return dict(zip(own, theta, strict=True))

    scopes = [scope for order in (1, 2, 3) for scope in combinations(range(p), order)]
    removed = {scope for each in suprise(p, scopes, estimate, 0.4) for scope in each}
    return maximal([scope for scope in scopes if scope not in removed])
