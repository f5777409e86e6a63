"""GRISE (Eq. 13) over a convex set, in explicit exponential cones, whose duals prove the gap.

The loss is a mean over some nodes: just one, or all of them in the joint problem.
"""

import cvxpy as cp
import numpy as np

from grise.constraints.conic.compiling import BACKEND
from grise.constraints.conic.form import intersection
from grise.constraints.conic.search import Solved
from grise.constraints.conic.solver import unless_it_panics
from grise.constraints.conic.translation import as_rules
from grise.constraints.local import LocalSet
from grise.constraints.region import ConicRegion
from grise.problem.posing import Problem, check_floor, no_minimum
from grise.reference.certified.bound import lowest
from grise.reference.certified.design import Design
from grise.reference.certified.losses import MeanLoss
from grise.reference.certified.refinement import refined

# Clarabel's (tolerance, longest step). Its status is unreliable, so we retry until the gap is met.
_ATTEMPTS = [
    {"tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol, "max_step_fraction": step}
    for tol, step in [(1e-12, 0.9), (1e-14, 0.7), (1e-10, 0.5), (1e-8, 0.99)]
]
_ROUNDING = 8 * float(np.finfo(float).eps)


def minimise(problem: Problem, designs: list[Design], Y: LocalSet) -> Solved:
    """The best point of a convex set in the balls, its value, and a floor under the minimum."""
    options, region = problem.options, ConicRegion(Y, problem.options)
    form, penalty = intersection(Y.form, region.penalty.form), region.penalty
    x = cp.Variable(form.width)  # theta, and then the set's and the penalty's auxiliary variables
    theta = x[: Y.family.size]
    bounded = options.radius < np.inf
    # With no ball, solve with a slightly smaller penalty, so that the dual is strictly feasible.
    aim = options.penalty - (0 if bounded else min(options.tol / 200, options.penalty / 2))

    loss = MeanLoss(options.loss, designs, theta)
    balls = [cp.norm1(theta[d.places]) <= options.radius for d in loss.designs if bounded]
    cost = loss.cost + np.append(np.zeros(Y.form.width), aim * penalty.weights) @ x
    program = cp.Problem(
        cp.Minimize(loss.rows * cost),  # Clarabel is best with weights near 1
        [*loss.rules, *balls, *as_rules(form, x)],
    )

    best, value, floor = None, np.inf, options.loss.floor
    for settings in _ATTEMPTS:
        if not _run(program, settings):
            continue
        # The solver's point may be just outside the feasible set: put it inside.
        near = np.asarray(x.value)[: Y.form.width]
        if (point := region.pull_in(near) if Y.pieces else Y.family.project(near)) is not None:
            point = region.balls.shrunk(point)
            if (reached := loss.value(point) + options.penalty * penalty.norm(point)) < value:
                best, value = point, reached
        if best is not None:
            intercept, gradient = loss.tangent()
            floor = max(floor, intercept + lowest(problem, Y, best, gradient, aim, value))
            if value - floor > options.tol:
                best, value, floor = refined(problem, loss, Y, best, value, floor)
            if value - floor <= options.tol:
                break
    if best is None:
        if program.status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE) and not bounded:
            raise no_minimum(Y.node)
        return Solved(None, value, floor)
    check_floor(Y.node, value, floor, loss.gradient(best))
    rounding = _ROUNDING * (1 + float(region.balls.norms(best).max())) * max(abs(value), 1)
    return Solved(best, value, min(floor, value) - rounding)


def _run(program: cp.Problem, settings: dict[str, float]) -> bool:
    """Call Clarabel, and return whether it produced a point, however inaccurate."""
    # These are the steps of program.solve, without its warning of inaccuracy: the gap will tell.
    options = {"accept_unknown": True, **settings}
    data, chain, inverse = program.get_problem_data(
        cp.CLARABEL, canon_backend=BACKEND, solver_opts=options
    )
    answer = unless_it_panics(lambda: chain.solve_via_data(program, data, solver_opts=options))
    if answer is None:
        return False
    solution = chain.invert(answer, inverse)
    if solution.status in cp.settings.ERROR:
        return False
    program.unpack(solution)
    return program.status in cp.settings.SOLUTION_PRESENT and np.isfinite(program.value)
