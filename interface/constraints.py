"""Constraint sets: a catalogue, and the means to write your own. Join them with &."""

from grise.core.catalogue.entries import box, fixed, known_graph, linear, nonnegative, signs, tied
from grise.core.catalogue.norms import group_ball, l2_ball, nuclear_ball
from grise.core.catalogue.tables import ordinal, potts, supermodular, zero_sum
from grise.core.constraints import ConstraintSet, per_node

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
