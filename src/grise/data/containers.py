"""Tables in memory, split into columns. Other libraries' types are known by what they offer."""

import os
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from grise.data.variables import check_names, is_collection
from grise.utils import memory
from grise.utils.errors import InputError, counted

OCCURRENCES = "num_occurrences"  # the counts of a dimod sample set


def is_frame(data: Any) -> bool:
    """Whether this is a table with named columns: of pandas, polars, Arrow, xarray or dimod."""
    labelled = hasattr(data, "dims") and hasattr(data, "coords")
    return (
        hasattr(data, "columns") or hasattr(data, "column_names") or labelled or is_sample_set(data)
    )


def index_of(data: Any) -> dict[str, Any]:
    """The levels of a pandas index that have names or are dates. Dates become seconds."""
    index, found = getattr(data, "index", None), {}
    for place, name in enumerate(getattr(index, "names", ())):
        level = index.get_level_values(place)  # type: ignore[union-attr]
        if level.dtype.kind == "M":
            seconds = np.asarray(level.as_unit("ms").asi8) / 1000
            found["timestamp"] = np.where(level.isna(), np.nan, seconds)
        elif name is not None:
            found[str(name)] = np.asarray(level)
    return found


def is_sample_set(data: Any) -> bool:
    return hasattr(data, "vartype") and hasattr(data, "record")


def dense(array: Any) -> Any:
    """An array as it is, or a sparse one in full."""
    if not hasattr(array, "tocoo"):
        return np.asanyarray(array)
    size = int(np.prod(array.shape, dtype=object)) * (array.dtype.itemsize + 10)
    memory.require(size, "this sparse matrix, in full,", "Use fewer rows or columns")
    return array.toarray(order="F")


def split(data: Any) -> tuple[Any, list[Any]]:
    """Split a table into its column names (None if it has none) and its columns."""
    if isinstance(data, str | os.PathLike):
        raise InputError(f"to read the file {os.fspath(data)!r}, call grise.read_samples")
    if hasattr(data, "data_vars") and len({data[name].dims for name in data}) > 1:
        raise InputError("the variables of this Dataset must all lie along one dimension")
    if isinstance(data, Mapping):
        columns = list(data.values())
        if columns and all(isinstance(column, Mapping) for column in columns):  # {row: letter}
            keys = list(dict.fromkeys(key for column in columns for key in column))
            columns = [[column.get(key) for key in keys] for column in columns]
        return [str(name) for name in data], columns
    if hasattr(data, "collect_schema") and not hasattr(data, "shape"):
        raise InputError("this is a lazy frame: call its collect() first")
    if is_sample_set(data):
        return list(map(str, data.variables)), list(data.record.sample.T)
    if hasattr(data, "column_names") and hasattr(data, "column"):  # Arrow
        return data.column_names, list(map(data.column, range(len(data.column_names))))
    if hasattr(data, "coords") and len(getattr(data, "dims", ())) == 2:  # xarray
        labels = data.coords[data.dims[1]].values.tolist()
        return _names(labels), list(data.values.T)
    if hasattr(data, "columns"):  # a DataFrame
        return _names(list(data.columns)), [data[name] for name in data.columns]
    if hasattr(data, "__array__") or hasattr(data, "tocoo"):
        data = dense(data)
        if data.dtype.names:
            return data.dtype.names, [data[name] for name in data.dtype.names]
        if data.ndim == 2:
            return None, list((data.A if isinstance(data, np.matrix) else data).T)
        if not data.ndim or (data.size and not is_collection(data.flat[0])):
            raise InputError(f"samples must be 2-D, one row a sample, not of shape {data.shape}")
    rows = list(data) if is_collection(data) else [data]
    if not all(map(is_collection, rows)):
        raise InputError("samples must be 2-D: an array, a list of rows or a DataFrame")
    if rows and all(isinstance(row, Mapping) for row in rows):
        names = list(dict.fromkeys(name for row in rows for name in row))
        return split({name: [row.get(name) for row in rows] for name in names})
    if any(isinstance(row, Mapping | Set) for row in rows):
        raise InputError("the rows must all be lists of letters, or all be {name: letter}")
    rows = [list(row) for row in rows]
    for number, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"ragged rows: row {number} has {counted(len(row), 'cell')} and row 0 has "
                f"{len(rows[0])}"
            )
    return None, list(zip(*rows, strict=True))


def _names(labels: list[Any]) -> list[str] | None:
    """The labels as names, or None if they only number the columns."""
    if labels == list(range(len(labels))):
        return None
    names = list(map(str, labels))
    check_names(names)
    return names
