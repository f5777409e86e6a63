"""The dual point that a step produces, from which the lower bound is computed."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grise.utils.arrays import Floats

if TYPE_CHECKING:
    from grise.constraints.region import Bound


class DualPoint(NamedTuple):
    """A bound for each node's feasible v: normal @ v <= support + aim x (penalised norm)."""

    normal: Floats  # (nodes, factors)
    support: Floats  # (nodes,)
    aim: Floats  # (nodes,): the penalty weight that the step used, at most the true weight
    error: Floats  # (nodes,): the rounding error in each entry of the normal

    @classmethod
    def zero(cls, shape: tuple[int, ...]) -> "DualPoint":
        """The dual point that says nothing."""
        return cls(np.zeros(shape), *np.zeros((3, shape[0])))

    def put(self, row: int, bound: "Bound", aim: float) -> None:
        """Set one node's entries from the cone solver's bound."""
        self.normal[row, : len(bound.normal)] = bound.normal
        self.support[row], self.aim[row], self.error[row] = bound.support, aim, bound.error
