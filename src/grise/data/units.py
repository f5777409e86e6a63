"""The variance of a weighted sum over the rows, under their design.

The rows are first summed into units: each cluster, each batch of a time series, or each row by
itself. Tests, standard errors and the check all take their variances from here.
"""

from functools import cached_property
from typing import Any

import numpy as np

from grise.data.design import LEAST_CLUSTERS, effective_size
from grise.data.samples import MISSING, Samples
from grise.utils.arrays import Codes, Floats, Ints
from grise.utils.errors import InputError, counted

_BATCHES = 1024  # the most sums that a series is reduced to
_PARTS = 20  # in a stacked table, what lasts longer than one in so many of the rows is fixed
_MANY = 1e9  # the degrees of freedom of a variance from independent rows


class Units:
    """The parts of a sample that are independent, or that form one time series."""

    def __init__(self, data: Samples) -> None:
        design, self._weights = data.design, data.weights
        self.serial = design.serial and not design.grouped  # a cluster allows for its own order
        self._stacked = design.stacked
        self.of_rows: Ints | None = None  # each row's unit, unless every row is one
        # The repeats that a count stands for are independent, so their variances add.
        self._factors = np.sqrt(data.weights) if design.plain else data.weights
        self.count = len(data)
        if design.grouped:
            self.of_rows, self.strata = _clusters(data)
            self.count = len(self.strata)
        elif design.serial:
            self.of_rows = np.arange(len(data)) // -(-len(data) // _BATCHES)
            self.count = int(self.of_rows[-1]) + 1

    @cached_property
    def _matrix(self) -> Any:
        """(rows, units): each row's weight, in its unit."""
        from scipy import sparse

        assert self.of_rows is not None
        starts = np.arange(len(self._factors) + 1)
        return sparse.csr_array(
            (self._factors, self.of_rows, starts), (len(starts) - 1, self.count)
        )

    def sums(self, scores: Floats, rows: slice = slice(None)) -> Floats:
        """(series, units): the weighted sums of some rows' scores (series, rows).

        Where each row is a unit, only those rows have a column.
        """
        if self.of_rows is None:
            return np.asarray(scores * self._factors[rows])
        return np.asarray(scores @ self._matrix[rows])

    def variances(self, sums: Floats) -> tuple[Floats, Floats]:
        """The variance of the total of each series of `sums`, and its degrees of freedom."""
        if self.serial and self._stacked:
            from scipy.ndimage import uniform_filter1d

            sums = sums - uniform_filter1d(sums, max(self.count // _PARTS, 8))
        if self.serial:
            return long_run_variance(sums)
        if self.of_rows is None:
            return np.vecdot(sums, sums), np.full(len(sums), _MANY)
        sizes = np.bincount(self.strata)
        means = np.add.reduceat(sums, np.cumsum(sizes) - sizes, axis=1) / sizes
        squares = (sums - means[:, self.strata]) ** 2
        return squares @ self._inflation, np.full(len(sums), self.freedom)

    @cached_property
    def _shares(self) -> Floats:
        """Each cluster's share of the weight."""
        assert self.of_rows is not None
        return np.asarray(np.bincount(self.of_rows, self._weights) / self._weights.sum())

    @cached_property
    def _inflation(self) -> Floats:
        """The factor on each cluster's square.

        Centring hides 1 / m of the variance in a stratum of m clusters. A cluster that is larger
        than the others also draws the fit towards itself (Bell and McCaffrey, 2002).
        """
        sizes = np.bincount(self.strata)
        centring = (sizes / np.maximum(sizes - 1, 1))[self.strata]
        return np.asarray(centring * (1 - 1 / self.count) / (1 - self._shares).clip(1e-9))

    @cached_property
    def freedom(self) -> float:
        """The degrees of freedom of the clusters' variance: their number, less the strata's.

        Unequal ones count for fewer, as a cluster's variance can grow with the square of its size.
        """
        return max(effective_size(self._shares**2) * (1 - (self.strata[-1] + 1) / self.count), 1)


def _clusters(data: Samples) -> tuple[Ints, Ints]:
    """Each row's cluster, and each cluster's stratum. The clusters of a stratum are adjacent."""
    design = data.design
    clusters = np.arange(len(data)) if design.clusters is None else _numbered(design.clusters)
    if design.strata is None:
        return clusters, np.zeros(clusters.max() + 1, dtype=int)
    pairs, clusters = np.unique(
        _numbered(design.strata) * len(data) + clusters, return_inverse=True
    )
    strata = pairs // len(data)
    # A stratum of one cluster has no variance of its own. Such strata are pooled, and a last one
    # joins another stratum. That errs on the safe side.
    lonely = np.bincount(strata)[strata] == 1
    strata[lonely] = -1 if lonely.sum() > 1 else strata[~lonely].min(initial=len(data))
    order = np.argsort(strata, kind="stable")
    return np.argsort(order)[clusters], _numbered(strata[order])


def _numbered(keys: Ints) -> Ints:
    return np.asarray(np.unique(keys, return_inverse=True)[1])


def check_units(data: Samples) -> None:
    """Raise if the design leaves no way to measure a variance."""
    design = data.design
    if design.clusters is not None and (count := Units(data).count) < LEAST_CLUSTERS:
        raise InputError(
            f"the rows are in {counted(count, 'cluster')} ({design.reasons['clusters']}), and "
            "that is too few to tell a dependence from a difference between them. Make the column "
            "a variable (--columns), or learn each cluster by itself"
        )
    if design.strata is not None and design.clusters is None:
        if not design.sampling and (data.weights > 1).any():
            raise InputError("strata need single rows or clusters, and these rows have counts")
        if design.serial:
            raise InputError("strata do not go with a time series: name each series as a cluster")


def long_run_variance(sums: Floats) -> tuple[Floats, Floats]:
    """The variance of the total of each series (series, batches), and its degrees of freedom.

    Autocovariances are added in pairs for as long as those are positive (Geyer, 1992).
    """
    count = sums.shape[-1]
    spectrum = np.fft.rfft(sums - sums.mean(axis=-1, keepdims=True), 2 * count)
    lagged = np.fft.irfft(np.abs(spectrum) ** 2)[:, : 2 * (count // 8 + 1)]
    pairs = lagged[:, ::2] + lagged[:, 1::2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    window = np.maximum(4 * kept.sum(axis=1) - 1, 1)  # the lags, on both sides
    variance = np.maximum(2 * (pairs * kept).sum(axis=1) - lagged[:, 0], lagged[:, 0] / 4)
    # Centring takes a share of the variance, as the divisor n - 1 allows for in a plain sample.
    return variance / np.maximum(1 - window / count, 0.25), np.maximum(count / window - 1, 1)


def column_effects(data: Samples) -> Floats:
    """(variables,): how many rows are worth one independent row, for each column's mean."""
    units, effects = Units(data), []
    for column in data.codes.T:
        series = series_of(column)
        independent = series**2 @ data.weights**2
        effects.append((units.variances(units.sums(series))[0] / independent.clip(1e-300)).max())
    return np.maximum(effects, 1)


def series_of(column: Codes) -> Floats:
    """(1 or 2, rows): the letters' numbers and the commonest letter, centred; 0 where missing."""
    seen = column != MISSING
    counts = np.bincount(column[seen], minlength=1)
    series = np.array([column, column == counts.argmax()][: 1 + (len(counts) > 2)], float) * seen
    return np.asarray((series - series.sum(axis=1, keepdims=True) / max(counts.sum(), 1)) * seen)
