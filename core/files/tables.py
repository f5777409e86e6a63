"""Samples in CSV: tables and histograms."""

import csv
import logging
import re
from typing import TextIO

import numpy as np

from grise.core.arrays import Floats, Ints
from grise.core.errors import DataWarning, InputError, counted, listing, warn
from grise.core.files import disk
from grise.core.files.cells import escaped, is_number, one_spelling, parse, unescaped
from grise.core.files.grid import Grid, split
from grise.core.files.layout import Letters, has_header, is_histogram, repeats_of_header
from grise.core.samples import MANY, Column, Samples
from grise.core.variables import check_names

log = logging.getLogger("grise")

FORMATS = ("auto", "table", "histogram")
_COUNT_NAMES = ("cnt", "count", "counts", "freq", "frequency", "n", "weight", "weights")


def read_samples(path: disk.Location, format: str = "auto", header: bool | None = None) -> Samples:
    """Read a CSV file: plain, gzipped or zipped.

    A "table" has one sample a row. In a "histogram" each row is a count and then the letters.
    The content decides which it is and whether it has a header, unless `format` and `header` say.
    Empty cells, NA, N/A, NaN, null and ? are missing.
    """
    if format not in FORMATS:
        raise InputError(f"unknown format {format!r}; choose from {listing(FORMATS)}")
    with disk.about(path):
        grid = split(disk.read(path))
        letters = [parse(text) for text in grid.texts]
        if header is not False and (copies := repeats_of_header(grid, letters)).size:
            warn(
                f"left out line {grid.lines[copies[0]]}, and any like it: it repeats the header",
                DataWarning,
            )
            grid, header = grid.without(copies), True
        if header is None and format == "histogram":
            header = isinstance(letters[grid.cells[0, 0]], str)
        elif header is None:
            header = has_header(grid, letters)
        for line, title in grid.titles.items():
            if not header and (is_number(parse(title)) or title in grid.texts):
                raise InputError(f"ragged rows: line {line} is shorter than those below it")
        if grid.titles:
            log.info("%s: passed over %s above the table", path, counted(len(grid.titles), "line"))
        names = None
        if header:
            names, grid = [unescaped(text) for text in grid.row(0)], grid.without(0)
            names[0] = names[0].removeprefix("# ")  # as numpy.savetxt writes it
        if not len(grid.cells):
            raise InputError("it has a header and no rows")
        histogram = format == "histogram" or (
            format == "auto" and not header and is_histogram(grid, letters)
        )
        if not header:
            kind = "a histogram (a count, then the letters)" if histogram else "a table"
            log.info("%s: read as %s with no header; the variables are x0, x1, ...", path, kind)
        weights = _counts(grid, letters) if histogram else None
        columns = _columns(grid, letters, names, histogram)
        if format == "auto" and names:
            _mention_counts(columns)
        return Samples(columns, weights)


def _counts(grid: Grid, letters: Letters) -> Floats:
    values = np.array([letter if is_number(letter) else np.nan for letter in letters], dtype=float)
    counts = values[grid.cells[:, 0]]
    if (bad := np.flatnonzero(~(counts >= 0))).size:
        raise InputError(
            f"line {grid.lines[bad[0]]} has the count {grid.row(bad[0])[0]!r}, but a weight must "
            "be a plain number such as 1234 or 0.5, not negative or NaN. If this is not a "
            "histogram, pass --format table"
        )
    dotted = [grid.texts[cell] for cell in np.unique(grid.cells[:, 0]) if "." in grid.texts[cell]]
    if dotted and all(re.fullmatch(r"\s*[1-9][0-9]{0,2}\.[0-9]{3}\s*", text) for text in dotted):
        warn(f"the point in counts such as {dotted[0]!r} is read as a decimal point", DataWarning)
    return counts


def _columns(
    grid: Grid, letters: Letters, names: list[str] | None, histogram: bool
) -> dict[str, Column]:
    kept = []
    for place in range(histogram, grid.cells.shape[1]):
        name = f"x{place - histogram}" if names is None else names[place]
        texts, picks = _distinct(grid.cells[:, place])
        column = Column([letters[text] for text in texts], picks)
        if (names is None or not name) and not any(grid.texts[text].strip() for text in texts):
            continue  # trailing separators
        if not histogram and _is_ids(column, unnamed=not name and not place):
            label = repr(name) if name else "the first column"
            warn(f"left out {label}: no value in it repeats, so it is ids", DataWarning)
        elif not name:
            raise InputError(f"column {place + 1} has no name in the header")
        else:
            kept.append((name, column._replace(letters=one_spelling(name, column.letters))))
    check_names(name for name, _ in kept)
    return dict(kept)


def _distinct(cells: Ints) -> tuple[Ints, Ints]:
    """np.unique with its inverse, without the sort, and in the narrowest type."""
    texts = np.flatnonzero(np.bincount(cells))
    places = np.zeros(texts[-1] + 1, dtype=np.min_scalar_type(len(texts)))
    places[texts] = np.arange(len(texts))
    return texts, places[cells]


def _is_ids(column: Column, unnamed: bool) -> bool:
    rows = len(column.picks)
    fractions = any(isinstance(letter, float) for letter in column.letters)
    return len(set(column.letters)) == rows and not fractions and (unnamed or rows >= MANY)


def _mention_counts(columns: dict[str, Column]) -> None:
    for name, column in columns.items():
        many = len(column.letters) > 2 and all(map(is_number, column.letters))
        if name.lower() in _COUNT_NAMES and many:
            warn(
                f"{name!r} is read as a variable. If it counts the rows, make it the first column "
                "and pass --format histogram; if not, --format table silences this",
                DataWarning,
            )


def write_table(samples: Samples, file: TextIO) -> None:
    """Write complete, unweighted samples under a header."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(escaped, samples.variables))
    cells = [np.array(list(map(escaped, a)), dtype=object) for a in samples.variables.values()]
    for start in range(0, len(samples), 4096):
        codes = samples.codes[start : start + 4096].T
        writer.writerows(zip(*(c[k] for c, k in zip(cells, codes, strict=True)), strict=True))
