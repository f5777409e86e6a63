"""Rows of text as a grid, in which each cell is an index into a list of distinct texts."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from grise.data.texts import at_a_glance, cleaned
from grise.utils import memory
from grise.utils.arrays import Flags, Ints
from grise.utils.cells import unescaped
from grise.utils.errors import InputError

SAMPLE = 50  # rows from which the separator and the width are judged
MAX_ROWS = 50_000_000
MAX_COLUMNS = 100_000
MAX_TEXTS = 2**22  # different cells in one file
_JUDGED = 10_000  # rows from which a column's letters are judged


class Grid(NamedTuple):
    """The cell in row t and column c reads `texts[cells[t, c]]`. The text 0 is the empty one."""

    texts: list[str]
    cells: Ints  # (rows, columns)
    lines: Ints  # (rows,): where each row starts in its file
    widths: Ints  # (rows,): how many cells it had there

    def row(self, number: int) -> list[str]:
        return [self.texts[cell] for cell in self.cells[number].tolist()]

    def values(self, number: int) -> list[Any]:
        return list(map(at_a_glance, self.row(number)))

    def only(self, rows: slice | Ints | Flags) -> "Grid":
        return Grid(self.texts, self.cells[rows], self.lines[rows], self.widths[rows])

    def filled(self) -> Flags:
        """Which rows are not blank."""
        return np.asarray(self.cells.any(axis=1))

    def without_blank_rows(self) -> "Grid":
        filled = self.filled()
        return self if filled.all() else self.only(filled)

    def seen(self, start: int = 0, column: slice = slice(None)) -> list[set[Any]]:
        """The values in each column, from one row down. Missing cells are left out."""
        columns = self.cells[start : start + _JUDGED, column].T.tolist()
        return [{at_a_glance(self.texts[c]) for c in set(own)} - {None} for own in columns]


class Texts:
    """The distinct texts of a file so far, `cleaned`."""

    def __init__(self) -> None:
        self._numbers = {"": 0}

    @property
    def known(self) -> list[str]:
        return list(self._numbers)

    def numbered(self, texts: Iterable[str]) -> Ints:
        """Each text's index, in the narrowest type."""
        numbers = self._numbers
        found = [numbers.setdefault(unescaped(cleaned(text)), len(numbers)) for text in texts]
        if len(numbers) > MAX_TEXTS:
            raise InputError(
                f"it has more than {MAX_TEXTS:,} different cells, which is the limit: round its "
                "continuous columns, or pass it as a data frame or as Parquet"
            )
        return np.array(found, np.min_scalar_type(len(numbers)))


def padded(texts: list[str], pieces: list[Ints], starts: Ints, widths: Ints, lines: Ints) -> Grid:
    """A grid from rows that lie end to end, in some pieces. The list of pieces is emptied."""
    width = max(int(widths.max()), 1)
    check_shape(len(starts), width)
    memory.require(4 * width * len(starts), "this table", "Delete the cells outside the table")
    flat = np.concatenate([*pieces, np.zeros(width, np.uint8)])
    pieces.clear()
    cells = np.empty((len(starts), width), flat.dtype, order="F")  # later steps go by columns
    windows, height = np.lib.stride_tricks.sliding_window_view(flat, width), 1 + 2**18 // width
    for top in range(0, len(starts), height):
        rows = slice(top, top + height)
        block = windows[starts[rows]]
        if widths[rows].min() < width:
            block[np.arange(width) >= widths[rows, None]] = 0
        cells[rows] = block
    return Grid(texts, cells, lines, widths)


def of_rows(rows: Mapping[int, list[str]]) -> Grid:
    """A grid from {line: its cells}."""
    texts = Texts()
    cells = texts.numbered(cell for row in rows.values() for cell in row)
    widths = np.array(list(map(len, rows.values())))
    return padded(texts.known, [cells], np.cumsum(widths) - widths, widths, np.array(list(rows)))


def distinct(cells: Ints) -> tuple[Ints, Ints]:
    """np.unique with its inverse, without the sort, and in the narrowest type."""
    wide = cells.astype(np.intp, copy=False)
    texts = np.flatnonzero(np.bincount(wide))
    places = np.zeros(texts[-1] + 1, dtype=np.min_scalar_type(len(texts)))
    places[texts] = np.arange(len(texts))
    return texts, places.take(wide)


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table with more rows or columns than the limits."""
    for size, most, noun in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if size > most:
            raise InputError(f"it has more than {most:,} {noun}, which is the limit")
