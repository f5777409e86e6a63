"""The penalty on a batch's couplings: a sum of groups' ℓ2 norms. For ℓ1, a group is one entry."""

from typing import Any

import numpy as np

from grise.constraints.local import LocalSet
from grise.problem.options import SolveOptions
from grise.utils.arrays import Floats


class Penalty:
    """The penalised norm, its proximal map, and the slightly smaller penalty that solvers use."""

    def __init__(self, options: SolveOptions, sets: list[LocalSet], shape: tuple[int, int]) -> None:
        self.weight = options.penalty
        self._own: list[tuple[int, int, Any]] = []  # (row, factors, the user's own function)
        # Group 0 is the rows' padding. The others are numbered row after row.
        self._groups = np.zeros(shape if self.weight else (0, 0), int)
        weights, owners = [np.zeros(1)], [[0]]
        for row, local in enumerate(sets if self.weight else []):
            groups, own = options.penalty_groups(local.family, local.node)
            self._groups[row, : len(groups)] = groups + sum(map(len, weights))
            weights.append(own)
            owners.append([row] * len(own))
            if options.has_own_penalty and len(groups):
                from grise.constraints.penalties import penalty_of  # it loads much of scipy

                self._own.append((row, len(groups), penalty_of(local, options)))
        self._weights, self._owners = np.concatenate(weights), np.concatenate(owners).astype(int)
        # With no ball, a dual point gives a bound only if it is strictly feasible. So solvers use
        # a slightly smaller penalty, which adds less than tol / 4 to the gap.
        self._margin = min(options.tol / 4, self.weight / 2) if options.radius == np.inf else 0.0

    def norm(self, theta: Floats) -> Floats:
        """(nodes,): the penalised norm of each node's couplings."""
        if not self.weight:
            return np.zeros(len(theta))
        total = np.bincount(self._owners, self._weights * self._sizes(theta), len(theta))
        for row, size, own in self._own:
            total[row] = own.norm(theta[row, :size])
        return total.astype(float)

    def _sizes(self, theta: Floats) -> Floats:
        return np.sqrt(np.bincount(self._groups.ravel(), theta.ravel() ** 2, len(self._weights)))

    def relief(self, norm: Floats) -> Floats:
        """The amount that solvers subtract from the penalty, at this value of the norm."""
        return self._margin * np.log1p(norm)

    def aim(self, theta: Floats) -> Floats:
        """(nodes,): the penalty weight for solvers, the slope of penalty - `relief` at theta."""
        return self.weight - self._margin / (1 + self.norm(theta))

    def shrink(self, theta: Floats, amounts: Floats) -> Floats:
        """The proximal map: shrink each group's norm towards zero by its node's amount."""
        sizes, cuts = self._sizes(theta), amounts[self._owners] * self._weights
        kept = np.where(cuts > 0, np.maximum(sizes - cuts, 0) / np.maximum(sizes, 1e-300), 1)
        return np.asarray(theta * kept[self._groups])
