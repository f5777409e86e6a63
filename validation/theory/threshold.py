"""Estimating the sample size at which a random trial succeeds with a given probability."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, logit, softmax

from grise.utils.arrays import Floats
from grise.utils.progress import watching

Trial = Callable[[int, np.random.Generator], bool]

_WIDTHS = np.geomspace(0.05, 2, 32)  # candidate scales of the logistic curve, in log n
_STRAY = 0.002  # added to each outcome's likelihood, so that one outlier cannot rule out a curve


class Threshold(NamedTuple):
    """An estimated sample size, with its 95% interval.

    Attributes
    ----------
    n : float
        The size at which a trial succeeds with the probability that was asked for. It is infinite
        if no trial succeeded.
    low : float
        The lower end of the interval. If no trial succeeded, the largest size that was tried.
    high : float
        The upper end of the interval. It is infinite if no trial succeeded.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> n, low, high = grise.theory.samples_needed(model, trials=10)
    >>> low < n < high
    True
    """

    n: float
    low: float
    high: float

    @property
    def spread(self) -> float:
        """The standard error of log n."""
        return math.log(self.high / self.low) / 3.92


def threshold(
    trial: Trial, level: float, trials: int, rng: np.random.Generator, most: int, first: int = 16
) -> Threshold:
    """The n at which `trial` succeeds with probability `level`.

    The probability of success is modelled as a logistic curve in log n. The size doubles from
    `first` until a trial succeeds. From then on, a posterior over the curve's midpoint and scale
    chooses each size, and gives the interval.
    """
    with watching("Simulation", trials, "trials") as watcher:
        outcomes, n = [], first
        while not trial(n, rng):
            if 2 * n > most:
                return Threshold(math.inf, n, math.inf)
            outcomes.append((n, False))
            n *= 2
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
            # Three trials in four aim near `level`. The fourth aims at 50%, to measure the scale.
            n = min(max(round(sizes(min(level, 0.92) if number % 4 else 0.5, 0.5)[0]), 2), most)
            logs += update(n, trial(n, rng))
            watcher.reach(number + 1)
    return Threshold(*sizes(level, 0.5, 0.025, 0.975))
