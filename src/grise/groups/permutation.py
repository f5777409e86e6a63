"""A permutation test of two groups' mean influences, for each clique and for all together."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from grise.data.resampling import repeats_of
from grise.data.samples import Samples
from grise.data.serial import block_length
from grise.utils import memory
from grise.utils.arrays import Floats, Ints
from grise.utils.errors import InputError
from grise.utils.progress import counting

_BLOCK = 2**22  # numbers in the deals that are made at once
_TIE = 1e-4  # statistics this near are equal, but for rounding


class Units(NamedTuple):
    """What is dealt to the groups: each repeat of a row, or each block of a time series."""

    sums: Floats  # (parameters, units): the weighted influences of one repeat
    weights: Floats
    repeats: Ints
    first: Ints  # how many of the repeats the first group really has

    @classmethod
    def of(cls, groups: tuple[Samples, Samples], moves: Floats) -> "Units":
        """From the influences (parameters, rows) of the first group's rows, then the second's."""
        weights = np.concatenate([data.weights for data in groups])
        repeats = np.concatenate(list(map(repeats_of, groups)))
        if repeats.sum(dtype=float) >= 1e9:
            raise InputError("the groups have 1e9 samples or more, which is too many to permute")
        weights, starts, edge = weights / repeats, np.arange(len(weights)), len(groups[0])
        moves *= weights
        if groups[0].design.serial:
            length = 2 * max(map(block_length, groups))  # a test is biased sooner than a variance
            starts = np.concatenate([own[::length] for own in np.split(starts, [edge])])
            moves, weights = (np.add.reduceat(own, starts, axis=-1) for own in (moves, weights))
        return cls(moves, weights, repeats[starts], repeats[starts] * (starts < edge))


class Tests(NamedTuple):
    """The p-value of the whole network, and each clique's figures."""

    whole: float
    z: Floats
    p: Floats
    q: Floats


def tests(units: Units, cliques: list[Ints], permutations: int, rng: np.random.Generator) -> Tests:
    """Deal the units anew, many times. `cliques` has the places of each one's parameters."""
    if not cliques:
        return Tests(1.0, *np.zeros((3, 0)))
    what = f"a test with {memory.figure(permutations)} permutations"
    memory.require(40 * permutations * len(cliques), what, "Use fewer")
    freedom = _whiten(units, cliques)
    starts, squares = np.array([own[0] for own in cliques]), units.sums**2

    def scores(deals: Ints) -> Floats:
        """(deals, cliques): chi-squared, made near normal by the cube root (Wilson, Hilferty)."""
        chi = np.add.reduceat(_squared_z(units, squares, deals), starts, axis=1)
        return np.asarray((np.cbrt(chi / freedom) - 1 + 2 / 9 / freedom) * np.sqrt(4.5 * freedom))

    height, size = max(_BLOCK // max(units.sums.shape), 1), int(units.first.sum())
    method: Any = "count" if units.repeats.mean() < 5 else "marginals"
    found = [scores(units.first[None])]
    for done in counting("Permutations", range(0, permutations, height), "batches"):
        count = min(height, permutations - done)
        found.append(scores(rng.multivariate_hypergeometric(units.repeats, size, count, method)))
    every = np.concatenate(found)  # the real groups come first, and count as one of the deals
    p = np.mean(every >= every[0] - _TIE, axis=0)
    # The largest score finds one changed edge, and the sum of squares finds many small changes.
    both = every.max(axis=1), np.sum(every.clip(0) ** 2, axis=1)
    rarest = np.min([_at_least(own, own) for own in both], axis=0)
    return Tests(float(np.mean(rarest <= rarest[0])), every[0], p, np.maximum(_q_values(every), p))


def _whiten(units: Units, cliques: Iterable[Ints]) -> Floats:
    """Centre the sums, and make each clique's uncorrelated, of variance 1. Return their ranks."""
    sums, ranks, shares = units.sums, [], units.repeats / units.repeats.sum()
    for places in cliques:
        own = sums[places].astype(float)
        own -= np.outer(own @ shares / (units.weights @ shares), units.weights)
        values, vectors = np.linalg.eigh(own * shares @ own.T)
        kept = values > max(1e-8 * values[-1], 1e-36)
        sums[places] = (vectors * kept / np.sqrt(np.where(kept, values, 1))).T @ own
        ranks.append(max(kept.sum(), 1))
    return np.array(ranks, dtype=float)


def _squared_z(units: Units, squares: Floats, deals: Ints) -> Floats:
    """(deals, parameters): Welch's statistic, whose variance is at least the pooled one.

    Welch's variance allows for groups that differ in their spread. Alone it is too small where a
    small group happens to lack a rare letter.
    """
    difference, own, pooled = np.zeros((3, len(deals), len(units.sums)))
    typical = units.repeats.sum() / (units.repeats @ units.weights**2)
    for sign, counts in ((1, deals), (-1, units.repeats - deals)):
        total, members = (counts @ units.weights)[:, None], counts.astype(np.float32)
        difference += sign * (members @ units.sums.T) / total
        own += members @ squares.T / total**2
        pooled += typical * (counts @ units.weights**2)[:, None] / total**2
    return np.asarray(difference**2 / np.maximum(own, pooled))


def _at_least(values: Floats, limits: Floats) -> Ints:
    """How many of the values reach each limit."""
    return values.size - np.searchsorted(np.sort(values, axis=None), limits - _TIE)


def _q_values(scores: Floats) -> Floats:
    """Each clique's false discovery rate: those expected above its score, over those found.

    That is Benjamini and Hochberg's rule on all the cliques' deals together, which resolves much
    smaller p-values than one clique's deals do.
    """
    real, order = scores[0], np.argsort(scores[0])
    rates = _at_least(scores, real) / len(scores) / _at_least(real, real)
    rates[order] = np.minimum.accumulate(rates[order])
    return np.asarray(rates.clip(max=1))
