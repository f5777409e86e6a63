"""Score tests of all candidate cliques at once, from the nodes' residuals.

The tests only choose which cliques are worth a closer look, so their variances can be approximate.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from grise.data.samples import MISSING, Samples, letter_counts
from grise.learners.selection.ladders import freedoms
from grise.learners.selection.terms import RARE, TABLE
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.scopes import PAD, find
from grise.utils import memory
from grise.utils.arrays import Floats, Ints, Singles, distinct_rows, ranges

_BLOCK = 2**20  # entries of one block's features
_TOP = 12  # the degree from which a test is that of the whole table
_HELD = 2**24  # entries of the nodes' moments that are held at once


class Residuals(NamedTuple):
    """What the score tests need of a node's fit."""

    # Some contexts at a time, with P(letter | context) as (contexts, letters).
    distributions: Callable[[], Iterable[tuple[slice, Floats]]]
    totals: Floats  # (contexts,): their weights
    contexts: Callable[[slice], Ints]  # of some rows: one past the last if the row is not used
    tables: Sequence[int] = ()  # the neighbours with which the fit has a table
    trends: Sequence[int] = ()  # and those with which it has a lower degree


class Proposals:
    """The score tests, computed by one matrix product of residuals and features.

    At a node, a candidate's "partner" is the set of its other variables. The test measures how
    strongly the node's residuals correlate with the partner's features.
    """

    def __init__(
        self, data: Samples, coordinates: Coordinates, candidates: Ints, degrees: Ints
    ) -> None:
        """`degrees` is (candidates, tests): those at which each is to be tested."""
        self._data, self._candidates, self._n = data, candidates, data.weights.sum()
        contrasts, counts = coordinates.contrasts, letter_counts(data)
        self._tables = [_whitened(*each, self._n) for each in zip(contrasts, counts, strict=True)]
        ranks = np.array([*map(len, self._tables), 1])  # PAD stands for a constant
        self._first = np.cumsum(ranks) - ranks
        # Each whitened column's degree. All those of an unordered variable have 1.
        ordered = np.append(coordinates.ordered, False)
        self._degrees = 1 + ranges(0 * ranks, ranks) * ordered.repeat(ranks)
        self._is_nominal = ~ordered  # a trend has all the columns of such a variable
        # The last test takes all the degrees that are left, so it is one above any that is cut.
        self._top = int(min(degrees.max(initial=1) + 1, self._degrees.max(), _TOP))
        self._tests = (degrees.clip(1, self._top) - 1).astype(np.uint8)
        tested = np.where(degrees < self._top, degrees, TABLE)
        self.freedom = freedoms(ranks, coordinates.ordered, candidates, tested).astype(float)
        order = candidates.shape[1]
        others = np.concatenate([np.delete(candidates, axis, axis=1) for axis in range(order)])
        self._is_node = candidates >= len(data.variables.given)
        used = np.flatnonzero(self._is_node.T.ravel())
        first, labels = distinct_rows(others[used])
        self._partners = others[used[first]]  # (partners, order - 1)
        self._partner = np.zeros(candidates.T.shape, dtype=np.int32)  # (order, candidates)
        self._partner.ravel()[used] = labels
        memory.require(
            16 * int(ranks[self._partners].prod(axis=1).sum()) * (int(ranks.sum()) + 512),
            f"the search among {len(candidates):,} cliques",
            "Merge rare letters, or lower the order",
        )
        # A partner's features are the products of its variables' whitened columns.
        owner, self._products = np.arange(len(first)), np.zeros((len(first), 0), dtype=int)
        for members in self._partners.T:
            count = ranks[members[owner]]
            new = ranges(self._first[members[owner]], count)
            self._products = np.column_stack([self._products.repeat(count, axis=0), new])
            owner = owner.repeat(count)
        self._widths = np.bincount(owner)
        self._starts, self._ranks = np.cumsum(self._widths) - self._widths, ranks
        self._statistics = np.zeros((len(ranks), len(first), self._top))  # by node, and PAD
        self._product_degrees = self._degrees[self._products].max(axis=1)
        self._gram = np.zeros((ranks.sum(),) * 2)
        for rows in self._blocks():
            columns = self._columns(rows) * np.sqrt(data.weights[rows] / self._n, dtype=np.float32)
            self._gram += columns @ columns.T
        # For the pairs that are held to a subspace: {node: [(partner, its tables, whitened)]}.
        self._spans: dict[int, list[tuple[int, Floats]]] = {}
        for scope, span in coordinates.spans.items():
            row = find(candidates, scope) if len(scope) == 2 and span.size else None
            if row is not None:
                self.freedom[row] = span.shape[1]
                left, right = (
                    self._tables[u][:, : len(counts[u])] * counts[u] @ contrasts[u] / self._n
                    for u in scope
                )
                tables = np.zeros((span.shape[1], left.shape[1], right.shape[1]))
                tables[:, *coordinates.cells(scope)] = span.T
                tables = left @ tables @ right.T
                self._tests[row] = self._top - 1
                for u, partner in zip(scope, self._partner[-2:, row], strict=True):
                    self._spans.setdefault(u, []).append((partner, tables))
                    tables = tables.transpose(0, 2, 1)

    def statistics(self, changed: Mapping[int, Residuals]) -> Floats:
        """(candidates, tests): the chi-squared statistics.

        They are means over each candidate's nodes, of which only the `changed` are scored again.
        Nodes that have rows of their own add what they exceed their degrees of freedom by.
        """
        nodes = np.array([u for u in changed if self._ranks[u]], dtype=int)
        entries = np.cumsum([len(changed[u].totals) * (self._ranks[u] + 3) for u in nodes])
        for group in np.unique(entries // _HELD):
            own = nodes[entries // _HELD == group].tolist()
            self._statistics[own] = self._score({u: changed[u] for u in own})
        total = self._statistics[self._candidates.T, self._partner].sum(axis=0)
        total = np.take_along_axis(total, self._tests, axis=1)
        ends = self._is_node.sum(axis=1)[:, None]
        if self._data.design.updated is None:
            return np.asarray(total / ends)
        return np.asarray((total - (ends - 1) * self.freedom).clip(0))

    def _blocks(self) -> list[slice]:
        height = max(512, _BLOCK // len(self._products))
        return [slice(start, start + height) for start in range(0, len(self._data), height)]

    def _columns(self, rows: slice) -> Singles:
        """The whitened columns and a constant, on a block of rows: (columns, rows)."""
        codes = self._data.codes[rows].T
        columns = np.ones((len(self._gram), codes.shape[1]), np.float32)
        for table, own, first in zip(self._tables, codes, self._first, strict=False):
            table.take(own, axis=1, out=columns[first : first + len(table)], mode="clip")
        return columns

    def _score(self, nodes: Mapping[int, Residuals]) -> Floats:
        """The statistics, (nodes, partners, degrees). Single precision is enough for them."""
        degrees = [self._degrees[self._first[u] :][: self._ranks[u]] for u in nodes]
        parts = [
            _Whitened(self._tables[u], own, int(np.sum(each == 1)))
            for (u, own), each in zip(nodes.items(), degrees, strict=True)
        ]
        heights = self._ranks[list(nodes)]
        starts, linear = np.cumsum(heights) - heights, self._product_degrees == 1
        scores = np.zeros((heights.sum(), len(self._products)))
        # The mean variance of a score, among all and among the linear ones.
        variances = np.zeros((min(self._top, 2), len(nodes), len(self._widths)))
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
            if self._top > 1:
                widths = np.add.reduceat(linear, self._starts, dtype=int)
                variances[1] += (spreads[1] * weights) @ _means(squares[linear], widths).T

        highest = np.maximum.outer(np.concatenate(degrees), self._product_degrees).clip(
            1, self._top
        )
        found = np.empty((len(nodes), len(self._widths), self._top))
        for degree in range(self._top):  # at first, only what each degree adds
            squares = scores**2 * (highest == degree + 1) if self._top > 1 else scores**2
            found[:, :, degree] = _summed(_summed(squares, starts).T, self._starts).T
        for row, (u, part) in enumerate(zip(nodes, parts, strict=True)):
            for partner, tables in self._spans.get(u, ()):
                block = scores[starts[row] :, self._starts[partner] :]
                found[row, partner] = 0
                found[row, partner, -1] = _projected(block, part.root.T @ tables)
        fresh = np.array([self._fresh(own) for own in nodes.values()])  # (nodes, 2, partners)
        found[:, :, 0] /= fresh[:, 0] * (variances[-1] + 1e-12)
        found[:, :, 1:] /= (fresh[:, 1] * (variances[0] + 1e-12))[:, :, None]
        return np.asarray(self._n * found.cumsum(axis=2))

    def _fresh(self, node: Residuals) -> Floats:
        """(2, partners): the variance that the fit's neighbours leave unexplained, as a share.

        The first row is for a partner's linear column, and the second for all its columns.
        Without it, a partner that is like a neighbour is underrated, and may never be proposed.
        """
        tables = ranges(self._first[list(node.tables)], self._ranks[list(node.tables)])
        known = np.append(tables, self._first[list(node.trends)])
        overlap = self._gram[known]
        root = np.linalg.cholesky(overlap[:, known] + 1e-4 * np.eye(len(known)))
        explained = (np.linalg.inv(root) @ overlap) ** 2  # by each known column, in turn
        sums = np.add.reduceat(explained[: len(tables)].sum(axis=0), self._first)
        shares = np.stack([explained.sum(axis=0)[self._first], sums / self._ranks.clip(1)])
        shares[0] = np.where(self._is_nominal, shares[1], shares[0])
        single = (self._partners[:, :-1] == PAD).all(axis=1)
        return np.where(single, np.maximum(1 - shares[:, self._partners[:, -1]], 0.01), 1)


def rough_z(statistics: Floats, freedom: Floats | float) -> Floats:
    """The z-scores of chi-squared statistics, by Wilson and Hilferty's cube root."""
    spread = 2 / (9 * np.maximum(freedom, 1))
    return np.asarray((np.cbrt(4.5 * spread * statistics) - 1 + spread) / np.sqrt(spread))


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
