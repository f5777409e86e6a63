"""Slopes with intervals, and what they say of a claim."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from grise.validation.harness.experiment import CONTRADICTED, INCONCLUSIVE, SUPPORTED


class Slope(NamedTuple):
    """An estimate, and half the width of its 95% interval."""

    value: float
    margin: float

    def within(self, low: float = -math.inf, high: float = math.inf) -> str:
        """The verdict on the claim that it lies between two limits."""
        if low <= self.value - self.margin and self.value + self.margin <= high:
            return SUPPORTED
        outside = self.value + self.margin < low or self.value - self.margin > high
        return CONTRADICTED if outside else INCONCLUSIVE

    def __str__(self) -> str:
        return f"{self.value:.2f} ± {self.margin:.2f}"


def slope(x: ArrayLike, y: ArrayLike, errors: ArrayLike) -> Slope:
    """Weighted least squares. If the points scatter more than their errors say, it is widened."""
    points = np.array(np.broadcast_arrays(x, y, errors), dtype=float)
    if not np.isfinite(points).all():
        return Slope(math.nan, math.nan)
    weights = np.maximum(points[2], 1e-9) ** -2
    u, v = (row - np.average(row, weights=weights) for row in points[:2])
    information = (weights * u) @ u
    value = (weights * u) @ v / information
    scatter = weights @ (v - value * u) ** 2 / max(len(u) - 2, 1)
    return Slope(float(value), 1.96 * math.sqrt(max(scatter, 1) / information))
