"""From a clique's z-scores to its doubt, the local false discovery rate, by empirical Bayes.

The z-scores of false cliques are about standard normal. Those of true cliques follow a mixture of
normal components ("bumps"), whose weights are fitted to the observed scores (Efron's two-groups
model). The threshold drops when the scores suggest many weak true cliques, and rises when the true
cliques are all strong.

A clique has a score for each of its forms, and at least two, which are equal if it has only one
form. Trends and tables each have bumps of their own, so trends get no credit in data that has few
of them. The degrees between count as one or the other. Where there can be no trends, the first form
stands for two spins whose rarer letters attract, as symptoms do.
"""

import numpy as np
from scipy.special import chdtrc, erfc, expit, log_ndtr, logsumexp, ndtri, softmax

from grise.utils.arrays import Flags, Floats

# The mean of the lowest bump. A lower one looks like the false cliques: at 1.5, half as many again
# get in.
_LOWEST = 3.0
# The ratio of successive bumps' means, and a bump's standard deviation beyond the unit noise, as a
# share of its mean. Neighbours are then about a standard deviation apart, so the mixture is smooth.
_RATIO, _BLUR = 1.2, 0.15
_PRIOR = (
    2.0  # pseudo-counts of true cliques, shared by the bumps, so that none has a weight of zero
)
# A false clique can stand in for a true one that was missed, so false scores spread a little wider
# than N(0, 1). Without this factor, doubts are too low by a third when samples are few.
_FALSE_SPREAD = 1.05
# The log odds against there being any trends, before the scores are seen. Without it, chance alone
# lends credit to trends, or to one sign.
_SCEPTICISM = 4.0
_CEILING = 30.0  # the bumps end here, where the density of false scores is below 1e-170

_MEANS = _LOWEST * _RATIO ** np.arange(1 + np.log(_CEILING / _LOWEST) // np.log(_RATIO))
_SPREADS = np.hypot(1, _BLUR * _MEANS)
_GRID = np.arange(0, _CEILING, 0.02)


def z_scores(statistics: Floats, freedoms: Floats) -> Floats:
    """The z-scores with the same tail probabilities as some chi-squared statistics."""
    tails, many = erfc(np.sqrt(statistics / 2)), freedoms > 1  # one degree is far quicker so
    tails[many] = chdtrc(freedoms[many], statistics[many])
    scores = -ndtri(np.minimum(tails, 1 - 1e-9))
    far = tails < 1e-300  # these underflow, so Chernoff's bound stands in
    if far.any():
        x, k = statistics[far], freedoms[far]
        scores[far] = np.sqrt(x - k * (1 + np.log(x / k)))
    return np.asarray(scores)


class Doubt:
    """The mixture for `count` candidates. Until it is fitted, about half a false one passes."""

    def __init__(self, count: int, max_doubt: float, has_curves: bool = False) -> None:
        self._scepticism = -_SCEPTICISM if has_curves else _SCEPTICISM  # a measurement is no code
        self._count, self.bar = count, float(np.log(1 / max_doubt - 1))  # the log odds to reach
        self._weigh(np.ones((2, len(_MEANS))))
        first = self.log_odds(np.full(2, -ndtri(0.5 / count)), np.array([False, True]))
        self._curves += self.bar - logsumexp(first)

    def fit(self, scores: Floats, lifts: Floats, are_tables: Flags, cut: float) -> None:
        """Fit to the scores (cliques, forms). Any other candidate counts as below `cut`.

        `lifts` are added to their log likelihood ratios.
        """
        examined = scores.max(axis=1) >= cut
        scores, lifts, are_tables = scores[examined], lifts[examined], are_tables[examined, :, None]
        # Each row has the log likelihoods of: false, each trend's bump, and each table's bump.
        ratios = _ratios(scores) + lifts[:, :, None]
        as_trend = np.logaddexp.reduce(np.where(are_tables, -np.inf, ratios), axis=1)
        as_table = np.logaddexp.reduce(np.where(are_tables, ratios, -np.inf), axis=1)
        seen = np.column_stack([np.zeros(len(scores)), as_trend, as_table])
        below = log_ndtr((cut - _MEANS) / _SPREADS)
        unseen = np.concatenate([[log_ndtr(cut / _FALSE_SPREAD)], below, below])
        likelihoods = softmax(np.vstack([seen, unseen]), axis=1)
        likelihoods += 1e-100  # so that tables alone give every score some likelihood
        counts = np.append(np.ones(len(scores)), self._count - len(scores))
        both = self._mixture(likelihoods, counts, np.array([0.5, 0.5]))
        tables = self._mixture(likelihoods, counts, np.array([0.0, 1.0]))
        gain = counts @ np.log((likelihoods @ both) / (likelihoods @ tables))
        # Trends are believed in as far as they explain the scores better than tables alone do.
        belief = max(float(expit(gain - self._scepticism)), 1e-3)
        weights = belief * both + (1 - belief) * tables
        self._weigh(weights[1:].reshape(2, -1) / weights[0])

    def _mixture(self, likelihoods: Floats, counts: Floats, shares: Floats) -> Floats:
        """The components' weights, by expectation-maximisation. The forms share the prior."""
        prior = np.append(1, np.repeat(_PRIOR / len(_MEANS) * shares, len(_MEANS)))
        weights = prior + self._count * np.eye(1, len(prior))[0]
        for _ in range(200):
            before = weights
            weights = prior + weights * ((counts / (likelihoods @ weights)) @ likelihoods)
            if np.abs(weights - before).max() < 1e-3:
                break
        return np.asarray(weights / weights.sum())

    def _weigh(self, odds: Floats) -> None:
        """Tabulate the log density of each form's true scores, from its bumps' prior odds."""
        self._curves = np.log(odds @ np.exp(_bumps(_GRID)).T)

    def log_odds(self, scores: Floats, are_tables: Flags) -> Floats:
        """(cliques, forms): the log odds that each is true in that form, and not false."""
        as_trend, as_table = (np.interp(scores, _GRID, curve) for curve in self._curves)
        return np.asarray(np.where(are_tables, as_table, as_trend) - _false(scores))

    def threshold(self) -> float:
        """The least score at which a clique passes, if both its scores are equal."""
        odds = np.logaddexp(*self._curves) - _false(_GRID)
        return max(float(_GRID[min(int(np.sum(odds < self.bar)), len(_GRID) - 1)]), 1.0)


def _false(scores: Floats) -> Floats:
    """The log density of false cliques' scores, up to a constant that `_bumps` shares."""
    return np.asarray(-((np.maximum(scores, 0) / _FALSE_SPREAD) ** 2) / 2 - np.log(_FALSE_SPREAD))


def _bumps(scores: Floats) -> Floats:
    """(..., bumps): log densities."""
    deviates = (np.clip(scores, 0, _CEILING)[..., None] - _MEANS) / _SPREADS
    return np.asarray(-(deviates**2) / 2 - np.log(_SPREADS))


def _ratios(scores: Floats) -> Floats:
    return np.asarray(_bumps(scores) - _false(scores)[..., None])
