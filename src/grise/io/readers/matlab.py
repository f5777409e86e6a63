"""MATLAB's .mat files: a matrix, a vector for each variable, or a struct of either."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from grise.io.options import Options
from grise.io.readers.libraries import needed, parsing
from grise.io.readers.objects import among
from grise.io.table import Table
from grise.utils.disk import Stream
from grise.utils.errors import InputError


def recognises(head: bytes, _: Stream) -> bool:
    return head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")


def read(file: Any, options: Options) -> Table:
    from scipy.io import loadmat

    newest = file.read(10) == b"MATLAB 7.3"
    h5py: Any = needed("h5py", "a MATLAB 7.3 file", "matlab") if newest else None
    with parsing("a MATLAB file"):
        found = _numeric(h5py.File(file)) if newest else loadmat(file, simplify_cells=True)
        objects = dict(_arrays({k: v for k, v in found.items() if not k.startswith("__")}))
    if not objects:
        raise InputError(
            "it holds no plain array. MATLAB's tables and other objects can be read only by "
            "MATLAB: use writetable there"
        )
    return among(objects, options)


def _numeric(group: Any) -> dict[str, Any]:
    """The arrays of numbers in an HDF5 group, which are stored transposed."""
    return {
        name: _numeric(item) if hasattr(item, "items") else np.squeeze(item[()].T)
        for name, item in group.items()
        if not name.startswith("#")
        and "MATLAB_sparse" not in item.attrs
        and "MATLAB_object_decode" not in item.attrs
        and item.attrs.get("MATLAB_class") not in (b"char", b"cell")
    }


def _arrays(found: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The arrays by name, also from inside a lone struct. A struct of vectors stays one table."""
    for name, value in found.items():
        if isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
            value = {key: [row[key] for row in value] for key in value[0]}
        if isinstance(value, dict):
            inside = dict(_arrays(value))
            if len({np.shape(x) for x in inside.values()}) == 1 and all(
                np.ndim(x) == 1 for x in inside.values()
            ):
                yield name, inside
            else:
                yield from (
                    (key if len(found) == 1 else f"{name}.{key}", x) for key, x in inside.items()
                )
        elif hasattr(value, "tocoo"):
            yield name, value
        elif type(value).__name__ != "MatlabOpaque":
            yield (
                name,
                _plain(np.array(value, object) if isinstance(value, list) else np.asarray(value)),
            )


def _plain(values: Any) -> Any:
    """An array of numbers, or else of texts, in which an empty cell is the empty text."""
    if values.dtype.kind not in "OU":
        return values
    texts = [str(cell).strip() if np.size(cell) and cell == cell else "" for cell in values.flat]
    return np.array(texts, str).reshape(values.shape)
