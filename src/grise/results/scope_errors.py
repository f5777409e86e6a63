"""The errors of one scope's estimate: of its entries, its strength and its effect."""

from collections.abc import Callable

import numpy as np

from grise.data.variables import Columns
from grise.model.basis.coordinates import Coordinates
from grise.model.edges import effect_matrix
from grise.utils.arrays import Floats

REACH = 1.96  # standard errors, to either end of a 95% interval


class ScopeErrors:
    """Variances, summed over blocks of influences. Those of norms are by the delta method."""

    def __init__(
        self,
        coordinates: Coordinates,
        scope: Columns,
        theta: Floats,
        shares: list[Floats] | None,
        luck: float,
    ) -> None:
        """`luck` is the share of the estimate that selection may have added."""
        self._coordinates, self._scope, self._theta, self._luck = coordinates, scope, theta, luck
        self._entries, self._strength = np.zeros(len(theta)), 0.0
        self._effect, self._all_ways = 0.0, 0.0  # the variance along the effect, and in all
        self._matrix = None
        if shares and len(scope) > 1 and coordinates.size(scope):
            self._matrix = effect_matrix(coordinates, scope, shares)
            self._interaction = self._matrix @ coordinates.beta(scope, theta)

    def add(self, moves: Floats, variances: Callable[[Floats], Floats]) -> None:
        """Add a block of influences on the free parameters, (parameters, units)."""
        if len(moves) == 0:
            return
        of_entries = self._coordinates.theta(self._scope, moves)
        self._entries += variances(of_entries)
        self._strength += variances(_direction(self._theta) @ of_entries)[0]
        if self._matrix is not None:
            of_interaction = self._matrix @ moves
            self._effect += variances(_direction(self._interaction) @ of_interaction)[0]
            self._all_ways += variances(of_interaction).sum()

    def entries(self) -> Floats:
        return np.asarray(np.sqrt(self._entries) + self._luck * np.abs(self._theta) / REACH)

    def strength(self) -> float:
        return float(np.sqrt(self._strength) + self._luck * np.linalg.norm(self._theta) / REACH)

    @property
    def noise(self) -> float:
        """What the errors across the effect add to its square. One parameter has none."""
        return max(float(self._all_ways - self._effect), 0.0)

    def effect_interval(self) -> tuple[float, float]:
        """A 95% interval for the effect. That of one parameter may reach below zero."""
        raw, reach = float(np.linalg.norm(self._interaction)), REACH * np.sqrt(self._effect)
        limits = np.array([raw * (1 - self._luck) - reach, raw + reach])
        if len(self._interaction) > 1:
            limits = np.sqrt((limits.clip(0) ** 2 - self.noise).clip(0))
        low, high = limits.tolist()
        return low, high


def _direction(vector: Floats) -> Floats:
    """(1, size): the gradient of a vector's norm. At zero, any direction will do."""
    some = vector if vector.any() else np.ones(len(vector))
    return np.asarray(some[None] / np.linalg.norm(some))
