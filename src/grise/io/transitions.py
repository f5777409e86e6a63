"""Transitions as a table: `updated`, the columns a[t-1], b[t-1], ..., and then a, b, ..."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from grise.data.columns import Column, as_column
from grise.data.samples import Samples, rows_of
from grise.data.texts import at_a_glance
from grise.data.transitions import Transitions, check_changes, columns_of, joined
from grise.data.weighting import as_weights
from grise.io.options import Options
from grise.io.tables.table import Table, compact, likely_numbers
from grise.model.basis.past import name_of
from grise.utils.errors import InputError, listing
from grise.utils.text import unlike

UPDATED, COUNT = "updated", "count"
_BEFORE = re.compile(r"\s*\[\s*t\s*-\s*1\s*\]$", re.IGNORECASE)


class Pairs(NamedTuple):
    """A table of steps, and its `states` as one table: all those before, and all those after."""

    table: Table
    names: list[str]
    states: Table

    def transitions(self, states: Samples) -> Transitions:
        """The steps, from their `states` as they were read."""
        table, variables = self.table, states.variables
        columns = _columns(table)
        counts, updated = (columns.get(unlike(own, self.names)) for own in (COUNT, UPDATED))
        weights = as_weights(None if counts is None else likely_numbers(counts), table.height)
        before, after = (
            rows_of(states, slice(start, start + table.height), weights)
            for start in (0, table.height)
        )
        if updated is None:
            return joined(before, after, None)
        if len(variables) < len(self.names):
            raise InputError("steps that redraw one variable need all their columns")
        labels = [x if x in variables else at_a_glance(x) for x in updated.letters]
        steps = joined(before, after, columns_of(labels, updated.picks, variables, table.where))
        check_changes(steps, table.where)
        return steps


def pairs_in(table: Table, options: Options) -> Pairs | None:
    """The steps in a table, or None if it has no column at both times."""
    columns = _columns(table)
    names = [name for name in columns if name_of(name, 1) in columns]
    if not names or options.format == "table":
        return None
    own = {*names, *(name_of(name, 1) for name in names), *options.drop}
    others = columns.keys() - own - {unlike(UPDATED, names), unlike(COUNT, names)}
    if others and unlike(UPDATED, names) not in columns:  # someone has added a lag by hand
        return None
    if others:
        raise InputError(
            f"it has steps, from {name_of(names[0], 1)!r} to {names[0]!r}, and also "
            f"{listing(sorted(others))}, which is at only one time. Leave that out with --drop "
            "(drop=); or to take every column for a variable, pass --format table (format=)"
        )
    options.refuse("a table of steps", "cluster", "strata", "time", "pivot", "events", "weights")
    both = [(name, _stacked(columns[name_of(name, 1)], columns[name])) for name in names]
    return Pairs(table, names, Table(dict(enumerate(both)), book=table.book))


def _columns(table: Table) -> dict[str, Column]:
    """The columns by name, with our own words as we write them, however they were typed."""
    typed = dict(table.columns.values())
    columns = {_BEFORE.sub("[t-1]", name): column for name, column in typed.items()}
    for name in typed:
        is_ours = name.lower() in (UPDATED, COUNT) and name_of(name, 1) not in columns
        if is_ours and name.lower() not in columns:
            columns[name.lower()] = columns.pop(name)
    return columns if len(columns) == len(typed) else typed


def _stacked(first: Column, second: Column) -> Column:
    """One column above another."""
    letters = as_column("", np.array([*first.letters, *second.letters], dtype=object))
    picks = np.append(first.picks, len(first.letters) + second.picks.astype(int))
    return compact(letters._replace(alphabet=second.alphabet), letters.picks[picks])
