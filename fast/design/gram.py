"""The Gram matrix of a batch's features: an approximate Hessian that all its nodes share."""

from functools import cached_property

import numpy as np

from grise.core.utils.arrays import Floats
from grise.fast.design import bases
from grise.fast.design.blocks import Blocks
from grise.fast.design.layout import Layout

_RIDGE = 1e-3
_LARGEST = 3000  # features, for a matrix that is far larger than the parameters themselves


class Gram:
    """The mean product of each pair of features, in single precision.

    A node's Hessian is near the covariance of the features given its own letter, all the way to
    the minimum. That is a Schur complement of this matrix, and its inverse a block of the inverse.
    """

    def __init__(self, blocks: Blocks, layout: Layout) -> None:
        self._layout, self._own = layout, layout.own_features
        matrix = np.zeros((len(layout.features),) * 2)
        for features, _, shares in blocks(np.zeros(len(layout.nodes), bool), np.float32):
            if not blocks.even:
                features *= np.sqrt(shares)
            matrix += features @ features.T
        matrix *= blocks.even or 1
        # (nodes, effects, features): minus the gradient at zero, so the first pass is free.
        self.with_own = None if self._own is None else matrix[self._own]
        matrix[np.diag_indices_from(matrix)] += _RIDGE
        self._matrix = matrix.astype(np.float32)
        effects = bases.effect_columns(layout.effects + 1)
        self._letters = effects.T @ effects / len(effects)  # they weigh equally at the minimum

    @staticmethod
    def affordable(layout: Layout, rows: int) -> bool:
        """Whether it is small, or would cost no more than about a dozen passes with its inverse."""
        features, columns = len(layout.features), layout.shape[0] * layout.effects
        cheap = features * (rows + 4 * features) <= 48 * columns * rows and features <= _LARGEST
        return cheap or features <= max(256, 4 * columns)

    def times(self, step: Floats) -> Floats:
        """(nodes, factors): the Hessian times a step."""
        coefficients = self._layout.spread(step.astype(np.float32))
        product = _right(coefficients, self._matrix)
        if self._own is not None:
            own = np.take_along_axis(product, self._own[:, None], axis=2)
            product -= np.einsum("uab,ubf->uaf", own, self._regression)
        return self._layout.gather(self._mixed(self._letters, product)).astype(float)

    def solve(self, gradient: Floats) -> Floats:
        """The inverse of `times`, for monomials and indicators of which each node has most."""
        inverse, letters, maps = self._inverse
        product = _right(self._layout.spread(gradient.astype(np.float32), maps), inverse)
        return self._layout.gather(self._mixed(letters, product), maps)

    @staticmethod
    def _mixed(letters: Floats, product: Floats) -> Floats:
        return product if len(letters) == 1 else letters.astype(np.float32) @ product

    @cached_property
    def _regression(self) -> Floats:
        """(nodes, effects, features): the regression of each feature on a node's own effects."""
        assert self._own is not None
        rows = self._matrix[self._own]
        return np.linalg.inv(np.take_along_axis(rows, self._own[:, None], axis=2)) @ rows

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats, list[bases.AlongAxes]]:
        maps = [bases.restoring(self._layout.family, g.scopes) for g in self._layout.groups]
        inverse = np.linalg.inv(self._matrix.astype(float)).astype(np.float32)
        return inverse, np.linalg.inv(self._letters), maps


def _right(coefficients: Floats, matrix: Floats) -> Floats:
    """coefficients @ matrix, as one large product."""
    return (coefficients.reshape(-1, len(matrix)) @ matrix).reshape(coefficients.shape)
