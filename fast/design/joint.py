"""The joint problem as a batch of one: a single row of theta, which every node reads."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from grise.data.responses import (
    node_shares,
)
from grise.data.samples import Samples
from grise.fast.design.gram import Shared
from grise.fast.design.layout import Layout, batches
from grise.fast.design.objective import Objective, batch_objective
from grise.model.basis.families import Family
from grise.problem.losses import NodeLoss
from grise.utils.arrays import Flags, Floats, Ints, summed_blocks


class JointLayout:
    """theta is (1, factors). The nodes' batches take their parameters from it, and add to it."""

    def __init__(self, family: Family, alone: bool) -> None:
        self.family, self.nodes, self.families = family, [None], [family]
        self.sizes, self.shape = np.array([family.size]), (1, max(1, family.size))
        groups = batches(family, family.variables.nodes, alone=alone)
        self.batches = [Layout(family, nodes) for nodes in groups]
        self.places = list(map(self._places, self.batches))
        self.copies: Floats = self.added([np.ones(each.shape) for each in self.batches]).clip(1)

    def _places(self, batch: Layout) -> Ints:
        """The factor at each entry of a batch's theta. Its padding is one past the last."""
        places = np.full(batch.shape, self.shape[1])
        for row, scopes in enumerate(batch.rows):
            places[row, : batch.sizes[row]] = self.family.factors(scopes)
        return places

    def taken(self, theta: Floats) -> list[Floats]:
        """Each batch's theta."""
        padded = np.append(theta, 0)
        return [padded[places] for places in self.places]

    def added(self, parts: Sequence[Floats]) -> Floats:
        """The transpose of `taken`."""
        pairs, width = zip(self.places, parts, strict=True), self.shape[1]
        sums = (np.bincount(places.ravel(), part.ravel(), width + 1) for places, part in pairs)
        return np.asarray(sum(sums))[None, :width]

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
        pairs = zip(self._parts, self.layout.taken(theta), strict=True)
        found = [part(own, np.ones(len(own), dtype=bool), dtype) for part, own in pairs]
        value, gradients = 0.0, []
        for batch, (values, slopes) in zip(self.layout.batches, found, strict=True):
            value += values @ self._shares[batch.columns]
            gradients.append(slopes * self._shares[batch.columns, None])
        return np.array([value]), self.layout.added(gradients)

    def hessian(self, theta: Floats, dtype: type[np.floating[Any]] = np.float64) -> Any:
        """The loss's Hessian, which is sparse."""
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
    """The layout of some nodes' problems, or with [None] of the joint one."""
    if nodes[0] is None:
        return JointLayout(family, alone=data.design.updated is not None)
    return Layout(family, nodes)


def objective_of(
    loss: NodeLoss, data: Samples, layout: Layout | JointLayout, shared: Shared | None = None
) -> Objective | JointObjective:
    """A loss, for the problems of a layout."""
    if isinstance(layout, JointLayout):
        return JointObjective(loss, data, layout)
    return batch_objective(loss, data, layout, shared)
