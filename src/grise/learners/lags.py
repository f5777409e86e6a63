"""From a table in time order to the rows that a directed model is learned from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from grise.data.columns import levels_of
from grise.data.design import Design
from grise.data.measured import alphabets_of
from grise.data.samples import MISSING, Samples, from_codes, without
from grise.data.series import Series
from grise.data.variables import Variables
from grise.model.basis.past import Memory, with_past
from grise.utils import memory
from grise.utils.errors import DataWarning, InputError, counted, listing, warn

_SHORT = 10  # rows a person. At 5, a false arrow has up to a fifth of a true one's strength
_FEW = 20  # people, below which the spread among them is too rough a guide for a test


def prepared(series: Series, lag: int, pooled: bool) -> tuple[Series, bool]:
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
