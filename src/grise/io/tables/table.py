"""A table as it was read, before any column is left out or changed."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from grise.data.columns import (
    MANY,
    Column,
    Numbers,
    as_column,
    check_lengths,
    column_names,
    numbers_of,
)
from grise.data.containers import OCCURRENCES, is_sample_set, split
from grise.data.texts import at_a_glance
from grise.io.options import OF_FILES, Options
from grise.io.tables.grid import check_shape, distinct
from grise.utils.arrays import Flags, Floats, Ints
from grise.utils.errors import InputError, listing


class Table(NamedTuple):
    """Each column's name and cells, by its position in the file. A name may be empty."""

    columns: dict[int, tuple[str, Column]]
    named: bool = True  # whether the source has the names
    histogram: bool = False  # whether the first column is known to be counts
    weight: str | None = None  # the column that the format itself has for weights
    lines: Ints | None = None  # where each row is in its file, if that has lines
    labelled: Collection[str] = ()  # the columns whose letters are a statistical package's labels
    survey: bool = False  # whether a survey tool is known to have written it
    book: Mapping[str, Any] | None = None  # the codebook that the file came with

    @property
    def height(self) -> int:
        return len(next(iter(self.columns.values()))[1].picks) if self.columns else 0

    def column(self, name: str) -> Column:
        for own, column in self.columns.values():
            if own == name:
                return column
        names = (own for own, _ in self.columns.values())
        raise InputError(f"there is no column {name!r}; the columns are {listing(names, 12)}")

    def where(self, row: int) -> str:
        """A row, for a message."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def only(self, rows: Flags) -> "Table":
        columns = {k: (name, compact(c, c.picks[rows])) for k, (name, c) in self.columns.items()}
        return self._replace(
            columns=columns, lines=self.lines if self.lines is None else self.lines[rows]
        )


def compact(column: Column, picks: Ints) -> Column:
    """A column with other picks, and only the letters that they use."""
    used, picks = distinct(picks)
    if isinstance(column.letters, Numbers):
        return column._replace(letters=column.letters[used], picks=picks)
    return column._replace(letters=[column.letters[k] for k in used.tolist()], picks=picks)


def likely_numbers(column: Column) -> Floats:
    """A column's cells as numbers, before any codebook has said how they are written."""
    if isinstance(column.letters, Numbers):
        return numbers_of(column)
    return numbers_of(column._replace(letters=list(map(at_a_glance, column.letters))))


def of_columns(found: Iterable[tuple[object, Any]], options: Options) -> Table:
    """A table from named columns."""
    named = [(str(name), as_column(str(name), cells)) for name, cells in found]
    if not named or not len(named[0][1].picks):
        raise InputError("it has no rows, or no columns")
    check_shape(len(named[0][1].picks), len(named))
    check_lengths(named)
    if options.transpose:
        named = _transposed(named)
    columns = [(name, compact(column, column.picks)) for name, column in named]
    return Table(dict(enumerate(columns)), histogram=options.is_histogram)


def of_frame(frame: Any, options: Options) -> Table:
    """A table from one in memory."""
    options.refuse("a table in memory", *OF_FILES)
    if options.format == "alignment":
        raise InputError("an alignment is read from a file")
    shape = tuple(getattr(frame, "shape", ()))
    if len(shape) == 2:
        options.check_columns(*(shape[::-1] if options.transpose else shape))
    names, cells = split(frame.reset_index() if _is_indexed_by_letters(frame) else frame)
    named = names is not None
    if not named and options.format == "histogram":
        names = ["count", *column_names(None, len(cells) - 1)]
    if is_sample_set(frame):
        names, cells = [*names, OCCURRENCES], [*cells, frame.record[OCCURRENCES]]
    table = of_columns(zip(column_names(names, len(cells)), cells, strict=True), options)
    return table._replace(named=named)


def _is_indexed_by_letters(frame: Any) -> bool:
    """Whether a frame is a cross-table as pandas makes them, whose index has its variables."""
    names = getattr(getattr(frame, "index", None), "names", [None])
    if None in names or set(names) & set(frame.columns):
        return False
    two_way = frame.columns.name is not None and len(frame) <= MANY  # from crosstab
    return two_way or list(frame.columns) == ["count"]  # from value_counts


def _transposed(named: list[tuple[str, Column]]) -> list[tuple[str, Column]]:
    """Each row as a column. A first column of texts that never repeat has their names."""
    rows = np.array([np.array(column.letters, object)[column.picks] for _, column in named])
    check_shape(*rows.shape)
    labelled = len(rows) > 1 and len({x for x in rows[0] if isinstance(x, str)}) == rows.shape[1]
    names = rows[0].tolist() if labelled else column_names(None, rows.shape[1])
    return [(n, as_column(n, row)) for n, row in zip(names, rows[int(labelled) :].T, strict=True)]
