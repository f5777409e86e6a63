"""The strongly convex penalties of final fits: selection's light ridge, and a dense fit's."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from grise.data.variables import Columns
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta
from grise.utils.arrays import Floats

# The ridge is a normal prior with this standard deviation on each entry of a table. It keeps
# parameters finite where letters never occur together. Elsewhere the data soon outweigh it.
SPREAD = 2.0
FIELD_SPREAD = 10.0  # a field is a log frequency, and a letter may be as rare as exp(-10)
# Measurements need far more room: two Gaussians with a correlation of 0.99 have a coupling of 50.
_CURVED, _CURVED_FIELD = 6.0, 100.0  # the first is for each of two measurements in a scope


def ridge_of(coordinates: Coordinates, scope: Columns, climbs: bool = False) -> Floats:
    """The precision of each of a scope's free parameters.

    That of a trend, or of any other single pattern, is that of a pair of spins.
    """
    if coordinates.has_curves(scope):
        return _ridge_of_curves(coordinates, scope)
    spread = SPREAD if len(scope) > 1 else FIELD_SPREAD
    ridge = np.full(coordinates.size(scope), coordinates.squares(scope) / spread**2)
    one_pattern = len(ridge) == 1 and scope in coordinates.spans
    is_held = climbs or scope in coordinates.degrees
    if len(scope) > 1 and (
        one_pattern or (is_held and math.prod(coordinates.shape(scope, 1)) == 1)
    ):
        ridge[0] = 2 ** len(scope) / SPREAD**2
    return ridge


def _ridge_of_curves(coordinates: Coordinates, scope: Columns) -> Floats:
    """The prior's standard deviation falls with the degrees of the measurements' contrasts."""
    measured = list(map(coordinates.family.variables.is_measured, scope))
    degrees = 1.0 + coordinates.cells(scope)[measured].max(axis=0, initial=0)
    degrees = degrees[: coordinates.size(scope)]
    if len(scope) == 1:
        return np.asarray((degrees / _CURVED_FIELD) ** 2)
    return np.asarray((degrees**2 / _CURVED ** min(sum(measured), 2)) ** 2)


class Shape(NamedTuple):
    """A function of a norm r: level x r² / 2 up to the knee, and of curvature `floor` beyond."""

    level: float
    floor: float
    knee: float = 0


@dataclass(frozen=True, eq=False)
class Prior(ABC):
    """A sum over the scopes. Called on a node's theta, it is that node's penalty in cvxpy."""

    n: float = field(default=1, kw_only=True)  # the rows, by which a node's loss is divided

    @abstractmethod
    def term(self, family: Family, scope: Columns) -> tuple[Floats, Shape]:
        """A node's penalty on a scope, times n: a shape of the norm of (matrix @ its theta)."""

    def __call__(self, theta: Any) -> Any:
        import cvxpy as cp

        total = cp.Constant(0)
        for columns, scope in zip(theta.family.columns, theta.scopes, strict=True):
            matrix, (level, floor, knee) = self.term(theta.family, columns)
            if not matrix.size:
                continue
            scaled = matrix @ cp.vec(theta[scope], "C")
            total += floor * cp.sum_squares(scaled)
            if level > floor:
                total += (level - floor) * cp.huber(cp.norm(scaled), knee)
        return total / (2 * self.n)

    def mean(self, theta: Theta) -> float:
        """The mean of the nodes' penalties, at a whole model's parameters."""
        family, total = theta.family, 0.0
        for columns, scope in zip(family.columns, theta.scopes, strict=True):
            matrix, (level, floor, knee) = self.term(family, columns)
            if matrix.size:
                norm = np.linalg.norm(matrix @ np.ravel(theta[scope]))
                sharing = len(family.variables.nodes_in(columns))
                total += sharing * (level * norm**2 - (level - floor) * max(norm - knee, 0) ** 2)
        return float(total / (2 * self.n * len(family.variables.nodes)))

    def curvature(self, family: Family) -> float:
        """The least curvature of a node's penalty, along any feasible direction of unit length."""
        least = math.inf
        for scope in family.columns:
            matrix, shape = self.term(family, scope)
            if matrix.size:
                least = min(least, shape.floor * np.linalg.norm(matrix, -2) ** 2)
        return float(least / self.n)


@dataclass(frozen=True, eq=False)
class Ridge(Prior):
    """Each node pays in full for each of its scopes."""

    coordinates: Coordinates
    precisions: Mapping[Columns, Floats]  # of each scope's free parameters

    def term(self, family: Family, scope: Columns) -> tuple[Floats, Shape]:
        if scope not in self.precisions:  # it was not chosen, so it is zero
            return np.zeros((0, 0)), Shape(1, 1)
        to_beta = np.linalg.pinv(self.coordinates.expansion(scope))
        return np.sqrt(self.precisions[scope])[:, None] * to_beta, Shape(1, 1)


@dataclass(frozen=True)
class DensePenalty(Prior):
    """A ridge on each table, which may turn into a lasso beyond a knee. Its nodes share it."""

    level: float  # the prior precision of a table's entries
    knee: float = math.inf  # in prior standard deviations
    growth: float = 0  # the precision grows as this power of a polynomial's degree
    higher: float = math.inf  # it is multiplied by this for each variable beyond two

    def weights(self, order: int, family: Family, column: int, count: int) -> Floats:
        """The share of the precision for a variable's first contrasts, in a scope of some order.

        Their total variance is that at growth 0, where the precision is the same for every entry.
        A measurement's is twice a spin's, and its field is nearly free.
        """
        variables, degrees = family.variables, np.arange(1.0, count + 1)
        letters, graded = int(variables.sizes[column]), order > 1 and variables.is_ordered(column)
        if family.basis == "smooth" and variables.is_measured(column):
            weights = degrees ** max(self.growth, 1)
            of_field = (degrees * FIELD_SPREAD / _CURVED_FIELD) ** 2
            return np.asarray(weights * np.sum(1 / weights) if graded else of_field)
        weights = np.arange(1.0, letters) ** (self.growth * graded)
        return np.asarray(weights * letters * np.sum(1 / weights) / max(letters - 1, 1))[:count]

    def shape(self, order: int, size: int) -> Shape:
        """The shape for a scope of some order, with `size` free parameters."""
        if order == 1:
            return Shape(FIELD_SPREAD**-2, FIELD_SPREAD**-2)
        level = self.level * self.higher ** (order - 2)
        if math.isinf(self.knee):
            return Shape(level, level)
        return Shape(level, min(level, SPREAD**-2), self.knee * math.sqrt(size / level))

    def term(self, family: Family, scope: Columns) -> tuple[Floats, Shape]:
        coordinates, order = Coordinates(family), len(scope)
        size = coordinates.size(scope)
        if not size or (order > 2 and math.isinf(self.higher)):  # the scope is not fitted
            return np.zeros((0, 0)), Shape(1, 1)
        axes = zip(scope, coordinates.shape(scope), coordinates.cells(scope), strict=True)
        weights = np.prod([self.weights(order, family, u, n)[own] for u, n, own in axes], axis=0)
        to_beta = np.linalg.pinv(coordinates.expansion(scope))
        level, floor, knee = self.shape(order, size)
        sharing = len(family.variables.nodes_in(scope))
        return np.sqrt(weights)[:, None] * to_beta, Shape(level / sharing, floor / sharing, knee)

    def settings(self) -> dict[str, float]:
        return {name: float(getattr(self, name)) for name in ("level", "knee", "growth", "higher")}

    @property
    def kind(self) -> str:
        """The settings other than the level, in words."""
        parts = ["ridge" if math.isinf(self.knee) else f"elastic, knee {self.knee:g}"]
        parts += [f"growth {self.growth:g}"] * bool(self.growth)
        parts += [f"higher orders x {self.higher:g}"] * math.isfinite(self.higher)
        return ", ".join(parts)

    def __str__(self) -> str:
        return f"{self.kind}, level {self.level:g}"
