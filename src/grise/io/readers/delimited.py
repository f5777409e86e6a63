"""CSV and its kin. pandas parses the cells, once the first lines have shown the separator."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice
from statistics import median_high
from typing import TextIO

import numpy as np

from grise.io.codebook.book import EMBEDDED, embedded_in
from grise.io.options import Options
from grise.io.tables.grid import SAMPLE, Grid, Texts, check_shape, padded
from grise.io.tables.headers import of_grid, of_saved
from grise.io.tables.strings import NO_SEPARATOR
from grise.io.tables.table import Table
from grise.io.text import as_text
from grise.utils.arrays import Ints
from grise.utils.disk import Stream, rewound
from grise.utils.errors import InputError

_HINT = re.compile(r'(?i)"?sep=(.)"?[,;]*\s*')  # a first line that tells Excel the separator
_LONGEST = 2**23  # bytes in a line
_HEAD = 2**20  # characters from which the separator is judged
_CHUNK = 2**18  # cells that are parsed at a time
_BETWEEN, _END, _UNUSED = "\x1d", "\x1e", "\x1f"  # control characters, which no table holds


def read(file: Stream, options: Options) -> Table:
    if file.read(len(EMBEDDED)) == EMBEDDED.encode():
        if options.transpose or options.header is False:
            raise InputError("it holds saved samples, one a row, under their names")
        book = embedded_in(rewound(file).readline())
        own = replace(options, encoding="utf-8", separator=",", skip_rows={1, *options.skip_rows})
        return of_saved(grid_in(file, own))._replace(book=book)
    return of_grid(grid_in(file, options), options)


def grid_in(file: Stream, options: Options) -> Grid:
    """The cells of a text file. Lines that are to be skipped count as blank."""
    _check_limits(file)
    with as_text(file, options.encoding) as text:
        head, skipped = text.readlines(_HEAD), options.skip_rows
        separator = _given(options.separator)
        hint = _HINT.fullmatch(head[0]) if head else None
        if hint:
            separator, skipped = separator or hint[1], {1, *skipped}
        head = [line for number, line in enumerate(head, 1) if number not in skipped]
        separator = separator or _likeliest(head)
        return _parsed(text, separator, skipped)


def _check_limits(file: Stream) -> None:
    """Refuse too many lines, or too long a line, before anything is parsed."""
    lines = 0
    rewound(file)
    while piece := file.read(_LONGEST):
        ends = piece.count(b"\n") or piece.count(b"\r")
        if not ends and len(piece) == _LONGEST:
            raise InputError(f"it has a line of over {_LONGEST:,} bytes, which is the limit")
        lines += ends
        check_shape(lines, 0)


def _given(separator: str | None) -> str | None:
    if separator in NO_SEPARATOR:
        return _BETWEEN
    if separator in ("tab", "\\t"):
        return "\t"
    if separator is not None and not re.fullmatch(r'[^"\r\n]', str(separator)):
        raise InputError(f"the separator must be one character, not {separator!r}")
    return separator


def _likeliest(head: list[str]) -> str:
    """The separator that splits no quoted cell, makes the most columns, and is the most regular."""

    def merit(separator: str) -> tuple[int, ...]:
        rows = _first_rows(head, separator)
        width = _typical_width(rows)
        clean = not any('"' in cell for row in rows for cell in row)
        whole = not _first_fault(head[:SAMPLE], separator, cut_short=True)
        filled = len(rows[0]) if rows else 0  # decimal commas are in no header
        return width > 1, clean and whole, min(width, filled) > 1, width, -len(set(map(len, rows)))

    best = max(";\t,|", key=merit)
    if _typical_width(_first_rows(head, best)) > 1:
        return best
    # Fall back on spaces, unless the first row is one word: then spaces are part of the letters.
    spaced = _first_rows(head, " ")
    return " " if _typical_width(spaced) > 1 and len(spaced[0]) > 1 else ","


def _first_rows(head: list[str], separator: str) -> list[list[str]]:
    """The first rows that are neither blank nor comments."""
    lines = (line.replace("\t", " ").strip() for line in head) if separator == " " else head
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return list(islice((r for r in rows if "".join(r).strip() and r[0][:1] != "#"), SAMPLE))
    except csv.Error:
        return []


def _typical_width(rows: list[list[str]]) -> int:
    return median_high([len(row) for row in rows] or [0])


def _first_fault(
    lines: Collection[str] | Iterator[str], separator: str, cut_short: bool = False
) -> int | None:
    """The line of the first row with wrong quotes. A text that is `cut_short` may end in one."""
    rows, line = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), 1
    try:
        for _ in rows:
            line = rows.line_num + 1
    except csv.Error as error:
        return None if cut_short and "end of data" in str(error) else line
    return None


def _blocks(text: TextIO, skipped: Collection[int]) -> Iterator[str]:
    """The text from its start, in whole lines, of which the skipped ones are emptied."""
    text.seek(0)
    last = len(skipped) if isinstance(skipped, range) else max(skipped, default=0)
    for number, line in zip(range(1, last + 1), iter(text.readline, ""), strict=False):
        yield "\n" if number in skipped else line.removesuffix("\n") + "\n"
    while block := text.read(_CHUNK):
        block += text.readline()
        yield block if block.endswith("\n") else block + "\n"


class _OneColumn(io.TextIOBase):
    """A text in which the cell `_END` closes every line, for pandas to read as one long column.

    Read as a table, a short row would be padded in silence, and a wide one would be slow.
    """

    def __init__(self, blocks: Iterator[str], separator: str) -> None:
        self._blocks = blocks
        self.between = separator if separator.isascii() else _BETWEEN
        self._alias = "\t" if separator == " " else separator
        self.line_end = self.between + _END + self.between

    def read(self, size: int | None = -1) -> str:
        block = next(self._blocks, "")
        if "\0" in block or _END in block or _UNUSED in block:
            raise InputError("it holds control characters, so it is no text table: save it as CSV")
        return block.replace(self._alias, self.between).replace("\n", self.line_end)


def _parsed(text: TextIO, separator: str, skipped: Collection[int]) -> Grid:
    import pandas as pd

    def check_quotes() -> None:
        lines = (line for block in _blocks(text, skipped) for line in io.StringIO(block))
        line = _first_fault(lines, separator)
        if line:
            raise InputError(f"line {line} is not valid CSV: check its quotes")

    source = _OneColumn(_blocks(text, skipped), separator)
    texts, cells, ends = Texts(), list[Ints](), list[Ints]()
    breaks: list[Ints] = []  # the place of each line break inside quotes
    done = 0
    try:
        for chunk in pd.read_csv(
            source,
            names=["cell"],
            sep=_UNUSED,
            lineterminator=source.between,
            skip_blank_lines=separator == " ",
            skipinitialspace=True,
            na_filter=False,
            dtype="category",
            chunksize=_CHUNK,
            low_memory=False,
        ):
            found, picks = chunk["cell"].cat.categories.tolist(), chunk["cell"].cat.codes.to_numpy()
            if _END in found:
                ends.append(done + np.flatnonzero(picks == found.index(_END)))
            inside = np.array([each.count(source.line_end) for each in found])
            if inside.any():
                breaks.append(done + np.arange(len(picks)).repeat(inside[picks]))
            found = [x.replace(source.line_end, "\n").replace(_BETWEEN, separator) for x in found]
            cells.append(texts.numbered(found).take(picks))
            done += len(picks)
    except pd.errors.ParserError:
        check_quotes()
        raise InputError("it is not valid CSV: check its quotes") from None
    if not ends:
        raise InputError("it has no rows")
    last = np.concatenate(ends)
    starts, lines = np.append(0, last[:-1] + 1), np.arange(1, len(last) + 1)
    if breaks:  # or else a stray quote has swallowed some rows
        check_quotes()
        lines += np.searchsorted(np.concatenate(breaks), starts)
    return padded(texts.known, cells, starts, last - starts, lines)
