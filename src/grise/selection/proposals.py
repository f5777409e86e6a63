"""Score tests of all candidate cliques at once, from the nodes' residuals.

The tests only choose which cliques are worth a refit, so their variances can be approximate.
"""

from collections.abc import Mapping

import numpy as np

from grise.core.basis.scopes import PAD
from grise.core.data.samples import MISSING, Samples, letter_counts
from grise.core.utils.arrays import Floats, Ints, distinct_rows, ranges
from grise.selection.evidence import Node

_BLOCK = 2**20  # entries of one block's features


class Proposals:
    """The score tests, computed by one matrix product of residuals and features.

    At a node, a candidate's "partner" is the set of its other variables. The test measures how
    strongly the node's residuals correlate with the partner's features.
    """

    def __init__(self, data: Samples, candidates: Ints) -> None:
        self._data, self._candidates, self._n = data, candidates, data.weights.sum()
        self._tables = [_whitened(counts, self._n) for counts in letter_counts(data)]
        ranks = np.array([*map(len, self._tables), 1])  # PAD stands for a constant
        self._first = np.cumsum(ranks) - ranks
        self._freedom = ranks[candidates].prod(axis=1)
        order = candidates.shape[1]
        others = np.concatenate([np.delete(candidates, axis, axis=1) for axis in range(order)])
        used = np.flatnonzero(candidates.T.ravel() != PAD)
        first, labels = distinct_rows(others[used])
        self._partners = others[used[first]]  # (partners, order - 1)
        self._partner = np.zeros(candidates.T.shape, dtype=np.int32)  # (order, candidates)
        self._partner.ravel()[used] = labels
        # A partner's features are the products of its variables' whitened columns.
        owner, self._products = np.arange(len(first)), np.zeros((len(first), 0), dtype=int)
        for members in self._partners.T:
            count = ranks[members[owner]]
            new = ranges(self._first[members[owner]], count)
            self._products = np.column_stack([self._products.repeat(count, axis=0), new])
            owner = owner.repeat(count)
        self._widths = np.bincount(owner)
        self._starts, self._ranks = np.cumsum(self._widths) - self._widths, ranks
        self._statistics = np.zeros((len(ranks), len(first)))  # (nodes and PAD, partners)
        self._scored: dict[int, Node] = {}
        self._gram = np.zeros((ranks.sum(),) * 2)
        for rows in self._blocks():
            columns = self._columns(rows) * np.sqrt(data.weights[rows] / self._n)
            self._gram += columns @ columns.T

    def z_scores(self, nodes: Mapping[int, Node]) -> Floats:
        """An approximate z-score for each candidate. Only refitted nodes are scored again."""
        changed = {
            u: node
            for u, node in nodes.items()
            if self._scored.get(u) is not node and node.blanket.contrasts.size
        }
        if changed:
            self._statistics[list(changed)] = self._score(list(changed.values()))
            self._scored |= changed
        total = self._statistics[self._candidates.T, self._partner].sum(axis=0)
        mean, spread = total / (self._candidates != PAD).sum(axis=1), 2 / (9 * self._freedom)
        return np.asarray((np.cbrt(mean / self._freedom) - 1 + spread) / np.sqrt(spread))

    def _blocks(self) -> list[slice]:
        height = max(512, _BLOCK // len(self._products))
        return [slice(start, start + height) for start in range(0, len(self._data), height)]

    def _columns(self, rows: slice) -> Floats:
        """The whitened columns and a constant, on a block of rows: (columns, rows)."""
        codes = self._data.codes[rows].T
        columns = np.ones((len(self._gram), codes.shape[1]))
        for table, own, first in zip(self._tables, codes, self._first, strict=False):
            table.take(own, axis=1, out=columns[first : first + len(table)], mode="clip")
        return columns

    def _score(self, nodes: list[Node]) -> Floats:
        """The chi-squared score statistics, with shape (nodes, partners)."""
        tables = [_residuals(node) for node in nodes]
        heights = np.array([len(table) - 1 for table in tables])
        starts = np.cumsum(heights) - heights
        scores = np.zeros((heights.sum(), len(self._products)))
        variances = np.zeros((len(nodes), len(self._widths)))
        for rows in self._blocks():
            columns, weights = self._columns(rows), self._data.weights[rows]
            features = columns[self._products[:, 0]]
            for more in self._products.T[1:]:
                features *= columns[more]
            residuals, spreads = (np.empty((h, len(weights))) for h in (len(scores), len(nodes)))
            for node, table, start, spread in zip(nodes, tables, starts, spreads, strict=True):
                gathered = table.take(node.blanket.cells[rows], axis=1) * weights
                residuals[start : start + len(table) - 1], spread[:] = gathered[:-1], gathered[-1]
            scores += residuals @ features.T
            variances += spreads @ _summed(np.square(features, out=features), self._starts).T
        squares = _summed(_summed(scores**2, starts).T, self._starts).T
        fresh = np.array([self._fresh(node.blanket.neighbours) for node in nodes])
        ranks = self._ranks[[node.blanket.node for node in nodes], None]
        return np.asarray(squares * ranks * self._widths / (variances * fresh + 1e-9))

    def _fresh(self, neighbours: list[int]) -> Floats:
        """For each one-variable partner, the share of variance unexplained by the neighbours."""
        known = ranges(self._first[neighbours], self._ranks[neighbours])
        overlap = self._gram[known]
        fitted = np.linalg.solve(overlap[:, known] + 1e-6 * np.eye(len(known)), overlap)
        explained = np.add.reduceat((overlap * fitted).sum(axis=0), self._first) / self._ranks.clip(
            1
        )
        single = (self._partners[:, :-1] == PAD).all(axis=1)
        return np.where(single, np.maximum(1 - explained[self._partners[:, -1]], 0.01), 1)


def _summed(rows: Floats, starts: Ints) -> Floats:
    return rows if len(starts) == len(rows) else np.add.reduceat(rows, starts)


def _whitened(counts: Floats, n: float) -> Floats:
    """(rank, codes): uncorrelated columns of mean 0 and mean square 1, and 0 for a missing cell."""
    seen = np.flatnonzero(counts)
    table = np.zeros((max(len(seen) - 1, 0), MISSING + 1))
    if len(table):
        roots = np.sqrt(counts[seen] / n)
        table[:, seen] = np.linalg.svd(roots[None])[2][1:] / roots
    return table


def _residuals(node: Node) -> Floats:
    """Whitened residuals by cell, with their variance as a last row: (contrasts + 1, cells + 1)."""
    blanket, distribution = node.blanket, node.point.state
    contrasts, means = blanket.contrasts, distribution @ blanket.contrasts
    covariance = (contrasts.T * (blanket.totals @ distribution)) @ contrasts
    covariance -= (means.T * blanket.totals) @ means
    covariance += np.eye(len(covariance)) * (0.5 + 1e-12 * covariance.max())
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
    residuals = (
        contrasts @ whitening - (means @ whitening)[:, None]
    )  # (contexts, letters, contrasts)
    variances = ((residuals**2).sum(axis=2) * distribution).sum(axis=1)
    table = np.zeros((len(covariance) + 1, distribution.size + 1))
    table[:-1, :-1], table[-1, :-1] = (
        residuals.reshape(-1, len(covariance)).T,
        variances.repeat(len(contrasts)),
    )
    return table
