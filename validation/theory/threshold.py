"""The sample size at which something begins to succeed."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, logit, softmax

from grise.core.utils.arrays import Floats
from grise.core.utils.progress import watching

Trial = Callable[[int, np.random.Generator], bool]

_WIDTHS = np.geomspace(0.05, 2, 32)  # of the rise from failure to success, in log n
_STRAY = 0.002  # the chance of an outcome that the curve does not explain


class Threshold(NamedTuple):
    """A size with its 95% interval. If nothing succeeded, `n` is infinite and `low` was tried."""

    n: float
    low: float
    high: float

    @property
    def spread(self) -> float:
        """The standard error of log n."""
        return math.log(self.high / self.low) / 3.92


def threshold(
    trial: Trial, level: float, trials: int, rng: np.random.Generator, most: int
) -> Threshold:
    """The n at which `trial` succeeds with probability `level`.

    Success is taken to be logistic in log n. The size doubles until a trial succeeds; from then on
    a posterior over the curve's middle and width chooses each size, and gives the interval.
    """
    with watching("Simulation", trials, "trials") as watcher:
        outcomes, n = [], 16
        while not (success := trial(n, rng)) and 2 * n <= most:
            outcomes.append((n, False))
            n *= 2
        if not success:
            return Threshold(math.inf, n, math.inf)
        middles = math.log(n) + np.linspace(-5, 7, 601)[:, None]
        logs = np.zeros((len(middles), len(_WIDTHS)))

        def update(n: int, success: bool) -> Floats:
            odds = (math.log(n) - middles) / _WIDTHS
            return np.asarray(np.logaddexp(log_expit(odds if success else -odds), math.log(_STRAY)))

        def sizes(chance: float, *quantiles: float) -> list[float]:
            places, weights = (middles + _WIDTHS * logit(chance)).ravel(), softmax(logs).ravel()
            order = np.argsort(places)
            return list(map(math.exp, np.interp(quantiles, weights[order].cumsum(), places[order])))

        logs += sum(update(*outcome) for outcome in [*outcomes, (n, True)])
        for number in range(trials):
            # Most trials are near the level. The others, lower down, show the curve's width.
            n = min(max(round(sizes(min(level, 0.92) if number % 4 else 0.5, 0.5)[0]), 2), most)
            logs += update(n, trial(n, rng))
            watcher.reach(number + 1)
    return Threshold(*sizes(level, 0.5, 0.025, 0.975))
