"""Assignment 4: the zero-sum projection. The handout is projection.md."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.generic]


def project(table: Array) -> Array:
    """The nearest table that sums to zero along every axis."""
    raise NotImplementedError


def fields(table: Array) -> Array:
    """The zero-sum fields inside a pair's table: the first variable's, then the second's."""
    raise NotImplementedError


def worst(shape: tuple[int, ...]) -> Array:
    """A table of l1 norm 1 whose projection has the largest l1 norm."""
    raise NotImplementedError
