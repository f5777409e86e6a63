"""A sharp lower bound on a node's minimum, and a point of its set near the one to be certified."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from grise.certificates.document import Proof, document
from grise.certificates.exact import exactly_valid
from grise.constraints.conic.optimise import witness
from grise.constraints.conic.repair import cut
from grise.constraints.local import LocalSet
from grise.constraints.region import ConicRegion, residual, sharpest_bound
from grise.core.basis.theta import Theta
from grise.core.data.samples import Samples
from grise.core.problem.options import FEASIBLE, TOL, SolveOptions
from grise.core.problem.posing import Problem, check_floor
from grise.core.results.certificate import Certificate
from grise.core.utils.arrays import EPSILON, Floats
from grise.core.utils.errors import ConvergenceWarning, InputError, SolverError, warn
from grise.core.utils.progress import Watcher
from grise.fast.design.layout import Layout
from grise.fast.design.objective import OBJECTIVES
from grise.fast.solvers.methods import auto
from grise.fast.solvers.state import SolverState

_TOL = 1e-12  # the gap at which the search for a tangent stops
_PASSES = 2000
_ROUNDING = 64 * EPSILON  # allowed for this module's floats, so that the exact check passes


def prove(data: Samples, options: SolveOptions, local: LocalSet, theta: Floats) -> Certificate:
    """The certificate of theta, on distinct and complete rows."""
    family, node, local = local.family, local.node, local.by_rules()
    if (near := witness(local.form, theta)) is None:
        raise local.failure(np.inf)
    norm = math.fsum(np.abs(theta))
    miss = float(np.abs(near[: len(theta)] - theta).max(initial=0))
    violation = max(
        miss * (1 + 2 * EPSILON), norm * (1 + 2 * EPSILON) - options.radius
    )  # rounded up
    problem = Problem(data, family, options, float(data.weights.sum()))
    if family.size:
        value, floor, proof = _bounds(problem, local, theta, near)
    else:
        value = floor = options.loss.at_zero(len(family.variables[node]))
        proof = Proof(theta, near, theta, [0.0] * len(local.form.b), theta)
    size = 1 + norm + (options.radius if options.radius < np.inf else 0)
    gap = max(value - floor, 0) + _ROUNDING * (size + norm * abs(value))
    claim = {"gap": gap, "violation": violation}
    contents = partial(document, claim, problem, node, local.form, proof)
    return Certificate(node, Theta(family, theta, node), value, gap, violation, contents)


def _bounds(
    problem: Problem, local: LocalSet, theta: Floats, near: Floats
) -> tuple[float, float, Proof]:
    """The value at theta, a floor under the minimum, and the dual point that proves the floor."""
    options, layout = problem.options, Layout(local.family, [local.node])
    objective, region = OBJECTIVES[options.loss](problem.data, layout), ConicRegion(local, options)

    def evaluate(point: Floats) -> tuple[float, Floats]:
        (loss,), (gradient,) = objective(point[None], np.ones(1, dtype=bool))
        return float(loss), gradient

    value = evaluate(theta)[0] + options.penalty * region.norm(theta)
    if not value < 1e100:
        raise InputError(f"theta is so large that the loss at {local.node!r} overflows")
    tight = replace(problem, options=replace(options, tol=_TOL * max(1, min(options.radius, 1e3))))
    state = SolverState(tight, layout, [local], np.zeros(layout.shape), Watcher())
    try:
        auto(state, _PASSES)
    except SolverError:  # a set with no interior can defeat the search, but theta has a tangent too
        if np.abs(near[: len(theta)]).sum() > options.radius + FEASIBLE:
            raise
        state.best[0] = near[: len(theta)]
    ceiling, slope = evaluate(state.best[0])
    ceiling += options.penalty * region.norm(state.best[0])
    found = []
    for point in (state.tangent[0], theta):  # theta's own tangent may be better, if it is optimal
        loss, gradient = evaluate(point)
        aim = float(state.penalty.aim(point[None])[0])
        bound = sharpest_bound(local, options, point, gradient, aim)
        z = exactly_valid(local.form, bound.z)
        normal, support, error = cut(local.form, np.array(z, dtype=float))
        left = residual(gradient, bound._replace(normal=normal + bound.y, error=error))
        floor = loss - float(gradient @ point) - support
        floor += problem.floor(local.family, local.node, left, aim, ceiling)
        found.append((floor, Proof(theta, near, point, z, bound.y)))
    floor, proof = max(found, key=lambda each: each[0])
    check_floor(local.node, ceiling, floor, slope)
    if options.radius == np.inf:  # the solver's floor counts too, as no exact check can follow
        floor = max(floor, float(state.floor[0]))
    if (slack := ceiling - (floor := max(floor, options.loss.floor))) > TOL:
        warn(
            f"the lower bound at {local.node!r} is not sharp, so the gap may overstate the error "
            f"by up to {slack:.1e}. {local.advice(options.radius)}",
            ConvergenceWarning,
        )
    return value, floor, proof
