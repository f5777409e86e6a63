"""The columns that say when each row was taken."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from grise.data.columns import Column, Numbers, numbers_of, of_numbers
from grise.data.design import NAMED
from grise.data.measurements import values_of
from grise.data.samples import Samples
from grise.data.texts import is_number
from grise.utils.arrays import Floats, Ints
from grise.utils.errors import DataWarning, InputError, warn

_NUMBER_OF = r"s?([\W_]?(no|nr|num|number|id|index|var|count|s|ms|sec|min))?\.?"
# The names of clocks, from the coarsest to the finest.
_UNITS = [
    re.compile(rf"(?i)({names}){_NUMBER_OF}")
    for names in (
        "year|jahr",
        "quarter|month|monat",
        "week|woche",
        "wave|visit|session",
        "day|date|tag|datum|study[_ .]?day",
        "block|run",
        "trial|sweep",
        "beep|prompt|occasion|hour|assessment|measurement",
        "t|zeit|step|bin|frame|tick|period|minute|second|(date)?time[_ .]?(stamp|point|step)?",
    )
]
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d|\d\d?([-/.])\d\d?\1\d\d|\d\d?:\d\d")
_DAY, _BEEP, _FINEST = 4, 7, 8  # places among the units
_SECONDS = 86_400  # in a day
_MOSTLY = 0.9  # real diaries have a few rows that are late, or entered twice
_TICKING = 0.6  # a column of two values moves either way half of the time


def is_clock_name(name: str) -> bool:
    """Whether a name is one that columns of times have."""
    return any(unit.fullmatch(name) for unit in _UNITS)


def are_epochs(numbers: Floats) -> bool:
    """Whether some numbers could be seconds or milliseconds since 1970, from 2001 to 2033."""
    known = numbers[~np.isnan(numbers)]
    return known.size > 0 and any(
        low <= known.min() and known.max() < 2 * low for low in (1e9, 1e12)
    )


def clocks_of(data: Samples, people: Ints, kept: Collection[str]) -> dict[str, Floats]:
    """Each row's time by each clock, the coarsest first. The `kept` variables are no clocks.

    Unless the user has named them, they are the columns of dates, and the columns with a clock's
    name that run like one. A reaction time has such a name too, and stays a variable. A clock that
    only repeats others is all zeros.
    """
    design = data.design
    if design.reasons.get("clocks") == NAMED:
        return {name: _numbers(name, column) for name, column in design.clocks.items()}
    counters, dates = _candidates(data, people, kept)
    ranks = {name: _rank(name) for name in counters}
    has_beeps = _BEEP in ranks.values() and _DAY not in ranks.values()
    dates = _one_of_each_kind(dates, people)
    for name, seconds in dates.items():
        if has_beeps and _kind(seconds) == "stamp":  # the beeps tell which prompts were missed
            dates[name] = seconds // _SECONDS
        ranks[name] = _DAY if has_beeps or _kind(seconds) == "date" else _FINEST
    found = {name: (counters | dates)[name] for name in sorted(ranks, key=lambda x: (ranks[x], x))}
    clocks = _that_run(found, dates, people)
    finer = [times for name, times in clocks.items() if ranks[name] >= _DAY]
    if finer and _distinct([people, *finer]) == _distinct([people, *clocks.values()]):
        return {name: times * (ranks[name] >= _DAY) for name, times in clocks.items()}
    return clocks


def _candidates(
    data: Samples, people: Ints, kept: Collection[str]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The columns of numbers that have a clock's name, and the columns of dates, in seconds."""
    columns = dict(data.design.clocks)
    for name in data.variables.keys() - set(kept):
        letters, codes = data.variables[name], data.codes[:, data.variables.column(name)]
        if all(map(is_number, letters)):
            if is_clock_name(name) or are_epochs(np.array(letters, dtype=float)):
                columns[name] = of_numbers(values_of(data, name))
        elif all(_DATE.match(str(letter)) for letter in letters):  # too few to have been left out
            columns[name] = Column([*letters, None], np.minimum(codes, len(letters)))
    counters, dates = {}, {}
    for name, column in columns.items():
        times = _numbers(name, column, strict=False)
        if np.isnan(times).mean() > 0.5:
            continue
        if _has_texts(column):
            dates[name] = times
        elif are_epochs(times) and (
            is_clock_name(name) or _are_in_order(np.array([people, times]))
        ):
            dates[name] = times / (1000 if np.nanmax(times) > 1e11 else 1)
        elif is_clock_name(name):
            counters[name] = times
    return counters, dates


def _rank(name: str) -> int:
    """The place of a clock's name among the units."""
    return next(k for k, unit in enumerate(_UNITS) if unit.fullmatch(name))


def _kind(seconds: Floats) -> str:
    """Whether some times are each a "date", a "time of day", or a "stamp" that has both."""
    if not np.nansum(seconds % _SECONDS):
        return "date"
    return "stamp" if _span(seconds) > _SECONDS else "time of day"


def _one_of_each_kind(dates: dict[str, Floats], people: Ints) -> dict[str, Floats]:
    """The dates, with zeros for all but one of a kind. One that follows the table's order wins."""
    found = {name: 0 * np.nan_to_num(seconds) for name, seconds in dates.items()}
    changing = [x for x in dates if _distinct([people, dates[x]]) > _distinct([people])]
    for kind in {_kind(dates[name]) for name in changing}:
        alike = [name for name in changing if _kind(dates[name]) == kind]
        first, *others = [x for x in alike if _are_in_order(np.array([people, dates[x]]))] or alike
        order = np.lexsort((dates[first], people))
        for other in others:
            if not _are_in_order(np.array([people, dates[other]])[:, order]):
                raise InputError(
                    f"{first!r} and {other!r} put the rows in different orders: name their time "
                    "with --time (time= in read_samples)"
                )
        found[first] = dates[first]
    return found


def _that_run(found: dict[str, Floats], dates: Collection[str], people: Ints) -> dict[str, Floats]:
    """Those of some columns, the coarsest first, that run like clocks. The others are warned of."""
    names, keys = list(found), np.array([people, *found.values()])
    grids = (count for count in range(len(names), 0, -1) if _are_a_grid(keys[: 1 + count]))
    clocks = {name: found[name] for name in names[: next(grids, 0)]}
    for name in names[len(clocks) :]:
        keys = np.array([people, *clocks.values(), found[name]])
        if name in dates or _are_in_order(keys) or _are_a_grid(keys):
            clocks[name] = found[name]
        else:
            warn(
                f"{name!r} is not taken for the rows' time, as it neither rises through them nor "
                "has even steps. If it is their time, pass --time (time= in read_samples)",
                DataWarning,
            )
    return clocks


def _distinct(keys: Sequence[Floats | Ints]) -> int:
    """How many different rows some keys have."""
    return int(np.unique(np.nan_to_num(np.array(keys, dtype=float)), axis=1).shape[1])


def _has_texts(column: Column) -> bool:
    return not isinstance(column.letters, Numbers) and str in map(type, column.letters)


def _are_in_order(keys: Floats) -> bool:
    """Whether the last of some keys (keys, rows) runs one way, among rows that share the others.

    It may also start again and again, if it mostly moves by the same tick.
    """
    in_groups = keys[:, np.lexsort(keys[:-1][::-1])]  # the sort is stable
    steps = np.diff(in_groups)
    moves = steps[-1, (steps[:-1] == 0).all(axis=0)]
    moves = moves[np.abs(moves) > 0]
    if not moves.size:
        return False
    in_ticks = np.unique(moves, return_counts=True)[1].max() > _TICKING * len(moves)
    return bool(in_ticks or not 1 - _MOSTLY < np.mean(moves > 0) < _MOSTLY)


def _are_a_grid(keys: Floats) -> bool:
    """Whether some keys tell the rows apart, and most rows are one tick of the last apart."""
    steps = np.diff(keys[:, np.lexsort(keys[::-1])])
    moves = steps[-1, (steps[:-1] == 0).all(axis=0)]
    moves = moves[~np.isnan(moves)]
    ticks = moves[moves > 0]
    if not ticks.size or np.sum(moves == 0) > (1 - _MOSTLY) * keys.shape[1]:
        return False
    return bool(np.mean(ticks < 1.001 * ticks.min()) > 0.5)


def _numbers(name: str, column: Column, strict: bool = True) -> Floats:
    """A column of numbers, or of dates and times as seconds. A blank is NaN."""
    if not _has_texts(column):
        return numbers_of(column)
    texts = [None if letter is None else str(letter) for letter in column.letters]
    readings = [_seconds(texts, day_first) for day_first in (False, True)]
    # 03/04 may be either. Read in the wrong way, days are scattered over the months.
    seconds = min(readings, key=lambda own: (np.isnan(own).sum(), _span(own)))
    unread = [text for text, x in zip(texts, seconds, strict=True) if text and np.isnan(x)]
    if unread and strict:
        raise InputError(
            f"{name!r} has {unread[0]!r}, which is no time: it must be a number, or a date such "
            "as 2024-03-01 12:00"
        )
    return np.asarray(seconds[column.picks])


def _span(times: Floats) -> float:
    known = times[~np.isnan(times)]
    return float(np.ptp(known)) if known.size else 0.0


def _seconds(texts: list[str | None], day_first: bool) -> Floats:
    import pandas as pd

    is_iso = all(re.match(r"\d{4}", text) for text in texts if text)
    dates = pd.to_datetime(
        texts, errors="coerce", dayfirst=day_first and not is_iso, format="mixed", utc=True
    )
    return np.asarray((dates - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=float)
