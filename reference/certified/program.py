"""The plain reference's program (Eq. 13) over a convex set, with a lower bound from its duals.

The loss is a mean over some nodes: just one, or all of them in the joint problem.
"""

from functools import partial

import cvxpy as cp
import numpy as np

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
from grise.reference.estimator import grise_program, solve_program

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

    loss = MeanLoss(options.loss, designs)
    nodes = [
        grise_program(theta[term.places], term.g, term.w, options.radius, loss=term.expression)
        for term in loss.terms
    ]
    penalty_weights = np.append(np.zeros(Y.form.width), aim * penalty.weights)
    program = cp.Problem(cp.Minimize(penalty_weights @ x), as_rules(form, x))
    rows = sum(len(term.w) for term in loss.terms)  # Clarabel is best with weights near 1
    shared = list(zip(nodes, loss.shares, strict=True))
    program = rows * (sum(node * share for node, share in shared) + program)

    best, value, floor = None, np.inf, options.loss.floor
    for settings in _ATTEMPTS:
        status = unless_it_panics(partial(solve_program, program, accept_unknown=True, **settings))
        if status not in cp.settings.SOLUTION_PRESENT or not np.isfinite(x.value).all():
            continue
        # The solver's point may be just outside the feasible set: put it inside.
        near = np.asarray(x.value)[: Y.form.width]
        point = region.pull_in(near) if Y.pieces else Y.family.project(near)
        if point is not None:
            point = region.balls.shrunk(point)
            reached = loss.value(point) + options.penalty * penalty.norm(point)
            if reached < value:
                best, value = point, reached
        if best is not None:
            # The dual variable of an energy is minus the slope of the program's cost in it.
            slopes = [-node.constraints[0].dual_value / (share * rows) for node, share in shared]
            intercept, gradient = loss.tangent(best, slopes)
            floor = max(floor, intercept + lowest(problem, Y, best, gradient, aim, value))
            if value - floor > options.tol and options.loss.smooth:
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
