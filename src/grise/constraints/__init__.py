"""Constraint sets Y_u: a catalogue, and the means to write your own.

Pass a set as `constraints` to `grise.learn` or to a backend. Intersect sets with `&`, and unite
them with `|`. Write your own with `ConstraintSet`, `per_node` and `whole_model`. A set that takes
`scopes` and `orders` applies by default to the couplings, and not to the fields.
"""

from grise.constraints.arrows import dale, no_loops, reciprocal
from grise.constraints.discrete import forest, hierarchy, max_degree, one_of, zero_or_at_least
from grise.constraints.entries import box, fixed, known_graph, nonnegative, signs
from grise.constraints.norms import group_ball, l2_ball, nuclear_ball
from grise.constraints.spectra import low_rank_plus_sparse, spectral_bound
from grise.constraints.sums import linear, tied, translation_invariant
from grise.constraints.tables import monotone, ordinal, potts, supermodular, zero_sum
from grise.problem.sets import ConstraintSet, per_node, whole_model

__all__ = [
    "ConstraintSet",
    "box",
    "dale",
    "fixed",
    "forest",
    "group_ball",
    "hierarchy",
    "known_graph",
    "l2_ball",
    "linear",
    "low_rank_plus_sparse",
    "max_degree",
    "monotone",
    "no_loops",
    "nonnegative",
    "nuclear_ball",
    "one_of",
    "ordinal",
    "per_node",
    "potts",
    "reciprocal",
    "signs",
    "spectral_bound",
    "supermodular",
    "tied",
    "translation_invariant",
    "whole_model",
    "zero_or_at_least",
    "zero_sum",
]
