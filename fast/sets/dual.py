"""The dual point that a step produces, from which the lower bound is computed."""

from typing import NamedTuple

from grise.core.utils.arrays import Floats


class DualPoint(NamedTuple):
    """A bound for each node's feasible v: normal @ v <= support + aim x (penalised norm)."""

    normal: Floats  # (nodes, factors)
    support: Floats  # (nodes,)
    aim: Floats  # (nodes,): the penalty weight that the step used, at most the true weight
    error: Floats  # (nodes,): the rounding error in each entry of the normal
