"""Parameters that no solver has put into the set: averages, and nodes with no factor."""

from collections.abc import Iterable

import numpy as np

from grise.constraints.local import LocalSet
from grise.model.basis.theta import Theta
from grise.problem.membership import WHOLE_MODEL
from grise.problem.options import FEASIBLE, SolveOptions


def violations(sets: Iterable[LocalSet], theta: Theta) -> dict[str, float]:
    """The nodes at which a whole model's parameters are outside their sets, and by how much."""
    misses = {}
    for local in sets:
        own = theta if local.node is None else theta.around(local.node)
        miss = local.distance(own.vector) if local.pieces else 0
        if miss > FEASIBLE:
            misses[local.node or WHOLE_MODEL] = miss
    return misses


def value_without_factors(options: SolveOptions, local: LocalSet) -> float:
    """The loss where no factor is left. It raises if the constraints need one."""
    if local.distance(np.zeros(0)) > FEASIBLE:
        raise local.failure(options.radius) if local.convex else local.no_branch(np.inf, True)
    variables = local.family.variables
    letters = variables.sizes if local.node is None else [len(variables[local.node])]
    return float(np.mean(list(map(options.loss.at_zero, letters))))
