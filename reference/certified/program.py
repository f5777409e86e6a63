"""GRISE (Eq. 13) at one node, in explicit exponential cones, whose duals prove the gap."""

import warnings

import cvxpy as cp
import numpy as np

from grise.constraints.conic.translation import BACKEND, as_rules
from grise.constraints.feasibility import value_without_factors
from grise.constraints.local import LocalSet
from grise.constraints.region import ConicRegion
from grise.core.basis.families import Family
from grise.core.basis.theta import Theta
from grise.core.problem.posing import Problem, check_floor, no_minimum
from grise.core.results.nodes import NodeFit
from grise.core.utils.arrays import Ints
from grise.reference.certified.bound import lowest
from grise.reference.certified.design import Design
from grise.reference.certified.losses import CONE_FORMS, Screening

# Clarabel's (tolerance, longest step). Its status is unreliable, so we retry until the gap is met.
_ATTEMPTS = [
    {"tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol, "max_step_fraction": step}
    for tol, step in [(1e-12, 0.9), (1e-14, 0.7), (1e-10, 0.5), (1e-8, 0.99)]
]
_ROUNDING = 8 * float(np.finfo(float).eps)


def estimate(problem: Problem, family: Family, node: str) -> NodeFit:
    """Solve GRISE over the family's factors that involve the node, and prove the gap."""
    options, local = problem.options, family.at(node)
    Y = LocalSet(local, node, options.constraints)
    context = options, "cvxpy", problem.data, Y, Y.advice(options.radius)
    if not local.size:
        value, empty = value_without_factors(options, Y), np.zeros(0)
        return NodeFit(node, Theta(local, empty, node), 1.0, value, 0.0, empty, *context)
    design, region = Design(problem.data, local, node), ConicRegion(Y, options)
    rows = len(design.w)

    x = cp.Variable(Y.form.width)  # theta, and then the set's auxiliary variables
    theta = x[: local.size]
    loss = CONE_FORMS[options.loss](design, theta)
    ball = [cp.norm1(theta) <= options.radius] if options.radius < np.inf else []
    # With no ball, solve with a slightly smaller penalty, so that the dual is strictly feasible.
    aim = options.penalty - (0 if ball else min(options.tol / 200, options.penalty / 2))
    cost = loss.cost + aim * _penalised_norm(theta, region.groups)
    program = cp.Problem(
        cp.Minimize(rows * cost),  # Clarabel is best with weights near 1
        [loss.cones, *loss.rules, *ball, *as_rules(Y.form, x)],
    )

    best, value, floor = None, np.inf, options.loss.floor
    for settings in _ATTEMPTS:
        if not _run(program, settings):
            continue
        # The solver's point may be just outside the feasible set: put it inside.
        near, u = np.split(x.value, [local.size])
        if (point := region.pull_in(near, u) if Y.pieces else local.project(near)) is not None:
            point = point / max(1, float(np.abs(point).sum()) / options.radius)
            if (reached := loss.value(point) + options.penalty * region.norm(point)) < value:
                best, value = point, reached
        if best is not None:
            intercept, gradient = loss.tangent(np.maximum(-loss.cones.dual_value[0], 0) / rows)
            floor = max(floor, intercept + lowest(problem, Y, best, gradient, aim, value))
            if value - floor <= options.tol:
                break
    if best is None:
        if program.status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE) and not ball:
            raise no_minimum(node)
        raise Y.failure(options.radius)

    check_floor(node, value, floor, gradient := loss.gradient(best))
    rounding = _ROUNDING * (1 + float(np.abs(best).sum())) * max(abs(value), 1)
    objective, gap = Screening(design, theta).value(best), max(value - floor, 0) + rounding
    return NodeFit(node, Theta(local, best, node), objective, value, gap, gradient, *context)


def _penalised_norm(theta: cp.Expression, groups: list[Ints]) -> cp.Expression:
    """The sum of the groups' ℓ2 norms, which is an ℓ1 norm if each group is one factor."""
    if groups and all(len(group) == 1 for group in groups):
        return cp.norm1(theta[np.concatenate(groups)])
    return sum((cp.norm2(theta[group]) for group in groups), cp.Constant(0))


def _run(program: cp.Problem, settings: dict[str, float]) -> bool:
    """Call Clarabel, and return whether it produced a point, however inaccurate."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # "may be inaccurate": the gap will tell
        try:
            program.solve(
                solver=cp.CLARABEL,
                canon_backend=BACKEND,
                warm_start=False,
                accept_unknown=True,
                **settings,
            )
        except cp.SolverError:
            return False
    return program.status in cp.settings.SOLUTION_PRESENT and np.isfinite(program.value)
