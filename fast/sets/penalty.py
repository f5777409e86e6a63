"""The penalty on a batch's couplings: a sum of groups' ℓ2 norms. For ℓ1, a group is one entry."""

import numpy as np

from grise.core.problem.options import SolveOptions
from grise.core.utils.arrays import Floats
from grise.fast.design.layout import Layout


class Penalty:
    """The penalised norm, its proximal map, and the slightly smaller penalty that solvers use."""

    def __init__(self, options: SolveOptions, layout: Layout) -> None:
        self.weight = options.penalty
        couplings = [group for group in layout.groups if self.weight and group.scopes.shape[1] > 1]
        self._slots = [  # each is (groups, entries): places in theta.ravel()
            group.slots.reshape(-1, 1) if options.penalty_norm == "l1" else group.slots
            for group in couplings
        ]
        self._owners = [slots[:, 0] // layout.shape[1] for slots in self._slots]
        # With no ball, a dual point gives a bound only if it is strictly feasible. So solvers use
        # a slightly smaller penalty, which adds less than tol / 4 to the gap.
        self._margin = min(options.tol / 4, self.weight / 2) if options.radius == np.inf else 0.0

    def norm(self, theta: Floats) -> Floats:
        """(nodes,): the penalised norm of each node's couplings."""
        total = np.zeros(len(theta))
        for slots, owners in zip(self._slots, self._owners, strict=True):
            total += np.bincount(owners, np.linalg.norm(theta.take(slots), axis=1), len(theta))
        return total

    def relief(self, norm: Floats) -> Floats:
        """The amount that solvers subtract from the penalty, at this value of the norm."""
        return self._margin * np.log1p(norm)

    def aim(self, theta: Floats) -> Floats:
        """(nodes,): the penalty weight for solvers, the slope of penalty - `relief` at theta."""
        return self.weight - self._margin / (1 + self.norm(theta))

    def shrink(self, theta: Floats, amounts: Floats) -> Floats:
        """The proximal map: shrink each group's norm towards zero by its node's amount."""
        shrunk = theta.copy()
        for slots, owners in zip(self._slots, self._owners, strict=True):
            groups = theta.take(slots)
            sizes = np.linalg.norm(groups, axis=1)
            kept = np.maximum(sizes - amounts[owners], 0) / np.maximum(sizes, 1e-300)
            shrunk.ravel()[slots] = groups * kept[:, None]
        return shrunk
