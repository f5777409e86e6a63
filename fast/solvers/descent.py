"""Gradient descent with a step length for each node, on the loss or on a model of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from grise.fast.sets.dual import DualPoint
from grise.utils.arrays import EPSILON, Flags, Floats

# Maps the points, their dual point and which of them are feasible to the values and gradients.
Function = Callable[[Floats, DualPoint | None, Flags | bool], tuple[Floats, Floats]]

NO_MISS = 1e-10  # the largest ℓ1 violation of the sets that counts as none

_MEMORY = 10
_LONGEST = 1e8


class Descent(ABC):
    """Barzilai-Borwein steps. The loss may rise, but not above the largest of its recent values.

    A move s and the resulting change y in the gradient give a long step, s·s / s·y, and a short
    step, s·y / y·y. Taking a recent short step whenever the two are far apart (Frassoldati, Zanni
    and Zanghirati's rule) saves most of the passes on ill-conditioned data.
    """

    sparse = False  # whether its points have exact zeros, and it can step on a working set alone

    def __init__(self, theta: Floats, length: float) -> None:
        self.theta, self.length = theta, np.full(len(theta), length)  # (nodes, factors), (nodes,)
        self.dual: DualPoint | None = None  # from the step that led to theta
        self.miss = np.zeros(len(theta))  # theta's ℓ1 violation of the sets

    def begin(self, value: Floats, gradient: Floats, noise: Floats | float = 16 * EPSILON) -> None:
        """Start on a new function, from its value and gradient at theta and its rounding error."""
        self.gradient, self._noise = gradient, noise
        self._values = np.tile(value, (_MEMORY, 1))
        self._shorts = np.full((_MEMORY // 2, len(value)), np.inf)
        self._switch = np.full(len(value), 0.5)

    def tilt(self, slope: Floats) -> None:
        """Go on with the same function plus slope @ theta."""
        self.gradient = self.gradient + slope
        self._values += np.vecdot(slope, self.theta)

    @property
    def failed(self) -> bool:
        """Whether the steps can no longer be trusted."""
        return False

    @abstractmethod
    def step(self, function: Function, rows: Flags) -> Flags:
        """Try one step in these rows. Return those that took it."""

    def _judge(
        self,
        rows: Flags,
        trial: tuple[Floats, Floats, Floats],
        slope: Floats,
        products: tuple[Floats, Floats, Floats],
    ) -> Flags:
        """Take or refuse a trial (theta, value, gradient). Set the lengths from s·s, s·y, y·y."""
        (theta, value, gradient), (ss, sy, yy), worst = trial, products, self._values.max(axis=0)
        good = value <= worst + 1e-4 * np.minimum(slope, 0) + self._noise * (1 + np.abs(worst))
        good &= rows
        self._values[:, good] = np.vstack([self._values[1:], value])[:, good]
        self.theta = reverted(good, theta, self.theta)
        self.gradient = reverted(good, gradient, self.gradient)
        curved = (sy > 0) & (ss > 0) & (yy > 0)
        with np.errstate(all="ignore"):
            long = np.where(curved, ss / sy, 2 * self.length)
            short = np.where(curved, sy / yy, np.inf)
        self._shorts = np.vstack([self._shorts[1:], short])
        apart = short < self._switch * long
        self._switch = np.minimum(self._switch * np.where(apart, 0.9, 1.1), 1)
        guess = np.where(apart, self._shorts.min(axis=0), long)
        retreat = np.clip(guess, self.length / 10, self.length / 2)
        length = np.clip(np.where(good, guess, retreat), 1e-12, _LONGEST)
        self.length = np.where(rows, length, self.length)
        return np.asarray(good)


def reverted(rows: Flags, new: Floats, old: Floats) -> Floats:
    """`new`, overwritten by `old` outside these rows. That saves a copy."""
    new[~rows] = old[~rows]
    return new
