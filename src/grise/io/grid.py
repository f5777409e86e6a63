"""Rows of text as a grid, in which each cell is an index into a list of distinct texts."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count, islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from grise.io.cells import parse
from grise.utils.arrays import Ints
from grise.utils.errors import InputError, counted

NAMES_BELOW = "# names:"  # written above a header that could be mistaken for a row of data
SAMPLE = 50  # rows from which the separator and the width are judged
MAX_ROWS = 50_000_000
MAX_COLUMNS = 100_000
MAX_TEXTS = 2**22  # different cells in one file
_CHUNK = 2**15  # cells held as Python strings at a time

Rows = Iterator[tuple[int, list[str]]]  # each with its line number


class Grid(NamedTuple):
    """The cell in row t and column c reads `texts[cells[t, c]]`, and is on line `lines[t]`."""

    texts: list[str]
    cells: Ints
    lines: Ints
    titles: dict[int, str]  # the first cell of each line skipped above the table, by line number

    def row(self, number: int) -> list[str]:
        return [self.texts[cell] for cell in self.cells[number]]

    def only(self, rows: slice | Ints) -> "Grid":
        return self._replace(cells=self.cells[rows], lines=self.lines[rows])


def distinct(cells: Ints) -> tuple[Ints, Ints]:
    """np.unique with its inverse, without the sort, and in the narrowest type."""
    texts = np.flatnonzero(np.bincount(cells))
    places = np.zeros(texts[-1] + 1, dtype=np.min_scalar_type(len(texts)))
    places[texts] = np.arange(len(texts))
    return texts, places.take(cells)


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table with more rows or columns than the limits."""
    for size, most, noun in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if size > most:
            raise InputError(f"it has more than {most:,} {noun}, which is the limit")


def too_varied(column: int) -> InputError:
    """The error for a file with too many distinct cells, which blames one column."""
    return InputError(
        f"it has more than {MAX_TEXTS:,} different cells, which is the limit. Column {column + 1} "
        "looks continuous: cut such columns into bins before saving the file"
    )


def _is_title(row: list[str], width: int) -> bool:
    """Whether a row above the table is a title or a comment."""
    if row == [NAMES_BELOW] or (row[0].startswith("#") and len(row) != width):
        return True
    alone = bool(row[0].strip()) and not any(map(str.strip, row[1:]))
    return alone and (width > 2 or len(row) < width)


def _is_unlike(row: list[str], others: list[tuple[int, list[str]]]) -> bool:
    """Whether a row could be a header: its cells are words that occur in no other row."""
    words = all(isinstance(parse(cell), str) for cell in row if cell.strip())
    return words and not any(set(row).intersection(other) for _, other in others)


def _has_row_names(first: list[str], rest: list[tuple[int, list[str]]]) -> bool:
    """Whether this is R's write.table, whose header has no cell above the row names."""
    longer = all(len(row) == len(first) + 1 for _, row in rest) and any(
        row[-1].strip() for _, row in rest
    )
    return longer and len({row[0] for _, row in rest}) == len(rest) > 2 and _is_unlike(first, rest)


def gridded(
    rows: Rows, typical_width: int, bulk: Callable[[int], Grid | None] = lambda _: None
) -> Grid:
    """The cells of a table. Titles above it are left out, and ragged rows are errors.

    `bulk(width)` returns a block of the next rows, or None if they must be read one by one.
    """
    titles = {}
    for top, first in rows:
        if first[0] == "#" and len(first) == typical_width + 1 > 1:  # numpy's header, with spaces
            first[:2] = [f"# {first[1]}"]
        if not _is_title(first, typical_width):
            break
        titles[top] = first[0]
    else:
        raise InputError("it has no rows")
    ahead = list(islice(rows, SAMPLE))
    if first[0].startswith("#") and len(ahead) > 2 and _is_unlike(ahead[0][1], ahead[1:]):
        titles[top] = first[0]  # a comment above the header, not numpy's "# " header
        top, first = ahead.pop(0)
    if _has_row_names(first, ahead):
        first = ["", *first]
    check_shape(0, width := len(first))
    numbers: dict[str, int] = defaultdict(count().__next__)
    cells, lines = [], []

    def keep(block: Ints, own_lines: Ints) -> None:
        cells.append(block.reshape(-1, width).astype(np.min_scalar_type(len(numbers))))
        lines.append(own_lines)
        if len(numbers) > MAX_TEXTS:
            raise too_varied(int(cells[-1].sum(axis=0).argmax()))

    chunk = [(top, first), *ahead]
    while chunk:
        flat = _flat(chunk, width, top)
        found = itemgetter(*flat, flat[0])(numbers)[:-1]  # several times quicker than a loop
        block = np.frombuffer(bytes(found), np.uint8) if len(numbers) <= 256 else np.array(found)
        keep(block, np.array([line for line, _ in chunk], np.uint32))
        while more := bulk(width):
            keep(
                np.array([numbers[text] for text in more.texts], np.uint32).take(more.cells),
                more.lines,
            )
        chunk = list(islice(rows, 1 + _CHUNK // width))
    # Column-major order, since all later steps work column by column.
    whole = np.empty((sum(map(len, cells)), width), cells[-1].dtype, order="F")
    return Grid(list(numbers), np.concatenate(cells, out=whole), np.concatenate(lines), titles)


def _flat(rows: list[tuple[int, list[str]]], width: int, top: int) -> list[str]:
    """The rows' cells in one list. Each row must have `width` cells, as line `top` does."""
    flat: list[str] = []
    for line, row in rows:
        if len(row) != width:
            if row[0].startswith("#") and len(row) < width:
                raise InputError(
                    f"line {line} is a comment, and those may stand only above the table"
                )
            if len(row) < width or any(map(str.strip, row[width:])):
                raise InputError(
                    f"ragged rows: line {line} has {counted(len(row), 'cell')}, and line {top} "
                    f"has {width}"
                )
            del row[width:]  # trailing separators
        flat += row
    return flat
