"""Assignment 3: entropic descent. The handout is entropic.md."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.generic]
Scopes = list[tuple[int, ...]]


def step(x: Array, v: Array, eta: float) -> Array:
    """The next point of the simplex. x is x_plus, then x_minus, then the slack y."""
    raise NotImplementedError


def gap(theta: Array, gradient: Array, radius: float) -> float:
    """How far the tangent at theta can fall within the l1 ball."""
    raise NotImplementedError


def iterate(G: Array, weights: Array, radius: float, steps: int) -> Array:
    """theta after so many steps of Algorithm 2: the last, whether or not it is the best."""
    raise NotImplementedError


def solve(
    rows: Array, weights: Array, scopes: Scopes, tables: list[Array], node: int, radius: float
) -> Array:
    """A theta in the l1 ball whose objective is within 1e-3 of the minimum."""
    raise NotImplementedError
