"""The columns that say when each row was taken."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from grise.data.columns import Column, numbers_of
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
_DATE = re.compile(r"\d+[-/.:]\d")
_DAY, _FINEST = 4, len(_UNITS) - 1
_MOSTLY = 0.9
_TICKING = 0.6  # a column of two values moves either way half of the time


def is_clock_name(name: str) -> bool:
    """Whether a name is one that columns of times have."""
    return any(unit.fullmatch(name) for unit in _UNITS)


def clocks_of(data: Samples, people: Ints, kept: Collection[str]) -> dict[str, Floats]:
    """Each row's time by each clock, the coarsest first. The `kept` variables are no clocks.

    Unless the user has named them, they are the columns of dates, and the columns with a clock's
    name that run like one. A reaction time has such a name too, and stays a variable.
    """
    design = data.design
    if design.reasons.get("clocks") == NAMED:
        return {name: _numbers(name, column) for name, column in design.clocks.items()}
    found = {name: _numbers(name, column, strict=False) for name, column in design.clocks.items()}
    dated = {name for name, column in design.clocks.items() if str in map(type, column.letters)}
    for name in filter(is_clock_name, data.variables.keys() - set(kept)):
        letters, codes = data.variables[name], data.codes[:, data.variables.column(name)]
        if all(map(is_number, letters)):
            found[name] = values_of(data, name)
        elif all(_DATE.match(str(letter)) for letter in letters):  # too few to have been left out
            found[name] = _numbers(
                name, Column([*letters, None], codes.clip(0, len(letters))), False
            )
            dated.add(name)
    found = {name: times for name, times in found.items() if np.isnan(times).mean() < 0.5}
    names = sorted(found, key=lambda name: (_rank(name, found[name]), name))
    keys = np.array([people, *map(found.get, names)])
    grids = (count for count in range(len(names), 0, -1) if _are_a_grid(keys[: 1 + count]))
    clocks = {name: found[name] for name in names[: next(grids, 0)]}
    for name in names[len(clocks) :]:
        keys = np.array([people, *clocks.values(), found[name]])
        if name in dated or _are_in_order(keys) or _are_a_grid(keys):
            clocks[name] = found[name]
        else:
            warn(
                f"{name!r} is not taken for the rows' time, as it neither rises through them nor "
                "has even steps. If it is their time, pass --time (time= in read_samples)",
                DataWarning,
            )
    return clocks


def _rank(name: str, times: Floats) -> int:
    """A clock's place among the units. A column of dates has that of its resolution."""
    by_name = (k for k, unit in enumerate(_UNITS) if unit.fullmatch(name))
    return next(by_name, _FINEST if np.nansum(times % 86_400) else _DAY)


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
    if str not in map(type, column.letters):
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
