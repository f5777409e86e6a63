"""Learning from part of the rows: how well it predicts the rest, and how stable its figures are."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from grise.analysis.repeats import check_size, repeated
from grise.analysis.stability import Stability
from grise.data.resampling import folds, split
from grise.data.samples import MISSING, Samples, letter_counts
from grise.model.centrality import MEASURES, centrality
from grise.results.fitted import Fitted
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, generator, whole

_FOLDS = 5
_PARTS, _DROPPED = 20, (2, 4, 6, 8, 10, 12, 14, 15)  # the rows are dropped in twentieths


def predictability(fit: Fitted, rng: Any, n_jobs: int | None) -> list[dict[str, Any]]:
    """See `Fit.predictability`."""
    check_size(fit._data, "predictability")
    shares = folds(fit._data, _FOLDS, generator(rng))
    sums = repeated("Predictability", partial(_of_fold, fit, shares), _FOLDS, 0, n_jobs)
    keys = ("variable", "explained", "accuracy", "baseline")
    rows = zip(fit.variables, *_figures(np.sum(sums, axis=0)).tolist(), strict=True)
    return [dict(zip(keys, row, strict=True)) for row in rows]


def stability(fit: Fitted, resamples: int, rng: Any, n_jobs: int | None, weight: str) -> Stability:
    """See `Fit.stability`."""
    check_size(fit._data, "stability")
    rng, count = generator(rng), whole("resamples", resamples, len(_DROPPED))
    original = _measures(fit, weight)
    found = repeated("Stability", partial(_of_subset, fit, weight), count, rng, n_jobs)
    levels = sorted({parts for parts, _ in found})
    correlations = {
        name: [
            np.array([_correlation(original[k], own[k]) for parts, own in found if parts == level])
            for level in levels
        ]
        for k, name in enumerate([*MEASURES, "predictability"])
        if np.ptp(original[k]) > 1e-12
    }
    return Stability(tuple(parts / _PARTS for parts in levels), correlations)


def _of_fold(fit: Fitted, shares: Floats, fold: int, _: np.random.Generator) -> Floats:
    return _sums(*_learned(fit, shares[fold]))


def _of_subset(
    fit: Fitted, weight: str, number: int, rng: np.random.Generator
) -> tuple[int, Floats]:
    parts = _DROPPED[number % len(_DROPPED)]
    shares = np.roll(folds(fit._data, _PARTS, rng), rng.integers(_PARTS), axis=0)
    return parts, _measures(_learned(fit, shares[:parts].sum(axis=0))[0], weight)


def _measures(fit: Fitted, weight: str) -> Floats:
    """(measures, variables): the centralities, and then the predictability of the fit's own rows.

    On the dropped rows, where they are few, their own noise would pass for instability.
    """
    rows, explained = (
        centrality(fit.variables, fit._edges, weight),
        _figures(_sums(fit, fit._data))[0],
    )
    return np.array([*([row[name] for row in rows] for name in MEASURES), explained])


def _learned(fit: Fitted, held: Floats) -> tuple[Fitted, Samples]:
    """The fit without some shares of the rows, and those rows."""
    if (parts := split(fit._data, held)) is None:
        raise InputError("there are too few rows to hold some out")
    return fit._relearn(parts[0]), parts[1]


def _sums(fit: Fitted, rows: Samples) -> Floats:
    """(5, variables): the rows' weight, then hits and log-loss by the model, and by frequencies."""
    sums = []
    for column, counts in enumerate(letter_counts(fit._data)):
        seen = rows.codes[:, column] != MISSING
        codes, weights = rows.codes[seen], rows.weights[seen]
        letters, given = codes[:, column], fit.model._conditionals.distribution(column, codes)
        sums.append([weights.sum()])
        for chances in (given, np.broadcast_to((counts + 0.5) / (counts + 0.5).sum(), given.shape)):
            own = chances[np.arange(len(letters)), letters].clip(1e-300)
            sums[-1] += [weights @ (chances.argmax(axis=1) == letters), -weights @ np.log(own)]
    return np.transpose(sums)


def _figures(sums: Floats) -> Floats:
    """(3, variables): the share of the entropy explained, the accuracy, and the baseline."""
    weight, hits, loss, guesses, entropy = sums
    explained = np.where(guesses < weight * (1 - 1e-12), 1 - loss / entropy.clip(1e-300), 0)
    return np.array([explained, hits / weight.clip(1e-300), guesses / weight.clip(1e-300)])


def _correlation(a: Floats, b: Floats) -> float:
    """Pearson's correlation, or 0 if a subset ranks all the variables alike."""
    return float(np.corrcoef(a, b)[0, 1]) if np.ptp(b) > 1e-12 else 0.0
