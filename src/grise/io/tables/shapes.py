"""Tables whose rows are not the samples: long tables, lists of events, and square matrices."""

import re
import shlex
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from grise.data.columns import MANY, NOT_SAMPLES, Column, check_not_a_matrix, numbers_of
from grise.data.texts import cleaned
from grise.data.variables import sorted_letters
from grise.io.tables.grid import check_shape
from grise.io.tables.table import Table, compact
from grise.utils import memory
from grise.utils.arrays import Ints, distinct_rows
from grise.utils.errors import InputError

_ITEM = re.compile(r"(?i)(variable|item|question|measure|marker|snp|gene|symptom)(\W?_?(id|name))?")
_TIME = re.compile(
    r"(?i)(spike|event)?[ _]?(t|times?|timestamps?|onset|zeit|temps|tiempo)([ _(]+m?s(ec)?\)?)?"
)
_SOURCE = re.compile(
    r"(?i)(neuron|unit|cell|channel|cluster|electrode|event|sender|sensor)s?[ _]?(id)?"
)
_NARROW = 8  # the most columns in which a long table is looked for
_AS_IT_IS = "If each row is a sample, pass --format table"


def pivoted(table: Table, names: Sequence[str]) -> Table:
    """A long table with a row for each value of one column, and a column for each of another."""
    (samples, rows), (variables, columns) = (keys_in(table, name) for name in names[:2])
    values = table.column(names[2])
    first, labels = distinct_rows(np.column_stack([rows, columns]))
    if len(first) < table.height:
        again = int(np.argmax(first[labels] != np.arange(table.height)))
        raise InputError(
            f"{table.where(again)} has the {names[0]} and the {names[1]} of "
            f"{table.where(first[labels[again]])}: a pivot needs each pair once"
        )
    picks = blank(len(samples), len(variables), len(values.letters))
    picks[rows, columns] = values.picks
    values = values._replace(letters=[*values.letters, None])
    found = {k: (str(name), compact(values, picks[:, k])) for k, name in enumerate(variables)}
    return Table(found, labelled=set(map(str, variables)) if names[2] in table.labelled else ())


def blank(rows: int, columns: int, pick: int) -> Ints:
    check_shape(rows, columns)
    memory.require(4 * rows * columns, "the reshaped table", "Check the order of the columns")
    return np.full((rows, columns), pick, np.min_scalar_type(pick), order="F")


def keys_in(table: Table, name: str) -> tuple[list[Any], Ints]:
    """A column's distinct values in order, and each row's place among them."""
    column = table.column(name)
    texts = ["" if x is None else cleaned(str(x)) for x in column.letters]
    if "" in texts:
        row = int(np.argmax(column.picks == texts.index("")))
        raise InputError(f"{table.where(row)} has no {name}")
    keys = [int(x) if re.fullmatch(r"0|[1-9]\d{0,17}", x) else x for x in texts]
    places = {key: place for place, key in enumerate(sorted_letters(keys))}
    return list(places), np.array([places[key] for key in keys])[column.picks]


def check_not_long(columns: Mapping[str, Column]) -> None:
    """Stop if two columns say whose value each row holds and of what, and a third has it."""
    if not 3 <= len(columns) <= _NARROW:
        return
    rows = len(next(iter(columns.values())).picks)
    keys = [name for name, column in columns.items() if 2 < len(column.letters) <= rows / 2]
    for pair in combinations(keys, 2):
        item, sample = sorted(pair, key=lambda n: (not _ITEM.fullmatch(n), len(columns[n].letters)))
        sizes = len(columns[item].letters), len(columns[sample].letters)
        named = bool(_ITEM.fullmatch(item))
        if rows < sizes[0] * sizes[1] / 2 or sizes[1] < MANY or (sizes[0] <= 4 and not named):
            continue
        if _kinds(columns[item], columns[sample]) < rows:
            continue
        # Other columns may describe the sample or the item, as a member's party does.
        values = [
            name
            for name, column in columns.items()
            if all(_kinds(columns[key], column) > len(columns[key].letters) for key in pair)
            and len(column.letters) < rows + named
        ]
        if len(values) == 1 and (named or len(columns[values[0]].letters) <= MANY):
            flag = shlex.quote(f"{sample},{item},{values[0]}")
            raise InputError(
                f"it is a long table, with a row for each {sample!r} and {item!r}. To make each "
                f"{item!r} a variable, pass --pivot {flag} (pivot= in read_samples). {_AS_IT_IS}"
            )


def _kinds(*columns: Column) -> int:
    """The number of combinations of some columns' letters that occur."""
    return len(distinct_rows(np.column_stack([column.picks for column in columns]))[0])


def check_not_events(columns: Mapping[str, Column], named: bool) -> None:
    """Stop if each row has a time and the source of an event, such as a neuron."""
    if not 2 <= len(columns) <= 3:
        return
    for time, column in columns.items():
        rows = len(column.picks)
        if len(column.letters) < max(MANY, rows / 4):
            continue
        steps = np.diff(numbers_of(column))  # a series has even steps, and events do not
        rising = len(columns) == 2 and np.mean(steps >= 0) > 0.9 and steps.std() > steps.mean() / 2
        for source, other in columns.items():
            repeats = 2 < len(other.letters) <= rows / 4 and float not in map(type, other.letters)
            told = _TIME.fullmatch(time) and (_SOURCE.fullmatch(source) or rising)
            if repeats and source != time and (told or (rising and not named)):
                raise InputError(
                    f"it is a list of events, each with its {source!r} and its {time!r}. To make "
                    f"each {source!r} a variable, pass --events {shlex.quote(f'{source},{time}')} "
                    f"--window WIDTH (events= and window= in read_samples). {_AS_IT_IS}"
                )


def check_not_square(names: list[str], columns: list[Column]) -> None:
    """Refuse a matrix of correlations, distances or adjacencies."""
    check_not_a_matrix(names, columns)
    size = len(columns[0].picks)
    if size < 2 or len(columns) - size not in (0, 1):
        return
    labels = [str(columns[0].letters[pick]) for pick in columns[0].picks.tolist()]
    if len(columns) > size and labels == names[1:]:
        raise InputError(
            f"this is a symmetric matrix or its like: its rows have its columns' names{NOT_SAMPLES}"
        )
    corner = [[c.letters[pick] for pick in c.picks[:100]] for c in columns[-size:][:100]]
    if size > 5 and corner == [list(row) for row in zip(*corner, strict=True)]:
        above = {cell for k, row in enumerate(corner) for cell in row[k + 1 :]}
        if len(above) > 1 and len({row[k] for k, row in enumerate(corner)}) == 1:
            raise InputError(
                f"this is a symmetric matrix, such as a graph's adjacencies{NOT_SAMPLES}"
            )
