"""Likelihood-ratio tests of a clique at each of its nodes, combined into one z-score."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

from grise.core.basis.coordinates import Coordinates
from grise.core.data.samples import Samples
from grise.core.data.variables import Columns
from grise.core.problem.blanket import Blanket
from grise.core.utils.arrays import Floats
from grise.selection.likelihood import Likelihood, Without
from grise.selection.newton import factored, minimise

if TYPE_CHECKING:
    from grise.selection.node_constraints import NodeConstraints

_TOL = 1e-3  # accuracy of each fit, in log-likelihood


class Gain(NamedTuple):
    """A likelihood-ratio statistic (twice the gain in log-likelihood), and degrees of freedom."""

    statistic: float
    freedom: float


class Node:
    """One node's conditional-likelihood fit on some scopes, with a test of each scope."""

    def __init__(
        self,
        data: Samples,
        coordinates: Coordinates,
        sets: NodeConstraints | None,
        column: int,
        scopes: Sequence[Columns],
        before: Node | None,
    ) -> None:
        self.blanket = Blanket(data, coordinates, column, scopes)
        self.loss, self._sets = Likelihood(self.blanket, coordinates), sets
        start = np.zeros(self.blanket.size)
        for scope, place in self.blanket.places.items():
            if before and scope in before.blanket.places:
                start[place] = before.beta(scope)
        self.point, self._hessian = minimise(self.loss, start, _TOL)
        if sets:
            self.point = sets.within(column, scopes, self.loss, self.point)
        self._guesses: dict[Columns, Gain] = {}
        self._gains: dict[Columns, Gain] = {}

    def beta(self, scope: Columns) -> Floats:
        return self.point.beta[self.blanket.places[scope]]

    @cached_property
    def _covariance(self) -> Floats:
        return factored(self._hessian)(np.eye(self.blanket.size))

    def _freedom(self, scope: Columns) -> float:
        """A scope's effective degrees of freedom, allowing for the ridge and the constraints."""
        place = self.blanket.places[scope]
        freedom = float(np.sum(1 - self.loss.ridge[place] * self._covariance.diagonal()[place]))
        return max(freedom, 0) * (self._sets.share(self.blanket.node, scope) if self._sets else 1)

    def _lever(self, scope: Columns) -> Floats:
        """The scope's beta times the inverse of its covariance, as in Wald's statistic."""
        place = self.blanket.places[scope]
        return factored(self._covariance[place, place])(self.beta(scope))

    def guess(self, scope: Columns) -> Gain:
        """Wald's approximation to `gain`, which needs no refit."""
        if self._sets or scope in self._gains:
            return self.gain(scope)
        if scope not in self._guesses:
            statistic = float(self.beta(scope) @ self._lever(scope))
            self._guesses[scope] = Gain(statistic, self._freedom(scope))
        return self._guesses[scope]

    def gain(self, scope: Columns) -> Gain:
        """The scope's likelihood-ratio statistic, from a refit without it on the same rows."""
        if scope not in self._gains:
            place = self.blanket.places[scope]
            loss = Without(self.loss, place)
            start = self.point.beta - self._covariance[:, place] @ self._lever(scope)
            hessian = self._hessian[loss.free][:, loss.free]
            point, _ = minimise(loss, start[loss.free], _TOL, hessian)
            if self._sets:
                rest = [other for other in self.blanket.scopes if other != scope]
                point = self._sets.within(self.blanket.node, rest, loss, point)
            statistic = 2 * max(point.value - self.point.value, 0)
            self._gains[scope] = Gain(statistic, self._freedom(scope))
        return self._gains[scope]


def z_score(gains: Sequence[Gain]) -> float:
    """The z-score with the same tail probability as the nodes' mean chi-squared statistic.

    The nodes see the same evidence, so their statistics are averaged and not added. A node with no
    information, because it is determined or unobserved, has no degrees of freedom and so does not
    dilute the others.
    """
    statistics, freedoms = zip(*gains, strict=True)
    if (freedom := max(freedoms)) < 1e-6:
        return 0.0
    statistic, freedom = sum(statistics) * freedom / sum(freedoms), max(freedom, 1)
    if (tail := float(chdtrc(freedom, statistic))) < 1e-300:
        return float(np.sqrt(statistic - freedom * (1 + np.log(statistic / freedom))))
    return float(-ndtri(min(tail, 1 - 1e-9)))
