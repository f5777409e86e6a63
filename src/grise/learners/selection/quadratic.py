"""A node's loss to second order, on which terms are added and removed without the data."""

import copy
from collections.abc import Iterable, Mapping
from itertools import combinations

import numpy as np

from grise.data.variables import Columns
from grise.problem.newton import factored
from grise.utils.arrays import Floats, Ints


class Quadratic:
    """A quadratic, minimised over the parameters that are `inside`, by the sweep operator.

    Where a parameter is inside, `_matrix` holds minus its covariance and `_vector` its estimate.
    Elsewhere they hold its information and its score, given those inside. Either way a block's
    statistic, twice its gain in log-likelihood, is vector' |matrix|⁻¹ vector.
    """

    def __init__(
        self,
        hessian: Floats,
        score: Floats,
        ridge: Floats,
        places: Mapping[Columns, Ints],
        fitted: Mapping[Columns, Floats],
    ) -> None:
        self._matrix, self._vector, self._ridge = hessian.copy(), score.copy(), ridge
        self.places, self.inside = places, np.zeros(len(score), dtype=bool)
        held = [places[scope][: len(beta)] for scope, beta in fitted.items()]
        own = np.concatenate([np.zeros(0, int), *held])
        self._sweep(own)
        self._vector[own] += np.concatenate([np.zeros(0), *fitted.values()])

    def copy(self) -> "Quadratic":
        new = copy.copy(self)
        new._matrix, new._vector = self._matrix.copy(), self._vector.copy()
        new.inside = self.inside.copy()
        return new

    def estimate(self, scope: Columns) -> Floats:
        """A scope's parameters at the minimum."""
        own = self.places[scope]
        return np.asarray(self._vector[own] * self.inside[own])

    def resize(self, scope: Columns, size: int | None) -> None:
        """Let in a scope's first `size` parameters, or with None all, and no others."""
        own = self.places[scope]
        first, rest = own[:size], own[len(own) if size is None else size :]
        self._sweep(first[~self.inside[first]])
        self._sweep(rest[self.inside[rest]])

    def _sweep(self, own: Ints) -> None:
        """Move some parameters in, or move some out. Sweeping twice changes nothing."""
        if not len(own):
            return
        sign, rows = -1 if self.inside[own[0]] else 1, self._matrix[own]
        block = rows[:, own]
        inverse = 1 / block if len(own) == 1 else sign * factored(sign * block)(np.eye(len(own)))
        slopes, pivots = rows.T @ inverse, self._vector[own]
        self._matrix -= slopes * rows if len(own) == 1 else slopes @ rows
        self._vector -= slopes @ pivots
        slopes[own] = -sign * inverse
        self._matrix[:, own], self._matrix[own] = sign * slopes, sign * slopes.T
        self._vector[own] = sign * inverse @ pivots
        self.inside[own] = sign > 0

    def tests(self, own: Ints) -> Floats:
        """Test blocks of one size, (blocks, size), each given all else that is inside.

        Returns (blocks, 3, 2): the statistic, the effective degrees of freedom and the ℓ2 norm of
        the estimate, each for the first parameter alone and for the whole block. The norm of a
        block of one parameter has that parameter's sign.
        """
        return self._tests(own, self._matrix[own[:, :, None], own[:, None]], self._vector[own])

    def drops(self, inside: Ints, outside: Ints) -> Floats:
        """(inside, outside): how far each parameter's statistic would fall if another came in."""
        variances, estimates = -self._matrix[inside, inside, None], self._vector[inside, None]
        cross = self._matrix[inside[:, None], outside]
        slopes = cross / self._matrix[outside, outside].clip(1e-300)
        after = (estimates - slopes * self._vector[outside]) ** 2 / (variances + slopes * cross)
        return np.asarray(estimates**2 / variances - after)

    def test_given(self, own: Ints, given: Ints) -> Floats:
        """`tests` for one block that is outside, as if some other parameters had come in."""
        rows = self._matrix[given]
        slopes = factored(rows[:, given])(rows[:, own]).T
        block = self._matrix[own[:, None], own] - slopes @ rows[:, own]
        vector = self._vector[own] - slopes @ self._vector[given]
        return self._tests(own[None], block[None], vector[None])

    def _tests(self, own: Ints, blocks: Floats, vectors: Floats) -> Floats:
        found, ridge = np.empty((len(own), 3, 2)), self._ridge[own]
        first, whole = self.inside[own[:, 0]], self.inside[own[:, -1]]
        if own.shape[1] == 1:
            size = np.maximum(np.abs(blocks[:, 0]), 1e-300)
            variance = np.where(first[:, None], size, 1 / size)
            found[:, 0], found[:, 1] = vectors**2 / size, 1 - ridge * variance
            found[:, 2] = np.copysign(np.sqrt(found[:, 0] * variance), vectors)
            return found
        trend = first & ~whole
        if trend.any():  # sweep the first parameter out again
            row, pivot = blocks[trend, 0], blocks[trend, :1, 0]
            row[:, 0] = 1
            blocks[trend, 0], blocks[trend, :, 0] = 0, 0
            estimate, vectors[trend, 0] = vectors[trend, :1], 0
            blocks[trend] -= row[:, :, None] * (row / pivot)[:, None]
            vectors[trend] -= row / pivot * estimate
        blocks[whole] *= -1
        diagonal = np.einsum("bii->bi", blocks)  # a view
        diagonal += 1e-13 * np.abs(diagonal).max(axis=1, keepdims=True)  # outweighs rounding
        inverses = np.linalg.inv(blocks)
        solved = (inverses @ vectors[:, :, None])[:, :, 0]
        whole = whole[:, None]
        variances = np.where(whole, diagonal, np.einsum("bii->bi", inverses))
        information = np.where(whole[:, 0], inverses[:, 0, 0], blocks[:, 0, 0]).clip(1e-300)
        score = np.where(whole, solved, vectors)[:, 0]
        found[:, 0, 0], found[:, 0, 1] = score**2 / information, np.vecdot(solved, vectors)
        found[:, 1, 0] = 1 - ridge[:, 0] / information
        found[:, 1, 1] = (1 - ridge * variances).sum(axis=1)
        found[:, 2, 0] = np.abs(score) / information
        found[:, 2, 1] = np.linalg.norm(np.where(whole, vectors, solved), axis=1)
        return found


def subsets(clique: Columns) -> Iterable[Columns]:
    """A clique's proper subsets of two or more variables."""
    return (part for order in range(2, len(clique)) for part in combinations(clique, order))
