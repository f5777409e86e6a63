"""The joint problem as a row of theta, which every node reads. A search has one for each branch."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from math import prod
from typing import Any, cast

import numpy as np

from grise.data.responses import (
    node_shares,
)
from grise.data.samples import Samples
from grise.fast.design.gram import Shared
from grise.fast.design.layout import Layout, batches
from grise.fast.design.live import Live, LiveObjective
from grise.fast.design.objective import Objective, batch_objective
from grise.model.basis.families import Family
from grise.problem.losses import NodeLoss
from grise.utils.arrays import Flags, Floats, Ints, summed_blocks


class JointLayout:
    """theta is (problems, factors). The nodes' batches take from it, and add to it."""

    def __init__(self, family: Family, alone: bool, count: int = 1) -> None:
        self.family, self.nodes, self.families = family, [None] * count, [family] * count
        self.sizes, self.shape = np.full(count, family.size), (count, max(1, family.size))
        groups = batches(family, family.variables.nodes, alone=alone)
        self.batches = [Layout(family, nodes * count) for nodes in groups]  # problem by problem
        self.places = list(map(self._places, self.batches))
        self.copies: Floats = self.added([np.ones(each.shape) for each in self.batches]).clip(1)

    def _places(self, batch: Layout) -> Ints:
        """Where a batch's entries are in theta.ravel(). Its padding is one past the last."""
        count, width = self.shape
        places = np.full((batch.shape[0] // count, batch.shape[1]), count * width)
        for row, own in enumerate(places):
            own[: batch.sizes[row]] = self.family.factors(batch.rows[row])
        shifted = places + width * np.arange(count)[:, None, None]
        return np.asarray(shifted.clip(max=count * width).reshape(batch.shape))

    def taken(self, theta: Floats) -> list[Floats]:
        """Each batch's theta."""
        padded = np.append(theta, 0)
        return [padded[places] for places in self.places]

    def added(self, parts: Sequence[Floats]) -> Floats:
        """The transpose of `taken`."""
        pairs, size = zip(self.places, parts, strict=True), prod(self.shape)
        sums = (np.bincount(places.ravel(), part.ravel(), size + 1) for places, part in pairs)
        return np.asarray(sum(sums))[:size].reshape(self.shape)

    def zero_sum(self, theta: Floats) -> Floats:
        """The projection of every indicator table onto zero sums."""
        pairs = zip(self.batches, self.taken(theta), strict=True)
        return self.added([batch.zero_sum(own) for batch, own in pairs]) / self.copies


class JointObjective:
    """The mean of the nodes' losses, by the same passes as theirs."""

    def __init__(self, loss: NodeLoss, data: Samples, layout: JointLayout) -> None:
        self.layout, self._loss, self._data = layout, loss, data
        self._parts = [batch_objective(loss, data, batch) for batch in layout.batches]
        self._shares = node_shares(data)  # (variables,): of each node in the mean
        self.coefficients = max(part.coefficients for part in self._parts)  # of a node

    def __call__(
        self, theta: Floats, wanted: Flags, dtype: type[np.floating[Any]] = np.float64
    ) -> tuple[Floats, Floats]:
        total, gradients = np.zeros(len(theta)), []
        for part, own in zip(self._parts, self.layout.taken(theta), strict=True):
            values, slopes = part(own, wanted.repeat(len(own) // len(theta)), dtype)
            shares = self._shares[part.layout.columns]
            total += (values * shares).reshape(len(theta), -1).sum(axis=1)
            gradients.append(slopes * shares[:, None])
        return total, self.layout.added(gradients)

    def hessian(self, theta: Floats, dtype: type[np.floating[Any]] = np.float64) -> Any:
        """The loss's Hessian, which is sparse, for a batch of one problem."""
        pairs = zip(self._parts, self.layout.taken(theta), strict=True)
        return self._summed(
            part.hessians(own, np.ones(len(own), bool), dtype) for part, own in pairs
        )

    def hessians(self, theta: Floats, wanted: Flags, dtype: type[np.floating[Any]]) -> Floats:
        """The same, as a batch of one dense matrix."""
        return np.asarray(self.hessian(theta[0], dtype).toarray()[None])

    def rough_hessians(self, wanted: Flags) -> Floats:
        """The same, from the nodes' `rough_hessians`."""
        each = (part.rough_hessians(np.ones(part.layout.shape[0], bool)) for part in self._parts)
        return np.asarray(self._summed(each).toarray()[None])

    def _summed(self, hessians: Iterable[Floats]) -> Any:
        """The mean of the nodes' Hessians, which come a batch at a time."""
        places, blocks = [], []
        for batch, own, matrices in zip(
            self.layout.batches, self.layout.places, hessians, strict=True
        ):
            for row, size in enumerate(batch.sizes):
                places.append(own[row, :size])
                blocks.append(self._shares[batch.columns[row]] * matrices[row, :size, :size])
        return summed_blocks(places, blocks, self.layout.shape[1])

    def design(self) -> tuple[Any, Floats]:
        """The nodes' design matrices, stacked and sparse, and each row's share of the mean."""
        from scipy import sparse

        identity = sparse.eye_array(self.layout.family.size, format="csr")
        blocks, weights = [], []
        for node, own, share in self._nodes:
            rows, shares = node.design()
            blocks.append(sparse.csr_array(rows) @ identity[own])
            weights.append(shares * share)
        return sparse.vstack(blocks), np.concatenate(weights)

    @cached_property
    def _nodes(self) -> list[tuple[Objective, Ints, float]]:
        """Each node that has a factor: its objective alone, its factors' places, and its share."""
        family = self.layout.family
        alone = (Layout(family, [node]) for node in family.variables.nodes)
        return [
            (
                batch_objective(self._loss, self._data, each),
                family.factors(each.rows[0]),
                self._shares[each.columns[0]],
            )
            for each in alone
            if each.sizes[0]
        ]

    def preconditioner(self) -> Callable[[Floats], Floats]:
        """An inverse Hessian: the mean, for each factor, of its nodes' own."""
        layout, inverses = self.layout, [part.preconditioner() for part in self._parts]

        def precondition(gradient: Floats) -> Floats:
            count = len(layout.family.variables.nodes)
            pairs = zip(inverses, layout.taken(gradient * count / layout.copies), strict=True)
            return layout.added([inverse(own) for inverse, own in pairs]) / layout.copies

        return precondition


def layout_of(family: Family, nodes: Sequence[Any], data: Samples) -> Layout | JointLayout:
    """The layout of some nodes' problems, or with None for each, of joint ones."""
    if nodes[0] is None:
        return JointLayout(family, data.design.updated is not None, len(nodes))
    return Layout(family, nodes)


def objective_of(
    loss: NodeLoss, data: Samples, layout: Layout | JointLayout, shared: Shared | None = None
) -> Objective | JointObjective:
    """A loss, for the problems of a layout."""
    if isinstance(layout, Live):
        return cast(Objective, LiveObjective(loss, layout))
    if isinstance(layout, JointLayout):
        return JointObjective(loss, data, layout)
    return batch_objective(loss, data, layout, shared)
