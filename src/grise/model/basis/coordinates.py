"""A family's parameters in unconstrained coordinates, beta.

Indicator tables must sum to zero along each axis, so they have fewer free parameters than entries.
Every beta gives a theta that satisfies those constraints. A table's beta are its coefficients in
products of its variables' contrasts. They are listed by degree, which is the highest among the
contrasts of the ordered variables. So a table of a lower degree has just the first few.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cache
from math import prod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grise.data.variables import Columns
from grise.model.basis.families import Family
from grise.model.basis.smooth import Smooth
from grise.utils import memory
from grise.utils.arrays import Floats, Ints, along_axes, block_diagonal, kronecker, ranges

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class View(NamedTuple):
    """A scope's energy, factorised around one of its nodes.

    The energy is features[the other variables' letters] @ coefficients @ contrasts[node's letter].
    """

    others: Columns
    features: Floats  # (features, the cells of a table over `others`)
    link: Ints | Floats  # beta's places in coefficients.ravel(), or the matrix from beta to that


class Coordinates:
    """The map between each scope's theta and its free parameters, beta.

    Outside a custom family, the ℓ2 norm of beta is about the root mean square of the scope's table.
    Such a scope may be held to a subspace: to a degree, or to the orthonormal columns of `spans`.
    """

    def __init__(self, family: Family, spans: Mapping[Columns, Floats] | None = None) -> None:
        self.family, self._sizes = family, family.variables.sizes.tolist()
        self.plain = family.basis != "custom"
        self.contrasts = family._contrasts
        self.ordered = list(map(family.variables.is_ordered, range(len(self._sizes))))
        self.degrees: dict[Columns, int] = {}
        self.spans: dict[Columns, Floats] = {}
        for scope, span in (spans or {}).items():
            is_first = span.shape[1] == 1 and span[0, 0] ** 2 > 1 - 1e-12
            if is_first and all(self.ordered[u] for u in scope):
                self.degrees[scope] = 1
            else:
                self.spans[scope] = span
        self._views: dict[tuple[Columns, int, int | None], View] = {}

    def with_degrees(self, degrees: Mapping[Columns, int]) -> Coordinates:
        """The same coordinates, but these scopes are held to these degrees."""
        new = copy.copy(self)
        new.degrees = {**self.degrees, **degrees} if degrees else self.degrees
        return new

    def shape(self, scope: Columns, degree: int | None = None) -> tuple[int, ...]:
        """How many contrasts each variable has in a scope, at its own degree or at another."""
        whole, degree = self._whole(scope), degree or self.degrees.get(scope)
        if degree is None:
            return whole
        pairs = zip(scope, whole, strict=True)
        return tuple(min(count, degree) if self.ordered[u] else count for u, count in pairs)

    def _whole(self, scope: Columns) -> tuple[int, ...]:
        if self.family.basis == "smooth":
            return self.family.shape(scope)
        return tuple([self._sizes[column] - 1 for column in scope])

    def size(self, scope: Columns) -> int:
        """The number of free parameters of a scope."""
        if scope in self.spans:
            return int(self.spans[scope].shape[1])
        return prod(self.shape(scope)) if self.plain else len(self.family.functions(scope))

    def cells(self, scope: Columns, shape: tuple[int, ...] | None = None) -> Ints:
        """(order, free parameters): the contrasts whose product each one multiplies."""
        return _by_degree(shape or self.shape(scope), tuple([self.ordered[u] for u in scope]))

    def theta(self, scope: Columns, beta: Floats) -> Floats:
        """(factors, ...): a scope's theta, from its beta (free parameters, ...)."""
        if self.family.zero_sum:
            return self.tables(scope, beta)
        if not isinstance(self.family, Smooth):
            return self.spans[scope] @ beta if scope in self.spans else beta
        arranged = self._arranged(scope, beta, self._whole(scope))
        scaled = arranged.reshape(-1, prod(beta.shape[1:])) * self._peaks(scope)[:, None]
        return np.asarray(scaled.reshape(-1, *beta.shape[1:]))

    def tables(self, scope: Columns, beta: Floats) -> Floats:
        """(cells, ...): a scope's log-potentials, from its beta (free parameters, ...)."""
        shape = self.shape(scope)
        axes = [self.contrasts[u].T[:count] for u, count in zip(scope, shape, strict=True)]
        tables = along_axes(self._arranged(scope, beta, shape), axes)
        return tables.reshape(len(tables), -1).T.reshape(-1, *beta.shape[1:])

    def _arranged(self, scope: Columns, beta: Floats, shape: tuple[int, ...]) -> Floats:
        """(*shape, any): beta as a table of coefficients, with zeros beyond the scope's degree."""
        beta = self.spans[scope] @ beta if scope in self.spans else beta
        arranged = np.zeros((*shape, prod(beta.shape[1:])))
        arranged[tuple(self.cells(scope))] = beta.reshape(len(beta), arranged.shape[-1])
        return arranged

    def _peaks(self, scope: Columns) -> Floats:
        """(factors,): in a smooth family, theta over beta."""
        assert isinstance(self.family, Smooth)
        pairs = zip(scope, self._whole(scope), strict=True)
        return kronecker([self.family.peaks[u][:count] for u, count in pairs])

    def beta(self, scope: Columns, theta: Floats) -> Floats:
        """The free parameters of a scope: the inverse of `theta`."""
        whole = self.whole_beta(scope, np.reshape(theta, (-1, 1)))[:, 0]
        return whole @ self.spans[scope] if scope in self.spans else whole[: self.size(scope)]

    def whole_beta(self, scope: Columns, thetas: Floats) -> Floats:
        """(parameters, any): from some thetas (factors, any), their beta in no subspace."""
        if self.family.zero_sum:
            return self.coefficients(scope, thetas)
        if isinstance(self.family, Smooth):
            return self._listed(scope, thetas / self._peaks(scope)[:, None])
        return thetas

    def coefficients(self, scope: Columns, tables: Floats) -> Floats:
        """`whole_beta` of some tables of log-potentials (cells, any), if nothing is measured."""
        pairs = zip(scope, self._whole(scope), strict=True)
        axes = [self.contrasts[u][:, :count] / self._sizes[u] for u, count in pairs]
        found = along_axes(np.reshape(tables, (*map(len, axes), -1)), axes)
        return self._listed(scope, found.reshape(len(found), -1).T)

    def _listed(self, scope: Columns, flat: Floats) -> Floats:
        """Whole tables of coefficients (products of contrasts, any), listed by degree."""
        shape = self._whole(scope)
        return np.asarray(flat.reshape(*shape, flat.shape[1])[tuple(self.cells(scope, shape))])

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

    def has_curves(self, scope: Columns) -> bool:
        """Whether a scope has the smooth contrasts of a measurement."""
        measured = self.family.variables.is_measured
        return self.family.basis == "smooth" and any(map(measured, scope))

    def view(self, scope: Columns, node: int) -> View:
        """The scope's energy, factorised around the node."""
        key = (scope, node, self.degrees.get(scope))
        if key not in self._views:
            self._views[key] = self._view(scope, node)
        return self._views[key]

    def _view(self, scope: Columns, node: int) -> View:
        axis, own = scope.index(node), self.contrasts[node]
        others = scope[:axis] + scope[axis + 1 :]
        if not self.plain:
            tables = np.moveaxis(self.family.functions(scope), 1 + axis, -1)
            link = (tables @ own / len(own)).reshape(len(tables), -1).T
            return View(others, np.eye(prod(tables.shape[1:-1])), link)
        shape = self.shape(scope)
        counts = dict(zip(scope, shape, strict=True))
        axes = [self.contrasts[u].T[: counts[u]] for u in others]
        if len(axes) > 1:
            _require(prod(each.size for each in axes), self.family.variables.shape(others))
        features = kronecker(axes) if axes else np.ones((1, 1))
        places = _around(shape, tuple([self.ordered[u] for u in scope]), axis, own.shape[1])
        if scope not in self.spans:
            return View(others, features, places)
        link = np.zeros((len(features) * own.shape[1], self.size(scope)))
        link[places] = self.spans[scope]
        return View(others, features, link)

    def places(self, scopes: Sequence[Columns]) -> dict[Columns, Ints]:
        """The indices of each scope's free parameters, when the scopes' beta are concatenated."""
        sizes = np.array(list(map(self.size, scopes)), dtype=int)
        places = np.split(ranges(np.cumsum(sizes) - sizes, sizes), np.cumsum(sizes))
        return dict(zip(scopes, places, strict=False))

    def expansions(self, scopes: Sequence[Columns]) -> csr_array:
        """The block-diagonal matrix from the scopes' beta to their theta."""
        return block_diagonal(map(self.expansion, scopes))


@cache
def _by_degree(shape: tuple[int, ...], ordered: tuple[bool, ...]) -> Ints:
    """(axes, cells): the indices of a table's cells, sorted by the largest on an ordered axis."""
    cells = np.indices(shape).reshape(len(shape), prod(shape))
    degrees = cells[list(ordered)].max(axis=0, initial=0)
    return cells[:, np.argsort(degrees, kind="stable")]


@cache
def _around(shape: tuple[int, ...], ordered: tuple[bool, ...], axis: int, contrasts: int) -> Ints:
    """Each parameter's place in a flat array (the other axes..., all of one axis's contrasts)."""
    cells, places = _by_degree(shape, ordered), 0
    for other in range(len(shape)):
        if other != axis:
            places = places * shape[other] + cells[other]
    return np.asarray(places * contrasts + cells[axis])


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
