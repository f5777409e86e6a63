"""Assignment 6: a hidden model. The handout is hidden.md."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.generic]
Scopes = list[tuple[int, ...]]


def find(rows: Array) -> Scopes:
    """The maximal cliques, as column numbers, of the model behind some rows of -1 and 1."""
    raise NotImplementedError
