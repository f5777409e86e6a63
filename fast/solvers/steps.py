"""Step lengths for gradient methods, one for each node."""

import numpy as np

from grise.core.utils.arrays import Flags, Floats

_MEMORY = 10
_LONGEST = 1e8


class Steps:
    """Barzilai-Borwein steps. The loss may rise, but not above the largest of its recent values.

    A move s and the resulting change y in the gradient give a long step, s·s / s·y, and a short
    step, s·y / y·y. Taking a recent short step whenever the two are far apart (Frassoldati, Zanni
    and Zanghirati's rule) saves most of the passes on ill-conditioned data.
    """

    def __init__(self, value: Floats, noise: Floats, first: float) -> None:
        self._noise = noise
        self.length = np.full(len(value), first)
        self._values = np.tile(value, (_MEMORY, 1))
        self._shorts = np.full((_MEMORY // 2, len(value)), np.inf)
        self._switch = np.full(len(value), 0.5)

    def accept(self, value: Floats, slope: Floats, ss: Floats, sy: Floats, yy: Floats) -> Flags:
        """Accept or reject each node's trial point, and set the next step length."""
        worst = self._values.max(axis=0)
        good = value <= worst + 1e-4 * np.minimum(slope, 0) + self._noise * (1 + np.abs(worst))
        self._values[:, good] = np.vstack([self._values[1:], value])[:, good]
        curved = (sy > 0) & (ss > 0) & (yy > 0)
        with np.errstate(all="ignore"):
            long, short = (
                np.where(curved, ss / sy, 2 * self.length),
                np.where(curved, sy / yy, np.inf),
            )
        self._shorts = np.vstack([self._shorts[1:], short])
        apart = short < self._switch * long
        self._switch = np.minimum(self._switch * np.where(apart, 0.9, 1.1), 1)
        guess = np.where(apart, self._shorts.min(axis=0), long)
        retreat = np.clip(guess, self.length / 10, self.length / 2)
        self.length = np.clip(np.where(good, guess, retreat), 1e-12, _LONGEST)
        return np.asarray(good[:, None])
