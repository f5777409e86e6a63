"""Score tests of all candidate cliques at once, from the nodes' residuals.

The tests only choose which cliques are worth a closer look, so their variances can be approximate.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from grise.data.samples import MISSING, Samples, letter_counts
from grise.learners.selection.terms import RARE
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.scopes import PAD, find
from grise.utils import memory
from grise.utils.arrays import Floats, Ints, Singles, distinct_rows, ranges

_BLOCK = 2**20  # entries of one block's features


class Residuals(NamedTuple):
    """What the score tests need of a node's fit."""

    distribution: Floats  # (contexts, letters): P(letter | context)
    totals: Floats  # (contexts,): their weights
    contexts: Ints  # (rows,): each row's context, or one past the last if the row is not used
    tables: Sequence[int] = ()  # the neighbours with which the fit has a table
    trends: Sequence[int] = ()  # and those with which it has a trend


class Proposals:
    """The score tests, computed by one matrix product of residuals and features.

    At a node, a candidate's "partner" is the set of its other variables. The test measures how
    strongly the node's residuals correlate with the partner's features.
    """

    def __init__(self, data: Samples, coordinates: Coordinates, candidates: Ints) -> None:
        self._data, self._candidates, self._n = data, candidates, data.weights.sum()
        contrasts, counts = coordinates.contrasts, letter_counts(data)
        self._tables = [_whitened(*each, self._n) for each in zip(contrasts, counts, strict=True)]
        ranks = np.array([*map(len, self._tables), 1])  # PAD stands for a constant
        self._first = np.cumsum(ranks) - ranks
        self.freedom = ranks[candidates].prod(axis=1).astype(float)
        order = candidates.shape[1]
        others = np.concatenate([np.delete(candidates, axis, axis=1) for axis in range(order)])
        used = np.flatnonzero(candidates.T.ravel() != PAD)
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
        self._statistics = np.zeros((len(ranks), len(first), 3))  # (nodes and PAD, partners, kinds)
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
                tables = left @ span.T.reshape(-1, left.shape[1], right.shape[1]) @ right.T
                for u, partner in zip(scope, self._partner[-2:, row], strict=True):
                    self._spans.setdefault(u, []).append((partner, tables))
                    tables = tables.transpose(0, 2, 1)

    def statistics(self, changed: Mapping[int, Residuals]) -> Floats:
        """(candidates, 3): the chi-squared statistics of the trend, the rest, and the whole table.

        They are means over each candidate's nodes, of which only the `changed` are scored again.
        """
        changed = {u: own for u, own in changed.items() if self._ranks[u]}
        if changed:
            self._statistics[list(changed)] = self._score(changed)
        total = self._statistics[self._candidates.T, self._partner].sum(axis=0)
        return np.asarray(total / (self._candidates != PAD).sum(axis=1)[:, None])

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
        """The statistics, with shape (nodes, partners, 3). Single precision is enough for them."""
        parts = [_Whitened(self._tables[u], own) for u, own in nodes.items()]
        heights = np.array([len(part.letters) for part in parts])
        starts = np.cumsum(heights) - heights
        scores = np.zeros((heights.sum(), len(self._products)))
        variances = np.zeros((len(nodes), len(self._widths)))
        for rows in self._blocks():
            columns = self._columns(rows)
            weights = (self._data.weights[rows] / self._n).astype(np.float32)
            features = columns[self._products[:, 0]]
            for more in self._products.T[1:]:
                features *= columns[more]
            residuals = np.empty((len(scores), len(weights)), np.float32)
            spreads = np.empty((len(nodes), len(weights)), np.float32)
            for (u, own), part, start, spread in zip(
                nodes.items(), parts, starts, spreads, strict=True
            ):
                moments = part.moments.take(own.contexts[rows], axis=1)
                seen = part.letters.take(self._data.codes[rows, u], axis=1, mode="clip")
                residuals[start : start + len(seen)] = seen * moments[-2] - moments[:-2]
                spread[:] = moments[-1]
            scores += (residuals * weights) @ features.T
            squares = _summed(np.square(features, out=features), self._starts)  # (partners, rows)
            variances += (spreads * weights) @ squares.T
        whole = _summed(_summed(scores**2, starts).T, self._starts).T
        trend = scores[np.ix_(starts, self._starts)] ** 2
        for row, (u, part) in enumerate(zip(nodes, parts, strict=True)):
            for partner, tables in self._spans.get(u, ()):
                block = scores[starts[row] :, self._starts[partner] :]
                whole[row, partner] = _projected(block, part.root.T @ tables)
        fresh = np.array([self._fresh(own) for own in nodes.values()])  # (nodes, 2, partners)
        scales = self._n * self._ranks[list(nodes), None] * self._widths / (variances + 1e-12)
        rest = np.maximum(whole - trend, 0)
        found = np.stack([trend / fresh[:, 0], rest / fresh[:, 1], whole / fresh[:, 1]], axis=2)
        return np.asarray(found * scales[:, :, None])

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


def _whitened(contrasts: Floats, counts: Floats, n: float) -> Singles:
    """(rank, codes): uncorrelated columns of mean 0 and mean square 1, and 0 for a missing cell.

    The first is linear in the letters' ranks. Rare letters are 0 too, as they would add only noise.
    """
    seen = np.flatnonzero(counts >= RARE if np.sum(counts >= RARE) > 1 else counts)
    table = np.zeros((max(len(seen) - 1, 0), MISSING + 1), np.float32)
    if len(table):
        roots = np.sqrt(counts[seen] / n)
        columns = np.column_stack([np.ones(len(seen)), contrasts[seen]])
        table[:, seen] = np.linalg.qr(roots[:, None] * columns)[0].T[1:] / roots
    return table


class _Whitened:
    """A node's columns, scaled so that its residuals are uncorrelated, and linear first."""

    def __init__(self, table: Singles, fit: Residuals) -> None:
        contrasts = table[:, : fit.distribution.shape[1]].T.astype(float)
        distribution, totals = fit.distribution.T, fit.totals
        means = contrasts.T @ distribution  # (contrasts, contexts)
        second_moments = (contrasts.T * (distribution @ totals)) @ contrasts
        covariance = second_moments - (means * totals) @ means.T
        # Half a row of noise keeps it invertible where the neighbours determine the node.
        covariance += np.eye(len(covariance)) * (0.5 + 1e-12 * covariance.max())
        self.root = np.linalg.cholesky(covariance / (1 + totals.sum()))
        whitening = np.linalg.inv(self.root)
        letters, means = whitening @ contrasts.T, whitening @ means
        variances = np.square(letters).sum(axis=0) @ distribution - np.square(means).sum(axis=0)
        self.letters = letters.astype(np.float32)  # (contrasts, letters)
        # For each context: the means, a one, and the total variance. Zeros for an unused row.
        self.moments = np.zeros((len(means) + 2, len(totals) + 1), np.float32)
        self.moments[:, :-1] = np.vstack([means, np.ones(len(totals)), variances])
