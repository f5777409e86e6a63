"""Parquet, and Arrow's own files and streams, which include Feather."""

from grise.io.grid import check_shape
from grise.io.options import Options
from grise.io.readers.libraries import needed, parsing
from grise.io.table import Table, of_columns
from grise.utils import memory
from grise.utils.disk import Stream, rewound
from grise.utils.errors import DataWarning, listing, warn

_KIND, _STREAM = "a Parquet or Arrow file", b"\xff\xff\xff\xff"


def recognises(head: bytes, _: Stream) -> bool:
    return head.startswith((b"PAR1\x15", b"ARROW1\0", b"FEA1\0", _STREAM))


def read(file: Stream, options: Options) -> Table:
    parquet, feather, ipc = (
        needed(f"pyarrow.{n}", _KIND, "parquet") for n in ("parquet", "feather", "ipc")
    )
    start = file.read(4)
    with parsing(_KIND):
        if start == b"PAR1":
            opened = parquet.ParquetFile(rewound(file))
            rows, width = opened.metadata.num_rows, opened.metadata.num_columns
            check_shape(rows, width)
            memory.require(16 * rows * width, "this table", "Save fewer columns or rows")
            found = opened.read(use_threads=False)
        elif start == _STREAM:
            found = ipc.open_stream(rewound(file)).read_all()
        else:
            found = feather.read_table(rewound(file), use_threads=False)
        found.validate(full=True)
        # pandas saves an index that has no name as such a column.
        kept = [
            k for k, name in enumerate(found.column_names) if not name.startswith("__index_level_")
        ]
        columns = [(found.column_names[k], found.column(k)) for k in kept]
    if nested := [name for name, cells in columns if cells.type.num_fields]:
        warn(f"left out {listing(nested)}: each cell holds several values", DataWarning)
    return of_columns([(name, cells) for name, cells in columns if name not in nested], options)
