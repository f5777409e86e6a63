"""Samples in files: tables and histograms."""

import logging
import re
from collections.abc import Iterable
from typing import Any, TextIO

import numpy as np

from grise.core.data.columns import Column
from grise.core.data.design import WEIGHTINGS
from grise.core.data.samples import Samples, aligned
from grise.core.data.variables import Variables, is_collection
from grise.core.utils import disk
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import DataWarning, InputError, counted, one_of, warn, whole
from grise.io import binary, text
from grise.io.alignments import alignment_of
from grise.io.cells import csv_line, is_number, parse, parse_all, unescaped
from grise.io.choices import Choices
from grise.io.grid import NAMES_BELOW, Grid, distinct
from grise.io.layout import (
    Letters,
    differ_without,
    ends_in_totals,
    has_header,
    is_histogram,
    repeats_of_header,
)
from grise.io.sequences import HEAD, looks_aligned, records

log = logging.getLogger("grise")

FORMATS = ("auto", "table", "histogram", "alignment")
_COUNTS = ("cnt", "count", "counts", "freq", "proportion")
_PERHAPS_COUNTS = (*_COUNTS, "frequency", "n", "prob", "size", "weight", "weights")


def read_samples(
    path: disk.Location,
    format: str = "auto",
    header: bool | None = None,
    *,
    columns: Iterable[str] | None = None,
    drop: Iterable[str] = (),
    weights: str | None = None,
    bins: int | None = None,
    na: Iterable[str] | None = None,
    merge_case: bool = False,
    separator: str | None = None,
    sheet: str | None = None,
    weighting: str = "auto",
) -> Samples:
    """Read samples from delimited text, an `.xlsx` workbook, a `.npy` array or an alignment.

    Text may be plain, gzipped or zipped. The separator, the encoding, the header and the format are
    detected from the content, unless they are given. Without a header the variables are x0, x1, ...
    How the file was read is logged to the `grise` logger, at level INFO.

    Parameters
    ----------
    path : str or path-like
        The file to read, or "-" for standard input.
    format : {"auto", "table", "histogram", "alignment"}, default "auto"
        A "table" has one sample in each row. In a "histogram" each row is a count and then the
        letters. With "auto" the content decides, and a column with a name such as `count` or `freq`
        is taken for the counts if the rows are otherwise distinct. An "alignment" is read as by
        `read_alignment`, and takes no other option but `columns` and `drop`.
    header : bool, optional
        Whether the first row holds the names. By default, it does if it is unlike the rows below.
    columns : iterable of str, optional
        The columns to use as variables, in this order. By default all of them, except those that
        look like row ids.
    drop : iterable of str, default ()
        The columns to leave out.
    weights : str, optional
        The column that holds each row's weight or count. It does not become a variable.
    bins : int, optional
        The number of bins, at least 2, into which each continuous column is cut at its quantiles.
        The letters are then 1, 2, ... A numeric column with more than 20 distinct values, and more
        than `bins`, is cut too. By default a continuous column is refused.
    na : iterable of str, optional
        The texts that mark a missing cell, in place of `NA`, `N/A`, `#N/A`, `<NA>`, `NaN`, `null`
        and `?`. An empty cell is always missing.
    merge_case : bool, default False
        Whether letters that differ only in case become one letter, in lower case. The spellings of
        yes and no, and of true and false, are merged without it.
    separator : str, optional
        The character between the cells of a text file, or "tab". By default it is detected among
        comma, semicolon, tab, `|` and spaces.
    sheet : str, optional
        The name of the workbook's sheet. By default, the first visible sheet that is not empty.
    weighting : {"auto", "counts", "sampling"}, default "auto"
        What the weights mean, as in `Samples`. Those of a histogram are counts by default.

    Returns
    -------
    Samples
        The rows, with their weights. Rows with missing cells are kept.

    Raises
    ------
    InputError
        If the file cannot be read as a table, if a named column is absent, if a column is
        continuous and `bins` is not given, or if it is unclear whether the first column is counts.

    Warns
    -----
    DataWarning
        If a column of ids, a repeated header or a row of totals is left out, or if a column may
        have been misread.

    Examples
    --------
    >>> import grise
    >>> import pathlib
    >>> import tempfile
    >>> lines = ["cloud,rain,days", "no,no,50", "yes,no,20", "yes,yes,30"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "weather.csv")
    ...     _ = path.write_text("\\n".join(lines))
    ...     data = grise.read_samples(path, weights="days")
    >>> dict(data.variables)
    {'cloud': ('no', 'yes'), 'rain': ('no', 'yes')}
    >>> data.weights.tolist()
    [50.0, 20.0, 30.0]
    """
    one_of("format", format, FORMATS)
    one_of("weighting", weighting, WEIGHTINGS)
    bins = None if bins is None else whole("bins", bins, 2)
    choices = Choices(
        None if columns is None else _listed(columns), _listed(drop), bins, merge_case
    )
    with disk.about(path), disk.opened(path) as file:
        plain = (header, weights, bins, na, separator, sheet) == (None,) * 6 and not merge_case
        if format == "alignment" or (format == "auto" and plain and looks_aligned(file.read(HEAD))):
            if not plain:
                raise InputError("an alignment takes no option but the columns to use or drop")
            return _sites(disk.rewound(file), choices)
        grid, known = _cells(disk.rewound(file), separator, sheet)
        letters = parse_all(grid.texts, None if na is None else _listed(na))
        grid, names = _headed(grid, letters, known if header is None else header, format)
        histogram = weights is None and (
            format == "histogram"
            or (format == "auto" and not names and is_histogram(grid, letters))
        )
        found = _columns(grid, letters, names, histogram)
        counts = 0 if histogram else _weights_place(grid, found, weights, guess=format == "auto")
        found.pop(-1 if counts is None else counts, None)
        repeats = None if counts is None else _counts(grid, letters, counts)
        if weighting == "sampling" and repeats is None:
            raise InputError("sampling weights need a column: name it with --weights")
        weighting = "counts" if histogram and weighting == "auto" else weighting
        samples = Samples(choices.apply(found), repeats, weighting=weighting)
    log.info(
        "%s: read %s of %s, as %s with %s",
        "standard input" if path == "-" else path,
        counted(len(samples), "row"),
        counted(len(samples.variables), "variable"),
        "a table"
        if counts is None
        else f"a table (column {counts + 1} has sampling weights)"
        if samples.design.sampling
        else f"a histogram (column {counts + 1} counts the rows)",
        "a header" if names else "no header; the variables are x0, x1, ...",
    )
    return samples


def _listed(given: Any) -> list[str]:
    return list(map(str, given if is_collection(given) else [given]))


def _sites(file: disk.Stream, choices: Choices) -> Samples:
    """An alignment's samples, at the chosen sites."""
    data = alignment_of(records(file.read())).samples
    dropped = set(map(data.variables.column, choices.drop))
    names = [
        n for n in choices.columns or data.variables if data.variables.column(n) not in dropped
    ]
    if not names:
        raise InputError("no column is left to be a variable")
    return aligned(data, Variables({name: data.variables[name] for name in names}))


def _cells(file: disk.Stream, separator: str | None, sheet: str | None) -> tuple[Grid, bool | None]:
    """The file's grid of cells, and whether it has a header if the file type settles that."""
    start = file.read(8)
    if start.startswith(disk.ZIP):
        return binary.workbook(file, sheet), None
    if sheet is not None:
        raise InputError("it is not a workbook, so it has no sheets")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or locked Excel file: save it as .xlsx or as CSV")
    if start.startswith(binary.NPY):
        return binary.array(file)
    return text.split(file, separator), None


def _headed(
    grid: Grid, letters: Letters, header: bool | None, format: str
) -> tuple[Grid, list[str]]:
    """The rows of samples, and the names above them if there are any."""
    if header is None and NAMES_BELOW in grid.titles.values():
        header = True
    if header is not False and (copies := repeats_of_header(grid, letters)).size:
        warn(
            f"left out line {grid.lines[copies[0]]}, and any like it: it repeats the header",
            DataWarning,
        )
        grid, header = grid.only(np.delete(np.arange(len(grid.cells)), copies)), True
    if header is None:
        header = (
            isinstance(letters[grid.cells[0, 0]], str)
            if format == "histogram"
            else has_header(grid, letters)
        )
    if ends_in_totals(grid.only(slice(int(header), None)), letters):
        warn(f"left out line {grid.lines[-1]}, the last: it looks like totals", DataWarning)
        grid = grid.only(slice(-1))
    for line, title in grid.titles.items():
        if not header and (is_number(parse(title)) or title in grid.texts):
            raise InputError(f"ragged rows: line {line} is shorter than those below it")
    if grid.titles:
        log.info("passed over %s above the table", counted(len(grid.titles), "line"))
    if not header:
        return grid, []
    if len(grid.cells) == 1:
        raise InputError("it has a header and no rows")
    names = [unescaped(name) for name in grid.row(0)]
    names[0] = names[0].removeprefix("# ")  # as numpy.savetxt writes it
    return grid.only(slice(1, None)), names


def _columns(
    grid: Grid, letters: Letters, names: list[str], histogram: bool
) -> dict[int, tuple[str, Column]]:
    """Each column's name and letters, by position. A histogram's counts are left out."""
    found = {}
    for place in range(histogram, grid.cells.shape[1]):
        texts, picks = distinct(grid.cells[:, place])
        name = names[place] if names else f"x{place - histogram}"
        if (names and name) or any(
            grid.texts[each].strip() for each in texts
        ):  # otherwise the column is empty and unnamed, the result of a trailing separator
            found[place] = name, Column([letters[each] for each in texts.tolist()], picks)
    return found


def _weights_place(
    grid: Grid, found: dict[int, tuple[str, Column]], weights: str | None, guess: bool
) -> int | None:
    """The position of the weights: the column named, or one that clearly holds counts."""
    others = [name for name, _ in found.values() if not name.isdigit()]
    for place, (name, column) in found.items():
        if name == weights:
            return place
        if (
            weights is None
            and guess
            and (name.lower() in _PERHAPS_COUNTS or (name == "0" and others))  # from pandas' size()
            and all(map(is_number, column.letters))
        ):
            row_names = [k for k, (other, _) in found.items() if not other]
            plain = (
                name.lower() in _COUNTS
                and len(found) > 1
                and differ_without(grid, place, *row_names)
            )
            if plain:
                warn(
                    f"{name!r} is read as the count of each row. If it is a variable, pass "
                    "--format table",
                    DataWarning,
                )
                return place
            if len(column.letters) > 2:
                warn(
                    f"{name!r} is read as a variable. If it weighs the rows, pass --weights "
                    f"{name}; "
                    "if not, --format table silences this",
                    DataWarning,
                )
    if weights is not None:
        raise InputError(f"there is no column {weights!r} to take the weights from")
    return None


def _counts(grid: Grid, letters: Letters, place: int) -> Floats:
    """The weights in one column, which must be non-negative numbers."""
    texts, picks = distinct(grid.cells[:, place])
    counts = np.array(
        [letters[k] if is_number(letters[k]) else np.nan for k in texts], dtype=float
    )[picks]
    if (bad := np.flatnonzero(~(counts >= 0))).size:
        raise InputError(
            f"line {grid.lines[bad[0]]} has the count {grid.row(bad[0])[place]!r}, but a "
            "weight must be a plain number such as 1234 or 0.5, not negative or NaN. If the rows "
            "have no weights, pass --format table"
        )
    dotted = [grid.texts[each] for each in texts if "." in grid.texts[each]]
    if dotted and all(re.fullmatch(r"\s*[1-9][0-9]{0,2}\.[0-9]{3}\s*", each) for each in dotted):
        warn(f"the point in counts such as {dotted[0]!r} is read as a decimal point", DataWarning)
    return counts


def write_table(samples: Samples, file: TextIO) -> None:
    """Write samples under a header. Any weights go first, in a column named count."""
    weighted, label = bool((samples.weights != 1).any()), "count"
    while label in samples.variables:
        label += "_"
    names = [label] * weighted + list(samples.variables)
    letters = {letter for alphabet in samples.variables.values() for letter in alphabet}
    if any(not isinstance(cell := parse(name), str) or cell in letters for name in names):
        file.write(NAMES_BELOW + "\n")
    file.write(csv_line(names) + "\n")
    cells = [
        np.array([csv_line([x]) for x in (*a, None)], object) for a in samples.variables.values()
    ]
    for start in range(0, len(samples), 4096):
        rows = slice(start, start + 4096)
        columns = [
            c.take(codes, mode="clip")
            for c, codes in zip(cells, samples.codes[rows].T, strict=True)
        ]
        weights = [[f"{w:.17g}" for w in samples.weights[rows].tolist()]] if weighted else []
        file.writelines(",".join(row) + "\n" for row in zip(*weights, *columns, strict=True))
