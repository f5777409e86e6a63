"""Assignment 2: GRISE as a cone program. The handout is cone.md."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.generic]
Scopes = list[tuple[int, ...]]


def solve(
    rows: Array, weights: Array, scopes: Scopes, tables: list[Array], node: int, radius: float
) -> Array:
    """The theta that minimises S within the l1 ball: one number for each table."""
    raise NotImplementedError
