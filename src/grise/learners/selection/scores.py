"""Score tests of each node against many sets of other variables at once, from its residuals.

The tests only choose which cliques are worth a closer look, so their variances can be approximate.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from grise.data.samples import MISSING, Samples, letter_counts
from grise.data.variables import Columns
from grise.learners.selection.terms import RARE
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.scopes import PAD
from grise.utils import memory
from grise.utils.arrays import Floats, Ints, Singles, ranges

_BLOCK = 2**20  # entries of one block's features
_GRAM = 2048  # the most columns whose whole Gram matrix is kept
_HELD = 2**24  # entries of the nodes' moments and scores that are held at once


class Residuals(NamedTuple):
    """What the score tests need of a node's fit."""

    # Some contexts at a time, with P(letter | context) as (contexts, letters).
    distributions: Callable[[], Iterable[tuple[slice, Floats]]]
    totals: Floats  # (contexts,): their weights
    contexts: Callable[[slice], Ints]  # of some rows: one past the last if the row is not used
    tables: Sequence[int] = ()  # the neighbours with which the fit has a table
    trends: Sequence[int] = ()  # and those with which it has a lower degree


class ScoreTests:
    """The score tests, computed by one matrix product of residuals and features.

    At a node, a candidate's "partner" is the set of its other variables. The test measures how
    strongly the node's residuals correlate with the partner's features.
    """

    def __init__(self, data: Samples, coordinates: Coordinates, partners: Ints, top: int) -> None:
        """`partners` is (partners, order - 1). There is a test for each degree up to the `top`."""
        self._data, self._partners, self._n = data, partners, data.weights.sum()
        self._contrasts, self._counts = coordinates.contrasts, letter_counts(data)
        self._tables = [
            _whitened(*each, self._n) for each in zip(self._contrasts, self._counts, strict=True)
        ]
        self.ranks = ranks = np.array([*map(len, self._tables), 1])  # PAD stands for a constant
        self._first = np.cumsum(ranks) - ranks
        # Each whitened column's degree. All those of an unordered variable have 1.
        ordered = np.append(coordinates.ordered, False)
        self._degrees = 1 + ranges(0 * ranks, ranks) * ordered.repeat(ranks)
        self._is_nominal = ~ordered  # a trend has all the columns of such a variable
        self.top = int(min(top, self._degrees.max()))
        memory.require(
            16 * int(ranks[partners].prod(axis=1).sum()) * (min(int(ranks.sum()), _GRAM) + 512),
            f"the search among {len(partners):,} partners of each variable",
            "Merge rare letters, or lower the order",
        )
        # A partner's features are the products of its variables' whitened columns.
        owner, self._products = np.arange(len(partners)), np.zeros((len(partners), 0), dtype=int)
        for members in partners.T:
            count = ranks[members[owner]]
            new = ranges(self._first[members[owner]], count)
            self._products = np.column_stack([self._products.repeat(count, axis=0), new])
            owner = owner.repeat(count)
        self._widths = np.bincount(owner)
        self._starts = np.cumsum(self._widths) - self._widths
        self._product_degrees = self._degrees[self._products].max(axis=1)
        self._gram = self._overlaps(slice(None)) if ranks.sum() <= _GRAM else None
        # For the pairs that are held to a subspace: {node: [(partner, its tables, whitened)]}.
        self._spans: dict[int, list[tuple[int, Floats]]] = {}

    def hold(self, pair: Columns, partners: Ints, tables: Floats) -> None:
        """Test a pair only along some tables of contrasts. Each end has one of the `partners`."""
        left, right = (
            self._tables[u][:, : len(self._counts[u])]
            * self._counts[u]
            @ self._contrasts[u]
            / self._n
            for u in pair
        )
        tables = left @ tables @ right.T
        for u, partner in zip(pair, partners, strict=True):
            self._spans.setdefault(u, []).append((partner, tables))
            tables = tables.transpose(0, 2, 1)

    def __call__(self, fits: Mapping[int, Residuals]) -> Iterator[tuple[list[int], Floats]]:
        """Some nodes at a time, with their chi-squared statistics (nodes, partners, degrees)."""
        nodes = np.array([u for u in fits if self.ranks[u]], dtype=int)
        moments = np.array([len(fits[u].totals) for u in nodes]) * (self.ranks[nodes] + 3)
        entries = np.cumsum(moments + 4 * self.ranks[nodes] * len(self._products))
        for group in np.unique(entries // _HELD):
            own = nodes[entries // _HELD == group].tolist()
            yield own, self._score({u: fits[u] for u in own})

    def _overlaps(self, wanted: Ints | slice) -> Floats:
        """Some rows of the whitened columns' Gram matrix."""
        gram = np.zeros((len(self._degrees[wanted]), len(self._degrees)))
        for rows in self._blocks() if len(gram) else []:
            roots = np.sqrt(self._data.weights[rows] / self._n, dtype=np.float32)
            columns = self._columns(rows) * roots
            gram += columns[wanted] @ columns.T
        return gram

    def _blocks(self) -> list[slice]:
        height = max(512, _BLOCK // len(self._products))
        return [slice(start, start + height) for start in range(0, len(self._data), height)]

    def _columns(self, rows: slice) -> Singles:
        """The whitened columns and a constant, on a block of rows: (columns, rows)."""
        codes = self._data.codes[rows].T
        columns = np.ones((len(self._degrees), codes.shape[1]), np.float32)
        for table, own, first in zip(self._tables, codes, self._first, strict=False):
            table.take(own, axis=1, out=columns[first : first + len(table)], mode="clip")
        return columns

    def _score(self, nodes: Mapping[int, Residuals]) -> Floats:
        """The statistics, (nodes, partners, degrees). Single precision is enough for them."""
        degrees = [self._degrees[self._first[u] :][: self.ranks[u]] for u in nodes]
        parts = [
            _Whitened(self._tables[u], own, int(np.sum(each == 1)))
            for (u, own), each in zip(nodes.items(), degrees, strict=True)
        ]
        heights = self.ranks[list(nodes)]
        starts, linear = np.cumsum(heights) - heights, self._product_degrees == 1
        scores = np.zeros((heights.sum(), len(self._products)))
        # The mean variance of a score, among all and among the linear ones.
        variances = np.zeros((min(self.top, 2), len(nodes), len(self._widths)))
        for rows in self._blocks():
            columns = self._columns(rows)
            weights = (self._data.weights[rows] / self._n).astype(np.float32)
            features = columns[self._products[:, 0]]
            for more in self._products.T[1:]:
                features *= columns[more]
            residuals = np.empty((len(scores), len(weights)), np.float32)
            spreads = np.empty((2, len(nodes), len(weights)), np.float32)
            for row, ((u, own), part) in enumerate(zip(nodes.items(), parts, strict=True)):
                moments = part.moments.take(own.contexts(rows), axis=1)
                seen = part.letters.take(self._data.codes[rows, u], axis=1, mode="clip")
                residuals[starts[row] :][: len(seen)] = seen * moments[0] - moments[3:]
                spreads[:, row] = moments[1:3]
            scores += (residuals * weights) @ features.T
            squares = np.square(features, out=features)
            variances[0] += (spreads[0] * weights) @ _means(squares, self._widths).T
            if self.top > 1:
                widths = np.add.reduceat(linear, self._starts, dtype=int)
                variances[1] += (spreads[1] * weights) @ _means(squares[linear], widths).T

        highest = np.maximum.outer(np.concatenate(degrees), self._product_degrees).clip(1, self.top)
        found = np.empty((len(nodes), len(self._widths), self.top))
        for degree in range(self.top):  # at first, only what each degree adds
            squares = scores**2 * (highest == degree + 1) if self.top > 1 else scores**2
            found[:, :, degree] = _summed(_summed(squares, starts).T, self._starts).T
        for row, (u, part) in enumerate(zip(nodes, parts, strict=True)):
            for partner, tables in self._spans.get(u, ()):
                block = scores[starts[row] :, self._starts[partner] :]
                found[row, partner] = 0
                found[row, partner, -1] = _projected(block, part.root.T @ tables)
        fresh = np.array(list(self._fresh(nodes.values())))  # (nodes, 2, partners)
        found[:, :, 0] /= fresh[:, 0] * (variances[-1] + 1e-12)
        found[:, :, 1:] /= (fresh[:, 1] * (variances[0] + 1e-12))[:, :, None]
        return np.asarray(self._n * found.cumsum(axis=2))

    def _fresh(self, nodes: Collection[Residuals]) -> Iterator[Floats]:
        """(2, partners): the variance that each fit's neighbours leave unexplained, as a share.

        The first row is for a partner's linear column, and the second for all its columns.
        Without it, a partner that is like a neighbour is underrated, and may never be proposed.
        """
        tables = [ranges(self._first[list(u.tables)], self.ranks[list(u.tables)]) for u in nodes]
        columns = [
            np.append(own, self._first[list(u.trends)])
            for own, u in zip(tables, nodes, strict=True)
        ]
        wanted = np.unique(np.concatenate(columns))
        gram = self._overlaps(wanted) if self._gram is None else self._gram[wanted]
        single = (self._partners[:, :-1] == PAD).all(axis=1)
        for of_tables, known in zip(tables, columns, strict=True):
            overlap = gram[wanted.searchsorted(known)]
            root = np.linalg.cholesky(overlap[:, known] + 1e-4 * np.eye(len(known)))
            explained = (np.linalg.inv(root) @ overlap) ** 2  # by each known column, in turn
            sums = np.add.reduceat(explained[: len(of_tables)].sum(axis=0), self._first)
            shares = np.stack([explained.sum(axis=0)[self._first], sums / self.ranks.clip(1)])
            shares[0] = np.where(self._is_nominal, shares[1], shares[0])
            yield np.where(single, np.maximum(1 - shares[:, self._partners[:, -1]], 0.01), 1)


def _projected(scores: Floats, tables: Floats) -> float:
    """The squared length of a pair's scores, along the subspace that some tables span."""
    directions = tables.reshape(len(tables), -1)
    along = directions @ scores[: tables.shape[1], : tables.shape[2]].ravel()
    gram = directions @ directions.T + 1e-12 * np.eye(len(tables))
    return float(along @ np.linalg.solve(gram, along))


def _summed(rows: Any, starts: Ints) -> Any:
    return rows if len(starts) == len(rows) else np.add.reduceat(rows, starts)


def _means(rows: Any, widths: Ints) -> Any:
    """The means of some rows, in runs of these widths."""
    if len(widths) == len(rows):
        return rows
    return np.add.reduceat(rows, np.cumsum(widths) - widths) / widths[:, None].astype(rows.dtype)


def _whitened(contrasts: Floats, counts: Floats, n: float) -> Singles:
    """(rank, codes): uncorrelated columns of mean 0 and mean square 1, and 0 for a missing cell.

    The first is linear in the letters' ranks. Rare letters are 0 too, as they would add only noise.
    """
    seen = np.flatnonzero(counts >= RARE if np.sum(counts >= RARE) > 1 else counts)
    table = np.zeros((np.clip(len(seen) - 1, 0, contrasts.shape[1]), MISSING + 1), np.float32)
    if len(table):
        roots = np.sqrt(counts[seen] / n)
        columns = np.column_stack([np.ones(len(seen)), contrasts[seen]])
        table[:, seen] = np.linalg.qr(roots[:, None] * columns)[0].T[1:] / roots
    return table


class _Whitened:
    """A node's columns, scaled so that its residuals are uncorrelated, and linear first."""

    def __init__(self, table: Singles, fit: Residuals, linear: int) -> None:
        """The first few columns are `linear`."""
        covariance = np.zeros((len(table), len(table)))
        for block, distribution in fit.distributions():
            contrasts, totals = table[:, : distribution.shape[1]].astype(float), fit.totals[block]
            means = contrasts @ distribution.T  # (contrasts, contexts)
            covariance += (
                contrasts * (totals @ distribution) @ contrasts.T - means * totals @ means.T
            )
        # Half a row of noise keeps it invertible where the neighbours determine the node.
        covariance += np.eye(len(covariance)) * (0.5 + 1e-12 * covariance.max())
        self.root = np.linalg.cholesky(covariance / (1 + fit.totals.sum()))
        letters = np.linalg.inv(self.root) @ table.astype(float)
        self.letters = letters.astype(np.float32)  # (contrasts, codes)
        # For each context: a one, the mean variance of all and of the linear ones, and the means.
        # An unused row has zeros.
        self.moments = np.zeros((len(table) + 3, len(fit.totals) + 1), np.float32)
        for block, distribution in fit.distributions():
            own, moments = letters[:, : distribution.shape[1]], self.moments[:, :-1][:, block]
            means = own @ distribution.T
            moments[0], moments[3:] = 1, means
            for row, count in ((1, len(own)), (2, linear)):
                squares = distribution @ np.square(own[:count]).mean(axis=0)
                moments[row] = squares - np.square(means[:count]).mean(axis=0)
