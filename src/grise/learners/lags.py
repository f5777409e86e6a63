"""From a table in time order to the rows that a directed model is learned from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from grise.data.columns import levels_of
from grise.data.design import Design
from grise.data.measured import alphabets_of
from grise.data.samples import MISSING, Samples, from_codes, without
from grise.data.series import Series
from grise.data.transitions import Transitions, is_parallel
from grise.data.units import series_of
from grise.data.variables import Variables
from grise.directed_fit import DirectedFit, as_directed
from grise.fit import Fit
from grise.learners.families import choose_family
from grise.model.basis.families import Family
from grise.model.basis.past import Memory, with_past
from grise.utils import memory
from grise.utils.arrays import Floats
from grise.utils.errors import DataWarning, InputError, counted, listing, warn, whole

_SHORT = 10  # rows a person. At 5, a false arrow has up to a fifth of a true one's strength
_RHYTHM, _COPY = 0.2, 0.95  # correlations with a clock. Two of the first give a false 0.04
_FEW = 20  # people, below which the spread among them is too rough a guide for a test


@dataclass(frozen=True)
class Lagging:
    """A series, and how its past is to be taken."""

    series: Series
    lag: int
    within: bool  # each person

    @classmethod
    def of(cls, series: Series, lag: int, pooled: bool) -> Lagging:
        """It raises if the series has no steps, and warns of what may mislead."""
        series, within = _prepared(series, lag, pooled)
        _warn_of_rhythms(series)
        return cls(series, lag, within)

    def steps(self) -> Samples:
        """The rows to learn from."""
        return steps_of(self.series, range(1, self.lag + 1), self.within)

    def directed(self, fit: Fit, max_doubt: float, n_jobs: int | None) -> DirectedFit:
        """A fit to the `steps`, as one to the series."""
        return as_directed(fit, self.series, partial(self._with_same_row, max_doubt, n_jobs))

    def _with_same_row(self, max_doubt: float, n_jobs: int | None) -> Fit:
        """Select each variable's causes in the past and in the rest of its own row."""
        from grise.learners.selection.job import Job  # it loads much of scipy

        steps = steps_of(self.series, range(self.lag + 1), self.within)
        family = choose_family(steps, None, 2, None)
        return Job(family, max_doubt, n_jobs=n_jobs, imputes=False).run(steps)


def lag_of(data: Samples, lag: Any, pooled: Any, serial: Any, family: Any) -> int | None:
    """The lag, or None for an undirected model. It raises if another option does not suit it."""
    if pooled not in (True, False):
        raise InputError(f"pooled must be True or False, not {pooled!r}")
    if lag is None and is_parallel(data):
        lag = 1
    if serial is not None and (isinstance(data, Transitions) or (lag and not serial)):
        raise InputError("serial would do nothing here, as each step is drawn given its past")
    if lag is None and pooled:
        raise InputError("pooled (--pooled) would do nothing without a lag")
    if lag and isinstance(family, Family):
        raise InputError("with a lag, name the basis, and give any candidates as the structure")
    return None if lag is None else whole("lag", lag)


def _prepared(series: Series, lag: int, pooled: bool) -> tuple[Series, bool]:
    """The series as it is to be learned from, and whether that is within each person."""
    if not np.any(series.runs >= lag):
        raise InputError(
            f"no row has {counted(lag, 'row')} before it with no gap, taking them {series.about}"
        )
    has_people = series.data.design.clusters is not None
    if pooled and not has_people:
        raise InputError("pooled (--pooled) would do nothing, as the rows have no clusters")
    data = _with_finer_levels(series)
    if pooled or not has_people:
        return series._replace(data=data), False
    lengths = np.bincount(series.firsts)[series.firsts]  # of each row's person
    if lengths.max() < 3:
        raise InputError(
            "with two rows a person, an effect in time cannot be told from a stable difference "
            "between people. For the network that has both, pass pooled=True (--pooled)"
        )
    if np.median(lengths) < _SHORT:
        warn(
            f"most people have fewer than {_SHORT} rows, which tell little of their usual levels. "
            "Beside a true arrow, a much weaker one may be false, above all its reverse",
            DataWarning,
        )
    return series._replace(data=_without_traits(series._replace(data=data))), True


def steps_of(series: Series, lags: Sequence[int], within: bool) -> Samples:
    """Each row that has the last of these lags, beside its past."""
    data, used = series.data, series.runs >= lags[-1]
    width = len(data.variables) * (1 + len(lags))
    memory.require(3 * len(data) * width, f"the rows at {len(lags):,} lags", "Use a shorter lag")
    variables = with_past(data, lags, within)
    codes = np.vstack([Memory(variables).of(series).T, data.codes.T])[:, used].T
    design = _design(data.design.of_rows(used), f"lag {lags[-1]}, {series.about}", within)
    return from_codes(variables, codes, data.weights[used], design)


def _design(design: Design, about: str, within: bool) -> Design:
    """Given its past, a step is independent of the others, unless people differ in their arrows."""
    design = replace(design, serial=False, stacked=False)
    if design.clusters is None:
        return design.because("steps", about)
    people = len(np.unique(design.clusters))
    about += "; within each cluster" if within else "; pooled over the clusters"
    if people >= _FEW:
        return design.because("steps", about)
    about += f", of which there are too few, {people}, for the tests to speak of others"
    return design.because("steps", about, clusters=None, strata=None)


def _warn_of_rhythms(series: Series) -> None:
    """Warn if variables rise or fall with a clock, as they then seem to follow one another."""
    starts, people = np.unique(series.firsts, return_inverse=True)

    def deviations(values: Floats) -> Floats:
        own = values - (np.add.reduceat(values, starts) / np.bincount(people))[people]
        return np.asarray(own / max(float(np.linalg.norm(own)), 1e-300))

    columns = dict(zip(series.data.variables, series.data.codes.T, strict=True))
    least = max(_RHYTHM, 5 / np.sqrt(len(people)))
    for clock, times in series.times.items():
        ticks = deviations(times)
        sizes = {x: abs(deviations(series_of(own)[0]) @ ticks) for x, own in columns.items()}
        moving = [name for name, size in sizes.items() if size > least]
        if len(moving) > 1 and max(sizes.values()) < _COPY:
            warn(
                f"{listing(moving)} rise or fall with {clock!r}, so arrows among them may only "
                "show that. To allow for it, add a copy of that column under another name: it then "
                "becomes a cause",
                DataWarning,
            )


def _with_finer_levels(series: Series) -> Samples:
    """The rows, with as many levels of each measurement as its dependence on the past calls for."""
    data = series.data
    if not data._values:
        return data
    earlier = {
        f"\0{name}": np.where(series.runs > 0, np.roll(values, 1), np.nan)
        for name, values in data._values.items()
    }
    earlier = {name: values for name, values in earlier.items() if not np.isnan(values).all()}
    design = data.design
    found = alphabets_of(
        {**data._values, **earlier}, data.weights, design.sampling, design.clusters
    )
    levels, codes = {name: found[name] for name in data._values}, data.codes.copy("F")
    for name, values in data._values.items():
        codes[:, data.variables.column(name)] = levels_of(values, levels[name])
    variables = Variables({**data.variables, **levels}, data.variables.stated)
    return from_codes(variables, codes, data.weights, design, data._values)


def _without_traits(series: Series) -> Samples:
    """The rows without the variables that differ only between people, such as their age."""
    data, starts = series.data, np.unique(series.firsts)
    lowest = np.minimum.reduceat(data.codes, starts)  # (people, variables)
    highest = np.maximum.reduceat(data.codes + 1, starts) - 1  # MISSING + 1 is 0
    never_change = ((lowest == highest) | (lowest == MISSING)).all(axis=0)
    traits = list(compress(data.variables, never_change))
    if traits:
        warn(
            f"left out {listing(traits)}: the network is within each cluster, where that never "
            "changes. pooled=True (--pooled) keeps it",
            DataWarning,
        )
    return without(data, traits)
