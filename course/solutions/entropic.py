"""Assignment 3: entropic descent."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np
from objective import design, gradient, objective

Scopes = list[tuple[int, ...]]


def step(x: np.ndarray, v: np.ndarray, eta: float) -> np.ndarray:
    """The next point of the simplex. x is x_plus, then x_minus, then the slack y."""
    moved = x * np.exp(-eta * np.concatenate([v, -v, [0]]))
    return moved / moved.sum()


def gap(theta: np.ndarray, gradient: np.ndarray, radius: float) -> float:
    """How far the tangent at theta can fall within the l1 ball."""
    return gradient @ theta + radius * np.abs(gradient).max()


def _path(G: np.ndarray, weights: np.ndarray, radius: float) -> Iterator[np.ndarray]:
    size = G.shape[1]
    x = np.full(2 * size + 1, 1 / (2 * size + 1))
    for t in count(1):
        theta = radius * (x[:size] - x[size:-1])
        yield theta
        v = gradient(theta, G, weights) / objective(theta, G, weights)
        x = step(x, v, np.sqrt(2 * np.log(len(x)) / t))


def iterate(G: np.ndarray, weights: np.ndarray, radius: float, steps: int) -> np.ndarray:
    """theta after so many steps of Algorithm 2: the last, whether or not it is the best."""
    return next(islice(_path(G, weights, radius), steps, None))


def solve(
    rows: np.ndarray,
    weights: np.ndarray,
    scopes: Scopes,
    tables: list[np.ndarray],
    node: int,
    radius: float,
) -> np.ndarray:
    """A theta in the l1 ball whose objective is within 1e-3 of the minimum."""
    G = design(rows, scopes, tables, node)
    return next(
        t for t in _path(G, weights, radius) if gap(t, gradient(t, G, weights), radius) <= 1e-3
    )
