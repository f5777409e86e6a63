"""From a clique's z-score to the chance that it is false, by empirical Bayes.

The z-scores of false cliques are standard normal. Those of true ones follow a mixture of bumps,
whose weights are fitted to the scores at hand (Efron's two-groups model). The threshold drops
when the scores suggest many weak true cliques, and rises when the true ones are all strong.
"""

import numpy as np
from scipy.special import log_ndtr, softmax

from grise.core.utils.arrays import Floats

_LOWEST = 3.0  # bump: any lower could not be told from the false cliques
_RATIO = 1.2  # of one bump's place to the last
_BLUR = 0.15  # a bump's width beyond the noise, as a share of its place
_PRIOR = 2.0  # true cliques that are expected before any is seen, spread over the bumps
# A false clique can stand in for a true one that was missed, so their scores spread a little wider
# than theory says. Without this, doubts are too low by a third when samples are few.
_FALSE_SPREAD = 1.05
_CEILING = 30.0  # scores above it are all alike


class Doubt:
    """Fitted to `count` candidates, of which all but those with `scores` are below `cut`."""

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
        deviates = (np.clip(scores, 0, _CEILING)[:, None] - self._means) / self._spreads
        return np.asarray(-(deviates**2) / 2 - np.log(self._spreads))

    def of(self, scores: Floats) -> Floats:
        """The chance that a clique with each score is false."""
        return np.asarray(softmax(self._logs(scores) + np.log(self._weights), axis=1)[:, 0])

    def threshold(self, most: float) -> float:
        """The least score whose doubt is at most `most`."""
        grid = np.arange(1, _CEILING, 0.01)
        return float(grid[min(int(np.sum(self.of(grid) > most)), len(grid) - 1)])
