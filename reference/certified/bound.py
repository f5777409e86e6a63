"""A proven lower bound on a node's minimum, which does not rely on the solver's reported status.

The loss lies above its tangent, so the minimum of tangent + penalty over the feasible set lies
below the true minimum. This module bounds that easier minimum.
"""

import cvxpy as cp
import numpy as np

from grise.constraints import conic
from grise.core.basis.families import Family
from grise.core.problem.posing import Problem
from grise.core.utils.arrays import Floats


def lowest(
    problem: Problem,
    family: Family,
    node: str,
    gradient: Floats,
    ceiling: float,
    settings: dict[str, float],
) -> float:
    """A lower bound on gradient @ theta + penalty. `ceiling` is any objective value attained."""
    options = problem.options
    theta = cp.Variable(family.size)
    rules = conic.describe(family, node, theta, options.constraints)
    # On the ball alone the minimum is at a corner. Constraints and penalties can only raise it.
    corner = -options.radius * float(np.abs(gradient).max()) if gradient.any() else 0.0
    if not corner or not (rules or options.penalty):
        return corner
    cost, radius, reach = gradient @ theta, options.radius, options.radius
    if options.penalty:
        norm = cp.Variable()
        rules.append(conic.coupling_norm(family, theta, options.penalty_norm) <= norm)
        cost += options.penalty * norm
        if radius == np.inf:  # but the minimiser is in a ball that grows with its penalty
            reach, growth = problem.reach(family, node, ceiling)
            radius = reach + growth * norm
    scale = float(np.abs(gradient).max()) + options.penalty
    program = cp.Problem(cp.Minimize(cost / scale), [cp.norm1(theta) <= radius, *rules])
    return max(corner, scale * _dual_bound(program, reach, settings))


def _dual_bound(program: cp.Problem, reach: float, settings: dict[str, float]) -> float:
    """A lower bound on the program's minimum, by weak duality.

    cvxpy writes the program as: minimise c @ x with b - A x in a cone. For any z in the dual cone,
    c @ x >= -b @ z + (c + A'z) @ x. The last term vanishes for an exact z. For the solver's z, we
    subtract a bound on its size.
    """
    data, chain, _ = program.get_problem_data(cp.CLARABEL, canon_backend=conic.BACKEND)
    answer = chain.solve_via_data(program, data, solver_opts=dict(settings))
    residual = data["c"] + data["A"].T @ answer.z
    bound = -data["b"] @ answer.z - np.abs(residual) @ np.maximum(np.abs(answer.x), reach)
    return (
        float(bound) if np.isfinite(bound) and "Infeasible" not in str(answer.status) else -np.inf
    )
