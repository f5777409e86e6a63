"""How well the other variables predict each one, on rows that a fit has not seen."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from grise.analysis.repeats import check_size, parted, repeated
from grise.data.resampling import folds
from grise.data.responses import (
    response_counts,
    responses,
)
from grise.data.samples import MISSING, Samples
from grise.data.variables import Variables
from grise.results.fitted import Fitted
from grise.utils.arrays import Codes, Floats, Ints
from grise.utils.errors import generator

_FOLDS = 5
_ROWS = 2**15  # that are scored at once
_TINY = 1e-300  # in place of 0, under a logarithm or in a denominator


def predictability(fit: Fitted, rng: Any, n_jobs: int | None) -> list[dict[str, Any]]:
    """See `Fit.predictability`."""
    check_size(fit._data, "predictability")
    shares = folds(fit._data, _FOLDS, generator(rng))
    by_fold = repeated("Predictability", partial(_of_fold, fit, shares), _FOLDS, 0, n_jobs)
    figures = _figures(np.sum(by_fold, axis=0), fit.variables)
    return [
        {"variable": name} | {key: float(values[column]) for key, values in figures.items()}
        for column, name in enumerate(fit.variables.nodes)
    ]


def explained(fit: Fitted) -> Floats:
    """The share of each variable's entropy that the fit explains, in its own rows."""
    return _figures(_totals(fit, fit._data), fit.variables)["explained"]


def _of_fold(fit: Fitted, shares: Floats, fold: int, _: np.random.Generator) -> Floats:
    kept, held_out = parted(fit._data, shares[fold])
    return _totals(fit._relearn(kept), held_out)


def _totals(fit: Fitted, rows: Samples) -> Floats:
    """(nodes, 5): the rows' weight, and the `_scores` of the model and of the frequencies."""
    totals = []
    for name, column in zip(fit.variables.nodes, fit.variables.node_columns, strict=True):
        counts = response_counts(fit._data, column)
        seen = np.flatnonzero(responses(rows, column) != MISSING)
        levels = fit.variables.measured.get(name)
        bins = np.arange(len(counts)) if levels is None else levels.quartiles()
        smoothed = counts + 0.5  # Jeffreys' prior, so that no letter is impossible
        totals.append(np.zeros(5))
        for start in range(0, len(seen), _ROWS):
            codes, weights = rows.codes[seen[start:][:_ROWS]], rows.weights[seen[start:][:_ROWS]]
            conditional = fit.estimate._conditionals.distribution(column, codes)
            frequencies = np.broadcast_to(smoothed / smoothed.sum(), conditional.shape)
            by_model = _scores(conditional, codes[:, column], weights, bins)
            by_frequencies = _scores(frequencies, codes[:, column], weights, bins)
            totals[-1] += weights.sum(), *by_model, *by_frequencies
    return np.array(totals)


def _scores(chances: Floats, letters: Codes, weights: Floats, bins: Ints) -> tuple[float, float]:
    """The weight of the rows whose likeliest bin of letters is right, and the total log-loss."""
    of_bins = np.add.reduceat(chances, np.unique(bins, return_index=True)[1], axis=1)
    right = of_bins.argmax(axis=1) == bins[letters]
    of_truth = chances[np.arange(len(letters)), letters]
    return float(weights @ right), float(-weights @ np.log(of_truth.clip(_TINY)))


def _figures(totals: Floats, variables: Variables) -> dict[str, Floats]:
    weight, hits, loss, guesses, entropy = totals.T
    varies = guesses < weight * (1 - 1e-12)
    # A measurement's entropy depends on how fine its levels are. Its share is Linfoot's instead.
    as_variance = -np.expm1(-2 * (entropy - loss) / weight.clip(_TINY))
    is_measured = [name in variables.measured for name in variables.nodes]
    shares = np.where(is_measured, as_variance, 1 - loss / entropy.clip(_TINY))
    return {
        "explained": np.where(varies, shares, 0),
        "accuracy": hits / weight.clip(_TINY),
        "baseline": guesses / weight.clip(_TINY),
    }
