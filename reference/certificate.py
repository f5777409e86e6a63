"""A proven lower bound on the minimum of S_n, which does not rest on the solver's word.

The exponential lies above each of its tangents: exp(-e) >= s (1 - log s) - s e for any slope
s >= 0. Take one tangent for each sample. Their mean is a linear function of theta that lies below
S_n, and its minimum over the feasible set lies below the minimum of S_n. Any slopes give a true
bound, and the cone program's dual variables give a sharp one.
"""

import cvxpy as cp
import numpy as np
from scipy.special import entr

from grise.core.arrays import Floats

_TIGHT = {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-13}


def lower_bound(
    G: Floats, w: Floats, slopes: Floats, radius: float, theta: cp.Variable, Y: list[cp.Constraint]
) -> float:
    """A number that S_n stays above on the ball ∩ Y."""
    intercept = w @ (slopes + entr(slopes))
    gradient = -(w * slopes) @ G
    lowest = -radius * np.abs(gradient).max()  # at a corner of the ball
    if Y and lowest < 0:
        lowest = max(lowest, _lowest_in_set(gradient, radius, theta, Y))
    rounding = 8 * np.finfo(float).eps * (1 + radius) * (w @ slopes)
    return float(max(intercept + lowest - rounding, 0))


def _lowest_in_set(
    gradient: Floats, radius: float, theta: cp.Variable, Y: list[cp.Constraint]
) -> float:
    """A number that gradient @ theta stays above on the ball ∩ Y, by weak duality.

    cvxpy writes the problem as: minimise c @ x with b - A x in a cone. For z in the dual cone,
    c @ x >= -b @ z + (c + A'z) @ x. The last term would vanish for an exact z; we charge for it.
    """
    scale = np.abs(gradient).max()
    program = cp.Problem(cp.Minimize(gradient / scale @ theta), [cp.norm1(theta) <= radius, *Y])
    data, chain, _ = program.get_problem_data(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    answer = chain.solve_via_data(program, data, solver_opts=dict(_TIGHT))
    residual = data["c"] + data["A"].T @ answer.z
    bound = -data["b"] @ answer.z - np.abs(residual) @ np.maximum(np.abs(answer.x), radius)
    return float(scale * bound) if np.isfinite(bound) else -np.inf
