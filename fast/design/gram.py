"""The Gram matrix of a batch's features: an approximate Hessian that all its nodes share."""

import threading
from functools import cached_property
from typing import Any

import numpy as np

from grise.fast.design import bases
from grise.fast.design.blocks import Block, Blocks
from grise.fast.design.layout import Layout
from grise.utils import memory
from grise.utils.arrays import Flags, Floats

_RIDGE = 1e-3  # on the diagonal, for features that repeat one another
_BYTES = 40  # for each entry, while it is being inverted
_LARGEST = 5000  # features, for a matrix that is far larger than the parameters themselves


class Moments:
    """The mean product of each pair of features, plus a small ridge, in single precision."""

    def __init__(self, blocks: Blocks, layout: Layout) -> None:
        total = np.zeros((len(layout.features),) * 2)
        for features, _, shares in blocks(np.zeros(len(layout.nodes), bool), np.float32):
            if not blocks.even:
                features *= np.sqrt(shares)
            total += features @ features.T
        total *= blocks.even or 1
        total[np.diag_indices_from(total)] += _RIDGE
        self.features, self.matrix = layout.features, total.astype(np.float32)

    @cached_property
    def inverse(self) -> Block:
        return np.linalg.inv(self.matrix)


class Shared:
    """The last batch's moments. All the batches of a dense family have the same."""

    def __init__(self) -> None:
        self._last: Moments | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Shared, ()

    def moments(self, blocks: Blocks, layout: Layout) -> Moments:
        if not layout.dense:  # no other batch has these features, so none need wait for them
            return Moments(blocks, layout)
        with self._lock:
            if self._last is None or not np.array_equal(self._last.features, layout.features):
                self._last = Moments(blocks, layout)
            return self._last


class Gram:
    """A batch's Hessians, as far as the moments of its features show them.

    A node's Hessian is near the covariance of the features given its own letter, all the way to
    the minimum. That is a Schur complement of the moments, and its inverse a block of theirs.
    """

    def __init__(self, moments: Moments, layout: Layout) -> None:
        self._moments, self._layout, self._own = moments, layout, layout.own_features
        # (nodes, effects, features): minus the gradient at zero, so that the first pass is free.
        self.with_own = None if self._own is None else moments.matrix[self._own]
        effects = layout.own_effects[0]
        self._letters = effects.T @ effects / len(effects)  # they weigh equally at the minimum

    @staticmethod
    def affordable(layout: Layout, rows: int) -> bool:
        """Whether it is small, or would cost no more than about a dozen passes with its inverse."""
        features, columns = len(layout.features), layout.shape[0] * layout.effects
        cheap = features * (rows + 4 * features) <= 96 * columns * rows
        small = features <= _LARGEST and _BYTES * features**2 <= memory.capacity() / 4
        return (cheap and small) or features <= max(256, 4 * columns)

    def times(self, step: Floats) -> Floats:
        """(nodes, factors): the Hessian times a step."""
        coefficients = self._layout.spread(step.astype(np.float32, copy=False))
        product = _right(coefficients, self._moments.matrix)
        if self._own is not None:
            own = np.take_along_axis(product, self._own[:, None], axis=2)
            product -= np.einsum("uab,ubf->uaf", own, self._regression)
        return self._layout.gather(_left(self._letters, product))

    def matrices(self, wanted: Flags) -> Floats:
        """(wanted, coefficients, coefficients): the Hessians themselves, in the coefficients."""
        moments = np.tile(self._moments.matrix.astype(float), (int(wanted.sum()), 1, 1))
        if self.with_own is not None:
            moments -= self.with_own[wanted].mT @ self._regression[wanted]
        return np.asarray(np.kron(self._letters, moments), dtype=float)

    def solve(self, gradient: Floats) -> Floats:
        """The inverse of `times`, for monomials and indicators of which each node has most."""
        coefficients = self._layout.spread(gradient.astype(np.float32), self._restoring)
        product = _left(np.linalg.inv(self._letters), _right(coefficients, self._moments.inverse))
        return self._layout.gather(product, self._restoring)

    @cached_property
    def _regression(self) -> Floats:
        """(nodes, effects, features): the regression of each feature on a node's own effects."""
        assert self._own is not None
        rows = self._moments.matrix[self._own]
        return np.linalg.inv(np.take_along_axis(rows, self._own[:, None], axis=2)) @ rows

    @cached_property
    def _restoring(self) -> list[bases.AlongAxes]:
        return [bases.restoring(self._layout.family, g.scopes) for g in self._layout.groups]


def _left(letters: Block, coefficients: Block) -> Any:
    """letters @ coefficients. For a spin, that matrix is 1."""
    return coefficients if len(letters) == 1 else letters.astype(np.float32) @ coefficients


def _right(coefficients: Block, matrix: Block) -> Block:
    """coefficients @ matrix, as one large product of the rows that are not zero."""
    flat = coefficients.reshape(-1, len(matrix))
    moving = flat.any(axis=1)
    if moving.all():
        return (flat @ matrix).reshape(coefficients.shape)
    product = np.zeros_like(flat)
    product[moving] = flat[moving] @ matrix
    return product.reshape(coefficients.shape)
