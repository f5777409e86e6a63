"""Newton's steps from the cone program's answer, where that is short of the gap asked for.

An exponential cone is solved to about 1e-9, and far worse if the rows' weights span many powers of
ten, as at low temperature. Large samples call for more than that.
"""

import numpy as np

from grise.constraints.local import LocalSet
from grise.constraints.region import ConicRegion
from grise.problem.posing import Problem
from grise.reference.certified.bound import lowest
from grise.reference.certified.losses import MeanLoss
from grise.utils.arrays import Floats

_STEPS = 20
_LENGTHS = 0.5 ** np.arange(20)  # the shares of a step that are tried
_NOISE = 1e-13  # a value that is higher by no more than this is no worse


def refined(
    problem: Problem, loss: MeanLoss, Y: LocalSet, theta: Floats, value: float, floor: float
) -> tuple[Floats, float, float]:
    """A feasible point, its value and a floor, none of them worse than those given."""
    options, region = problem.options, ConicRegion(Y, problem.options)
    # With no ball, a slightly smaller penalty keeps the dual point strictly feasible.
    aim = options.penalty
    if options.radius == np.inf:
        aim -= min(options.tol / 20, options.penalty / 2)

    def value_at(point: Floats) -> float:
        return loss.value(point) + options.penalty * region.penalty.norm(point)

    for _ in range(_STEPS):
        step = region.step(theta, loss.gradient(theta), loss.hessian(theta), aim)
        if step is None:
            break
        move = region.balls.shrunk(step.x[: len(theta)]) - theta
        trials = (theta + length * move for length in _LENGTHS)
        better = next((trial for trial in trials if value_at(trial) <= value + _NOISE), None)
        if better is None:
            break
        gain, gap = value - value_at(better), value - floor
        theta, value = better, value_at(better)

        gradient = loss.gradient(theta)  # the loss lies above its tangent here
        intercept = loss.value(theta) - float(gradient @ theta)
        floor = max(floor, intercept + lowest(problem, Y, theta, gradient, aim, value))
        stalled = gain <= _NOISE and value - floor > gap / 2
        if value - floor <= options.tol or stalled:
            break
    return theta, value, floor
