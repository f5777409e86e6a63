"""Rows with missing cells in a densely connected model, with all their variables at once.

Let m be a row's missing cells, distributed given the observed ones. A missing variable's
distribution is a marginal of that. An observed variable's, given the other observed cells, is
proportional to the mean over m of P(letter | m, the rest) / P(its own letter | m, the rest).
So one sum over m, or one set of chains, serves every variable.

Results have the shape (rows, letters of all the variables).
"""

from math import prod

import numpy as np

from grise.data.samples import MISSING
from grise.model.inference.cells import Cells
from grise.model.inference.gibbs import Gibbs
from grise.utils.arrays import Codes, Floats, Ints

_CHAINS, _BURN_IN, _DRAWS = 100, 50, 50  # for each row
_BLOCK = 2**22  # entries of the largest array
_SAFE = 300  # the largest change of energy whose exponential can be multiplied by another


class Enumeration:
    """Exact sums in a model of pairs. The sum over two halves of the gaps is a matrix product."""

    def __init__(self, cells: Cells, entries: Floats) -> None:
        self._sizes, self._firsts = cells.sizes, np.cumsum(cells.sizes) - cells.sizes
        self._couplings = cells.pairs(entries).toarray()
        self._fields = self._couplings.diagonal() / 2
        np.fill_diagonal(self._couplings, 0)
        self.safe = bool(
            2 * np.abs(self._couplings).sum(axis=1).max() + np.ptp(self._fields) < _SAFE
        )

    def __call__(self, codes: Codes) -> Floats:
        """The distributions in rows that all lack the same cells."""
        return np.concatenate([self._sums(*part) for part in self._parts(codes)])

    def best(self, codes: Codes) -> tuple[Codes, Floats]:
        """Such rows with their most probable letters, and the log of those letters' probability."""
        filled, log_shares = [], []
        for part, left, right in self._parts(codes):
            joint = self._joint(part, left, right)[0].reshape(len(part), -1)
            first, second = np.divmod(joint.argmax(axis=1), len(right))
            numbers = np.arange(len(self._fields)) - self._firsts.repeat(self._sizes)
            letters = np.add.reduceat((left[first] + right[second]) * numbers, self._firsts, axis=1)
            filled.append(np.where(part == MISSING, letters, part).astype(np.uint8))
            log_shares.append(-np.log(joint.sum(axis=1)))
        return np.concatenate(filled), np.concatenate(log_shares)

    def _parts(self, codes: Codes) -> list[tuple[Codes, Floats, Floats]]:
        """Some rows at a time, with every configuration of each half of their gaps."""
        gaps = np.flatnonzero(codes[0] == MISSING)
        logs = np.cumsum(np.log(self._sizes[gaps]))
        left, right = map(self._every_row, np.split(gaps, [np.sum(logs <= logs[-1] / 2 + 1e-9)]))
        height = max(_BLOCK // (len(right) * max(left.shape)), 1)
        return [(part, left, right) for part in np.split(codes, range(height, len(codes), height))]

    def _every_row(self, columns: Ints) -> Floats:
        """(configurations of some columns, all letters): one-hot."""
        shape = self._sizes[columns].tolist()
        letters = np.indices(shape).reshape(len(shape), prod(shape)).T + self._firsts[columns]
        rows = np.zeros((len(letters), len(self._fields)))
        np.put_along_axis(rows, letters, 1, axis=1)
        return rows

    def _joint(
        self, codes: Codes, left: Floats, right: Floats
    ) -> tuple[Floats, Floats, list[Floats]]:
        """The odds (rows, left, right), whose largest is 1; the fields; the halves' pulls."""
        seen = codes[0] != MISSING
        own = self._firsts + np.where(seen, codes, 0)  # (rows, variables): the rows' own letters
        observed = np.zeros((len(codes), len(self._fields)))
        np.put_along_axis(observed, own[:, seen], 1, axis=1)
        fields = self._fields + observed @ self._couplings
        pulls = [half @ self._couplings for half in (left, right)]
        a, b = (
            fields @ half.T + np.vecdot(half, pull) / 2
            for half, pull in zip((left, right), pulls, strict=True)
        )
        joint = a[:, :, None] + b[:, None] + pulls[0] @ right.T  # (rows, left, right)
        joint -= joint.max(axis=(1, 2), keepdims=True)
        np.exp(joint, out=joint)
        return joint, fields, pulls

    def _sums(self, codes: Codes, left: Floats, right: Floats) -> Floats:
        joint, fields, pulls = self._joint(codes, left, right)
        seen = codes[0] != MISSING
        own = (self._firsts + np.where(seen, codes, 0)).repeat(self._sizes, axis=1)
        first, second = (np.exp(pull - pull[:, own].transpose(1, 0, 2)) for pull in pulls)
        odds = (first * (joint @ second)).sum(axis=1)
        odds *= np.exp(fields - np.take_along_axis(fields, own, axis=1))
        marginals = joint.sum(axis=2) @ left + joint.sum(axis=1) @ right
        return _normalised(np.where(seen.repeat(self._sizes), odds, marginals), self._sizes)


def sampled(gibbs: Gibbs, codes: Codes) -> Floats:
    """Estimates by Gibbs sampling. Each row gets the same random numbers, whatever the others."""
    sizes, rng = gibbs.cells.sizes, np.random.default_rng(0)
    chains, firsts = codes.repeat(_CHAINS, axis=0), np.cumsum(sizes) - sizes
    state, free = gibbs.start(chains, rng, len(codes)), np.ascontiguousarray(chains.T == MISSING)
    sums = np.full((sizes.sum(), len(codes)), 1e-300)
    for sweep in range(_BURN_IN + _DRAWS):
        gibbs.sweep(state, rng, free=free, copies=len(codes))
        for columns, given in gibbs.conditionals(state) if sweep >= _BURN_IN else ():
            own = np.take_along_axis(given, state.letters[columns][None], axis=0)
            given /= np.where(free[columns], 1, own.clip(1e-280))
            letters = firsts[columns] + np.arange(len(given))[:, None]
            sums[letters] += given.reshape(*letters.shape, len(codes), _CHAINS).sum(axis=3)
    return _normalised(sums.T, sizes)


def _normalised(odds: Floats, sizes: Ints) -> Floats:
    return np.asarray(
        odds / np.add.reduceat(odds, np.cumsum(sizes) - sizes, axis=1).repeat(sizes, axis=1)
    )
