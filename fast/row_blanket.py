"""The conditional likelihood of a measured node, a block of rows at a time.

Its rows hardly repeat, and it has many letters, so a histogram would be far larger than the data.
Nothing of that size is kept: a fit's state is just its beta.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from math import prod

import numpy as np

from grise.data.samples import MISSING, Samples
from grise.data.variables import Columns
from grise.fast.blanket import FastBlanket
from grise.fast.conditional import normalise
from grise.model.basis.coordinates import Coordinates
from grise.utils.arrays import Floats, Ints

_BLOCK = 2**16  # letters times rows: few enough to stay in the cache


def blanket_of(
    data: Samples,
    coordinates: Coordinates,
    node: int,
    scopes: Sequence[Columns],
    optional: Collection[int] = (),
) -> FastBlanket:
    """A node's blanket: a histogram, unless that would be too large."""
    cells = prod(data.variables.shape({node}.union(*scopes)))
    by_rows = coordinates.has_curves((node,)) and cells > 8 * len(data)
    return (RowBlanket if by_rows else FastBlanket)(data, coordinates, node, scopes, optional)


class RowBlanket(FastBlanket):
    """A blanket in which each row that is used is a context of its own."""

    def _tally(self, data: Samples, optional: Collection[int]) -> None:
        columns = {v: data.codes[:, v] for v in self.neighbours} | {self.node: self.letters}
        gappy = {v for v, codes in columns.items() if codes.max() == MISSING}
        needed = {v for v in gappy if v == self.node or v not in optional}
        self._kept: Ints | slice = slice(None)  # with a slice, nothing below is a copy
        if needed:
            self._kept = np.flatnonzero(np.all([columns[v] != MISSING for v in needed], axis=0))
        self._column = {v: codes[self._kept] for v, codes in columns.items()}
        self._gappy, self.totals = gappy - needed, data.weights[self._kept]

    @cached_property
    def counts(self) -> Floats:  # type: ignore[override]
        self._require(4 * len(self.totals) * len(self.contrasts))
        counts = np.zeros((len(self.totals), len(self.contrasts)), order="F")
        counts[np.arange(len(counts)), self._column[self.node]] = self.totals
        return counts

    def contexts_of(self, rows: slice) -> Ints:
        numbers = np.arange(*rows.indices(len(self.letters)))
        if isinstance(self._kept, slice):
            return numbers
        places = np.searchsorted(self._kept, numbers)
        is_kept = np.searchsorted(self._kept, numbers, "right") > places
        return np.where(is_kept, places, len(self.totals))

    def blocks(self) -> Iterator[slice]:
        height = max(_BLOCK // len(self.contrasts), 512)
        return (slice(start, start + height) for start in range(0, len(self.totals), height))

    def _features_at(self, contexts: Ints) -> Floats:
        return self._features(contexts)

    def _table(self, beta: Floats) -> Floats:
        """(letters, features): the energy that each feature gives to each letter."""
        return self.contrasts @ self._coefficients(beta).T

    def distribution(self, state: Floats, contexts: Ints | slice) -> Floats:
        energies = self._table(state) @ self._features(contexts)
        normalise(energies)
        return energies.T

    @cached_property
    def _seen(self) -> Floats:
        """(features, contrasts): the sums of their products, at the observed letters."""
        total = np.zeros((self._width, self.contrasts.shape[1]))
        for rows in self.blocks():
            own = self.contrasts.take(self._column[self.node][rows], axis=0)
            total += self._features(rows) * self.totals[rows] @ own
        return total

    def likelihood(self, beta: Floats) -> tuple[float, Floats, Floats]:
        table = self._table(beta)
        value, expected = 0.0, np.zeros_like(table)
        for rows in self.blocks():
            features, weights = self._features(rows), self.totals[rows]
            odds = table @ features  # (letters, rows)
            peaks = odds.max(axis=0)
            odds -= peaks
            sums = np.exp(odds, out=odds).sum(axis=0)
            value += float(weights @ (peaks + np.log(sums)))
            features *= weights / sums  # they are fewer than the odds
            expected += odds @ features.T
        seen = self._back(self._seen.ravel())
        gradient = self._back((expected.T @ self.contrasts).ravel()) - seen
        return value - float(seen @ beta), gradient, beta

    def information(self, state: Floats, part: Ints | None = None) -> Floats:
        link = self._link if part is None else self._link[part]
        feature, contrast = np.divmod(link, self.contrasts.shape[1])
        self._require(3 * len(link) ** 2)
        # Most contrasts are only in the field. Their block needs no product with the features.
        varying = np.array([bool(view.others) for view in self._views for _ in view.features])
        coupled = 1 + contrast[varying[feature]].max(initial=-1)
        order = np.argsort(contrast, kind="stable")
        feature, contrast = feature[order], contrast[order]
        starts = np.searchsorted(contrast, np.arange(coupled + 1))  # of each contrast's parameters
        table, columns, rest = self._table(state), self.contrasts.T, slice(starts[-1], None)
        upper = np.zeros((len(link), len(link)))  # only its upper triangle is whole
        for rows in self.blocks():
            features, weights = self._features(rows), self.totals[rows]
            chances = table @ features
            normalise(chances)
            means, features = columns @ chances, features[feature]
            for k, (start, stop) in enumerate(pairwise(starts)):
                covariances = columns[k:] * columns[k] @ chances - means[k:] * means[k]
                products = covariances[contrast[start:] - k]
                products *= features[start:]
                upper[start:stop, start:] += features[start:stop] * weights @ products.T
            values, means = columns[contrast[rest]], means[contrast[rest]]
            upper[rest, rest] += values * (chances @ weights) @ values.T - means * weights @ means.T
        back = np.argsort(order)
        return np.asarray((np.triu(upper) + np.triu(upper, 1).T)[back][:, back])
