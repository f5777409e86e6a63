"""numpy's .npy and .npz files, and scipy's sparse matrices."""

import math
import zipfile
from typing import Any

import numpy as np

from grise.io.options import Options
from grise.io.readers.libraries import parsing
from grise.io.readers.objects import among
from grise.io.tables.table import Table
from grise.utils import disk
from grise.utils.disk import Stream
from grise.utils.errors import InputError

_NPY = b"\x93NUMPY"


def recognises(head: bytes, file: Stream) -> bool:
    names = zipfile.ZipFile(file).namelist() if head.startswith(disk.ZIP) else []
    return head.startswith(_NPY) or disk.is_npz(names)


def read(file: Stream, options: Options) -> Table:
    with parsing("a numpy file"):
        if file.read(len(_NPY)) == _NPY:
            objects = {"array": _array(disk.rewound(file))}
        else:
            archive = zipfile.ZipFile(file)
            objects = {name[:-4]: _array(archive.open(name)) for name in archive.namelist()}
        if objects.keys() >= {"format", "shape", "data"}:
            from scipy import sparse

            objects = {"matrix": sparse.coo_array(sparse.load_npz(disk.rewound(file)))}
    return among(objects, options)


def _array(file: Stream) -> Any:
    """An array. Unlike `np.load`, this takes no more memory than the file has bytes."""
    old = np.lib.format.read_magic(file) == (1, 0)
    read_header = (
        np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    )
    shape, fortran, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(
            "it holds Python objects, which only running code could read: save it as CSV"
        )
    values = np.frombuffer(file.read(), dtype, math.prod(shape))
    return values.reshape(shape, order="F" if fortran else "C")
