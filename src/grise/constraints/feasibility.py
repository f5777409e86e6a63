"""How far parameters are from the user's set. cvxpy is loaded only for a set that needs it."""

import numpy as np

from grise.core.basis.families import Family
from grise.core.basis.theta import Theta
from grise.core.problem.options import FEASIBLE, SolveOptions
from grise.core.problem.sets import ConstraintSet, before_removal


def distance(constraints: ConstraintSet | None, theta: Theta) -> float:
    """How far a node's parameters are from a set, measured in the entry that misses most."""
    if constraints is None:
        return 0.0
    family, node, point = theta.family, str(theta.node), theta.vector
    given, left = before_removal(family, node)
    full = np.zeros(given.size)
    full[left] = point
    pieces = constraints.pieces(given, node)
    if not all(piece.projection or piece.oracle for piece in pieces):
        from grise.constraints import conic

        if not point.size:
            return conic.least_norm(family, node, constraints)
        return conic.distance(given, node, full, constraints)
    reach = 1 + float(np.abs(full).sum())
    misses = [0.0]
    for piece in pieces:
        own = full[piece.places]
        misses.append(np.abs(piece.projector(reach)(own) - own).max(initial=0))
    return float(max(misses))


def violations(constraints: ConstraintSet | None, theta: Theta) -> dict[str, float]:
    """The nodes at which a whole model's parameters are outside a set, and by how much."""
    nodes = theta.family.variables if constraints else ()
    misses = {node: distance(constraints, theta.around(node)) for node in nodes}
    return {node: miss for node, miss in misses.items() if miss > FEASIBLE}


def value_without_factors(options: SolveOptions, family: Family, node: str) -> float:
    """The loss at a node with no factor left. Raises if the constraints need a removed factor."""
    if distance(options.constraints, Theta(family, np.zeros(0), node)) > FEASIBLE:
        from grise.constraints.conic import failure

        raise failure(family, node, options.radius, options.constraints)
    return options.loss.at_zero(len(family.variables[node]))
