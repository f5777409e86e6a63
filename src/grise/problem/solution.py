"""What a backend returns for one problem."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grise.model.basis.families import Family
from grise.problem.posing import Problem
from grise.utils.arrays import Floats, Sparse

HISTORY = np.dtype([("value", float), ("gap", float)])  # one record for each pass over the data


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible point, its value, and a proven bound on how far that is above the minimum.

    It holds plain arrays, which a worker sends back cheaply. `NodeFit` describes most of them.
    """

    theta: Floats
    value: float
    gap: float
    method: str
    gradient: Floats = field(default_factory=lambda: np.zeros(0))
    objective: float = np.nan
    history: NDArray[Any] = field(default_factory=lambda: np.empty(0, HISTORY))
    ball_norm: float | None = None
    solves: int = 1
    path: tuple[Any, ...] = ()  # to the convex branch of the set that holds theta
    advice: str | None = None  # why the gap may be above tol, if the solver knows
    # For an implicit family these stand in for `theta` and `gradient`, which are then empty.
    nonzero: Sparse | None = None
    gradient_at: Callable[[Problem, Family, str, Floats], Floats] | None = None

    @property
    def floor(self) -> float:
        """The lower bound on the minimum."""
        return self.value - self.gap
