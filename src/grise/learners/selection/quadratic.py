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

    def resize(self, scope: Columns, size: int) -> None:
        """Let in a scope's first `size` parameters, and no others."""
        own = self.places[scope]
        first, rest = own[:size], own[size:]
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

    def tests(self, own: Ints, ends: Ints) -> Floats:
        """Test blocks of one size, (blocks, size), each given all else that is inside.

        A block has a test of its first few parameters for each of its `ends`, (blocks, rungs).
        Returns (blocks, 3, rungs): the statistic, the effective degrees of freedom, and the ℓ2
        norm of the estimate's change from the rung before. That of one parameter has its sign.
        """
        blocks = self._matrix[own[:, :, None], own[:, None]]
        return self._tests(own, ends, blocks, self._vector[own])

    def drops(self, inside: Ints, outside: Ints) -> Floats:
        """(inside, outside): how far each parameter's statistic would fall if another came in."""
        variances, estimates = -self._matrix[inside, inside, None], self._vector[inside, None]
        cross = self._matrix[inside[:, None], outside]
        slopes = cross / self._matrix[outside, outside].clip(1e-300)
        after = (estimates - slopes * self._vector[outside]) ** 2 / (variances + slopes * cross)
        return np.asarray(estimates**2 / variances - after)

    def test_given(self, own: Ints, ends: Ints, given: Ints) -> Floats:
        """`tests` for one block that is outside, as if some other parameters had come in."""
        rows = self._matrix[given]
        slopes = factored(rows[:, given])(rows[:, own]).T
        block = self._matrix[own[:, None], own] - slopes @ rows[:, own]
        vector = self._vector[own] - slopes @ self._vector[given]
        return self._tests(own[None], ends[None], block[None], vector[None])

    def _tests(self, own: Ints, ends: Ints, blocks: Floats, vectors: Floats) -> Floats:
        found, ridge = np.zeros((len(own), 3, ends.shape[1])), self._ridge[own]
        if own.shape[1] == 1:
            size = np.maximum(np.abs(blocks[:, 0]), 1e-300)
            variance = np.where(self.inside[own], size, 1 / size)
            found[:, 0], found[:, 1] = vectors**2 / size, 1 - ridge * variance
            found[:, 2, :1] = np.copysign(np.sqrt(found[:, 0, :1] * variance), vectors)
            return found
        held = self.inside[own].sum(axis=1)
        for count in np.unique(held[held > 0]).tolist():
            alike = held == count
            blocks[alike], vectors[alike] = _swept_out(blocks[alike], vectors[alike], count)
        # Row k of `steps` is the move that parameter k adds to those before it, for a score of 1.
        steps = np.linalg.inv(_roots(blocks))
        scores = (steps @ vectors[:, :, None])[:, :, 0]
        shrunk = (steps**2 @ ridge[:, :, None])[:, :, 0]
        at = np.arange(len(own))[:, None], ends - 1
        found[:, 0], found[:, 1] = (scores**2).cumsum(axis=1)[at], ends - shrunk.cumsum(axis=1)[at]
        estimates = (steps * scores[:, :, None]).cumsum(axis=1)[at]  # (blocks, rungs, size)
        found[:, 2] = np.linalg.norm(np.diff(estimates, axis=1, prepend=0), axis=2)
        return found


def _swept_out(blocks: Floats, vectors: Floats, count: int) -> tuple[Floats, Floats]:
    """The information and the scores of some blocks, whose first `count` parameters are inside."""
    inverse_roots = np.linalg.inv(_roots(-blocks[:, :count, :count]))
    carried = np.concatenate([inverse_roots, inverse_roots @ blocks[:, :count, count:]], axis=2)
    estimates = inverse_roots @ vectors[:, :count, None]
    blocks[:, :count], blocks[:, :, :count], vectors[:, :count] = 0, 0, 0
    return blocks + carried.mT @ carried, vectors + (carried.mT @ estimates)[:, :, 0]


def _roots(blocks: Floats) -> Floats:
    """Cholesky's factors, of matrices that are positive definite but for rounding."""
    scales = np.abs(blocks).max(axis=(1, 2), keepdims=True) * np.eye(blocks.shape[1])
    try:
        return np.asarray(np.linalg.cholesky(blocks + 1e-13 * scales))
    except np.linalg.LinAlgError:
        deficits = -np.linalg.eigvalsh(blocks)[:, :1, None].clip(max=0) * np.eye(blocks.shape[1])
        return np.asarray(np.linalg.cholesky(blocks + 2 * deficits + 1e-12 * scales + 1e-300))


def subsets(clique: Columns) -> Iterable[Columns]:
    """A clique's proper subsets of two or more variables."""
    return (part for order in range(2, len(clique)) for part in combinations(clique, order))
