"""GRISE (Eq. 13) as an exponential cone program."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from grise.core.arrays import Floats
from grise.core.constraints import Constraints, check_zero, describe, empty_set
from grise.core.errors import SolverError
from grise.core.families import Family
from grise.core.problem import TOL, Problem, pose
from grise.core.results import NodeFit, caution
from grise.core.theta import Theta
from grise.reference import basis
from grise.reference.certificate import lower_bound

ADVICE = "The cone solver could do no better: try a smaller radius, or a larger tol"

# Clarabel's tolerance and longest step. Its status says little, so we go on until the gap is small.
_ATTEMPTS = [(1e-12, 0.9), (1e-14, 0.7), (1e-10, 0.5), (1e-8, 0.99)]
_FEASIBLE = 1e-7


def solve(
    data: Any,
    family: Family,
    node: str,
    radius: float,
    constraints: Constraints | None = None,
    tol: float = TOL,
) -> NodeFit:
    """Minimise one node's objective over the ℓ1 ball and the constraint set.

    >>> import grise
    >>> data = grise.Samples([[1], [-1]], weights=[3, 1], names=["a"])
    >>> fit = solve(data, grise.monomials(data.variables), "a", radius=2.0)
    >>> round(fit.theta["a"], 6), fit.gap < 1e-6  # log(3) / 2
    (0.549306, True)
    """
    fit = estimate(pose(data, family, radius, constraints, tol), family, node)
    caution([fit], tol, ADVICE)
    return fit


def solve_all(
    data: Any,
    family: Family,
    radius: float,
    constraints: Constraints | None = None,
    tol: float = TOL,
) -> dict[str, NodeFit]:
    """`solve` for each node in turn."""
    problem = pose(data, family, radius, constraints, tol)
    fits = {node: estimate(problem, family, node) for node in family.variables}
    caution(fits.values(), tol, ADVICE)
    return fits


def estimate(problem: Problem, family: Family, node: str) -> NodeFit:
    """GRISE at one node, on those of the family's factors that involve it."""
    local, radius = family.at(node), problem.radius
    if not local.size:
        check_zero(local, node, radius, problem.constraints)
        return NodeFit(node, Theta(local, np.zeros(0), node), 1.0, 1.0, 0.0, radius, "cvxpy")
    G, w = basis.design(problem.data, local, node)

    theta = cp.Variable(local.size, name="theta")
    Y = describe(local, node, theta, problem.constraints)
    terms = cp.Variable(len(w))
    cones = cp.ExpCone(-G @ theta, np.ones(len(w)), terms)  # exp(-G @ theta) <= terms
    scaled = len(w) * w  # the solver is most accurate when the weights average 1
    program = cp.Problem(cp.Minimize(scaled @ terms), [cones, cp.norm1(theta) <= radius, *Y])

    best, objective, floor = None, np.inf, 0.0
    for tolerance, step in _ATTEMPTS:
        if not _run(program, tolerance, step):
            continue
        theta.value = point = _pulled_in(theta.value, local, radius)
        feasible = all(np.max(rule.violation()) <= _FEASIBLE for rule in Y)
        if feasible and (value := _objective(G, w, point)) < objective:
            best, objective = point, value
        slopes = np.maximum(-cones.dual_value[0], 0) / scaled
        floor = max(floor, lower_bound(G, w, slopes, radius, theta, Y))
        if objective - floor <= problem.tol:
            break
    if best is None:
        if problem.constraints:
            raise empty_set(local, node, radius, problem.constraints)
        raise SolverError(f"the cone solver failed at node {node!r}: try a smaller radius")
    gap = max(objective - floor, 0.0)
    return NodeFit(node, Theta(local, best, node), objective, objective, gap, radius, "cvxpy")


def _objective(G: Floats, w: Floats, theta: Floats) -> float:
    """The GISO, S_n (Eq. 12)."""
    with np.errstate(over="ignore"):
        return float(w @ np.exp(-G @ theta))


def _run(program: cp.Problem, tolerance: float, step: float) -> bool:
    """Call Clarabel, and say whether it left a point to be judged."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # "may be inaccurate": the gap will tell
        try:
            program.solve(
                solver=cp.CLARABEL,
                canon_backend=cp.SCIPY_CANON_BACKEND,  # the one that takes tables of any order
                warm_start=False,
                tol_gap_abs=tolerance,
                tol_gap_rel=tolerance,
                tol_feas=tolerance,
                max_step_fraction=step,
                accept_unknown=True,
            )
        except cp.SolverError:
            return False
    return program.status in cp.settings.SOLUTION_PRESENT and np.isfinite(program.value)


def _pulled_in(theta: Floats, family: Family, radius: float) -> Floats:
    """The solver's point may be a hair outside the zero sums or the ball: put it inside."""
    theta = family.project(theta)
    return theta * (radius / max(radius, float(np.abs(theta).sum())))
