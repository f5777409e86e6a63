"""Delimited text, split into a grid of cells."""

import codecs
import csv
import io
import logging
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, count, islice
from statistics import median_high
from typing import NamedTuple

import numpy as np

from grise.core.arrays import Ints
from grise.core.errors import InputError, counted

log = logging.getLogger("grise")

_SAMPLE = 50  # rows from which the separator and the width are judged
_CHUNK = 2**16  # cells held as Python strings at a time
_NOT_TEXT = "it is not text in UTF-8, UTF-16 or Windows-1252"

Rows = Iterator[tuple[int, list[str]]]  # each with its line number


class Grid(NamedTuple):
    """The cell in row t and column c reads `texts[cells[t, c]]`, and is on line `lines[t]`."""

    texts: list[str]
    cells: Ints
    lines: Ints
    titles: dict[int, str]  # the lines above the table that were passed over: their first cells

    def row(self, number: int) -> list[str]:
        return [self.texts[cell] for cell in self.cells[number]]

    def without(self, rows: int | Ints) -> "Grid":
        return self._replace(
            cells=np.delete(self.cells, rows, 0), lines=np.delete(self.lines, rows)
        )


def split(content: bytes) -> Grid:
    """The cells of a table. Blank rows and titles above it are left out; ragged rows are errors."""
    encoding = _encoding(content)

    def rows(separator: str, strict: bool = True) -> Rows:
        return _rows(io.TextIOWrapper(io.BytesIO(content), encoding, newline=""), separator, strict)

    def typical_width(separator: str) -> int:
        sample = islice(rows(separator, strict=False), _SAMPLE)
        return median_high([len(row) for _, row in sample if row[0][:1] != "#"] or [0])

    try:
        separator = max(";\t,|", key=lambda s: (typical_width(s), -_spread(rows(s, strict=False))))
        if typical_width(separator) < 2:
            # Under a header of one word, spaces are part of the letters.
            top = next((row for _, row in rows(" ", strict=False) if row[0][:1] != "#"), [])
            separator = " " if len(top) > 1 < typical_width(" ") else ","
        return _grid(rows(separator), typical_width(separator))
    except UnicodeError:
        raise InputError(_NOT_TEXT) from None


def decoded(content: bytes) -> str:
    """The text of a file."""
    try:
        return content.decode(_encoding(content))
    except UnicodeError:
        raise InputError(_NOT_TEXT) from None


def _spread(rows: Rows) -> int:
    """How many widths the first rows have. It settles a tie between separators."""
    return len({len(row) for _, row in islice(rows, _SAMPLE)})


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in content:
        raise InputError("it holds zero bytes, so it is not a text table: save it as CSV in UTF-8")
    try:
        if not content.isascii():
            content.decode()
    except UnicodeDecodeError:
        log.info("the file is not UTF-8, so it is read as Windows-1252")
        return "cp1252"
    return "utf-8-sig"


def _rows(text: io.TextIOWrapper, separator: str, strict: bool) -> Rows:
    lines = (line.strip().replace("\t", " ") for line in text) if separator == " " else text
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for row in reader:
            if any(map(str.strip, row)):
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"line {line} is not valid CSV; check its quotes ({error})") from None


def _is_title(row: list[str], width: int) -> bool:
    if row[0].startswith("#") and len(row) != width:
        return True
    alone = bool(row[0].strip()) and not any(map(str.strip, row[1:]))
    return alone and (width > 2 or len(row) < width)


def _grid(rows: Rows, typical_width: int) -> Grid:
    titles = {}
    for top, first in rows:
        if not _is_title(first, typical_width):
            break
        titles[top] = first[0]
    else:
        raise InputError("it has no rows")
    if first[0].startswith("#"):  # a header as numpy writes it, unless the next row is one
        ahead = list(islice(rows, _SAMPLE))
        rows = chain(ahead, rows)
        if len(ahead) > 2 and not set(ahead[0][1]) & {c for _, row in ahead[1:] for c in row}:
            titles[top] = first[0]
            return _grid(rows, typical_width)._replace(titles=titles)
    width = len(first)
    rows = chain([(top, first)], rows)
    numbers: dict[str, int] = defaultdict(count().__next__)
    cells, lines = [], []
    while chunk := list(islice(rows, 1 + _CHUNK // width)):
        for line, row in chunk:
            if len(row) < width or any(map(str.strip, row[width:])):
                raise InputError(
                    f"ragged rows: line {line} has {counted(len(row), 'cell')}, and line {top} "
                    f"has {width}"
                )
            del row[width:]  # trailing separators
        flat = chain.from_iterable(row for _, row in chunk)
        block = np.fromiter(map(numbers.__getitem__, flat), np.uint32, len(chunk) * width)
        cells.append(block.astype(np.min_scalar_type(len(numbers))).reshape(-1, width))
        lines.append(np.array([line for line, _ in chunk]))
    return Grid(list(numbers), np.concatenate(cells), np.concatenate(lines), titles)
