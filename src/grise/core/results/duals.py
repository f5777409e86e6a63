"""A constraint's multiplier at an answer."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Dual:
    """One constraint at an answer."""

    constraint: str
    """As cvxpy prints it; the ball is "radius"."""
    active: bool
    """Whether the answer is on its boundary."""
    value: Any
    """Its multiplier: the fall in the minimum for each unit by which it is loosened."""
