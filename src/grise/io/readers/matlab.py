"""MATLAB's .mat files: a matrix, a vector for each variable, or a struct of either."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from grise.io.options import Options
from grise.io.readers.libraries import needed, parsing
from grise.io.readers.objects import Frame, among
from grise.io.tables.table import Table
from grise.utils.disk import Stream
from grise.utils.errors import InputError


def recognises(head: bytes, _: Stream) -> bool:
    return head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")


def read(file: Any, options: Options) -> Table:
    from scipy.io import loadmat

    newest = file.read(10) == b"MATLAB 7.3"
    h5py: Any = needed("h5py", "a MATLAB 7.3 file", "matlab") if newest else None
    with parsing("a MATLAB file"):
        found = _of_hdf5(h5py.File(file)) if newest else loadmat(file, simplify_cells=True)
        objects = dict(_arrays({k: v for k, v in found.items() if not k.startswith("__")}))
    if not objects:
        raise InputError(
            "it holds no plain array. MATLAB's tables and other objects can be read only by "
            "MATLAB: use writetable there"
        )
    return among(objects, options)


def _of_hdf5(item: Any) -> Any:
    """A value in version 7.3, as `loadmat` gives one of earlier versions. Arrays lie transposed."""
    kind = item.attrs.get("MATLAB_class")
    if "MATLAB_object_decode" in item.attrs:
        return None
    if "MATLAB_empty" in item.attrs:
        return np.zeros(0)
    if "MATLAB_sparse" in item.attrs:
        from scipy import sparse

        shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
        parts: Any = [np.ravel(item[key]) if key in item else [] for key in ("data", "ir", "jc")]
        matrix = sparse.csc_array(tuple(parts), shape)
        matrix.check_format()  # scipy would trust the indices of a damaged file
        return matrix
    if hasattr(item, "items"):
        return {name: _of_hdf5(own) for name, own in item.items() if not name.startswith("#")}
    values = item[()].T
    if kind in (b"char", "char"):
        values = np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in values])
    elif values.dtype == object:  # a cell array, whose cells are stored elsewhere in the file
        values = np.frompyfunc(lambda place: _of_hdf5(item.file[place]), 1, 1)(values)
    return np.squeeze(values)[()]


def _arrays(found: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The arrays by name, also from inside a lone struct. A struct of vectors stays one table."""
    for name, value in found.items():
        if isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
            value = {key: [row[key] for row in value] for key in value[0]}
        if isinstance(value, dict):
            inside = dict(_arrays(value))
            shapes = {getattr(x, "shape", ()) for x in inside.values()}
            if [len(shape) for shape in shapes] == [1]:
                yield name, Frame(list(inside.items()))
            else:
                yield from (
                    (key if len(found) == 1 else f"{name}.{key}", x) for key, x in inside.items()
                )
        elif hasattr(value, "tocoo"):
            yield name, value
        elif value is not None and type(value).__name__ != "MatlabOpaque":
            yield name, _plain(np.squeeze(np.array(value, object if type(value) is list else None)))


def _plain(values: Any) -> Any:
    """An array of numbers, or else of texts, in which an empty cell is the empty text."""
    if values.dtype.kind not in "OU":
        return values
    texts = [str(cell).strip() if np.size(cell) and cell == cell else "" for cell in values.flat]
    return np.array(texts, str).reshape(values.shape)
