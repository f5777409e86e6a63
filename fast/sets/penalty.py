"""The penalty on a batch's couplings: the sum of the ℓ2 norms of groups, of one entry for ℓ1."""

import numpy as np

from grise.core.problem.options import SolveOptions
from grise.core.utils.arrays import Floats
from grise.fast.design.layout import Layout


class Penalty:
    """Its norm and its proximal map, and how much of it solvers should apply."""

    def __init__(self, options: SolveOptions, layout: Layout) -> None:
        self.weight = options.penalty
        couplings = [group for group in layout.groups if self.weight and group.scopes.shape[1] > 1]
        self._slots = [  # each is (groups, entries): places in theta.ravel()
            group.slots.reshape(-1, 1) if options.penalty_norm == "l1" else group.slots
            for group in couplings
        ]
        self._owners = [slots[:, 0] // layout.shape[1] for slots in self._slots]
        # With no ball, a dual point proves nothing unless it is strictly inside its bounds. So
        # solvers use a slightly smaller penalty, which costs under a quarter of tol.
        self._margin = min(options.tol / 4, self.weight / 2) if options.radius == np.inf else 0.0

    def norm(self, theta: Floats) -> Floats:
        """(nodes,): what the penalty multiplies."""
        total = np.zeros(len(theta))
        for slots, owners in zip(self._slots, self._owners, strict=True):
            total += np.bincount(owners, np.linalg.norm(theta.take(slots), axis=1), len(theta))
        return total

    def relief(self, norm: Floats) -> Floats:
        """What solvers take off the penalty."""
        return self._margin * np.log1p(norm)

    def aim(self, theta: Floats) -> Floats:
        """(nodes,): the slope of the relieved penalty, at theta."""
        return self.weight - self._margin / (1 + self.norm(theta))

    def shrink(self, theta: Floats, amounts: Floats) -> Floats:
        """Each group, moved towards zero by its node's amount."""
        shrunk = theta.copy()
        for slots, owners in zip(self._slots, self._owners, strict=True):
            groups = theta.take(slots)
            sizes = np.linalg.norm(groups, axis=1)
            kept = np.maximum(sizes - amounts[owners], 0) / np.maximum(sizes, 1e-300)
            shrunk.ravel()[slots] = groups * kept[:, None]
        return shrunk
