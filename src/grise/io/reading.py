"""`read_samples`: from a file or a frame to samples."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from grise.data.columns import as_column
from grise.data.containers import OCCURRENCES, is_frame
from grise.data.samples import Samples, aligned
from grise.data.variables import Variables
from grise.io import choices
from grise.io.alignments import alignment_of
from grise.io.options import Options
from grise.io.readers import table_in
from grise.io.sequences import HEAD, looks_aligned, records
from grise.io.table import Table, of_frame
from grise.io.weights import weighed
from grise.utils import disk
from grise.utils.errors import InputError, counted

log = logging.getLogger("grise")

_OF_TABLES = (
    *("header", "weights", "bins", "na", "merge_case"),
    *("separator", "sheet", "skip_rows", "transpose"),
)


def read_samples(
    path: Any,
    format: str = "auto",
    header: bool | None = None,
    *,
    columns: Iterable[str] | None = None,
    drop: Iterable[str] = (),
    weights: str | Iterable[str] | None = None,
    bins: int | None = None,
    na: Iterable[str] | None = None,
    merge_case: bool = False,
    separator: str | None = None,
    sheet: str | None = None,
    weighting: str = "auto",
    skip_rows: int | Iterable[int] = 0,
    transpose: bool = False,
    pool: int | None = None,
) -> Samples:
    """Read samples from a file, or tidy those of a data frame.

    The kind of file is told from its content: delimited text, an Excel workbook, Parquet, Arrow,
    SPSS, Stata, SAS, MATLAB, R, ARFF, numpy, dimod's JSON, or an alignment. Any may be packed with
    gzip, bzip2, xz or zip. Ids, dates and free text are left out, and continuous columns are cut
    into bins, with warnings. Without a header the variables are x0, x1, ... How a file was read is
    logged to the `grise` logger, at level INFO.

    Parameters
    ----------
    path : str, path-like or DataFrame
        The file to read, "-" for standard input, or a table in memory.
    format : {"auto", "table", "histogram", "alignment"}, default "auto"
        A "table" has one sample in each row. In a "histogram" each row is a count and then the
        letters. With "auto" the content decides, and a column with a name such as `count` or `freq`
        is taken for the counts if the rows are otherwise distinct. An "alignment" is read as by
        `read_alignment`, and takes no other option but `columns`, `drop` and `pool`.
    header : bool, optional
        Whether the first row holds the names. By default, it does if it is unlike the rows below.
    columns : iterable of str, optional
        The columns to use as variables, in this order. By default all of them, except those that
        are empty or look like ids, dates or free text.
    drop : iterable of str, default ()
        The columns to leave out.
    weights : str or iterable of str, optional
        The column that holds each row's weight or count. It does not become a variable. Several
        columns, such as the counts of cases and of controls, become the variable "outcome". Of
        successes beside a total, such as `n`, they become a variable of "no" and "yes".
    bins : int, optional
        The number of bins into which a continuous column, or any of over 20 numbers, is cut at its
        quantiles. The letters are then 1, 2, ... With 0, a continuous column is refused. By default
        there are 4 bins, or 3 below 200 rows, whose letters are their intervals, such as "(5,7]";
        and numbers that look like codes of categories are not cut.
    na : iterable of str, optional
        The texts that mark a missing cell, in place of `NA`, `N/A`, `#N/A`, `<NA>`, `NaN`, `null`
        and `?`. An empty cell is always missing.
    merge_case : bool, default False
        Whether letters that differ only in case become one letter, in lower case. The spellings of
        yes and no, and of true and false, are merged without it.
    separator : str, optional
        The character between the cells of a text file, "tab", or "none" for strings of letters. By
        default it is detected among comma, semicolon, tab, `|`, spaces and none.
    sheet : str, optional
        The name of a workbook's sheet, or of an object in a MATLAB, R or `.npz` file. By default,
        the first sheet that looks like samples, or the only table.
    weighting : {"auto", "counts", "sampling"}, default "auto"
        What the weights mean, as in `Samples`. Those of a histogram are counts by default.
    skip_rows : int or iterable of int, default 0
        How many lines to pass over at the top of a text file or a sheet. Or the numbers of the
        lines to pass over, from 1: `[2, 3]` are the two below a header.
    transpose : bool, default False
        Whether each row of the file is a variable, and each column a sample.
    pool : int, optional
        Pool the letters that have fewer than this many rows: an ordered letter with the nearest
        common one, and any others as the letter "(other)".

    Returns
    -------
    Samples
        The rows, with their weights. Rows with missing cells are kept.

    Raises
    ------
    InputError
        If the file cannot be read as a table, if a named column is absent, if a count is not a
        number, or if it is unclear whether the first column is counts.

    Warns
    -----
    DataWarning
        If a column or a row is left out, a column is cut into bins, or the table may have been
        misread: if a number may mark missing cells, or a variable may be the weights.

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
    return read(path, Options.of(**{k: v for k, v in locals().items() if k != "path"}))


def read(source: Any, options: Options) -> Samples:
    """See `read_samples`."""
    if is_frame(source) or hasattr(source, "shape") or isinstance(source, Mapping):
        return _samples(of_frame(source, options), options)[0]
    with disk.about(source), disk.opened(source) as file:
        plain = options.format == "auto" and not options.given(*_OF_TABLES)
        if options.format == "alignment" or (plain and looks_aligned(file.read(HEAD))):
            if options.given(*_OF_TABLES):
                raise InputError("an alignment takes no option but the columns to use or drop")
            return _sites(disk.rewound(file), options)
        samples, how = _samples(table_in(file, options), options)
    sizes = counted(len(samples), "row"), counted(len(samples.variables), "variable")
    log.info("%s: read %s of %s, as %s", "standard input" if source == "-" else source, *sizes, how)
    return samples


def _samples(table: Table, options: Options) -> tuple[Samples, str]:
    """The samples, and what the table was taken for."""
    choices.check_names(table, options)
    counts = table.histogram or any(name == OCCURRENCES for name, _ in table.columns.values())
    table, found = weighed(table, options)
    columns, cuts = choices.variables_of(
        table, options, np.sum(found.counts, 0) if found.counts else None
    )
    columns, weights = found.applied(columns)
    weighting = "counts" if counts and options.weighting == "auto" else options.weighting
    samples = Samples(columns, weights, weighting=weighting)
    samples._cuts = cuts
    where = " and ".join(f"column {place + 1}" for place in found.places)
    kind = f"a histogram ({where} counts the rows)" if where else "a table"
    kind = f"a table ({where} has sampling weights)" if samples.design.sampling else kind
    names = "a header" if table.named else "no header; the variables are x0, x1, ..."
    return samples, f"{kind} with {names}"


def _sites(file: disk.Stream, options: Options) -> Samples:
    """An alignment's samples, at the chosen sites."""
    data = alignment_of(records(file.read())).samples
    dropped = set(map(data.variables.column, options.drop))
    names = [
        n for n in options.columns or data.variables if data.variables.column(n) not in dropped
    ]
    if not names:
        raise InputError("no column is left to be a variable")
    data = aligned(data, Variables({name: data.variables[name] for name in names}))
    if not options.pool:
        return data
    rows = zip(names, np.asarray(data).T, strict=True)
    columns = choices.pooled({name: as_column(name, cells) for name, cells in rows}, options, None)
    return Samples(columns, data.weights, weighting="counts")
