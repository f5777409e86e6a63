"""A family's parameters as free numbers, beta, with the zero sums of indicator tables built in."""

from __future__ import annotations

from functools import cache
from math import prod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grise.core.basis.families import Family
from grise.core.data.variables import Columns
from grise.core.utils import memory
from grise.core.utils.arrays import Floats, Ints, block_diagonal, kronecker, ranges

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@cache
def contrasts(letters: int) -> Floats:
    """(letters, letters - 1): Helmert's columns, orthogonal, with mean 0 and mean square 1.

    Any other such columns are a rotation of these, so no letter is singled out. Two letters give
    the spin.
    """
    rank = np.arange(1, letters)
    columns = np.diag(rank, -1)[:, :-1] - np.triu(np.ones((letters, letters - 1)))
    return np.asarray(columns * np.sqrt(letters / (rank * (rank + 1))))


class View(NamedTuple):
    """A scope as one of its nodes sees it.

    Its energy is features[the others' letters] @ coefficients @ contrasts[the node's letter].
    """

    others: Columns
    features: Floats  # (letters of each of the others..., features)
    link: Ints | Floats  # coefficients.ravel() is beta[link], or link @ beta if it is a matrix


class Coordinates:
    """For monomials and indicators, |beta| is the root mean square of the scope's table."""

    def __init__(self, family: Family) -> None:
        self.family, self._sizes = family, family.variables.sizes.tolist()
        self.plain = family.basis in ("monomial", "indicator")

    def size(self, scope: Columns) -> int:
        """How many free numbers a scope has."""
        if self.plain:
            return prod(self._sizes[column] - 1 for column in scope)
        return len(self.family.functions(scope))

    def expansion(self, scope: Columns) -> Floats:
        """(factors, free numbers): the matrix that turns beta into theta. Its columns are
        orthogonal."""
        if self.family.zero_sum:
            return _products(self.family.variables.shape(scope))
        return np.eye(prod(self.family.shape(scope)), self.size(scope))

    def squares(self, scope: Columns) -> Floats | int:
        """For each free number, the sum of squares of its table about the table's mean."""
        if self.plain:
            return prod(self._sizes[column] for column in scope)
        tables = self.family.functions(scope).reshape(self.size(scope), -1)
        return np.asarray(np.maximum(tables.var(axis=1) * tables.shape[1], 1e-9))

    def beta(self, scope: Columns, theta: Floats) -> Floats:
        """The inverse of `expansion`."""
        matrix = self.expansion(scope)
        return np.asarray(np.ravel(theta) @ matrix / (matrix**2).sum(axis=0))

    def view(self, scope: Columns, node: int) -> View:
        axis, shape = scope.index(node), tuple(self._sizes[column] for column in scope)
        others = scope[:axis] + scope[axis + 1 :]
        if self.plain:
            return View(others, *_plain_view(shape, axis))
        tables = np.moveaxis(self.family.functions(scope), 1 + axis, -1)
        link = (tables @ contrasts(shape[axis]) / shape[axis]).reshape(len(tables), -1).T
        cells = tables.shape[1:-1]
        return View(others, np.eye(prod(cells)).reshape(*cells, -1), link)


def _products(shape: Columns) -> Floats:
    memory.require(
        16 * prod(shape) ** 2,
        f"a table of {' x '.join(map(str, shape))} letters",
        "Merge rare letters, or leave out the variables with the most",
    )
    return kronecker([np.ones((1, 1)), *map(contrasts, shape)])


@cache
def _plain_view(shape: Columns, axis: int) -> tuple[Floats, Ints]:
    cells, free = shape[:axis] + shape[axis + 1 :], [letters - 1 for letters in shape]
    features = _products(cells)
    link = np.moveaxis(np.arange(prod(free)).reshape(free), axis, -1).ravel()
    return features.reshape(*cells, features.shape[1]), link


def expansions(family: Family) -> csr_array:
    """The matrix that turns all of a family's free numbers into its theta."""
    return block_diagonal(map(Coordinates(family).expansion, family.columns))


def free_places(family: Family) -> dict[Columns, Ints]:
    """Where each scope's free numbers stand among all of the family's."""
    sizes = np.array(list(map(Coordinates(family).size, family.columns)), dtype=int)
    places = np.split(ranges(np.cumsum(sizes) - sizes, sizes), np.cumsum(sizes))
    return dict(zip(family.columns, places, strict=False))
