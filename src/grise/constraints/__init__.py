"""Constraint sets Y_u: a catalogue, and the means to write your own.

Pass a set as `constraints` to `grise.learn` or to a backend, and intersect sets with `&`. The
catalogue is built on `ConstraintSet` and `per_node`, as a user's own set would be. A set that takes
`scopes` and `orders` applies by default to the couplings, and not to the fields.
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
