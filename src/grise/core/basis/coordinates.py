"""A family's parameters in unconstrained coordinates, beta.

Indicator tables must sum to zero along each axis, so they have fewer free parameters than entries.
Every beta gives a theta that satisfies those constraints.
"""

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
    """(letters, letters - 1): Helmert contrasts, orthogonal columns with mean 0 and mean square 1.

    Any other such columns are a rotation of these, so no letter is singled out. With two letters,
    the one column is the spin.
    """
    rank = np.arange(1, letters)
    columns = np.diag(rank, -1)[:, :-1] - np.triu(np.ones((letters, letters - 1)))
    return np.asarray(columns * np.sqrt(letters / (rank * (rank + 1))))


class View(NamedTuple):
    """A scope's energy, factorised around one of its nodes.

    The energy is features[the other variables' letters] @ coefficients @ contrasts[node's letter].
    """

    others: Columns
    features: Floats  # (letters of each variable in `others`..., features)
    link: Ints | Floats  # coefficients.ravel() is beta[link], or link @ beta if it is a matrix


class Coordinates:
    """The map between each scope's theta and its free parameters, beta.

    For monomials and indicators, the ℓ2 norm of beta is the root mean square of the scope's table.
    """

    def __init__(self, family: Family) -> None:
        self.family, self._sizes = family, family.variables.sizes.tolist()
        self.plain = family.basis in ("monomial", "indicator")

    def size(self, scope: Columns) -> int:
        """The number of free parameters of a scope."""
        if self.plain:
            return prod(self._sizes[column] - 1 for column in scope)
        return len(self.family.functions(scope))

    def expansion(self, scope: Columns) -> Floats:
        """(factors, free parameters): the matrix from beta to theta, with orthogonal columns."""
        if self.family.zero_sum:
            return _products(self.family.variables.shape(scope))
        return np.eye(prod(self.family.shape(scope)), self.size(scope))

    def squares(self, scope: Columns) -> Floats | int:
        """For each free parameter, its basis table's sum of squared deviations from the mean."""
        if self.plain:
            return prod(self._sizes[column] for column in scope)
        tables = self.family.functions(scope).reshape(self.size(scope), -1)
        return np.asarray(np.maximum(tables.var(axis=1) * tables.shape[1], 1e-9))

    def beta(self, scope: Columns, theta: Floats) -> Floats:
        """A scope's free parameters, from its theta: the inverse of `expansion`."""
        matrix = self.expansion(scope)
        return np.asarray(np.ravel(theta) @ matrix / (matrix**2).sum(axis=0))

    def view(self, scope: Columns, node: int) -> View:
        """The scope's energy, factorised around the node."""
        axis, shape = scope.index(node), tuple(self._sizes[column] for column in scope)
        others = scope[:axis] + scope[axis + 1 :]
        if self.plain:
            return View(others, *_plain_view(shape, axis))
        tables = np.moveaxis(self.family.functions(scope), 1 + axis, -1)
        link = (tables @ contrasts(shape[axis]) / shape[axis]).reshape(len(tables), -1).T
        cells = tables.shape[1:-1]
        return View(others, np.eye(prod(cells)).reshape(*cells, -1), link)


def _products(shape: Columns) -> Floats:
    """(cells, free parameters): the Kronecker product of the contrasts of a table's axes."""
    memory.require(
        16 * prod(shape) ** 2,
        f"a table of {' x '.join(map(str, shape))} letters",
        "Merge rare letters, or leave out the variables with the most",
    )
    return kronecker([np.ones((1, 1)), *map(contrasts, shape)])


@cache
def _plain_view(shape: Columns, axis: int) -> tuple[Floats, Ints]:
    """The `features` and `link` of a `View`, for monomials and indicators."""
    cells, free = shape[:axis] + shape[axis + 1 :], [letters - 1 for letters in shape]
    features = _products(cells)
    link = np.moveaxis(np.arange(prod(free)).reshape(free), axis, -1).ravel()
    return features.reshape(*cells, features.shape[1]), link


def expansions(family: Family) -> csr_array:
    """The block-diagonal matrix that turns all of a family's free parameters into its theta."""
    return block_diagonal(map(Coordinates(family).expansion, family.columns))


def free_places(family: Family) -> dict[Columns, Ints]:
    """The indices of each scope's free parameters in the whole family's beta."""
    sizes = np.array(list(map(Coordinates(family).size, family.columns)), dtype=int)
    places = np.split(ranges(np.cumsum(sizes) - sizes, sizes), np.cumsum(sizes))
    return dict(zip(family.columns, places, strict=False))
