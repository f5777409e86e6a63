"""A table as it was read, before any column is left out or changed."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from grise.data.columns import Column, as_column, column_names
from grise.data.containers import OCCURRENCES, is_sample_set, split
from grise.data.variables import Letter
from grise.io.cells import is_number, parse, parse_all
from grise.io.grid import Grid, check_shape
from grise.io.options import Options
from grise.utils.errors import InputError


class Table(NamedTuple):
    """Each column's name and cells, by its position in the file. A name may be empty."""

    columns: dict[int, tuple[str, Column]]
    named: bool = True  # whether the source has the names
    histogram: bool = False  # whether the first column is known to be counts
    grid: Grid | None = None  # the rows as text, if the source had them so
    may_count: bool = False  # whether the user has been told that a column may hold counts
    marks: tuple[str, ...] = ()  # the texts that were taken for missing cells

    @property
    def height(self) -> int:
        return len(next(iter(self.columns.values()))[1].picks) if self.columns else 0

    def where(self, row: int) -> str:
        """A row, for a message."""
        return f"line {self.grid.lines[row]}" if self.grid else f"row {row + 1}"


def of_columns(found: Iterable[tuple[object, Any]], options: Options, parsed: bool = True) -> Table:
    """A table from named columns. With `parsed`, text is read as in CSV: "2" is the number."""
    named = [(str(name), as_column(str(name), cells)) for name, cells in found]
    if not named or not len(named[0][1].picks):
        raise InputError("it has no rows, or no columns")
    check_shape(len(named[0][1].picks), len(named))
    if any(len(column.picks) != len(named[0][1].picks) for _, column in named):
        raise InputError("its columns are not all of one length")
    if options.transpose:
        named = _transposed(named)
    columns = [(name, _lettered(column, options, parsed)) for name, column in named]
    return Table(
        dict(enumerate(columns)), histogram=options.format == "histogram" and not options.weights
    )


def of_frame(frame: Any, options: Options) -> Table:
    """A table from one in memory."""
    options.refuse("a table in memory", "header", "separator", "sheet", "skip_rows")
    if options.format == "alignment":
        raise InputError("an alignment is read from a file")
    if len(shape := tuple(getattr(frame, "shape", ()))) == 2:
        options.check_columns(shape[0] if options.transpose else shape[1])
    names, cells = split(frame)
    named = names is not None
    if not named and options.format == "histogram":
        names = ["count", *column_names(None, len(cells) - 1)]
    if is_sample_set(frame):
        names, cells = [*names, OCCURRENCES], [*cells, frame.record[OCCURRENCES]]
    table = of_columns(zip(column_names(names, len(cells)), cells, strict=True), options, False)
    return table._replace(named=named)


def _lettered(column: Column, options: Options, parsed: bool) -> Column:
    """The column with the empty text, and the user's marks, as missing cells."""
    marks = {"", *(options.na or ()), *filter(is_number, map(parse, options.na or ()))}
    read = {}
    if parsed:
        known = {*column.letters, *_letters(column.alphabet), *_letters(column.order)}
        texts = [x for x in known if isinstance(x, str)]
        read = dict(zip(texts, parse_all(texts, options.na), strict=True))

    def letter(given: Any) -> Letter | None:
        return None if given in marks and not isinstance(given, bool) else read.get(given, given)

    def scale(given: Any) -> list[Letter] | None:
        kept = [x for x in dict.fromkeys(map(letter, _letters(given))) if x is not None]
        return kept or None

    return Column(list(map(letter, column.letters)), column.picks, *map(scale, column[2:]))


def _letters(letters: Any) -> list[Any]:
    return [] if letters is None else list(letters)


def _transposed(named: list[tuple[str, Column]]) -> list[tuple[str, Column]]:
    """Each row as a column. A first column of texts that never repeat has their names."""
    rows = np.array([np.array(column.letters, object)[column.picks] for _, column in named])
    check_shape(*rows.shape)
    labelled = len(rows) > 1 and len({x for x in rows[0] if isinstance(x, str)}) == rows.shape[1]
    names = rows[0].tolist() if labelled else column_names(None, rows.shape[1])
    return [(n, as_column(n, row)) for n, row in zip(names, rows[int(labelled) :].T, strict=True)]
