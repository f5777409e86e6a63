"""Delimited text: its encoding and its separator."""

import codecs
import io
import logging
import re
from collections.abc import Collection
from itertools import islice
from statistics import median_high

from grise.io.grid import SAMPLE, Grid, Rows, check_shape, gridded
from grise.io.lines import Lines
from grise.utils.disk import Stream, rewound
from grise.utils.errors import InputError

log = logging.getLogger("grise")

_PIECE = 2**23  # bytes read at a time, which is also about the longest line allowed
_HINT = re.compile(r'(?i)"?sep=[^\r\n]"?\s*')  # a first line that tells Excel the separator
_NOT_TEXT = "it is not text in UTF-8, UTF-16 or Windows-1252"


def split(file: Stream, separator: str | None = None, skipped: Collection[int] = ()) -> Grid:
    """The cells of a table. Blank rows are left out, and so are the `skipped` lines."""
    if separator is not None:
        separator = "\t" if separator in ("tab", "\\t") else separator
        if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
            raise InputError(f"the separator must be one character, not {separator!r}")
    encoding = _encoding(file)
    text = io.TextIOWrapper(rewound(file), encoding, newline="")
    try:
        head = text.readlines(_PIECE // 8)
        hinted = bool(head and _HINT.fullmatch(head[0]))
        separator = separator or (head[0].lstrip('"')[4] if hinted else None)
        head = [line for k, line in enumerate(head, 1) if k not in skipped and k > hinted]
        separator = separator or _separator(head)
        text.seek(0)
        lines = Lines(text, separator, skipped, hinted)
        return gridded(lines.rows(), _typical_width(head, separator), lines.bulk)
    except UnicodeError:
        raise InputError(_NOT_TEXT) from None
    finally:
        text.detach()


def decoded(content: bytes) -> str:
    """The text of a small file."""
    try:
        return content.decode(_encoding(io.BytesIO(content)))
    except UnicodeError:
        raise InputError(_NOT_TEXT) from None


def _encoding(file: Stream) -> str:
    """Detect the encoding by reading the whole file, and check the size limits on the way."""
    start, utf8, lines = rewound(file).read(4), codecs.getincrementaldecoder("utf-8")(), 0
    wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if wide else "utf-8-sig"
    rewound(file)
    while piece := file.read(_PIECE):
        if not wide and b"\0" in piece:
            raise InputError(
                "it holds zero bytes, so it is not a text table: save it as CSV in UTF-8"
            )
        ends = piece.count(b"\n") or piece.count(b"\r")
        if not ends and len(piece) == _PIECE:
            raise InputError(f"it has a line of over {_PIECE:,} bytes, which is the limit")
        check_shape(lines := lines + ends, 0)
        try:
            if encoding == "utf-8-sig":
                utf8.decode(piece, final=len(piece) < _PIECE)
        except UnicodeDecodeError:
            log.info("the file is not UTF-8, so it is read as Windows-1252")
            encoding = "cp1252"
    return encoding


def _separator(head: list[str]) -> str:
    """The separator that splits no quoted cell, makes the most columns, and is the most regular."""

    def merit(separator: str) -> tuple[int, ...]:
        width = _typical_width(head, separator)
        try:
            rows = [row for _, row in islice(_rows(head, separator, strict=True), SAMPLE)]
        except InputError:  # it cuts through quoted cells, or the quotes are wrong
            return width > 1, False, min(width, 2), -SAMPLE
        clean = not any('"' in cell for row in rows for cell in row)
        return width > 1, clean, width, -len(set(map(len, rows)))

    if _typical_width(head, best := max(";\t,|", key=merit)) > 1:
        return best
    # Fall back on spaces, unless the first row is one word: then spaces are part of the letters.
    top = next((row for _, row in _rows(head, " ", strict=False) if row[0][:1] != "#"), [])
    return " " if len(top) > 1 < _typical_width(head, " ") else ","


def _typical_width(head: list[str], separator: str) -> int:
    """The median number of cells in the first rows, not counting comments."""
    sample = islice(_rows(head, separator, strict=False), SAMPLE)
    return median_high([len(row) for _, row in sample if row[0][:1] != "#"] or [0])


def _rows(head: list[str], separator: str, strict: bool) -> Rows:
    return Lines(io.StringIO("".join(head), newline=""), separator).rows(strict)
