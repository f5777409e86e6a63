"""Parameters that no solver has put into the set: averages, and nodes with no factor."""

from collections.abc import Iterable

import numpy as np

from grise.constraints.local import LocalSet
from grise.core.basis.theta import Theta
from grise.core.problem.options import FEASIBLE, SolveOptions


def violations(sets: Iterable[LocalSet], theta: Theta) -> dict[str, float]:
    """The nodes at which a whole model's parameters are outside their sets, and by how much."""
    misses = {s.node: s.distance(theta.around(s.node).vector) for s in sets if s.pieces}
    return {node: miss for node, miss in misses.items() if miss > FEASIBLE}


def value_without_factors(options: SolveOptions, local: LocalSet) -> float:
    """The loss at a node with no factor left. It raises if the constraints need one."""
    if local.distance(np.zeros(0)) > FEASIBLE:
        raise local.failure(options.radius)
    return options.loss.at_zero(len(local.family.variables[local.node]))
