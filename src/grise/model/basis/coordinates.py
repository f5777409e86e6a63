"""A family's parameters in unconstrained coordinates, beta.

Indicator tables must sum to zero along each axis, so they have fewer free parameters than entries.
Every beta gives a theta that satisfies those constraints. A table's beta are its coefficients in
products of orthogonal polynomials of the letters' ranks. The first is the trend: linear by linear.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from math import prod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grise.data.variables import Columns, Variables
from grise.model.basis.families import Family
from grise.utils import memory
from grise.utils.arrays import Floats, Ints, block_diagonal, kronecker, ranges

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@cache
def polynomials(letters: int) -> Floats:
    """(letters, letters - 1): orthogonal polynomials of degree 1, 2, ..., of mean square 1.

    Any other such columns are a rotation of these, so no letter is singled out. With two letters,
    the one column is the spin.
    """
    if letters <= 2:
        return np.array([[-1.0], [1.0]])[:letters, : letters - 1]
    # They are the eigenvectors of their recurrence's matrix. Running the recurrence is unstable.
    k = np.arange(1, letters)
    steps = np.sqrt(k**2 * (letters**2 - k**2) / (16 * k**2 - 4))
    vectors = np.linalg.eigh(np.diag(steps, -1))[1]
    return np.asarray((vectors[1:] / vectors[0]).T)


def contrasts_of(variables: Variables) -> list[Floats]:
    """Each variable's `polynomials`, in its own order of letters if it has more than two."""
    return [
        polynomials(q)[list(ranks)] if ranks and q > 2 else polynomials(q)
        for q, ranks in zip(variables.sizes.tolist(), variables.ranks, strict=True)
    ]


def along_axes(tables: Floats, matrices: Sequence[Floats]) -> Floats:
    """Multiply the leading axes of an array by one matrix each. Any other axes come first after."""
    for matrix in matrices:
        moved = tables.reshape(len(matrix), -1).T @ matrix  # the new axis goes last
        tables = moved.reshape(*tables.shape[1:], matrix.shape[1])
    return tables


class View(NamedTuple):
    """A scope's energy, factorised around one of its nodes.

    The energy is features[the other variables' letters] @ coefficients @ contrasts[node's letter].
    """

    others: Columns
    features: Floats  # (features, the cells of a table over `others`)
    link: Ints | Floats  # beta's places in coefficients.ravel(), or the matrix from beta to that


class Coordinates:
    """The map between each scope's theta and its free parameters, beta.

    For monomials and indicators, the ℓ2 norm of beta is the root mean square of the scope's table.
    Such a scope may be held to a subspace: to its trend, or to the orthonormal columns of `spans`.
    """

    def __init__(self, family: Family, spans: Mapping[Columns, Floats] | None = None) -> None:
        self.family, self._sizes = family, family.variables.sizes.tolist()
        self.plain = family.basis in ("monomial", "indicator")
        self.contrasts = contrasts_of(family.variables)
        spans = spans or {}
        self.trends = {
            s for s, own in spans.items() if own.shape[1] == 1 and own[0, 0] ** 2 > 1 - 1e-12
        }
        self.spans = {scope: own for scope, own in spans.items() if scope not in self.trends}
        self._views: dict[tuple[Columns, int, bool], View] = {}

    def with_trends(self, trends: Collection[Columns]) -> Coordinates:
        """The same coordinates, but these scopes have only their first."""
        new = copy.copy(self)
        new.trends = self.trends.union(trends) if trends else self.trends
        return new

    def size(self, scope: Columns) -> int:
        """The number of free parameters of a scope."""
        if scope in self.trends:
            return 1
        if scope in self.spans:
            return int(self.spans[scope].shape[1])
        if self.plain:
            return prod([self._sizes[column] - 1 for column in scope])
        return len(self.family.functions(scope))

    def theta(self, scope: Columns, beta: Floats) -> Floats:
        """(factors, ...): a scope's theta, from its beta (free parameters, ...)."""
        if scope in self.spans:
            beta = self.spans[scope] @ beta
        if not self.family.zero_sum:
            return beta
        axes = [self.contrasts[u].T[: 1 if scope in self.trends else None] for u in scope]
        tables = along_axes(beta.reshape(*map(len, axes), -1), axes)
        return tables.reshape(len(tables), -1).T.reshape(-1, *beta.shape[1:])

    def beta(self, scope: Columns, theta: Floats) -> Floats:
        """The free parameters of a scope: the inverse of `theta`."""
        whole = self.coefficients(scope, theta)[:, 0] if self.family.zero_sum else np.ravel(theta)
        return whole @ self.spans[scope] if scope in self.spans else whole[: self.size(scope)]

    def coefficients(self, scope: Columns, tables: Floats) -> Floats:
        """(products of contrasts, tables): the coefficients of some tables, (cells, tables)."""
        axes = [self.contrasts[u] / self._sizes[u] for u in scope]
        found = along_axes(np.reshape(tables, (*map(len, axes), -1)), axes)
        return found.reshape(len(found), -1).T

    def expansion(self, scope: Columns) -> Floats:
        """(factors, free parameters): the matrix from beta to theta, with orthogonal columns."""
        factors, size = prod(self.family.shape(scope)), self.size(scope)
        _require(factors * size, self.family.variables.shape(scope))
        return self.theta(scope, np.eye(size)) if size else np.zeros((factors, 0))

    def squares(self, scope: Columns) -> Floats | int:
        """For each free parameter, its basis table's sum of squared deviations from the mean."""
        if self.plain:
            return prod([self._sizes[column] for column in scope])
        tables = self.family.functions(scope).reshape(self.size(scope), -1)
        return np.asarray(np.maximum(tables.var(axis=1) * tables.shape[1], 1e-9))

    def view(self, scope: Columns, node: int) -> View:
        """The scope's energy, factorised around the node."""
        key = (scope, node, scope in self.trends)
        if key not in self._views:
            self._views[key] = self._view(*key)
        return self._views[key]

    def _view(self, scope: Columns, node: int, trend: bool) -> View:
        axis, own = scope.index(node), self.contrasts[node]
        others = scope[:axis] + scope[axis + 1 :]
        if not self.plain:
            tables = np.moveaxis(self.family.functions(scope), 1 + axis, -1)
            link = (tables @ own / len(own)).reshape(len(tables), -1).T
            return View(others, np.eye(prod(tables.shape[1:-1])), link)
        axes = [self.contrasts[u].T[: 1 if trend else None] for u in others]
        if len(axes) > 1:
            _require(prod(each.size for each in axes), self.family.variables.shape(others))
        features = kronecker(axes) if axes else np.ones((1, 1))
        if trend or own.shape[1] * len(features) == 1:
            return View(others, features, np.zeros(1, dtype=int))
        places = np.arange(len(features) * own.shape[1]).reshape(*map(len, axes), -1)
        places = np.moveaxis(places, -1, axis).ravel()
        if scope in self.spans:
            return View(others, features, self.spans[scope][np.argsort(places)])
        return View(others, features, places)

    def places(self, scopes: Sequence[Columns]) -> dict[Columns, Ints]:
        """The indices of each scope's free parameters, when the scopes' beta are concatenated."""
        sizes = np.array(list(map(self.size, scopes)), dtype=int)
        places = np.split(ranges(np.cumsum(sizes) - sizes, sizes), np.cumsum(sizes))
        return dict(zip(scopes, places, strict=False))

    def expansions(self, scopes: Sequence[Columns]) -> csr_array:
        """The block-diagonal matrix from the scopes' beta to their theta."""
        return block_diagonal(map(self.expansion, scopes))


def _require(entries: int, shape: Columns) -> None:
    memory.require(
        16 * entries,
        f"a table of {' x '.join(map(str, shape))} letters",
        "Merge rare letters, or leave out the variables with the most",
    )


def expansions(family: Family) -> csr_array:
    """The block-diagonal matrix that turns all of a family's free parameters into its theta."""
    return Coordinates(family).expansions(family.columns)


def free_places(family: Family) -> dict[Columns, Ints]:
    """The indices of each scope's free parameters in the whole family's beta."""
    return Coordinates(family).places(family.columns)
