"""From a grid of texts to a table: its header, its counts, and the rows that are no samples."""

import logging
import re

import numpy as np

from grise.data.columns import MANY, Column, column_names
from grise.io import exports, strings
from grise.io.cells import is_number, parse, parse_all
from grise.io.grid import NAMES_BELOW, Grid, distinct
from grise.io.layout import Letters, ends_in_totals, has_header, is_histogram, repeats_of_header
from grise.io.options import Options
from grise.io.table import Table
from grise.utils.cells import unescaped
from grise.utils.errors import DataWarning, InputError, counted, warn

log = logging.getLogger("grise")

_WIDE = 5  # columns for each row, from which the variables may be in the rows
_FLAT = 12  # rows, below which that is so even if the columns have names


def of_grid(grid: Grid, options: Options, header: bool | None = None) -> Table:
    """The table in a grid. `header` says whether there is one, if the kind of file settles that."""
    spelled = None if options.transpose or header is False else strings.spelled_out(grid, options)
    header, format = header if options.header is None else options.header, options.format
    if options.transpose:
        grid = _transposed(grid)
    elif spelled:
        grid, counts = spelled
        header, format = False, "histogram" if counts else "table"
    else:
        _warn_if_wide(grid)
    options.check_columns(grid.cells.shape[1])
    letters = parse_all(grid.texts, options.na)
    grid, names = _headed(grid, letters, header, format)
    histogram = not options.weights and (
        format == "histogram" or (format == "auto" and not names and is_histogram(grid, letters))
    )
    marks = {text.strip() for text, x in zip(grid.texts, letters, strict=True) if x is None} - {""}
    if spelled and options.weights:
        names = [*options.weights, *column_names(None, grid.cells.shape[1] - 1)]
    grid, export = exports.header_of(grid, letters, names, guess=not (options.header or spelled))
    columns, asked = {}, {*(options.columns or ()), *options.drop, *options.weights, *options.as_is}
    for place in range(grid.cells.shape[1]):
        texts, picks = distinct(grid.cells[:, place])
        name = export.names[place] if names else f"x{place - histogram}"
        # A column that is empty and unnamed is the result of a trailing separator.
        if (names and name) or place < histogram or any(grid.texts[each].strip() for each in texts):
            own = [letters[each] for each in texts.tolist()]
            if place in export.ticked:
                own = ["no" if letter is None else "yes" for letter in own]
            if place < histogram or place not in export.bookkeeping or name in asked:
                columns[place] = name, Column(own, picks)
    return Table(columns, bool(names), histogram, grid, marks=tuple(sorted(marks)))


def _transposed(grid: Grid) -> Grid:
    """The grid on its side. A last column of trailing separators is left out."""
    blank = np.array([not text.strip() for text in grid.texts])
    cells = grid.cells[:, :-1] if blank[grid.cells[:, -1]].all() else grid.cells
    return Grid(grid.texts, cells.T, np.arange(1, 1 + cells.shape[1]), {})


def _warn_if_wide(grid: Grid) -> None:
    """Warn if a table is far wider than long, unless its first row names the columns in words."""
    rows, width = grid.cells.shape
    if width >= max(_WIDE * rows, MANY):
        top = grid.row(0)[-MANY + 1 :]
        numbered = all(re.fullmatch(r"\s*(V|X|t|col\w*?_?)?[-+.\d]*\s*", cell) for cell in top)
        if numbered or len(set(top)) < len(top) or (rows < _FLAT and width > MANY * rows):
            warn(
                f"the table has {counted(rows, 'row')} of {width:,} cells. If each row is a "
                "variable and not a sample, pass --transpose (transpose=True in read_samples)",
                DataWarning,
            )


def _headed(
    grid: Grid, letters: Letters, header: bool | None, format: str
) -> tuple[Grid, list[str]]:
    """The rows of samples, and the names above them if there are any."""
    if header is None and NAMES_BELOW in grid.titles.values():
        header = True
    if header is not False and (copies := repeats_of_header(grid, letters)).size:
        warn(
            f"left out line {grid.lines[copies[0]]}, and any like it: it repeats the header",
            DataWarning,
        )
        grid, header = grid.only(np.delete(np.arange(len(grid.cells)), copies)), True
    if header is None:
        header = (
            isinstance(letters[grid.cells[0, 0]], str)
            if format == "histogram"
            else has_header(grid, letters)
        )
    if ends_in_totals(grid.only(slice(int(header), None)), letters):
        warn(f"left out line {grid.lines[-1]}, the last: it looks like totals", DataWarning)
        grid = grid.only(slice(-1))
    for line, title in grid.titles.items():
        if not header and (is_number(parse(title)) or title in grid.texts):
            raise InputError(f"ragged rows: line {line} is shorter than those below it")
    if grid.titles:
        log.info("passed over %s above the table", counted(len(grid.titles), "line"))
    if not header:
        return grid, []
    if len(grid.cells) == 1:
        raise InputError("it has a header and no rows")
    names = [unescaped(name) for name in grid.row(0)]
    grid = grid.only(slice(1, None))
    if names[0].startswith("# ") and not _is_a_number_of(names[0], grid, letters):
        names[0] = names[0][2:]  # as numpy.savetxt writes a header
    return grid, names


def _is_a_number_of(name: str, grid: Grid, letters: Letters) -> bool:
    """Whether the # of a first name means "number of": it says so, or counts beside text."""
    first, top = ({letters[c] for c in cells} for cells in (grid.cells[:99, 0], grid.cells[0]))
    counts = all(letter is None or (type(letter) is int and letter >= 0) for letter in first)
    return name.lower().startswith("# of ") or (counts and any(isinstance(x, str) for x in top))
