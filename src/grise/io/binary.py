"""Tables that are not text: Excel workbooks and numpy arrays."""

import logging
import math
import warnings
from collections import defaultdict
from itertools import count
from typing import Any

import numpy as np

from grise.core.utils import memory
from grise.core.utils.disk import Stream, rewound
from grise.core.utils.errors import InputError, listing
from grise.io.grid import MAX_TEXTS, Grid, check_shape, gridded, too_varied

log = logging.getLogger("grise")

NPY = b"\x93NUMPY"


def workbook(file: Stream, sheet: str | None) -> Grid:
    """The cells of one sheet, wherever on it the table starts. Formulas give their saved values."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            'a workbook needs openpyxl: in the clone, pip install ".[excel]"; or save it as CSV'
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it does not support
            book = openpyxl.load_workbook(rewound(file), read_only=True, data_only=True)
            rows = _sheet_rows(book, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise any kind of exception
        raise InputError(f"it is not a workbook, or a damaged one: {error!r}") from None
    width = max(len(row) for _, row in rows)
    memory.require(16 * width * len(rows), "this sheet", "Delete the cells outside the table")
    # Find the table's left edge from rows of several cells, as a title may start further left.
    starts = [next(k for k, cell in enumerate(row) if cell.strip()) for _, row in rows]
    left = min(
        (k for k, (_, row) in zip(starts, rows, strict=True) if len(row) > k + 1),
        default=min(starts),
    )
    padded = (
        (line, (row[min(left, start) :] + [""] * width)[: width - left])
        for start, (line, row) in zip(starts, rows, strict=True)
    )
    return gridded(padded, width - left)


def _sheet_rows(book: Any, sheet: str | None) -> list[tuple[int, list[str]]]:
    """The non-blank rows, with line numbers, of `sheet` or the first visible sheet that has any."""
    names = [each.title for each in book.worksheets]
    if sheet is not None and sheet not in names:
        raise InputError(f"it has no sheet {sheet!r}, only {listing(names)}")
    for name in [sheet] if sheet else [n for n in names if book[n].sheet_state == "visible"]:
        book[name].reset_dimensions()  # the dimensions stored in the file are often wrong
        rows = []
        for line, cells in enumerate(book[name].iter_rows(values_only=True), 1):
            row = ["" if cell is None else str(cell) for cell in cells]
            while row and not row[-1].strip():
                row.pop()
            rows += [(line, row)] if row else []
            check_shape(line, len(row))
        if rows:
            if len(names) > 1 and sheet is None:
                log.info("read the sheet %r; --sheet picks another of %s", name, listing(names))
            return rows
    raise InputError("it has no rows")


def array(file: Stream) -> tuple[Grid, bool | None]:
    """The cells of a .npy file, and whether they have a header, if that is known."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            old = np.lib.format.read_magic(rewound(file)) == (1, 0)
            read_header = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            shape, fortran, dtype = read_header(file)
        if dtype.hasobject:
            raise InputError(
                "it holds Python objects, which only running code could read: save it as CSV"
            )
        values = np.frombuffer(file.read(), dtype, math.prod(shape)).reshape(
            shape, order="F" if fortran else "C"
        )
    except InputError:
        raise
    except Exception as error:  # numpy parses the header as a Python literal, so errors vary
        raise InputError(f"the .npy file is damaged: {error}") from None
    names = values.dtype.names or ()
    if values.ndim != (1 if names else 2) or not values.size:
        raise InputError(f"samples must be 2-D, one row a sample, not of shape {values.shape}")
    check_shape(len(values), len(names) or values.shape[1])
    columns = [values[name] for name in names] or list(values.T)
    numbers: dict[str, int] = defaultdict(count().__next__)
    found = []
    for place, column in enumerate(columns):
        if column.ndim > 1 or column.dtype.kind not in "biufUS":
            raise InputError(f"each cell must be one number or one text, not {column.dtype}")
        letters, picks = np.unique(column, return_inverse=True)
        if len(numbers) + len(letters) > MAX_TEXTS:
            raise too_varied(place)
        try:
            texts = [*names[place : place + 1], *letters.astype(str).tolist()]
        except (ValueError, SystemError):
            raise InputError(f"column {place + 1} is not valid text") from None
        own = np.array([numbers[text] for text in texts])
        picks = np.append(0, picks + 1) if names else picks
        found.append(own.astype(np.min_scalar_type(len(numbers)))[picks])
    cells = np.array(found).T
    header = True if names else None if values.dtype.kind in "US" else False
    return Grid(list(numbers), cells, np.arange(1, len(cells) + 1), {}), header
