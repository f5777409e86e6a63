"""Cutting lines of text into cells: by the csv module, or in bulk where nothing is quoted."""

import csv
from collections import deque
from collections.abc import Collection, Iterator
from typing import TextIO

import numpy as np

from grise.io.grid import Grid, Rows
from grise.utils.errors import InputError

_BULK = 2**17  # characters at a time
_MASKS = np.array([256**size - 1 for size in range(9)], np.uint64)


class Lines:
    """A reader of delimited text. `rows` and `bulk` share one stream, and calls may alternate."""

    def __init__(
        self, text: TextIO, separator: str, skipped: Collection[int] = (), above: int = 0
    ) -> None:
        """`skipped` has the numbers of lines that count as blank, as the first `above` do too."""
        self._text, self._separator, self._taken = text, separator, 0
        self._skipped, self._above = skipped, above
        self._last = len(skipped) if isinstance(skipped, range) else max(skipped, default=0)
        self._returned: deque[str] = deque()

    def rows(self, strict: bool = True) -> Rows:
        """The rows that are not blank, each with its line number."""
        reader = csv.reader(
            self._lines(), delimiter=self._separator, skipinitialspace=True, strict=strict
        )
        try:
            while (line := self._taken + 1) and (row := next(reader, None)) is not None:
                if any(map(str.strip, row)):
                    yield line, row
        except csv.Error as error:
            if strict:
                raise InputError(
                    f"line {line} is not valid CSV; check its quotes ({error})"
                ) from None

    def _lines(self) -> Iterator[str]:
        while line := self._returned.popleft() if self._returned else self._text.readline():
            self._taken += 1
            if self._taken <= self._above or self._taken in self._skipped:
                line = "\n"
            yield line.strip().replace("\t", " ") if self._separator == " " else line

    def bulk(self, width: int) -> Grid | None:
        """The next block of rows, or None if `_cut` fails. It is three times as fast as `rows`."""
        if self._returned or self._taken < self._last or not (lines := self._text.readlines(_BULK)):
            return None
        if (found := self._cut("".join(lines), len(lines), width)) is None:
            self._returned.extend(lines)
        else:
            self._taken += len(lines)
        return found

    def _cut(self, text: str, height: int, width: int) -> Grid | None:
        """Split lines with numpy, if each has `width` unquoted cells of at most 8 bytes."""
        if '"' in text or "\0" in text or not self._separator.isascii():
            return None
        content = (text.replace("\r\n", "\n") if "\r" in text else text).encode()
        codes = np.frombuffer(content, np.uint8)
        ends = np.flatnonzero((codes == ord(self._separator)) | (codes == ord("\n")))
        if len(ends) != height * width or (codes[ends[width - 1 :: width]] != ord("\n")).any():
            return None
        starts = np.append(0, ends[:-1] + 1)
        if (sizes := ends - starts).max() > 8:
            return None
        # A cell's bytes, read as one integer, stand for its text.
        words = np.ndarray(len(content), "<u8", content + bytes(7), strides=1)
        keys = words[starts] & _MASKS.take(sizes)
        if keys.max() < 2**16:
            small = keys.view(np.int64)
            seen = np.bincount(small) > 0
            known, cells = np.flatnonzero(seen), (np.cumsum(seen) - 1).take(small)
        else:
            known = np.unique(keys)
            cells = np.searchsorted(known, keys)
        texts = [
            key.to_bytes(8, "little").rstrip(b"\0").decode().lstrip(" ") for key in known.tolist()
        ]
        blank = np.array([not each.strip() for each in texts])
        cells = cells.reshape(height, width)
        if "\r" in "".join(texts) or (self._separator == " " and (blank.any() or "\t" in text)):
            return None
        if blank.any() and blank[cells].all(axis=1).any():
            return None
        return Grid(texts, cells, np.arange(1, height + 1, dtype=np.uint32) + self._taken, {})
