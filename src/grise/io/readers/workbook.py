"""Excel workbooks."""

import logging
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from grise.io.grid import SAMPLE, check_shape, gridded
from grise.io.headers import of_grid
from grise.io.options import Options
from grise.io.readers.libraries import needed, parsing
from grise.io.table import Table
from grise.utils import disk, memory
from grise.utils.disk import Stream
from grise.utils.errors import DataWarning, InputError, listing, warn

log = logging.getLogger("grise")

Rows = dict[int, list[str]]  # those that are not blank, by line number

_ABOUT = re.compile(
    r"(?i)read ?me|\bnotes?\b|about|code ?book|\binfo|cover|dictionary|legend|metadata|contents"
    r"|instructions|description"
)


def recognises(head: bytes, file: Stream) -> bool:
    return head.startswith(disk.ZIP) and "xl/workbook.xml" in zipfile.ZipFile(file).namelist()


def read(file: Stream, options: Options) -> Table:
    """One sheet, wherever on it the table starts. Formulas give their saved values."""
    openpyxl = needed("openpyxl", "a workbook", "excel")
    with parsing("a workbook"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [each.title for each in book.worksheets]
        if options.sheet is not None and options.sheet not in names:
            raise InputError(f"it has no sheet {options.sheet!r}, only {listing(names)}")
        name, alike = (options.sheet, []) if options.sheet else _chosen(book)
        rows = dict(_rows(book[name]))
        _fill_merged(rows, book[name])
    if alike:
        warn(
            f"read only the sheet {name!r}, and not {listing(alike)} with the same columns. "
            "--sheet picks another; to use them all, join them into one",
            DataWarning,
        )
    elif len(names) > 1 and options.sheet is None:
        log.info("read the sheet %r; --sheet picks another of %s", name, listing(names))
    if not (rows := {line: row for line, row in rows.items() if line not in options.skip_rows}):
        raise InputError("it has no rows")
    width = max(map(len, rows.values()))
    memory.require(16 * width * len(rows), "this sheet", "Delete the cells outside the table")
    # Find the table's left edge from rows of several cells, as a title may start further left.
    starts = {
        line: next(k for k, cell in enumerate(row) if cell.strip()) for line, row in rows.items()
    }
    left = min(
        (k for line, k in starts.items() if len(rows[line]) > k + 1), default=min(starts.values())
    )
    padded = (
        (line, (row[min(left, starts[line]) :] + [""] * width)[: width - left])
        for line, row in rows.items()
    )
    return of_grid(gridded(padded, width - left), options)


def _chosen(book: Any) -> tuple[str, list[str]]:
    """The first visible sheet that looks like samples, and any others that have its first row."""
    visible = [each for each in book.worksheets if each.sheet_state == "visible"]
    tops = {each.title: [row for _, row in islice(_rows(each), SAMPLE)] for each in visible}
    if not (tops := {name: rows for name, rows in tops.items() if rows}):
        raise InputError("it has no rows")

    def merit(name: str) -> tuple[bool, bool, bool]:
        rows = [row for row in tops[name] if len(row) > 1]
        cells = [cell for row in rows for cell in row if cell]
        return (
            len(rows) > 1,
            not _ABOUT.search(name),
            len(set(cells)) < 0.9 * len(cells) or len(rows) > 20,
        )

    best = max(tops, key=merit)
    return best, [name for name, rows in tops.items() if name != best and rows[0] == tops[best][0]]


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
