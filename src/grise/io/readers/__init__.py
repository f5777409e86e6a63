"""The kinds of file that samples are read from. A new one is a module here, and a line below."""

from collections.abc import Callable
from typing import NamedTuple

from grise.io.options import Options
from grise.io.readers import arff, arrays, arrow, delimited, dimod, matlab, r, statistical, workbook
from grise.io.readers.foreign import refuse_foreign
from grise.io.sequences import HEAD
from grise.io.tables.table import Table
from grise.utils.disk import Stream, rewound


class Reader(NamedTuple):
    """A kind of file: how to know it from its first bytes and the whole, and how to read it."""

    kind: str
    recognises: Callable[[bytes, Stream], bool]
    read: Callable[[Stream, Options], Table]
    takes: tuple[str, ...] = ()  # which of `_SPECIAL`


_SPECIAL = ("sheet", "skip_rows", "encoding", "separator")
READERS = [
    Reader("a workbook", workbook.recognises, workbook.read, ("sheet", "skip_rows", "separator")),
    Reader("a numpy file", arrays.recognises, arrays.read, ("sheet", "separator")),
    Reader("a MATLAB file", matlab.recognises, matlab.read, ("sheet", "separator")),
    Reader("an R file", r.recognises, r.read, ("sheet",)),
    Reader("a Parquet or Arrow file", arrow.recognises, arrow.read),
    Reader("an SPSS, Stata or SAS file", statistical.recognises, statistical.read),
    Reader("an ARFF file", arff.recognises, arff.read, ("encoding",)),
    Reader("a sample set of dimod's", dimod.recognises, dimod.read),
]
_TEXT = Reader("delimited text", lambda *_: True, delimited.read, _SPECIAL[1:])


def table_in(file: Stream, options: Options) -> Table:
    """Read a file with the first reader that knows it, or else as text."""
    reader = _reader(file)
    options.refuse(reader.kind, *(name for name in _SPECIAL if name not in reader.takes))
    return reader.read(rewound(file), options)


def rows_in(file: Stream) -> list[list[str]]:
    """A small table's rows as text, its header too. They need not be of one length."""
    reader = _reader(file)
    if reader.read in (delimited.read, workbook.read):
        module = delimited if reader is _TEXT else workbook
        grid = module.grid_in(rewound(file), Options())
        return list(map(grid.row, range(len(grid.cells))))
    columns = reader.read(rewound(file), Options()).columns.values()
    cells = [[name, *(c.letters[pick] for pick in c.picks.tolist())] for name, c in columns]
    return [["" if cell is None else str(cell) for cell in row] for row in zip(*cells, strict=True)]


def _reader(file: Stream) -> Reader:
    head = rewound(file).read(HEAD)
    reader = next((each for each in READERS if each.recognises(head, rewound(file))), _TEXT)
    if reader is _TEXT:
        refuse_foreign(head)
    return reader
