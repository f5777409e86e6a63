"""Rows in time order: finding that they are, and the length of nearly independent blocks."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grise.data.design import Design
from grise.data.samples import Samples
from grise.data.units import column_effects, series_of
from grise.data.variables import Scope
from grise.data.weighting import is_histogram
from grise.utils.arrays import Codes, Floats, Ints, distinct_rows
from grise.utils.errors import DataWarning, counted, note, warn

_EXAMINED = 20_000  # rows in the test for dependence
_MATERIAL = 0.2  # two such autocorrelations inflate the variance of their pair's test by 8%
_REPEATING = 0.8  # an autocorrelation of most columns at which each row is nearly the last
_LAGGED_ROWS, _LAGGED_COLUMNS = 4000, 200  # in the test for lags, which then takes milliseconds
_EARLIER = 4  # rows. It is even, as a network with two sides has nothing at even lags
_STRONG = 0.15  # a partial correlation, as from a coupling of about 0.25
_BLOCK = 16  # rows that are summed, to find a weak dependence that lasts long


def block_length(data: Samples) -> int:
    """The length of nearly independent blocks of rows. It grows as the cube root of their number.

    That is the rate of least error in a block bootstrap's variance (Politis and White, 2004).
    """
    best = (len(data) * (column_effects(data).max() ** 2 - 1) / 3) ** (1 / 3)
    return int(np.clip(best, 1, max(len(data) // 8, 1)))


def with_time_order(data: Samples, serial: bool | None, quiet: bool = False) -> Design:
    """The design, in time order if `serial` says so, or with None if the rows show it."""
    design = data.design
    if serial is not None:
        return design.because("time", "you said so", serial=bool(serial), stacked=False)
    if design.grouped or "time" in design.reasons:
        return design
    codes = data.codes[:_EXAMINED]
    counted_rows = not design.sampling and (data.weights != 1).any()
    if len(codes) < 40 or (counted_rows and len(distinct_rows(codes)[0]) == len(codes)):
        return design.because("time", "their order can show no dependence")
    far = max(len(codes) // 40, 10)
    found = [_memory(codes, length, far) for length in sorted({1, min(_BLOCK, far // 4)})]
    count = max(memory.short for memory in found)
    stacked = max(memory.long for memory in found) > 0
    # One such column leaves the tests of all pairs as they are.
    if count < 2 or _is_expanded(codes):
        why = "they look sorted, and no more" if stacked else "their order shows no dependence"
        return design.because("time", why)
    why = f"{counted(count, 'column')} depend on the rows before"
    if not quiet:
        note(f"the rows are in time order, as {why}. If not, pass --no-serial (serial=False)")
    return design.because("time", why, serial=True, stacked=stacked)


def warn_of_lags(data: Samples) -> None:
    """Warn if one column depends strongly on the row before in another."""
    pair = lagged_pair(data)
    if pair:
        warn(
            f"{pair[0]!r} depends strongly on {pair[1]!r} in the row before, which a network of "
            "single rows cannot show. If the rows are a time series, pass --lag 1 (lag=1) for the "
            "directed network; --serial (serial=True) silences this",
            DataWarning,
        )


def lagged_pair(data: Samples) -> Scope | None:
    """A column, and another on whose last row it depends strongly; or None."""
    codes, clusters = data.codes[:_LAGGED_ROWS, :_LAGGED_COLUMNS], data.design.clusters
    counted_rows = not data.design.sampling and (data.weights != 1).any()
    if counted_rows or len(codes) < 40:
        return None
    people = np.zeros(len(codes), int) if clusters is None else clusters[: len(codes)]
    order = np.argsort(people, kind="stable")
    found = _strongest_lag(codes[order], people[order])
    if found is None or _is_expanded(codes):
        return None
    shuffled = np.lexsort((np.random.default_rng(0).random(len(codes)), _sorted_runs(codes)))
    by_sorting = _strongest_lag(codes[shuffled], people)
    return None if by_sorting else data.variables.scope(found)


def _strongest_lag(codes: Codes, people: Ints) -> tuple[int, int] | None:
    """A column, and the one whose last row best predicts it beyond its own past; or None.

    The last row is set against one a little earlier, which removes what is stable or slow.
    """
    rows = _EARLIER + np.flatnonzero(people[_EARLIER:] == people[:-_EARLIER])
    if len(rows) < 40:
        return None
    values = np.array([series_of(column)[0] for column in codes.T], dtype=np.float32)
    now, last, earlier = (values.take(rows - lag, axis=1) for lag in (0, 1, _EARLIER))
    changes = _unit(last - earlier)
    for own in (changes, _unit(last + earlier)):  # the two are nearly uncorrelated
        now -= np.vecdot(now, own)[:, None] * own
    correlations = np.abs(_unit(now) @ changes.T)
    np.fill_diagonal(correlations, 0)
    target, source = divmod(int(correlations.argmax()), len(values))
    products = now[target] * changes[source]
    z = abs(products.sum()) / max(np.linalg.norm(products), 1e-30)
    by_chance = np.sqrt(2 * np.log(len(values) ** 2 / 1e-4))
    return (target, source) if correlations.max() > _STRONG and z > by_chance else None


def _unit(rows: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-6))


class _Memory(NamedTuple):
    """How many columns are alike in near rows only, and how many in far rows too."""

    short: int
    long: int


def _memory(codes: Codes, length: int, far: int) -> _Memory:
    """Compare blocks of `length` rows with the next block, and with those up to `far` rows away.

    A table that is sorted, or stacked from a few parts, has far rows nearly as alike as near ones.
    Sorting by its own columns also leaves runs, within which a shuffle has no effect.
    """
    noise = 4.5 * np.sqrt(2 / len(codes) / length)
    near = _autocorrelations(codes, length, 1)
    material = near > max(_MATERIAL / np.sqrt(length), noise)
    if material.sum() < 2:
        return _Memory(0, 0)
    runs = _sorted_runs(codes)
    shuffled = codes[np.lexsort((np.random.default_rng(0).random(len(runs)), runs))]
    by_sorting = _autocorrelations(shuffled, length, 1)
    halfway, distant = (
        np.maximum(by_sorting, _autocorrelations(codes, length, max(lag // length, 2)))
        for lag in (far // 4, far)
    )
    clear = noise * (1 - near**2)
    short = (near - distant > np.maximum(near / 2, clear)) | (
        near - halfway > np.maximum(near / 4, clear)
    )
    # In a chain that mixes slowly, the fall is also set against the room that is left.
    if np.median(near) > _REPEATING:
        short |= near - distant > np.maximum((1 - distant) / 3, clear)
        return _Memory(int(np.sum(material & short)), 0)
    return _Memory(int(np.sum(material & short)), int(np.sum(material & (distant > near / 2))))


def _autocorrelations(codes: Codes, length: int, lag: int) -> Floats:
    """Each column's absolute mean correlation between the rows of blocks that are `lag` apart.

    A rare letter's chance neighbours give none.
    """
    found, starts = np.zeros(codes.shape[1]), np.arange(0, len(codes), length)
    for u, column in enumerate(codes.T):
        series = series_of(column)
        sums = np.add.reduceat(series, starts, axis=1) if length > 1 else series
        products = np.abs(np.vecdot(sums[:, lag:], sums[:, :-lag])) / length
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
    """Whether the table is a histogram written out: a row or a few, repeated, and then the next."""
    for period in range(1, _BLOCK + 1):
        is_new = np.append([True] * period, (codes[period:] != codes[:-period]).any(axis=1))
        if is_histogram(codes[is_new]):
            return True
    return False
