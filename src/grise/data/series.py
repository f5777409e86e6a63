"""Rows as time series: in order, person by person, and broken at every gap."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grise.data.clocks import clocks_of
from grise.data.design import NAMED, guessed_from
from grise.data.samples import MISSING, Samples, from_codes, rows_of, without
from grise.data.transitions import Transitions
from grise.utils.arrays import Flags, Floats, Ints
from grise.utils.errors import DataWarning, InputError, counted, listing, note, warn

_GAP = 1.5  # usual steps, from which a prompt is nearer to having been missed than not
_COMMON = 0.25  # the share of the intervals that makes one length a tick of the clock
_KEPT = 0.7  # the share of the intervals that are steps, below which the loss is told


class Series(NamedTuple):
    """Rows in time order. The arrays have an entry for each."""

    data: Samples  # without the clocks, and without blank rows
    places: Ints  # in the table that was given
    firsts: Ints  # the first row of the same person
    runs: Ints  # how many rows come before it with no gap
    about: str  # how the order and the gaps were found, for the report
    times: dict[str, Floats]  # by each clock that was used


def in_time_order(data: Samples, kept: Collection[str] = (), quiet: bool = False) -> Series:
    """Put a table in order, and find its gaps. The `kept` variables are never taken for times."""
    if isinstance(data, Transitions):
        return _of_pairs(data)
    if not data.design.sampling and (data.weights != 1).any():
        raise InputError(
            "rows with counts have no order in time. For counted pairs of states, use "
            "grise.Transitions; for a survey's weights, pass --weighting sampling"
        )
    data = _without_timed_clusters(data)
    design = data.design
    people = np.zeros(len(data), int) if design.clusters is None else design.clusters
    people = np.unique(people, return_inverse=True)[1]
    clocks = clocks_of(data, people, kept)
    data = without(data, clocks)
    times = _enough(people, clocks)
    if design.longest_step and not times:
        raise InputError("longest_step would do nothing, as the rows have no times: see --time")
    if times and not quiet:
        note(f"took {listing(times)} for the rows' time. If not, pass --no-time (time=False)")
    keys = np.array([people, *times.values()], dtype=float)  # (keys, rows)
    is_usable = (data.codes != MISSING).any(axis=1) & _have_times(keys, times)
    order = np.lexsort(keys[::-1])
    if not times or _are_blocks(keys[:, order], order, times):
        keys = np.vstack([keys, np.argsort(order)])
    longest = design.longest_step or _GAP * _tick(keys[:, order])
    order = order[is_usable[order]]
    if not order.size:
        raise InputError("every row is blank")
    steps = np.diff(keys[:, order])
    same_block = (steps[:-1] == 0).all(axis=0)
    _tell_of_repeats(order[1:][same_block & (steps[-1] == 0)], times)
    follows = same_block & (steps[-1] > 0) & (steps[-1] <= longest)
    _tell_of_gaps(follows[same_block & (steps[-1] > 0)], longest, times)
    gaps = int(np.sum(~follows & (steps[0] == 0)))
    about = f"by {listing(times)}" if times else "in the table's order"
    about += f", with {counted(gaps, 'gap')}" if gaps else ""
    rows = rows_of(data, order)
    rows.design = replace(rows.design, clocks={})
    runs = np.arange(len(order)) - _last_break(follows)
    times = {name: own[order] for name, own in times.items()}
    return Series(rows, order, _last_break(steps[0] == 0), runs, about, times)


def _without_timed_clusters(data: Samples) -> Samples:
    """The samples with no clusters, if those were guessed from a clock, as of a person's days."""
    design = data.design
    if design.clusters is None or design.reasons.get("clocks") == NAMED:
        return data
    if design.reasons["clusters"] not in map(guessed_from, design.clocks):
        return data
    design = replace(design, clusters=None)
    return from_codes(data.variables, data.codes, data.weights, design, data._values)


def _of_pairs(steps: Transitions) -> Series:
    """Each step, as a series of two rows."""
    if steps.updated is not None:
        raise InputError(
            "steps that redraw one variable have an undirected model: leave lag (--lag) out"
        )
    codes = np.stack([steps.before.codes, steps.codes], axis=1).reshape(2 * len(steps), -1)
    if np.count_nonzero(steps.before.codes != steps.codes, axis=1).max() == 1 < codes.shape[1]:
        warn(
            "no step changes two variables. If each redraws only one, say which with `updated`",
            DataWarning,
        )
    values = {
        name: np.column_stack([steps.before._values[name], own]).ravel()
        for name, own in steps._values.items()
    }
    rows = from_codes(steps.variables, codes, steps.weights.repeat(2), values=values)
    places = np.arange(len(rows))
    return Series(rows, places // 2, places - places % 2, places % 2, "as they were given", {})


def _last_break(follows: Flags) -> Ints:
    """For each row, the last one that does not follow the row before it."""
    return np.maximum.accumulate(np.append(0, np.where(follows, 0, 1 + np.arange(len(follows)))))


def _enough(people: Ints, clocks: dict[str, Floats]) -> dict[str, Floats]:
    """The coarsest clocks that tell most of a person's rows apart. A finer one adds nothing."""
    found: dict[str, Floats] = {}
    labels = people
    for name, times in clocks.items():
        if found and labels.max() > 0.75 * len(labels):
            break
        finer = np.unique(np.array([labels, np.nan_to_num(times)]), axis=1, return_inverse=True)[1]
        if finer.max() > labels.max():  # a date of birth does not
            found[name], labels = times, finer.ravel()
    return found


def _have_times(keys: Floats, names: Collection[str]) -> Flags:
    known = ~np.isnan(keys).any(axis=0)
    if not known.all():
        count = counted(int(np.sum(~known)), "row")
        warn(f"left out {count} with no time in {listing(names)}", DataWarning)
    return np.asarray(known)


def _are_blocks(keys: Floats, order: Ints, names: Collection[str]) -> bool:
    """Whether many rows share each time, such as a day, so that the table must give their order."""
    repeats = (np.diff(keys) == 0).all(axis=0)
    if repeats.sum() < 0.25 * len(order):
        return False
    shared = f"{counted(int(repeats.sum()), 'row')} repeat an earlier time in {listing(names)}"
    people, places = keys[0], np.argsort(np.lexsort((order, keys[0])))  # among a person's rows
    adjacent = np.diff(places)[repeats & (np.diff(people) == 0)] == 1
    if adjacent.mean() < 0.9:
        raise InputError(
            f"{shared}. If they are of different people or trials, name that column with "
            "--cluster; if a finer time tells them apart, name all the times with --time"
        )
    warn(
        f"{shared}. They are taken to be in the table's order, and no step leaves one such time. "
        "If they are of different people, name that column with --cluster",
        DataWarning,
    )
    return True


def _tick(keys: Floats) -> float:
    """The usual step of the last of some sorted keys: the mode, if it is common, or the median."""
    steps = np.diff(keys)
    moves = steps[-1, (steps[:-1] == 0).all(axis=0) & (steps[-1] > 0)]
    if not moves.size:
        return 0.0
    lengths, counts = np.unique(moves, return_counts=True)
    is_common = counts.max() >= max(_COMMON * len(moves), 2)
    return float(lengths[counts.argmax()] if is_common else np.median(moves))


def _tell_of_gaps(follows: Flags, longest: float, names: Collection[str]) -> None:
    if names and follows.size and follows.mean() < _KEPT:
        warn(
            f"{1 - follows.mean():.0%} of the intervals in {list(names)[-1]!r} are longer than "
            f"{longest:g}, and count as gaps. For another limit, in its own unit or in seconds for "
            "dates, pass --longest-step (longest_step= in read_samples)",
            DataWarning,
        )


def _tell_of_repeats(rows: Ints, names: Collection[str]) -> None:
    if rows.size:
        warn(
            f"an earlier time in {listing(names)} is repeated by {counted(len(rows), 'row')}, "
            f"first by row {rows.min() + 1}. No step joins two rows of the same time",
            DataWarning,
        )
