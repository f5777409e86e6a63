"""Excel workbooks."""

import re
import shlex
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from grise.data.columns import MANY
from grise.io.options import Options
from grise.io.readers.libraries import needed, parsing
from grise.io.tables.grid import SAMPLE, Grid, check_shape, of_rows
from grise.io.tables.headers import of_grid
from grise.io.tables.table import Table
from grise.utils import disk, memory
from grise.utils.disk import Stream
from grise.utils.errors import InputError, listing, note

Rows = dict[int, list[str]]  # by line number

_ABOUT = re.compile(
    r"(?i)read ?me|\bnotes?\b|about|code ?book|\binfo|cover|dictionary|legend|metadata|contents"
    r"|instructions|description|summar|pivot|overview|chart|totals"
)


def recognises(head: bytes, file: Stream) -> bool:
    return head.startswith(disk.ZIP) and "xl/workbook.xml" in zipfile.ZipFile(file).namelist()


def read(file: Stream, options: Options) -> Table:
    return of_grid(grid_in(file, options), options)


def grid_in(file: Stream, options: Options) -> Grid:
    """A sheet's cells, wherever on it the table starts. Formulas give their saved values."""
    openpyxl = needed("openpyxl", "a workbook", "excel")
    with parsing("a workbook"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [each.title for each in book.worksheets]
        chosen = [options.sheet or _likeliest(book)]
        if chosen[0] not in names:
            chosen = [name.strip() for name in chosen[0].split(",")]
        if not set(chosen) <= set(names):
            raise InputError(f"it has no sheet {options.sheet!r}, only {listing(names)}")
        first, *others = [_table_on(book[name], options) for name in chosen]
    if len(names) > 1 and options.sheet is None:
        note(f"read the sheet {chosen[0]!r}; --sheet picks another of {listing(names)}")
    for name, rows in zip(chosen[1:], others, strict=True):
        top = _top(rows)
        if rows[top] != first[_top(first)]:
            raise InputError(f"the sheets {chosen[0]!r} and {name!r} have different headers")
        last = max(first)
        first |= {last + line - top: row for line, row in rows.items() if line > top}
    return of_rows(first)


def _table_on(sheet: Any, options: Options) -> Rows:
    """A sheet's rows from the table's left edge, all of one length."""
    rows = dict(_rows(sheet))
    _fill_merged(rows, sheet)
    rows = {line: row for line, row in rows.items() if line not in options.skip_rows}
    if not rows:
        raise InputError("it has no rows")
    width = max(map(len, rows.values()))
    memory.require(16 * width * max(rows), "this sheet", "Delete the cells outside the table")
    # Find the table's left edge from rows of several cells, as a title may start further left.
    starts = {n: next(k for k, cell in enumerate(row) if cell.strip()) for n, row in rows.items()}
    left = min((k for n, k in starts.items() if len(rows[n]) > k + 1), default=min(starts.values()))
    lines = (line for line in range(1, max(rows) + 1) if line not in options.skip_rows)
    shifted = {n: rows.get(n, [])[min(left, starts.get(n, 0)) :] for n in lines}
    return {line: (row + [""] * width)[: width - left] for line, row in shifted.items()}


def _top(rows: Rows) -> int:
    """The line of the header: the first of the fullest rows at the top."""
    return max(islice(rows, 10), key=lambda line: sum(map(bool, rows[line])))


def _likeliest(book: Any) -> str:
    """The first visible sheet that looks most like samples. One with a sequel is ambiguous."""
    visible = [each for each in book.worksheets if each.sheet_state == "visible"]
    tops = {each.title: dict(islice(_rows(each), SAMPLE)) for each in visible}
    tops = {name: rows for name, rows in tops.items() if rows}
    if not tops:
        raise InputError("it has no rows")

    def merit(name: str) -> tuple[bool, bool, bool, bool]:
        rows = [row for row in tops[name].values() if len(row) > 1]
        cells = [cell for row in rows for cell in row if cell]
        repeating = len(set(cells)) < 0.9 * len(cells)
        return len(rows) > 1, not _ABOUT.search(name), len(rows) > MANY, repeating

    best: str = max(tops, key=merit)
    headers = {name: rows[_top(rows)] for name, rows in tops.items()}
    alike = [name for name in tops if headers[name] == headers[best]]
    if len(alike) > 1:
        raise InputError(
            f"the sheets {listing(alike)} have the same columns. Pick one with --sheet, or join "
            f"their rows with --sheet {shlex.quote(','.join(alike))} (sheet= in read_samples)"
        )
    return best


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # the dimensions stored in the file are often wrong
    for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        row = ["" if cell is None else str(cell) for cell in cells]
        while row and not row[-1].strip():
            row.pop()
        check_shape(line, len(row))
        if row:
            yield line, row


def _fill_merged(rows: Rows, sheet: Any) -> None:
    """Give each cell of a merged range the range's value, unless that is a title."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # a sheet that is read quickly does not list its ranges
        ranges = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', source.read())
    width, last = max(map(len, rows.values()), default=0), max(rows, default=0)
    for left, top, right, bottom in (range_boundaries(each.decode()) for each in ranges):
        first = rows.get(top, [])
        if len(first) >= left and first[left - 1] and sum(map(bool, first)) > 1:
            right = min(right, width)
            for row in filter(None, map(rows.get, range(top, min(bottom, last) + 1))):
                row += [""] * (right - len(row))
                row[left - 1 : right] = [first[left - 1]] * (right - left + 1)
