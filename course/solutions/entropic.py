"""Entropic descent."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np
from objective import gradient, objective


def step(x: np.ndarray, v: np.ndarray, eta: float) -> np.ndarray:
    """The next point of the simplex. x is x_plus, then x_minus, then the slack y."""
    moved = x * np.exp(-eta * np.concatenate([v, -v, [0]]))
    return moved / moved.sum()


def gap(theta: np.ndarray, gradient: np.ndarray, radius: float) -> float:
    """How far the tangent at theta can fall within the l1 ball."""
    return gradient @ theta + radius * np.abs(gradient).max()


def _path(
    G: np.ndarray, weights: np.ndarray, radius: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    size = G.shape[1]
    x = np.full(2 * size + 1, 1 / (2 * size + 1))
    for t in count(1):
        theta = radius * (x[:size] - x[size:-1])
        yield x, theta
        v = gradient(theta, G, weights) / objective(theta, G, weights)
        x = step(x, v, np.sqrt(2 * np.log(len(x)) / t))


def iterate(G: np.ndarray, weights: np.ndarray, radius: float, steps: int) -> list[np.ndarray]:
    """The list of the steps + 1 points x of Algorithm 2, with the start first."""
    return [x for x, _ in islice(_path(G, weights, radius), steps + 1)]


def solve(G: np.ndarray, weights: np.ndarray, radius: float, tol: float) -> list[np.ndarray]:
    """The same list, up to the first x whose theta has a gap of at most tol."""
    points = []
    for x, theta in _path(G, weights, radius):
        points.append(x)
        if gap(theta, gradient(theta, G, weights), radius) <= tol:
            break
    return points
