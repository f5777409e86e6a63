"""GRISE (Eq. 13) at one node, in explicit exponential cones, whose duals prove the gap."""

import warnings

import cvxpy as cp
import numpy as np

from grise.constraints import conic
from grise.constraints.feasibility import value_without_factors
from grise.core.basis.families import Family
from grise.core.basis.theta import Theta
from grise.core.problem.posing import Problem, no_minimum
from grise.core.results.nodes import NodeFit
from grise.core.utils.arrays import Floats
from grise.reference.certified.bound import lowest
from grise.reference.certified.design import Design
from grise.reference.certified.losses import CONE_FORMS, Screening

# Clarabel's (tolerance, longest step). Its status is unreliable, so we retry until the gap is met.
_ATTEMPTS = [
    {"tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol, "max_step_fraction": step}
    for tol, step in [(1e-12, 0.9), (1e-14, 0.7), (1e-10, 0.5), (1e-8, 0.99)]
]
_FEASIBLE = 1e-7
_ROUNDING = 8 * float(np.finfo(float).eps)


def estimate(problem: Problem, family: Family, node: str) -> NodeFit:
    """Solve GRISE over the family's factors that involve the node, and prove the gap."""
    options, local = problem.options, family.at(node)
    if not local.size:
        nothing, value = (
            Theta(local, np.zeros(0), node),
            value_without_factors(options, local, node),
        )
        return NodeFit(node, nothing, 1.0, value, 0.0, np.zeros(0), options, "cvxpy")
    design = Design(problem.data, local, node)
    rows = len(design.w)

    theta = cp.Variable(local.size, name="theta")
    loss = CONE_FORMS[options.loss](design, theta)
    Y = conic.describe(local, node, theta, options.constraints)
    norm = (
        conic.coupling_norm(local, theta, options.penalty_norm)
        if options.penalty
        else cp.Constant(0)
    )
    # With no ball, solve with a slightly smaller penalty, so that the dual is strictly feasible.
    aim = options.penalty - (
        min(options.tol / 200, options.penalty / 2) if options.radius == np.inf else 0
    )
    program = cp.Problem(
        cp.Minimize(rows * (loss.cost + aim * norm)),  # Clarabel is best with weights near 1
        [loss.cones, *loss.rules, *conic.ball(theta, options.radius), *Y],
    )

    best, value, floor = None, np.inf, options.loss.floor
    for settings in _ATTEMPTS:
        if not _run(program, settings):
            continue
        theta.value = point = _pulled_in(theta.value, local, options.radius)
        reached = loss.value(point) + options.penalty * float(norm.value)
        feasible = (
            not options.constraints
            or conic.distance(local, node, point, options.constraints) <= _FEASIBLE
        )
        if feasible and reached < value:
            best, value = point, reached
        if best is not None:
            intercept, gradient = loss.tangent(np.maximum(-loss.cones.dual_value[0], 0) / rows)
            floor = max(floor, intercept + lowest(problem, local, node, gradient, value, settings))
            if value - floor <= options.tol:
                break
    if best is None:
        if program.status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE):
            raise no_minimum(node)
        raise conic.failure(local, node, options.radius, options.constraints)

    gap = abs(value - floor) + _ROUNDING * (1 + float(np.abs(best).sum())) * max(abs(value), 1)
    objective = Screening(design, theta).value(best)
    return NodeFit(
        node, Theta(local, best, node), objective, value, gap, loss.gradient(best), options, "cvxpy"
    )


def _run(program: cp.Problem, settings: dict[str, float]) -> bool:
    """Call Clarabel, and return whether it produced a point, however inaccurate."""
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
    """Put the solver's point inside the zero sums and the ball, which it may miss by rounding."""
    theta = family.project(theta)
    return theta / max(1, float(np.abs(theta).sum()) / radius)
