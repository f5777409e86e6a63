"""Parquet, and Arrow's own files and streams, which include Feather."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from grise.data.columns import Column
from grise.io.options import Options
from grise.io.readers.libraries import needed, parsing
from grise.io.tables.grid import check_shape
from grise.io.tables.table import Table, of_columns
from grise.utils import memory
from grise.utils.disk import Stream, rewound
from grise.utils.errors import DataWarning, warn

_KIND, _STREAM = "a Parquet or Arrow file", b"\xff\xff\xff\xff"


def recognises(head: bytes, _: Stream) -> bool:
    return head.startswith((b"PAR1\x15", b"ARROW1\0", b"FEA1\0", _STREAM))


def read(file: Stream, options: Options) -> Table:
    parquet, feather, ipc = (
        needed(f"pyarrow.{n}", _KIND, "parquet") for n in ("parquet", "feather", "ipc")
    )
    start = file.read(4)
    with parsing(_KIND), _plain_intervals():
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
    columns = []
    for field, cells in zip(found.schema, found.columns, strict=True):
        if field.type.num_fields:
            warn(f"left out {field.name!r}: each cell holds several values", DataWarning)
        elif not field.name.startswith("__index_level_"):  # pandas' index, if that has no name
            columns.append((field.name, _intervals(field, cells) or cells))
    return of_columns(columns, options)


def _intervals(field: Any, cells: Any) -> Column | None:
    """A column from pandas.cut, whose categories are saved as pairs of ends."""
    ends = getattr(field.type, "value_type", None)
    if ends is None or [ends.field(k).name for k in range(ends.num_fields)] != ["left", "right"]:
        return None
    about = (field.metadata or {}).get(b"ARROW:extension:metadata", b"")
    form = "[{left}, {right})" if b'"left"' in about else "({left}, {right}]"
    cells = cells.combine_chunks()
    letters = [form.format(**pair) for pair in cells.dictionary.to_pylist()]
    picks = cells.indices.cast("int64").fill_null(len(letters)).to_numpy()
    return Column([*letters, None], picks, letters, letters)


@contextmanager
def _plain_intervals() -> Iterator[None]:
    """Set pandas' type of intervals aside, if it is loaded. It cannot read its own categories."""
    pyarrow = needed("pyarrow", _KIND, "parquet")

    types = sys.modules.get("pandas.core.arrays.arrow.extension_types")
    if types:
        pyarrow.unregister_extension_type("pandas.interval")
    try:
        yield
    finally:
        if types:
            pyarrow.register_extension_type(types.ArrowIntervalType(pyarrow.int64(), "left"))
