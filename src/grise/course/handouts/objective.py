"""Assignment 1: centring and the objective. The handout is objective.md."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.generic]
Scopes = list[tuple[int, ...]]


def centre(table: Array, axis: int) -> Array:
    """The table less its mean along one axis."""
    raise NotImplementedError


def design(rows: Array, scopes: Scopes, tables: list[Array], node: int) -> Array:
    """G[t, k]: table k, centred on the node, at the letters that row t has on scope k."""
    raise NotImplementedError


def objective(theta: Array, G: Array, weights: Array) -> float:
    """S: the weighted mean of exp(-G @ theta)."""
    raise NotImplementedError


def gradient(theta: Array, G: Array, weights: Array) -> Array:
    """The gradient of S in theta."""
    raise NotImplementedError
