"""Constraint sets: a catalogue, and the means to write your own. Join them with &.

Each set of the catalogue is written as a user would write their own. Those that take `scopes` and
`orders` apply to the couplings, and not the fields, unless told.
"""

from grise.constraints.entries import box, fixed, known_graph, linear, nonnegative, signs, tied
from grise.constraints.norms import group_ball, l2_ball, nuclear_ball
from grise.constraints.tables import ordinal, potts, supermodular, zero_sum
from grise.core.problem.sets import ConstraintSet, per_node

__all__ = [
    "ConstraintSet",
    "box",
    "fixed",
    "group_ball",
    "known_graph",
    "l2_ball",
    "linear",
    "nonnegative",
    "nuclear_ball",
    "ordinal",
    "per_node",
    "potts",
    "signs",
    "supermodular",
    "tied",
    "zero_sum",
]
