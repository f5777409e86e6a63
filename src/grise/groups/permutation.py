"""A permutation test of some groups' mean influences, for each clique and for all together."""

from typing import NamedTuple

import numpy as np

from grise.groups.deals import Deals
from grise.utils import memory
from grise.utils.arrays import Floats, Ints
from grise.utils.progress import counting

_BLOCK = 2**22  # numbers in the deals that are made at once
_TIE = 1e-4  # statistics this near are equal, but for rounding


class Tests(NamedTuple):
    """The p-value of the whole network, and each clique's figures."""

    whole: float
    z: Floats
    p: Floats
    q: Floats


def tests(deals: Deals, permutations: int, rng: np.random.Generator) -> Tests:
    """Deal the samples anew, many times."""
    if not deals.cliques:
        return Tests(1.0, *np.zeros((3, 0)))
    what = f"a test with {memory.figure(permutations)} permutations"
    memory.require(40 * permutations * len(deals.cliques), what, "Use fewer")
    starts, freedom = np.array([own[0] for own in deals.cliques]), deals.freedom

    def scores(statistics: Floats) -> Floats:
        """(deals, cliques): chi-squared, made near normal by the cube root (Wilson, Hilferty)."""
        chi = np.add.reduceat(statistics, starts, axis=1)
        return np.asarray((np.cbrt(chi / freedom) - 1 + 2 / 9 / freedom) * np.sqrt(4.5 * freedom))

    height, found = max(_BLOCK // deals.size, 1), [scores(deals.real())]
    for done in counting("Permutations", range(0, permutations, height), "batches"):
        found.append(scores(deals.drawn(min(height, permutations - done), rng)))
    every = np.concatenate(found)  # the real groups come first, and count as one of the deals
    p = np.mean(every >= every[0] - _TIE, axis=0)
    # The largest score finds one changed edge, and the sum of squares finds many small changes.
    both = every.max(axis=1), np.sum(every.clip(0) ** 2, axis=1)
    rarest = np.min([_at_least(own, own) for own in both], axis=0)
    return Tests(float(np.mean(rarest <= rarest[0])), every[0], p, np.maximum(_q_values(every), p))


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
