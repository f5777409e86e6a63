"""Rows in time order: the variance of sums along them, and a test for dependence in the order."""

import numpy as np

from grise.data.design import must_be_merged
from grise.data.samples import MISSING, Samples
from grise.utils.arrays import Codes, Floats, Ints, distinct_rows
from grise.utils.errors import DataWarning, counted, warn

_BATCHES = 1024  # the most sums that a series is reduced to
_EXAMINED = 20_000  # rows in the test for dependence
_MATERIAL = 0.2  # two such autocorrelations inflate the variance of their pair's test by 8%


def batch_length(rows: int) -> int:
    """How many neighbouring rows are summed before the autocovariances are taken."""
    return -(-rows // _BATCHES)


def batch_sums(series: Floats, length: int) -> Floats:
    """Sums of `length` neighbours along the last axis."""
    return np.add.reduceat(series, np.arange(0, series.shape[-1], length), axis=-1)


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


def correlation_time(data: Samples) -> float:
    """How many rows are worth one independent row, for the slowest column."""
    length, times = batch_length(len(data)), [1.0]
    for column in data.codes.T:
        series = _series(column)
        variances = long_run_variance(batch_sums(series, length))[0]
        times += (variances / np.vecdot(series, series).clip(1e-9)).tolist()
    return max(times)


def block_length(data: Samples) -> int:
    """The length of nearly independent blocks of rows. It grows as the cube root of their number.

    That is the rate of least error in a block bootstrap's variance (Politis and White, 2004).
    """
    best = (len(data) * (correlation_time(data) ** 2 - 1) / 3) ** (1 / 3)
    return int(np.clip(best, 1, max(len(data) // 8, 1)))


def warn_of_dependence(data: Samples) -> None:
    """Warn if neighbouring rows are alike, or alternate, for another reason than sorting.

    Sorting by a variable outside the table makes far rows as alike as near ones. Sorting by its
    own columns leaves runs, within which the order can be shuffled with no effect.
    """
    codes = data.codes[:_EXAMINED]
    counted_rows = not data.design.sampling and (data.weights != 1).any()
    if len(codes) < 40 or (counted_rows and len(distinct_rows(codes)[0]) == len(codes)):
        return  # the order of a histogram's rows means nothing
    least, far = max(_MATERIAL, 4.5 * np.sqrt(2 / len(codes))), max(len(codes) // 40, 10)
    near = _autocorrelations(codes, 1)
    if np.sum(near > least) < 2:
        return
    runs = _sorted_runs(codes)
    shuffled = codes[np.lexsort((np.random.default_rng(0).random(len(runs)), runs))]
    excess = near - np.maximum(_autocorrelations(codes, far), _autocorrelations(shuffled, 1))
    dependent = (near > least) & (excess > np.maximum(_MATERIAL, least * (1 - near**2)))
    count = int(dependent.sum())
    if count >= 2 and not _is_expanded(codes):
        warn(
            f"the rows are not independent: {counted(count, 'column')} depend on the row before, "
            f"most of all {data.variables.names[excess.argmax()]!r} (autocorrelation "
            f"{near[excess.argmax()]:.2f}). That gives false edges and narrow error bars. For a "
            "time series or a Markov chain, pass serial=True (--serial)",
            DataWarning,
        )


def _series(column: Codes) -> Floats:
    """(1 or 2, rows): the letters' numbers and the commonest letter, centred; 0 where missing."""
    seen = column != MISSING
    counts = np.bincount(column[seen], minlength=1)
    series = np.array([column, column == counts.argmax()][: 1 + (len(counts) > 2)], float) * seen
    return np.asarray((series - series.sum(axis=1, keepdims=True) / max(counts.sum(), 1)) * seen)


def _autocorrelations(codes: Codes, lag: int) -> Floats:
    """Each column's absolute autocorrelation. A rare letter's chance neighbours give none."""
    found = np.zeros(codes.shape[1])
    for u, column in enumerate(codes.T):
        series = _series(column)
        products = np.abs(np.vecdot(series[:, lag:], series[:, :-lag]))
        found[u] = ((products - 1) / np.vecdot(series, series).clip(5)).max()
    return found


def _sorted_runs(codes: Codes) -> Ints:
    """Number the runs of rows that agree in all the columns by which the table is sorted."""
    changes = np.vstack([np.ones(codes.shape[1], dtype=bool), codes[1:] != codes[:-1]])
    starts, runs = np.zeros(len(codes), dtype=bool), np.zeros(len(codes), dtype=int)
    left, before = np.argsort(changes.sum(axis=0), kind="stable").tolist(), 0
    while len(left) != before:
        before = len(left)
        for u in list(left):
            new = starts | changes[:, u]
            steps = np.zeros((256, 256), dtype=bool)  # from letter to letter, inside a run
            inside = np.flatnonzero(changes[1:, u] & ~starts[1:])
            steps[codes[inside, u], codes[inside + 1, u]] = True
            comes_back = not np.diff(np.sort(256 * runs[new] + codes[new, u])).all()
            if not (comes_back or (steps & steps.T).any()):
                starts, runs = new, np.cumsum(new)
                left.remove(u)
    return runs


def _is_expanded(codes: Codes) -> bool:
    """Whether the table is a histogram written out, with each row's repeats together."""
    firsts = codes[np.append(True, (codes[1:] != codes[:-1]).any(axis=1))]
    return len(distinct_rows(firsts)[0]) == len(firsts) and must_be_merged(firsts)
