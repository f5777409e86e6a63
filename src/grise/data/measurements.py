"""Samples with measured columns: their numbers, and coarser letters for them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import compress
from typing import Any

import numpy as np

from grise.data.columns import MISSING, levels_of
from grise.data.intervals import intervals
from grise.data.measured import alphabets_of
from grise.data.samples import ABSENT, Samples, aligned, from_codes
from grise.data.texts import is_number
from grise.data.variables import Variables
from grise.utils.arrays import Floats
from grise.utils.errors import DataWarning, InputError, listing, warn


def values_of(data: Samples, name: str) -> Floats:
    """The numbers in a column: the measurements if they are known, and else the letters."""
    if name in data._values:
        return data._values[name]
    letters = np.append(np.array(data.variables[name], float), np.nan)
    return letters.take(data.codes[:, data.variables.column(name)], mode="clip")


def within_levels(data: Samples) -> Floats:
    """(rows,): the log density of each row's measurements, given their levels."""
    total = np.zeros(len(data))
    for name, levels in data.variables.measured.items():
        values = values_of(data, name)
        known = ~np.isnan(values)
        total[known] += levels.log_densities(values[known])
    return total


def with_drawn_values(
    data: Samples, rng: np.random.Generator, given: Samples | None = None
) -> Samples:
    """Complete samples, with a random number in each level, unless a `given` row has that cell."""
    values = {}
    for name, levels in data.variables.measured.items():
        values[name] = levels.drawn(data.codes[:, data.variables.column(name)], rng)
        if given is not None and not np.isnan(values_of(given, name)[0]):
            values[name][:] = values_of(given, name)[0]
    return from_codes(data.variables, data.codes, values=values)


def on_common_levels(groups: Sequence[Samples]) -> list[Samples]:
    """Groups with the same columns, in which one that any has measured has the levels of all."""
    columns = {}
    for name in dict.fromkeys(name for data in groups for name in data.variables.measured):
        if not all(is_number(x) for data in groups for x in data.variables[name]):
            raise InputError(f"{name!r} is a measurement in one group, and has texts in another")
        columns[name] = [values_of(data, name) for data in groups]
    weights = np.concatenate([data.weights for data in groups])
    sampling = any(data.design.sampling for data in groups)
    keys = [data.design.clusters for data in groups if data.design.clusters is not None]
    clusters = np.concatenate(keys) if len(keys) == len(groups) else None
    pooled = {name: np.concatenate(own) for name, own in columns.items()}
    levels = alphabets_of(pooled, weights, sampling, clusters)
    found = []
    for number, data in enumerate(groups):
        variables = Variables({**data.variables, **levels}, data.variables.stated)
        codes = data.codes.copy("F")
        values = {name: own[number] for name, own in columns.items()}
        for name, own in values.items():
            codes[:, variables.column(name)] = levels_of(own, levels[name])
        found.append(from_codes(variables, codes, data.weights, data.design, values))
    return found


def in_quartiles(data: Samples, names: Collection[str] | None = None) -> Samples:
    """The samples, with the named measured columns, or all of them, cut into at most four bins."""
    names = data.variables.measured if names is None else names
    if not names:
        return data
    alphabets, codes = dict[str, Any](data.variables), data.codes.copy("F")
    for name in names:
        levels, column = data.variables.measured[name], data.variables.column(name)
        bins = levels.quartiles()
        alphabets[name] = intervals(levels.cuts[np.diff(bins) > 0].tolist())
        codes[:, column] = np.append(bins, MISSING).take(codes[:, column], mode="clip")
    return from_codes(Variables(alphabets, data.variables.stated), codes, data.weights, data.design)


def by_quartile(variables: Variables, shares: Sequence[Floats]) -> tuple[Variables, list[Floats]]:
    """The variables as `in_quartiles` has them, and the shares of their letters."""
    coarse = in_quartiles(from_codes(variables, np.zeros((1, len(variables)), np.uint8))).variables
    found = list(shares)
    for name, levels in variables.measured.items():
        column = variables.column(name)
        found[column] = np.asarray(np.bincount(levels.quartiles(), shares[column]), float)
    return coarse, found


def with_absent_letter(data: Samples) -> Samples:
    """The samples, with missing cells recoded as one more letter, `ABSENT`."""
    gaps = (data.codes == MISSING).any(axis=0)
    measured = [name for name in compress(data.variables, gaps) if name in data.variables.measured]
    if measured:
        warn(
            f"{ABSENT} is no number, so the measurements {listing(measured)} are cut into bins. "
            "The default, missing='impute', keeps them whole",
            DataWarning,
        )
        data = in_quartiles(data, measured)
    alphabets = {
        name: (*alphabet, ABSENT) if gap and ABSENT not in alphabet else alphabet
        for (name, alphabet), gap in zip(data.variables.items(), gaps, strict=True)
    }
    stated = data.variables.stated
    whole = {
        name: order for name, order in stated.items() if alphabets[name] == data.variables[name]
    }
    lost = [name for name, order in stated.items() if order and name not in whole]
    if lost:
        message = f"{ABSENT} has no place in the order of {listing(lost)}, so that is not used"
        warn(message, DataWarning)
    return aligned(data, Variables(alphabets, whole))
