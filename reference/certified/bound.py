"""A proven lower bound on a node's minimum, which does not rely on the solver's reported status.

The loss lies above its tangent, so the minimum of tangent + penalty over the feasible set lies
below the true minimum. This module bounds that easier minimum.
"""

from grise.constraints.local import LocalSet
from grise.constraints.region import sharpest_bound
from grise.problem.posing import Problem
from grise.utils.arrays import Floats


def lowest(
    problem: Problem, Y: LocalSet, theta: Floats, gradient: Floats, aim: float, ceiling: float
) -> float:
    """A lower bound on gradient @ v + penalty at a minimiser v. theta attains the value `ceiling`.

    By weak duality, normal @ v <= support + aim x (penalised norm) on Y. Adding that to the
    function leaves (gradient + normal) @ v, whose minimum over the ball is at a corner.
    """
    bound, residual = sharpest_bound(Y, problem.options, theta, gradient, aim)
    return problem.floor(Y.family, Y.node, residual, aim, ceiling) - bound.support
