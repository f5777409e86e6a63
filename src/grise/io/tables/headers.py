"""From a grid of texts to a table: its header, and the rows below it."""

from collections.abc import Collection

import numpy as np

from grise.data.columns import Column
from grise.io.options import Options
from grise.io.tables import exports, layout, strings
from grise.io.tables.grid import Grid, distinct
from grise.io.tables.table import Table
from grise.io.tables.titles import check_widths, framed
from grise.utils.errors import DataWarning, InputError, warn


def of_saved(grid: Grid) -> Table:
    """The table that `save` wrote: a row of names and then the samples. Nothing is guessed."""
    grid = grid.without_blank_rows()
    if len(grid.cells) < 2:
        raise InputError("it has a header and no rows")
    check_widths(grid, grid.filled())
    return _table(grid.only(slice(1, None)), grid.row(0))


def of_grid(grid: Grid, options: Options, header: bool | None = None) -> Table:
    """The table in a grid. `header` says whether there is one, if the kind of file settles that."""
    whole, marked, short = framed(grid)
    grid = whole.without_blank_rows()
    guess = header is not False and not options.transpose
    spelled = strings.spelled_out(grid, options) if guess else None
    if spelled:
        return _of_strings(*spelled, options)
    if options.transpose:
        grid = whole = _transposed(grid)
    elif options.transpose is None:
        layout.check_upright(grid)
    options.check_columns(*grid.cells.shape)
    header = next((x for x in (options.header, header, marked or None) if x is not None), None)
    grid, header = _without_repeated_header(grid, header)
    if header is None and options.format == "histogram":
        header = isinstance(grid.values(0)[0], str)
    if not (layout.has_header(grid) if header is None else header):
        if short:
            raise InputError(f"ragged rows: line {short} is shorter than those below it")
        guess = options.format == "auto" and not options.weights
        return _unnamed(grid, options.is_histogram or (guess and layout.is_histogram(grid)))
    if len(grid.cells) == 1:
        raise InputError("it has a header and no rows")
    found = exports.header_of(grid, guess=not options.header)
    body = grid.only(slice(found.rows, None))
    if len(whole.cells) > len(grid.cells) and all(len(seen) <= 1 for seen in body.seen()):
        body = whole.only(whole.lines > grid.lines[found.rows - 1])  # a blank row ticks nothing
    table = _table(body, found.names, found.ticked)
    return table._replace(histogram=options.is_histogram, survey=found.survey)


def _table(grid: Grid, names: list[str], ticked: Collection[int] = ()) -> Table:
    columns = {}
    for place, name in enumerate(names):
        used, picks = distinct(grid.cells[:, place])
        texts = [grid.texts[each] for each in used.tolist()]
        if place in ticked:
            texts = ["yes" if text else "no" for text in texts]
        if name or any(texts):  # or else it is the result of a trailing separator
            columns[place] = name, Column(texts, picks)
    return Table(columns, lines=grid.lines)


def _unnamed(grid: Grid, histogram: bool, counts: str = "count") -> Table:
    """A table whose variables are x0, x1, ..."""
    filled = [column.any() for column in grid.cells.T]
    names = [counts] * histogram + [f"x{place}" for place in range(len(filled) - histogram)]
    names = [name if own else "" for name, own in zip(names, filled, strict=True)]
    return _table(grid, names)._replace(named=False, histogram=histogram)


def _of_strings(grid: Grid, counted: bool, options: Options) -> Table:
    options.check_columns(*grid.cells.shape)
    return _unnamed(grid, counted, *options.weights[:1])


def _transposed(grid: Grid) -> Grid:
    """The grid on its side. A last column of trailing separators is left out."""
    cells = (grid.cells if grid.cells[:, -1].any() else grid.cells[:, :-1]).T
    return Grid(grid.texts, cells, np.arange(1, 1 + len(cells)), np.full(len(cells), len(cells.T)))


def _without_repeated_header(grid: Grid, header: bool | None) -> tuple[Grid, bool | None]:
    copies = layout.repeats_of_header(grid)
    if header is False or copies.size == 0:
        return grid, header
    line = grid.lines[copies[0]]
    warn(f"left out line {line}, and any like it: it repeats the header", DataWarning)
    return grid.only(np.delete(np.arange(len(grid.cells)), copies)), True
