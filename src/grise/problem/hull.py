"""Projection onto a convex set that is known only through a linear minimisation oracle."""

from collections.abc import Callable

import numpy as np

from grise.utils.arrays import Floats

_CORNERS = 100  # the most extreme points that one projection may add


class Hull:
    """Wolfe's nearest-point algorithm, as a callable that projects a point onto the set.

    It projects onto the convex hull of the extreme points (corners) found so far, asks the oracle
    for another, and repeats. The corners in use are kept between calls, so a projection near the
    last one costs only one or two calls of the oracle.
    """

    def __init__(self, oracle: Callable[[Floats], Floats]) -> None:
        self.oracle = oracle
        self.asked = 0  # how often the last projection called the oracle
        self._corners: list[Floats] = []

    def __call__(self, target: Floats) -> Floats:
        from scipy.optimize import nnls

        corners, self.asked = self._corners or [self.oracle(-target)], 0
        for _ in range(_CORNERS):
            # Nonnegative least squares with a row of ones finds the convex weights, up to scale.
            offsets = np.transpose(corners) - target[:, None]
            system = np.vstack([offsets / max(1, np.abs(offsets).max()), np.ones(len(corners))])
            weights, _ = nnls(system, np.append(0 * target, 1), maxiter=100 * len(corners))
            point: Floats = weights / weights.sum() @ corners
            corners = [corner for corner, weight in zip(corners, weights, strict=True) if weight]
            corner, self.asked = self.oracle(point - target), self.asked + 1
            away, toward = point - target, point - corner
            if away @ toward <= 1e-15 * (np.linalg.norm(away) + 1) * np.linalg.norm(toward):
                break
            corners.append(corner)
        self._corners = corners
        return point
