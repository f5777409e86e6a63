"""Ways to deal a sample to its groups anew that are all as likely, if the groups are alike."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from grise.data.resampling import repeats_of
from grise.data.samples import Samples
from grise.data.serial import block_length
from grise.data.units import Units
from grise.utils.arrays import Floats, Ints
from grise.utils.errors import InputError


class Deals(Protocol):
    """Chi-squared statistics (deals, parameters) of the groups' differences in mean influence."""

    cliques: list[Ints]  # the places of each one's parameters
    freedom: Floats  # of the sum of each clique's statistics
    size: int  # the most numbers that one deal needs

    def real(self) -> Floats:
        """Those of the groups as they are."""

    def drawn(self, count: int, rng: np.random.Generator) -> Floats:
        """Those of some random deals."""


class Shuffles:
    """For separate groups: each repeat of a row, block or cluster goes to any group."""

    def __init__(self, groups: Sequence[Samples], moves: Floats, cliques: list[Ints]) -> None:
        """`moves` (parameters, rows) has the weighted influences of each group's rows in turn."""
        ends = np.cumsum(list(map(len, groups)))
        parts = list(map(_units, groups, np.split(moves, ends[:-1], axis=1)))
        self._sums, self._weights, self._repeats = map(np.hstack, zip(*parts, strict=True))
        if self._repeats.sum(dtype=float) >= 1e9:
            raise InputError("the groups have 1e9 samples or more, which is too many to permute")
        labels = np.arange(len(groups)).repeat([len(repeats) for *_, repeats in parts])
        self._real = self._repeats * (labels == np.arange(len(groups))[:, None])  # (groups, units)
        self._factors = _factors(self._real @ self._weights)
        _centre(self._sums, self._weights, self._repeats)
        shares = self._repeats / self._repeats.sum()
        self.freedom = _whiten(self._sums, shares, cliques) * (len(groups) - 1)
        self.cliques, self.size, self._squares = cliques, max(self._sums.shape), self._sums**2

    def real(self) -> Floats:
        pairs = zip(self._factors, self._real, strict=False)
        return np.asarray(sum(factor * self._against_rest(own[None]) for factor, own in pairs))

    def drawn(self, count: int, rng: np.random.Generator) -> Floats:
        method: Any = "count" if self._repeats.mean() < 5 else "marginals"
        first, *sizes = self._real.sum(axis=1).tolist()
        deals = rng.multivariate_hypergeometric(self._repeats, first, count, method)
        total, left = self._factors[0] * self._against_rest(deals), self._repeats - deals
        for factor, size in zip(self._factors[1:], sizes, strict=False):
            deals = np.array([rng.multivariate_hypergeometric(x, size, None, method) for x in left])
            total, left = total + factor * self._against_rest(deals), left - deals
        return np.asarray(total)

    def _against_rest(self, deals: Ints) -> Floats:
        """Welch's statistic for a group with these repeats, with at least the pooled variance.

        Welch's variance allows for groups that differ in their spread. Alone it is too small where
        a small group happens to lack a rare letter.
        """
        difference, own, pooled = np.zeros((3, len(deals), len(self._sums)))
        typical = self._repeats.sum() / (self._repeats @ self._weights**2)
        for sign, counts in ((1, deals), (-1, self._repeats - deals)):
            total, members = (counts @ self._weights)[:, None], counts.astype(np.float32)
            difference += sign * (members @ self._sums.T) / total
            own += members @ self._squares.T / total**2
            pooled += typical * (counts @ self._weights**2)[:, None] / total**2
        return np.asarray(difference**2 / np.maximum(own, pooled))


class Flips:
    """For groups that share their clusters: each cluster's own difference takes either sign.

    For two measurements of each person, that swaps before and after.
    """

    def __init__(self, pooled: Samples, moves: Floats, cliques: list[Ints]) -> None:
        """The last variable of `pooled` is the group. `moves` has its rows' weighted influences."""
        groups, clusters = pooled.codes[:, -1], Units(pooled).of_rows
        assert clusters is not None
        totals = np.bincount(groups, pooled.weights).astype(float)
        _centre(moves, pooled.weights, np.ones(len(pooled), dtype=int))
        self._factors, contrasts = _factors(totals), []
        for group, total in enumerate(totals[: len(self._factors)]):
            against_rest = np.where(groups == group, 1 / total, -1 / (totals.sum() - total))
            contrasts.append(_summed(moves * against_rest, clusters))
        self._contrasts = contrasts  # each is (parameters, clusters), with squares that sum to 1
        ranks = [_whiten(own, np.ones(own.shape[1]), cliques) for own in contrasts]
        self.freedom = np.maximum(self._factors @ np.array(ranks), 1)
        self.cliques, self.size = cliques, max(contrasts[0].shape)

    def real(self) -> Floats:
        return self._with_signs(np.ones((1, self._contrasts[0].shape[1])))

    def drawn(self, count: int, rng: np.random.Generator) -> Floats:
        return self._with_signs(rng.choice([-1.0, 1.0], (count, self._contrasts[0].shape[1])))

    def _with_signs(self, signs: Floats) -> Floats:
        pairs = zip(self._factors, self._contrasts, strict=True)
        return np.asarray(sum(factor * (signs @ own.T) ** 2 for factor, own in pairs))


def _factors(totals: Floats) -> Floats:
    """The weight of each group's statistic against the rest, as in an analysis of variance.

    Of two groups, the first tells all.
    """
    return np.ones(1) if len(totals) == 2 else np.asarray(1 - totals / totals.sum())


def _units(data: Samples, moves: Floats) -> tuple[Floats, Floats, Ints]:
    """What is dealt of one group: the sums and the weight of each unit, and its repeats."""
    if data.design.clusters is not None:
        labels = Units(data).of_rows
    elif data.design.serial:
        labels = np.arange(len(data)) // (2 * block_length(data))  # a test needs longer blocks
    else:
        repeats = repeats_of(data)
        return moves / repeats.astype(np.float32), data.weights / repeats, repeats
    assert labels is not None
    weights = np.asarray(np.bincount(labels, data.weights), dtype=float)
    return _summed(moves, labels), weights, np.ones(len(weights), dtype=int)


def _summed(moves: Floats, labels: Ints) -> Floats:
    """(parameters, labels): the sums of the columns that have each label."""
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    return np.add.reduceat(moves[:, order], np.cumsum(sizes) - sizes, axis=1)


def _centre(sums: Floats, weights: Floats, repeats: Ints) -> None:
    """Take the mean influence out of some weighted sums."""
    for own in sums:
        own -= weights * (own @ repeats / (weights @ repeats))


def _whiten(sums: Floats, shares: Floats, cliques: list[Ints]) -> Floats:
    """Make each clique's sums uncorrelated, with squares of weighted sum 1. Return their ranks.

    Few units cannot tell many directions apart: each would have its own, and all deals would score
    alike. So only the largest directions are kept, one for every three units.
    """
    ranks, most = [], max(len(shares) // 3, 1) if np.ptp(shares) == 0 else len(shares)
    for places in cliques:
        own = sums[places].astype(float)
        values, vectors = np.linalg.eigh(own * shares @ own.T)
        kept = values > max(1e-8 * values[-1], 1e-36)
        kept[:-most] = False
        sums[places] = (vectors * kept / np.sqrt(np.where(kept, values, 1))).T @ own
        ranks.append(max(kept.sum(), 1))
    return np.array(ranks, dtype=float)
