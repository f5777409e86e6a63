"""Which nodes use single precision, in which a pass costs half as much but cannot prove a gap."""

import numpy as np

from grise.fast.design.joint import JointObjective
from grise.fast.design.objective import Objective
from grise.utils.arrays import EPSILON, Flags, Floats

_WORTHWHILE = 2**22  # the least rows x parameters at which single precision is used
_RANGE = 30  # the largest |loss| that is trusted in single precision
_NOISE = 1e-6  # the rounding error of a loss in single precision
_FINEST = 3e-7  # the smallest gap that single precision can resolve
_PROGRESS = 0.9  # a small gap makes progress when it shrinks by this factor


class Precision:
    """Each node's precision. All start in double precision, unless `coarsen` is called."""

    def __init__(self, objective: Objective | JointObjective, work: int) -> None:
        self._objective, nodes = objective, len(objective.layout.nodes)
        self.long = work >= _WORTHWHILE  # whether a pass takes long enough to economise on
        self.single = np.zeros(nodes, dtype=bool)
        self.noise = np.full(nodes, 16 * EPSILON)  # the rounding error in each node's loss
        self._mark = np.full(nodes, np.inf)  # each gap, when it last made progress
        self._idle = np.zeros(nodes)  # the passes since then

    def coarsen(self, nodes: Flags) -> None:
        """Start these nodes in single precision, if a pass is long enough for it to matter."""
        if self.long:
            self.single, self.noise[nodes] = nodes.copy(), _NOISE

    def evaluate(self, theta: Floats, wanted: Flags) -> tuple[Floats, Floats]:
        """The objective's loss and gradient, each node's in its own precision."""
        loss, gradient = np.zeros(len(theta)), np.zeros_like(theta)
        single = wanted & self.single
        if single.any():
            with np.errstate(all="ignore"):
                loss, gradient = self._objective(theta, single, np.float32)
            single &= (np.abs(loss) < _RANGE) & np.isfinite(gradient).all(axis=1)
        double = wanted & ~single
        if double.any():
            loss[double], gradient[double] = (a[double] for a in self._objective(theta, double))
        return loss, gradient

    def spent(self, gap: Floats, before: Floats, tol: float) -> Flags:
        """The nodes to move to double precision: about to reach `tol`, or no longer improving."""
        shrank = (gap < before) & (before < np.inf)
        # A small gap can creep down for ever on rounding noise, so progress must be more than that.
        progress = gap < self._mark * np.where(gap < 1e-3, _PROGRESS, 1)
        self._mark = np.where(progress, gap, self._mark)
        self._idle = np.where(progress, 0, self._idle + 1)
        expected = gap * np.divide(gap, before, out=np.ones_like(gap), where=shrank)
        stalled = (self._idle > 5) & (gap < 1e-3) | (self._idle > 20)
        return np.asarray((expected <= max(tol, _FINEST)) | (gap <= tol) | stalled)
