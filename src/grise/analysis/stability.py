"""How stable the variables' measures are, as rows are dropped."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from grise.analysis.predictability import explained
from grise.analysis.repeats import check_size, parted, repeated
from grise.data.resampling import folds
from grise.model.centrality import centrality, measures_in
from grise.results.fitted import Fitted
from grise.utils.arrays import Floats
from grise.utils.errors import generator, whole
from grise.utils.text import Blocks, Reported

ENOUGH = 0.7  # the correlation with the original that a subset must keep
_PARTS, _DROPPED = 20, (2, 4, 6, 8, 10, 12, 14, 15)  # the rows are dropped in twentieths

Measures = dict[str, Floats]  # each measure's value at each variable


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Reported):
    """How the variables' measures hold up as rows are dropped, which `Fit.stability` returns.

    Print it for a table, and draw it with `grise.plot.stability`.

    Attributes
    ----------
    dropped : tuple of float
        The shares of the rows that were dropped, from 0.1 to 0.75.
    correlations : dict
        For each measure, an array for each share: the correlation, across the variables, of each
        subset's values with the original's. A measure that is equal for all variables is left out.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 0.5, ("b", "d"): 0.5})
    >>> stability = grise.learn(model.sample(2000, rng=0)).stability(16)
    >>> stability.dropped[-1], stability.coefficients["strength"]
    (0.75, 0.75)
    """

    dropped: tuple[float, ...]
    correlations: Mapping[str, list[Floats]]

    @property
    def coefficients(self) -> dict[str, float]:
        """Each measure's correlation-stability coefficient (Epskamp, Borsboom and Fried, 2018).

        It is the share of the rows up to which 95% of the subsets keep a correlation of 0.7. They
        advise not to interpret a measure below 0.25, and prefer one above 0.5.
        """
        found = {}
        for name, levels in self.correlations.items():
            found[name] = 0.0
            for share, correlations in zip(self.dropped, levels, strict=True):
                if np.mean(correlations >= ENOUGH) < 0.95:
                    break
                found[name] = share
        return found

    def _report(self) -> Blocks:
        table = [["rows dropped", *(f"{share:.0%}" for share in self.dropped), "coefficient"]]
        for name, coefficient in self.coefficients.items():
            means = (f"{own.mean():.2f}" for own in self.correlations[name])
            table.append([name.replace("_", " "), *means, f"{coefficient:.2f}"])
        return [
            "Stability: the mean correlation of a subset's values with those from all the rows",
            table,
            f"The coefficient is the share up to which 95% of the subsets keep {ENOUGH}. "
            "Do not interpret a measure below 0.25.",
        ]


def stability(fit: Fitted, resamples: int, rng: Any, n_jobs: int | None, weight: str) -> Stability:
    """See `Fit.stability`."""
    check_size(fit._data, "stability")
    rng, count = generator(rng), whole("resamples", resamples, len(_DROPPED))
    original = _measures(fit, weight)
    found = repeated("Stability", partial(_of_subset, fit, weight), count, rng, n_jobs)
    by_share: dict[float, list[Measures]] = {}
    for share, measures in sorted(found, key=lambda pair: pair[0]):
        by_share.setdefault(share, []).append(measures)
    correlations = {}
    for name, values in original.items():
        if np.ptp(values) > 1e-12:
            correlations[name] = [
                np.array([_correlation(values, subset[name]) for subset in subsets])
                for subsets in by_share.values()
            ]
    return Stability(tuple(by_share), correlations)


def _of_subset(
    fit: Fitted, weight: str, number: int, rng: np.random.Generator
) -> tuple[float, Measures]:
    """The share of the rows that a subset lacks, and the measures of its fit."""
    parts = _DROPPED[number % len(_DROPPED)]
    shares = np.roll(folds(fit._data, _PARTS, rng), rng.integers(_PARTS), axis=0)
    kept, _ = parted(fit._data, shares[:parts].sum(axis=0))
    return parts / _PARTS, _measures(fit._relearn(kept), weight)


def _measures(fit: Fitted, weight: str) -> Measures:
    """The centralities, and the predictability of the fit's own rows.

    On the dropped rows, where they are few, their own noise would pass for instability.
    """
    rows = centrality(fit.variables, fit._edges, weight)
    measures = {
        name: np.array([row[name] for row in rows], dtype=float) for name in measures_in(rows)
    }
    return measures | {"predictability": explained(fit)}


def _correlation(a: Floats, b: Floats) -> float:
    """Pearson's correlation, or 0 if a subset ranks all the variables alike."""
    return float(np.corrcoef(a, b)[0, 1]) if np.ptp(b) > 1e-12 else 0.0
