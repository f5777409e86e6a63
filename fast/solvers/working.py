"""Working sets: where the ball leaves few parameters nonzero, steps need look at few."""

from typing import NamedTuple

import numpy as np

from grise.utils.arrays import Flags, Floats, Ints

_WIDE = 256  # the fewest factors at which that saves time


class WorkingSet(NamedTuple):
    """Equally many parameters of each node. The others are held at zero."""

    places: Ints  # (nodes, size): in theta.ravel()
    shape: tuple[int, ...]  # of theta

    def taken(self, whole: Floats) -> Floats:
        return whole.take(self.places)

    def restored(self, part: Floats) -> Floats:
        whole = np.zeros(self.shape, part.dtype)
        whole.put(self.places, part)
        return whole


def working_set(nonzero: Flags, gradient: Floats) -> WorkingSet | None:
    """A sixth of the parameters, the nonzero ones and the steepest, if that leaves room to grow."""
    nodes, factors = gradient.shape
    if factors < _WIDE or nonzero.sum(axis=1).max() > factors // 9:
        return None
    urgency = np.where(nonzero, np.inf, np.abs(gradient, dtype=np.float32))
    chosen = np.sort(np.argpartition(-urgency, factors // 6, axis=1)[:, : factors // 6], axis=1)
    return WorkingSet(chosen + factors * np.arange(nodes)[:, None], gradient.shape)
