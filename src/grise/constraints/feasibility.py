"""Parameters that no solver has put into the set: averages, and nodes with no factor."""

from collections.abc import Iterable

import numpy as np

from grise.constraints.local import LocalSet
from grise.model.basis.theta import Theta
from grise.problem.membership import WHOLE_MODEL
from grise.problem.options import FEASIBLE, SolveOptions


def violations(sets: Iterable[LocalSet], theta: Theta) -> dict[str, float]:
    """The nodes at which a whole model's parameters are outside their sets, and by how much."""
    misses = {
        WHOLE_MODEL if s.node is None else s.node: s.distance(
            theta.vector if s.node is None else theta.around(s.node).vector
        )
        for s in sets
        if s.pieces
    }
    return {node: miss for node, miss in misses.items() if miss > FEASIBLE}


def value_without_factors(options: SolveOptions, local: LocalSet) -> float:
    """The loss where no factor is left. It raises if the constraints need one."""
    if local.distance(np.zeros(0)) > FEASIBLE:
        raise local.failure(options.radius) if local.convex else local.no_branch(np.inf, True)
    variables = local.family.variables
    letters = variables.sizes if local.node is None else [len(variables[local.node])]
    return float(np.mean(list(map(options.loss.at_zero, letters))))
