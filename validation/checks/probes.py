"""Projection, distance and linear minimisation over a cvxpy set, each compiled once."""

import cvxpy as cp
import numpy as np

from grise.constraints import conic
from grise.core.utils.arrays import Floats


class Probe:
    """The values of `theta` that satisfy some cvxpy constraints. The set must not be empty."""

    def __init__(self, theta: cp.Variable, rules: list[cp.Constraint]) -> None:
        self._theta = theta
        self._point, self._radius = point, radius = cp.Parameter(theta.size), cp.Parameter()
        self._nearest = cp.Problem(cp.Minimize(cp.sum_squares(theta - point)), rules)
        self._distance = cp.Problem(cp.Minimize(cp.norm_inf(theta - point)), rules)
        self._corner = cp.Problem(cp.Minimize(point @ theta), [cp.norm1(theta) <= radius, *rules])

    def nearest(self, point: Floats) -> Floats:
        """The Euclidean projection of a point onto the set."""
        self._solve(self._nearest, point)
        return np.array(self._theta.value)

    def distance(self, point: Floats) -> float:
        """The ℓ∞ distance from a point to the set."""
        return self._solve(self._distance, point)

    def corner(self, gradient: Floats, radius: float) -> Floats:
        """A point of the set, within an ℓ1 ball, that minimises gradient @ theta."""
        self._radius.value = radius
        self._solve(self._corner, gradient / np.abs(gradient).max())
        return np.array(self._theta.value)

    def _solve(self, program: cp.Problem, point: Floats) -> float:
        self._point.value = point
        return conic.minimum(program)
