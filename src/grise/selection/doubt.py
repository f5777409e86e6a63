"""From a clique's z-score to its doubt, the local false discovery rate, by empirical Bayes.

The z-scores of false cliques are about standard normal. Those of true cliques follow a mixture of
normal components ("bumps"), whose weights are fitted to the observed scores (Efron's two-groups
model). The threshold drops when the scores suggest many weak true cliques, and rises when the true
cliques are all strong.
"""

import numpy as np
from scipy.special import log_ndtr, softmax

from grise.core.utils.arrays import Floats

_LOWEST = 3.0  # mean of the lowest bump: a lower one would look like the false cliques
_RATIO = 1.2  # between the means of successive bumps
_BLUR = 0.15  # a bump's standard deviation beyond the unit noise, as a share of its mean
_PRIOR = 2.0  # prior count of true cliques, spread evenly over the bumps
# A false clique can stand in for a true one that was missed, so false scores spread a little wider
# than N(0, 1). Without this factor, doubts are too low by a third when samples are few.
_FALSE_SPREAD = 1.05
_CEILING = 30.0  # higher scores are clipped to this


class Doubt:
    """The mixture, fitted to `count` candidates. Any not among `scores` count as below `cut`."""

    def __init__(self, scores: Floats, count: int, cut: float) -> None:
        bumps = _LOWEST * _RATIO ** np.arange(1 + np.log(_CEILING / _LOWEST) // np.log(_RATIO))
        self._means = np.append(0, bumps)
        self._spreads = np.append(_FALSE_SPREAD, np.hypot(1, _BLUR * bumps))
        scores = scores[scores >= cut]
        below = log_ndtr((cut - self._means) / self._spreads)
        likelihoods = softmax(np.vstack([self._logs(scores), below]), axis=1)
        counts = np.append(np.ones(len(scores)), count - len(scores))
        prior = np.append(1, np.full(len(bumps), _PRIOR / len(bumps)))
        self._weights = prior + np.append(count, 0 * bumps)
        for _ in range(200):  # expectation-maximisation
            shares = likelihoods * self._weights
            self._weights = prior + (counts / shares.sum(axis=1)) @ shares

    def _logs(self, scores: Floats) -> Floats:
        """(scores, components): each score's log-density in each component, up to a constant."""
        deviates = (np.clip(scores, 0, _CEILING)[:, None] - self._means) / self._spreads
        return np.asarray(-(deviates**2) / 2 - np.log(self._spreads))

    def of(self, scores: Floats) -> Floats:
        """For each score, the posterior probability that a clique with that score is false."""
        return np.asarray(softmax(self._logs(scores) + np.log(self._weights), axis=1)[:, 0])

    def threshold(self, most: float) -> float:
        """The least score whose doubt is at most `most`."""
        grid = np.arange(1, _CEILING, 0.01)
        return float(grid[min(int(np.sum(self.of(grid) > most)), len(grid) - 1)])
