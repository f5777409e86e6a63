"""A list of events, such as spikes, as a raster: a row for each window of time."""

import numpy as np

from grise.data.columns import MANY, Column
from grise.io.options import Options
from grise.io.tables.grid import check_shape
from grise.io.tables.shapes import blank, keys_in
from grise.io.tables.table import Table, compact, likely_numbers
from grise.utils.arrays import Flags, Floats, Ints, distinct_rows
from grise.utils.errors import DataWarning, InputError, counted, warn

# A pause has at least so many empty windows, and is so many times as long as nearly any silence.
_PAUSE, _LONGER = 100, 10


def in_windows(table: Table, options: Options) -> Table:
    """Each source is 1 in the windows in which it has an event. A cluster has rows of its own."""
    assert options.window
    source, time = options.events
    sources, columns = keys_in(table, source)
    # The rounding keeps an event at 0.3 out of the window that ends at 3 * 0.1.
    windows = np.floor(np.round(_times(table, time) / options.window, 9))
    trials = np.zeros(table.height, dtype=int)
    if isinstance(options.cluster, str):
        trials = keys_in(table, options.cluster)[1]
    elif options.cluster is None:
        _check_one_recording(table, options, columns, windows)
    firsts, lasts = np.full((2, trials.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(firsts, trials, windows)
    np.maximum.at(lasts, trials, windows)
    check_shape(int(min(np.sum(lasts - firsts + 1), 1e18)), len(sources))
    lengths = (lasts - firsts + 1).astype(int)
    rows = (windows - firsts[trials]).astype(int) + (np.cumsum(lengths) - lengths)[trials]
    picks = blank(int(lengths.sum()), len(sources), 0)
    picks[rows, columns] = 1
    picks[_pauses(np.unique(rows))] = 2
    bits = Column([0, 1, None], picks)
    found = [(str(name), compact(bits, picks[:, k])) for k, name in enumerate(sources)]
    if isinstance(options.cluster, str):
        numbers = np.arange(len(lengths))
        found.append((options.cluster, Column(numbers.tolist(), numbers.repeat(lengths))))
    return Table(dict(enumerate(found)))


def _check_one_recording(table: Table, options: Options, sources: Ints, windows: Floats) -> None:
    """Stop if another column has trials whose times start again, as their events would be mixed."""
    for name, column in table.columns.values():
        count = len(column.letters)
        if name in options.events or not 1 < count <= table.height / MANY:
            continue
        pairs = len(distinct_rows(np.column_stack([sources, column.picks]))[0])
        runs = 1 + np.count_nonzero(np.diff(column.picks))
        if pairs == sources.max() + 1 or runs > 2 * pairs:  # it describes a source, or an event
            continue
        spans = sum(np.ptp(windows[column.picks == pick]) for pick in range(count))
        if spans > 1.5 * np.ptp(windows):
            raise InputError(
                f"the times start again with each {name!r}. To give each its own windows, pass "
                f"--cluster {name} (cluster= in read_samples); to lay them over one another, "
                "pass --no-cluster"
            )


def _pauses(used: Ints) -> Flags:
    """Which rows lie in a pause of the recording, given the sorted rows that have an event."""
    silences, paused = np.diff(used) - 1, np.zeros(used[-1] + 1, dtype=bool)
    usual = np.quantile(silences, 0.99) if len(silences) >= _PAUSE else np.inf
    long = np.flatnonzero(silences >= max(_PAUSE, _LONGER * (1 + usual)))
    for place in long:
        paused[used[place] + 1 : used[place + 1]] = True
    if long.size:
        warn(
            f"took {counted(len(long), 'long silence')} for a pause in the recording: "
            f"{counted(int(paused.sum()), 'window')} are blank, and not zero",
            DataWarning,
        )
    return paused


def _times(table: Table, name: str) -> Floats:
    """A column of numbers, or of dates and times as seconds."""
    import pandas as pd

    column = table.column(name)
    times = likely_numbers(column)
    if np.isnan(times).all():
        dates = pd.to_datetime(list(column.letters), format="ISO8601", errors="coerce", utc=True)
        times = (dates - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()[column.picks]
    if np.isnan(times).any():
        raise InputError(
            f"{table.where(int(np.isnan(times).argmax()))} has no time in {name!r}: it must be a "
            "number, or a date such as 2024-03-01 12:00"
        )
    return times
