"""GRISE as a cone program."""

import cvxpy as cp
import numpy as np
from objective import design

Scopes = list[tuple[int, ...]]


def solve(
    rows: np.ndarray,
    weights: np.ndarray,
    scopes: Scopes,
    tables: list[np.ndarray],
    node: int,
    radius: float,
) -> np.ndarray:
    """The theta that minimises S within the l1 ball: one number for each table."""
    G = design(rows, scopes, tables, node)
    theta = cp.Variable(len(tables))
    cost = weights / weights.mean() @ cp.exp(-G @ theta)
    cp.Problem(cp.Minimize(cost), [cp.norm1(theta) <= radius]).solve(
        cp.CLARABEL, max_step_fraction=0.9
    )
    return theta.value
