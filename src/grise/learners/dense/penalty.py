"""The penalty of a dense fit: a ridge on each table, which may turn into a lasso beyond a knee."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from grise.data.variables import Variables
from grise.fast.dense.layout import Layout
from grise.learners.selection.terms import FIELD_SPREAD, SPREAD
from grise.model.basis.coordinates import Coordinates
from grise.utils.arrays import Floats, kronecker


@dataclass(frozen=True)
class DensePenalty:
    """The settings of the penalty. Called on a node's theta, it is a `penalty` of `solve_joint`."""

    level: float  # the prior precision of a table's entries
    knee: float = math.inf  # in prior standard deviations
    growth: float = 0  # the precision grows as this power of a polynomial's degree
    higher: float = math.inf  # it is multiplied by this for each variable beyond two
    n: float = 1  # the rows, by which `solve_joint`'s losses are divided

    def weights(self, order: int, variables: Variables, column: int) -> Floats:
        """The share of the precision for each contrast of a variable, in a scope of some order.

        Their total variance is that at growth 0, where the precision is the same for every entry.
        """
        letters, graded = int(variables.sizes[column]), order > 1 and variables.is_ordered(column)
        weights = np.arange(1.0, letters) ** (self.growth * graded)
        return np.asarray(weights * letters * np.sum(1 / weights) / max(letters - 1, 1))

    def shape(self, order: int, size: int) -> tuple[float, float, float]:
        """A scope's curvature below the knee and beyond it, and the norm at the knee."""
        if order == 1:
            return FIELD_SPREAD**-2, FIELD_SPREAD**-2, 0
        level = self.level * self.higher ** (order - 2)
        if math.isinf(self.knee):
            return level, level, 0
        return level, min(level, SPREAD**-2), self.knee * math.sqrt(size / level)

    def __call__(self, theta: Any) -> Any:
        import cvxpy as cp

        family, total = theta.family, 0
        coordinates = Coordinates(family)
        for columns, scope in zip(family.columns, family.scopes, strict=True):
            if not (size := coordinates.size(columns)):
                continue
            roots = (
                kronecker([self.weights(len(scope), family.variables, u) for u in columns]) ** 0.5
            )
            expansion = coordinates.expansion(columns)
            scaled = roots[:, None] * np.linalg.pinv(expansion) @ cp.vec(theta[scope], "C")
            level, floor, knee = self.shape(len(scope), size)
            own = floor * cp.sum_squares(scaled)
            if level > floor:
                own += (level - floor) * cp.huber(cp.norm(scaled), knee)
            total += own / (2 * self.n * len(scope))  # its nodes share it
        return total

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


class Shrinkage:
    """A penalty as a function of a layout's beta."""

    def __init__(self, penalty: DensePenalty, layout: Layout, dtype: type) -> None:
        variables, weights, shapes, counts = layout.family.variables, [], [], []
        for group in layout.groups:
            order, size = len(group.shape), math.prod(group.shape)
            each = {
                u: penalty.weights(order, variables, u) for u in np.unique(group.members).tolist()
            }
            axes = [np.array([each[u] for u in own]) for own in group.members.T.tolist()]
            weights.append(
                reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), axes)
            )
            shapes.append((*penalty.shape(order, size), size))
            counts.append(len(group.rows))
        self._weights: Floats = np.concatenate([own.ravel() for own in weights], dtype=dtype)
        self._level, self._floor, self._knee, sizes = np.repeat(shapes, counts, axis=0).T
        self._sizes = sizes.astype(int)
        self._starts = np.cumsum(self._sizes) - self._sizes

    def _sums(self, numbers: Floats) -> Floats:
        single = len(numbers) == len(self._starts)
        return np.asarray(numbers if single else np.add.reduceat(numbers, self._starts), float)

    def _values(self, norms: Floats) -> Floats:
        beyond = np.maximum(norms - self._knee, 0)
        return np.asarray((self._level * norms**2 - (self._level - self._floor) * beyond**2) / 2)

    def __call__(self, beta: Floats) -> tuple[float, Floats]:
        """The penalty, and the ridge that has the same gradient: that is ridge x beta."""
        norms = np.sqrt(self._sums(self._weights * beta**2))
        inside = np.minimum(self._knee / np.maximum(norms, 1e-30), 1)
        levels = (self._floor + (self._level - self._floor) * inside).astype(beta.dtype)
        return float(self._values(norms).sum()), self._weights * levels.repeat(self._sizes)

    def gap(self, beta: Floats, slopes: Floats) -> float:
        """The duality gap of a convex loss with this gradient at beta, plus the penalty.

        The loss lies above its tangent, and tangent + penalty has a closed-form minimum.
        """
        pulls = np.sqrt(self._sums(slopes**2 / self._weights))
        best = np.maximum(
            pulls / self._level, self._knee + (pulls - self._level * self._knee) / self._floor
        )
        now = self._values(np.sqrt(self._sums(self._weights * beta**2))) + self._sums(slopes * beta)
        return float(np.sum(now - self._values(best) + pulls * best))
