"""The design of a wide family of spins, on a few columns of each node: its live ones.

A node's factor is its own spin times a feature, which is a product of other spins.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from grise.data.samples import Samples
from grise.fast.design.blocks import Block
from grise.fast.design.objective import screening
from grise.model.basis.families import Family
from grise.model.basis.scopes import PAD, all_up_to
from grise.problem import losses
from grise.utils.arrays import Flags, Floats, Ints

_BLOCK = 2**20  # entries of the features that are turned into floats at once
GRAMS = 2**26  # the most entries in a batch's Gram matrices
_ROUNDING = 2.0**-24  # of one operation in single precision


class Features:
    """Every feature on every row, at one byte each. The constant comes first."""

    def __init__(self, data: Samples, family: Family, nodes: Sequence[str]) -> None:
        variables, order = family.variables, family.order
        self.family, self.nodes, self.shares = family, nodes, data.weights / data.weights.sum()
        spins = np.ones((1 + len(variables), len(data)), np.int8)
        np.multiply(data.codes.T, 2, out=spins[1:], casting="unsafe")
        spins[1:] -= (variables.sizes[:, None] - 1).astype(np.int8)
        members = np.vstack([[PAD] * (order - 1), all_up_to(len(variables), order - 1)])
        self.table = spins if order == 2 else spins[1 + members[:, 0]]
        for column in members.T[1:]:
            self.table *= spins[1 + column]
        columns = np.array([variables.column(node) for node in nodes])
        self.own = spins[1 + columns]  # (nodes, rows)
        # For each node, the features that hold it, and so are none of its own.
        self.lacking = np.array([np.flatnonzero((members == u).any(axis=1)) for u in columns])

    def starts(self, given: Sequence[Floats | None]) -> Floats:
        """(nodes, features): parameters, from each node's own vector or None."""
        theta = np.zeros((len(given), len(self.table)))
        for row, own in enumerate(given):
            if own is not None:
                theta[row, self.own_part(row, np.arange(len(self.table)))] = own
        return theta

    def own_part(self, row: int, vector: Any) -> Any:
        """Of an entry for each feature, those of a node's factors."""
        return np.delete(vector, self.lacking[row])

    def places(self, row: int, features: Ints) -> Ints:
        """Where some features stand among a node's factors, which are in the same order."""
        return np.asarray(features - self.lacking[row].searchsorted(features))

    def steepness(self, pulls: Block, rows: Ints) -> tuple[Block, Floats]:
        """(rows, features): the sizes of the gradients, from the data's pulls; and their errors.

        A product of exact signs is a sum, whose rounding is bounded whatever its order.
        """
        sizes, count = np.zeros((len(self.table), len(pulls)), np.float32), len(self.shares)
        height = min(count, 2**12)
        buffer = np.empty((_BLOCK // height, height), np.float32)
        for start, first in product(range(0, len(sizes), len(buffer)), range(0, count, height)):
            some, own = slice(start, start + len(buffer)), slice(first, first + height)
            signs = self.table[some, own]
            block = buffer[: len(signs), : signs.shape[1]]
            block[...] = signs
            sizes[some] += block @ pulls[:, own].T
        sizes = np.abs(sizes.T, order="C")
        np.put_along_axis(sizes, self.lacking[rows], -1, axis=1)
        additions = height + count // height + 2
        return sizes, 1.01 * additions * _ROUNDING * np.abs(pulls).sum(axis=1, dtype=float)


class Live:
    """Some nodes, each with equally many features, in order. It stands in for a `Layout`."""

    def __init__(self, features: Features, rows: Ints, columns: Ints) -> None:
        self.features, self.rows, self.columns = features, rows, columns
        self.family, self.nodes = features.family, [features.nodes[row] for row in rows]
        self.shape, self.sizes = columns.shape, np.full(len(rows), columns.shape[1])

    def designs(self, wanted: Flags, dtype: type[np.floating]) -> Iterator[tuple[int, Block]]:
        """Each wanted node's features, (live, rows), in one buffer that is reused."""
        table = self.features.table
        signs = np.empty((self.shape[1], table.shape[1]), np.int8)
        design = np.empty(signs.shape, dtype)
        for k in np.flatnonzero(wanted).tolist():
            design[...] = table.take(self.columns[k], axis=0, out=signs, mode="clip")
            yield k, design

    @cached_property
    def places(self) -> list[Ints]:
        """For each node, those of its live factors among all its factors."""
        return list(map(self.features.places, self.rows, self.columns))

    @cached_property
    def families(self) -> list[Family]:
        pairs = zip(self.nodes, self.places, strict=True)
        return [self.family.at(node).part(places) for node, places in pairs]


class LiveObjective:
    """Each node's loss on its live features. It stands in for an `Objective`."""

    def __init__(self, loss: losses.NodeLoss, layout: Live) -> None:
        self.loss, self.layout, self._features = loss, layout, layout.features

    def __call__(
        self, theta: Floats, wanted: Flags, dtype: type[np.floating] = np.float64
    ) -> tuple[Floats, Floats]:
        values, gradient = np.zeros(len(theta)), np.zeros_like(theta)
        for k, design in self.layout.designs(wanted, dtype):
            values[k], pulls = self._at(k, theta[k].astype(dtype) @ design)
            gradient[k] = design @ pulls
        return values, gradient

    def pulls(self, theta: Floats) -> Block:
        """(nodes, rows): what each row adds to the gradient, for each unit of a feature."""
        found = np.empty((len(theta), len(self._features.shares)), np.float32)
        for k, design in self.layout.designs(np.ones(len(theta), dtype=bool), np.float64):
            _, found[k] = self._at(k, theta[k] @ design)
        return found

    def _at(self, k: int, fields: Block) -> tuple[float, Block]:
        """A node's loss and its rows' pulls, from their local fields."""
        own, shares = self._features.own[self.layout.rows[k]], self._features.shares
        value, slopes = _of_energies(self.loss, own * fields, shares.astype(fields.dtype))
        return value, (slopes * own).astype(fields.dtype)

    def gram(self) -> "LiveGram | None":
        nodes, width = self.layout.shape
        return LiveGram(self.layout) if nodes * width**2 <= GRAMS else None


class LiveGram:
    """The covariance of each node's live features given its own spin, as in `Gram`."""

    def __init__(self, layout: Live) -> None:
        features, size = layout.features, layout.shape[1]
        roots = np.sqrt(features.shares, dtype=np.float32)
        self._matrices = np.empty((*layout.shape, size), np.float32)
        for k, design in layout.designs(np.ones(len(layout.rows), dtype=bool), np.float32):
            design *= roots
            with_own = design @ (features.own[layout.rows[k]] * roots)
            np.matmul(design, design.T, out=self._matrices[k])
            self._matrices[k] -= np.outer(with_own, with_own)
        self._matrices += 1e-3 * np.eye(size, dtype=np.float32)

    def times(self, step: Floats) -> Block:
        single, products = step.astype(np.float32), np.zeros(step.shape, np.float32)
        for k in np.flatnonzero(step.any(axis=1)).tolist():
            np.dot(self._matrices[k], single[k], out=products[k])
        return products


def _of_energies(loss: losses.NodeLoss, energies: Block, shares: Block) -> tuple[float, Block]:
    """The loss of a spin, and its derivative in each row's energy."""
    if isinstance(loss, losses.OwnLoss):
        values, slopes = loss.at(energies, quick=True)
        return float(values @ shares), slopes * shares
    if isinstance(loss, losses.PseudoLikelihood):
        odds = np.exp(-2 * np.abs(energies))
        values = np.log1p(odds) - 2 * np.minimum(energies, 0)
        return float(values @ shares), -2 * shares * np.where(energies > 0, odds, 1) / (1 + odds)
    lowest = energies.min()
    terms = shares * np.exp(lowest - energies)
    log_s, slopes = float(np.log(terms.sum()) - lowest), terms / -terms.sum()
    if isinstance(loss, losses.LogScreening):
        return log_s, slopes
    value, scale = screening(np.array(log_s))
    return float(value), slopes * float(scale)
