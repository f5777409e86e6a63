"""Constraint sets for the soundness experiment, each in numpy and in cvxpy at any scale."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.special import logsumexp

from grise.utils.arrays import Floats


class Shape(NamedTuple):
    """A set of offsets d = theta - centre, of size r. Unless it is empty, it holds d = 0."""

    excess: Callable[[Floats, float], Any]  # (d, r): smooth functions that are <= 0 on the set
    rules: Callable[[Any, float, float, float], list[Any]]  # (k d, k r, k, a factor on both sides)
    flat: bool = False  # whether it also has d[0] = 2 d[1], which the excess leaves out
    empty: bool = False
    hard: bool = False  # whether the problem as written lacks a minimiser or a multiplier


def _pair_sums(d: Floats) -> Floats:
    """±d[i] ± d[j], for every pair. The largest is the sum of the two largest magnitudes."""
    first, second = d[np.array(np.triu_indices(len(d), 1))]
    return np.concatenate([first + second, first - second, second - first, -first - second])


def _point(d: Floats, r: float) -> Floats:
    return np.append(d, -d)


SHAPES = {
    "box": Shape(lambda d, r: np.append(d, -d) - r, lambda y, r, k, s: [s * cp.abs(y) <= s * r]),
    "half-space": Shape(lambda d, r: d.sum() - r, lambda y, r, k, s: [s * cp.sum(y) <= s * r]),
    "hyperplane": Shape(lambda d, r: -r, lambda y, r, k, s: [s * y[0] == 2 * s * y[1]], flat=True),
    "two largest": Shape(
        lambda d, r: _pair_sums(d) - r,
        lambda y, r, k, s: [s * cp.sum_largest(cp.abs(y), 2) <= s * r],
    ),
    "l2 ball": Shape(lambda d, r: d @ d - r**2, lambda y, r, k, s: [s * cp.norm2(y) <= s * r]),
    "sum of squares": Shape(
        lambda d, r: d @ d - r**2, lambda y, r, k, s: [s * cp.sum_squares(y) <= s * r**2]
    ),
    "log-sum-exp": Shape(
        lambda d, r: logsumexp(d) - np.log(len(d)) - r,
        lambda y, r, k, s: [s * cp.log_sum_exp(y / k) <= s * (np.log(y.size) + r / k)],
    ),
    "semidefinite": Shape(
        lambda d, r: d[:2] @ d[:2] - r**2,
        lambda y, r, k, s: [s * cp.bmat([[r + y[0], y[1]], [y[1], r - y[0]]]) >> 0],
    ),
    "far bounds": Shape(lambda d, r: -r, lambda y, r, k, s: [s * cp.abs(y) <= s * r * 1e12]),
    "open bound": Shape(
        lambda d, r: d[0] - r,
        lambda y, r, k, s: [s * (y[0] + k * cp.inv_pos(cp.Variable())) <= s * r],
        hard=True,
    ),
    "point, by bounds": Shape(_point, lambda y, r, k, s: [s * y <= 0, s * y >= 0]),
    "point, by a norm": Shape(_point, lambda y, r, k, s: [s * cp.norm2(y) <= 0]),
    "point, by squares": Shape(_point, lambda y, r, k, s: [s * cp.sum_squares(y) <= 0], hard=True),
    "empty, by bounds": Shape(
        _point, lambda y, r, k, s: [s * y[0] >= s * r / 100, y[0] <= 0], empty=True
    ),
    "empty, by a norm": Shape(
        _point, lambda y, r, k, s: [s * cp.norm2(y) <= s * r, y[1] >= 1.01 * r], empty=True
    ),
}


class Writing(NamedTuple):
    """One way to write a shape in cvxpy. Call it on a node's theta."""

    shape: str
    centre: Floats
    size: float
    scales: tuple[float, float, float]  # of the offsets, of the shape's rules, of the definition
    auxiliary: bool  # whether the scaled offsets are a variable of their own

    def __call__(self, theta: Any) -> list[Any]:
        (k, s, t), offsets = self.scales, theta.vector - self.centre
        y = cp.Variable(len(self.centre)) if self.auxiliary else k * offsets
        definition = [t * offsets == t / k * y] if self.auxiliary else []
        return [*definition, *SHAPES[self.shape].rules(y, k * self.size, k, s)]
