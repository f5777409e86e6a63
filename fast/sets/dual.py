"""The dual point that a step hands to the certificate."""

from typing import NamedTuple

from grise.core.utils.arrays import Floats


class DualPoint(NamedTuple):
    """For each node, the fact that normal @ v <= support + aim x (penalised norm) on its set."""

    normal: Floats  # (nodes, factors)
    support: Floats  # (nodes,)
    aim: Floats  # (nodes,), at most the penalty
    error: Floats  # (nodes,): the rounding in each entry of the normal
