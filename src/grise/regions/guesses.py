"""What the quadratic model says of one scope. It proves nothing, and only says where to look."""

import math
from typing import NamedTuple

import numpy as np

from grise.utils.arrays import Floats

_NOISE = 2.0  # standard errors, by which the worst of many estimates is off at its better end
_MARGIN = 1.3  # by which a table's widest entry must pass its share of a strength, to be given up
_HOPELESS = 0.3  # the share of the height below which a Wald statistic is not followed up


class Guess(NamedTuple):
    """A scope's estimate at one node, and the nats from the best fit up to the threshold."""

    estimate: Floats
    covariance: Floats
    height: float

    @property
    def errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def towards_zero(self) -> Floats:
        """The direction in which a bound is likeliest to show that the scope is not zero."""
        return -np.linalg.pinv(self.covariance, 1e-10) @ self.estimate

    @property
    def wald(self) -> float:
        """About the nats that it costs to hold the scope at zero."""
        return float(-self.estimate @ self.towards_zero / 2)

    @property
    def may_be_present(self) -> bool:
        """A large estimate has little curvature, so its Wald statistic may be far too low."""
        return bool(np.abs(self.estimate).max() > 0.5 or self.wald > _HOPELESS * self.height)

    @property
    def clearest(self) -> int:
        """The entry that is the most standard errors from zero."""
        return int(np.abs(self.estimate / self.errors).argmax())

    def widest(self, strength: float) -> tuple[int, float]:
        """The entry that reaches furthest, and a value there that would rule out a weak scope."""
        sizes = np.abs(self.estimate) + math.sqrt(2 * self.height) * self.errors
        entry = int(sizes.argmax())
        share = min(_MARGIN * sizes[entry] / float(np.linalg.norm(sizes)), 1)
        return entry, math.copysign(share * strength, self.estimate[entry])

    def growth_needed(self, strength: float, is_real: bool) -> float:
        """About how many times the rows it takes to prove the scope present, or else weak."""
        room = strength - is_real * np.linalg.norm(self.estimate)
        reach = (math.sqrt(2 * self.height) + _NOISE) * np.linalg.norm(self.errors)
        as_weak = (reach / room) ** 2 if room > 0 else math.inf
        as_present = (math.sqrt(self.height) + 1) ** 2 / max(self.wald, 1e-300)
        return float(min(as_weak, as_present) if is_real else as_weak)
