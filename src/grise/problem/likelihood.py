"""A node's conditional likelihood under a light ridge."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from grise.data.variables import Columns
from grise.model.basis.coordinates import Coordinates
from grise.problem.blanket import Blanket
from grise.problem.newton import Point, Solve, damped, factored, keeping_means, minimise
from grise.problem.priors import SPREAD
from grise.utils.arrays import Flags, Floats

LARGE = 128  # parameters. At this size a table's block of the Hessian costs 128 gradients
_LARGE_BESIDE_CURVES = 400  # measurements need Hessians, so there it pays up to 21 letters by 21


def is_large(coordinates: Coordinates, scope: Columns) -> bool:
    """Whether a scope is a whole table that is worth keeping out of Hessians."""
    whole = coordinates.plain and len(scope) > 1 and scope not in coordinates.spans
    limit = _LARGE_BESIDE_CURVES if coordinates.family.variables.measured else LARGE
    return whole and coordinates.size(scope) > limit and not coordinates.has_curves(scope)


class Likelihood:
    """A node's loss: its negative conditional log-likelihood plus the ridge penalty.

    The Hessian of a large table would cost more than the data. It is taken to be diagonal in the
    table's cells, which is near enough for L-BFGS.
    """

    def __init__(
        self,
        blanket: Blanket,
        coordinates: Coordinates,
        ridge: Callable[[Columns], Floats],
        lean: bool,
    ) -> None:
        """A cone solver needs the whole Hessian. So tables count as large only if `lean`."""
        self.blanket, self._coordinates = blanket, coordinates
        self.large = [scope for scope in blanket.scopes if lean and is_large(coordinates, scope)]
        self.exact = not self.large
        self.is_steep = self.exact and any(map(coordinates.has_curves, blanket.scopes))
        self.ridge, self.small = np.empty(self.blanket.size), np.ones(self.blanket.size, dtype=bool)
        for scope, place in self.blanket.places.items():
            self.ridge[place] = ridge(scope)[: place.stop - place.start]
        for scope in self.large:
            self.small[self.blanket.places[scope]] = False

    def filled(self, parts: Mapping[Columns, Floats]) -> Floats:
        """A beta from some scopes' own, which are cut or padded to the present forms."""
        beta = np.zeros(self.blanket.size)
        for scope in self.blanket.places.keys() & parts.keys():
            own = beta[self.blanket.places[scope]]
            own[: len(parts[scope])] = parts[scope][: len(own)]
        return beta

    def minimum(
        self,
        starts: Sequence[Floats],
        tol: float,
        solve: Solve | None = None,
        free: Flags | None = None,
    ) -> tuple[Point, float]:
        """`minimise`, in the `free` parameters. Only a steep loss needs more starts than one."""
        loss = self if free is None else Restricted(self, free)
        if self.is_steep:
            ridge = self.ridge if free is None else self.ridge[free]
            return damped(loss, ridge, [*starts, np.zeros(len(starts[0]))], tol, solve)
        return minimise(loss, starts[0], tol, solve)

    def at(self, beta: Floats) -> Point:
        value, gradient, distribution = self.blanket.likelihood(beta)
        pull = self.ridge * beta
        return Point(beta, value + float(pull @ beta) / 2, gradient + pull, distribution)

    def hessian(self, point: Point, part: Flags | None = None) -> Floats:
        """The Hessian, in all of beta or in a part of it."""
        own = None if part is None or part.all() else np.flatnonzero(part)
        hessian = self.blanket.information(point.state, own)
        hessian.flat[:: len(hessian) + 1] += self.ridge if own is None else self.ridge[own]
        return hessian

    def inverse(self, point: Point, free: Flags | None = None) -> Solve:
        """Near the inverse of the Hessian in the `free` parameters, and equal to it if `exact`."""
        free = np.ones_like(self.small) if free is None else free
        solve = self.by_blocks(point, free)
        return solve if self.exact else keeping_means(solve, self.means[free][:, free])

    @cached_property
    def means(self) -> sparse.csr_array:
        """(size, size): the field that each parameter of a large table adds, on average."""
        blanket, means = self.blanket, sparse.lil_array((self.blanket.size,) * 2)
        for scope in self.large if (blanket.node,) in blanket.places else ():
            view, first = self._coordinates.view(scope, blanket.node), blanket.places[scope].start
            seen = blanket.totals * blanket.observed(view.others)
            counts = np.bincount(blanket.cells_of(view.others), seen)[: view.features.shape[1]]
            feature, effect = np.divmod(view.link, blanket.contrasts.shape[1])
            mean = view.features[:, : len(counts)] @ counts / max(counts.sum(), 1e-300)
            rows = blanket.places[blanket.node,].start + effect
            means[rows, first + np.arange(len(rows))] = mean[feature]
        return sparse.csr_array(means)

    def by_blocks(self, point: Point, free: Flags) -> Solve:
        """`inverse`, as if the large tables' features were uncorrelated and had mean zero."""
        small = factored(self.hessian(point, self.small & free))
        if self.exact:
            return small
        cells = {scope: self._information(scope, point) + 1 / SPREAD**2 for scope in self.large}

        def solve(gradient: Floats) -> Floats:
            whole = np.zeros(len(free))
            whole[free] = gradient
            whole[self.small & free] = small(whole[self.small & free])
            for scope, information in cells.items():
                own = whole[self.blanket.places[scope]]
                table = self._coordinates.tables(scope, own) / len(information)
                own[:] = self._coordinates.coefficients(scope, table / information)[: len(own), 0]
            return whole[free]

        return solve

    def freedom(self, scope: Columns, point: Point) -> float:
        """A large table's degrees of freedom. A cell counts as far as data outweigh the ridge."""
        information = self._information(scope, point)
        return self._coordinates.size(scope) * float(np.mean(1 - 1 / (1 + SPREAD**2 * information)))

    def _information(self, scope: Columns, point: Point) -> Floats:
        """(cells,): the diagonal of the likelihood's Hessian in the entries of a scope's table."""
        blanket, variables = self.blanket, self._coordinates.family.variables
        others = tuple(v for v in scope if v != blanket.node)
        shape, cells = variables.shape(others), blanket.cells_of(others)
        variances = blanket.totals * point.state.T * (1 - point.state.T)  # (letters, contexts)
        table = np.array([np.bincount(cells, own, prod(shape)) for own in variances], float)
        return np.moveaxis(table.reshape(-1, *shape), 0, scope.index(blanket.node)).ravel()


class Estimate(NamedTuple):
    """A node's loss, a point near its minimum, and any Hessian that is near the one there."""

    loss: Likelihood
    beta: Floats
    hessian: Floats | None = None


class Restricted:
    """A node's loss with only some parameters free, and the others held at zero."""

    def __init__(self, loss: Likelihood, free: Flags) -> None:
        self._loss, self._free, self.exact = loss, free, loss.exact

    def at(self, beta: Floats) -> Point:
        whole = np.zeros(len(self._free))
        whole[self._free] = beta
        point = self._loss.at(whole)
        return Point(beta, point.value, point.gradient[self._free], point.state)

    def hessian(self, point: Point) -> Floats:
        return self._loss.hessian(point, self._free)

    def inverse(self, point: Point) -> Solve:
        return self._loss.inverse(point, self._free)
