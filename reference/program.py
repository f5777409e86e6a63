"""GRISE (Eq. 13) at one node, as an exponential cone program."""

import warnings

import cvxpy as cp
import numpy as np

from grise.core import conic
from grise.core.arrays import Floats
from grise.core.families import Family
from grise.core.problem import Problem, no_minimum
from grise.core.results import NodeFit
from grise.core.theta import Theta
from grise.reference.basis import Design
from grise.reference.certificate import lowest
from grise.reference.losses import LOSSES, Screening

# Clarabel's tolerance and longest step. Its status says little, so we go on until the gap is small.
_ATTEMPTS = [
    {"tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol, "max_step_fraction": step}
    for tol, step in [(1e-12, 0.9), (1e-14, 0.7), (1e-10, 0.5), (1e-8, 0.99)]
]
_FEASIBLE = 1e-7
_ROUNDING = 8 * float(np.finfo(float).eps)


def estimate(problem: Problem, family: Family, node: str) -> NodeFit:
    """The best parameters for those of the family's factors that involve the node."""
    terms, local = problem.terms, family.at(node)
    if not local.size:
        nothing = Theta(local, np.zeros(0), node)
        return NodeFit(
            node, nothing, 1.0, problem.at_zero(local, node), 0.0, np.zeros(0), terms, "cvxpy"
        )
    design = Design(problem.data, local, node)
    rows = len(design.w)

    theta = cp.Variable(local.size, name="theta")
    loss = LOSSES[terms.loss](design, theta)
    Y = conic.describe(local, node, theta, terms.constraints)
    norm = (
        conic.coupling_norm(local, theta, terms.penalty_norm) if terms.penalty else cp.Constant(0)
    )
    # With no ball, the dual point must be strictly inside its bounds: aim at a hair less penalty.
    aim = terms.penalty - (min(terms.tol / 200, terms.penalty / 2) if terms.radius == np.inf else 0)
    program = cp.Problem(
        cp.Minimize(rows * (loss.cost + aim * norm)),  # it is most accurate with weights near 1
        [loss.cones, *loss.rules, *conic.ball(theta, terms.radius), *Y],
    )

    best, value, floor = None, np.inf, loss.floor
    for settings in _ATTEMPTS:
        if not _run(program, settings):
            continue
        theta.value = point = _pulled_in(theta.value, local, terms.radius)
        reached = loss.value(point) + terms.penalty * float(norm.value)
        feasible = (
            not terms.constraints
            or conic.distance(local, node, point, terms.constraints) <= _FEASIBLE
        )
        if feasible and reached < value:
            best, value = point, reached
        if best is not None:
            intercept, gradient = loss.tangent(np.maximum(-loss.cones.dual_value[0], 0) / rows)
            floor = max(floor, intercept + lowest(problem, local, node, gradient, value, settings))
            if value - floor <= terms.tol:
                break
    if best is None:
        if program.status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE):
            raise no_minimum(node)
        raise conic.failure(local, node, terms.radius, terms.constraints)

    gap = abs(value - floor) + _ROUNDING * (1 + float(np.abs(best).sum())) * max(abs(value), 1)
    objective = Screening(design, theta).value(best)
    return NodeFit(
        node, Theta(local, best, node), objective, value, gap, loss.gradient(best), terms, "cvxpy"
    )


def _run(program: cp.Problem, settings: dict[str, float]) -> bool:
    """Call Clarabel, and say whether it left a point to be judged."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # "may be inaccurate": the gap will tell
        try:
            program.solve(
                solver=cp.CLARABEL,
                canon_backend=conic.BACKEND,
                warm_start=False,
                accept_unknown=True,
                **settings,
            )
        except cp.SolverError:
            return False
    return program.status in cp.settings.SOLUTION_PRESENT and np.isfinite(program.value)


def _pulled_in(theta: Floats, family: Family, radius: float) -> Floats:
    """The solver's point may be a hair outside the zero sums or the ball: put it inside."""
    theta = family.project(theta)
    return theta / max(1, float(np.abs(theta).sum()) / radius)
