"""R's .rds and .rda files: a data frame, a matrix or a table of counts, also inside a list.

rdata parses the file. Its converter is not used, because that loses repeated names and the shape
of a matrix of texts, and fails on objects that are no part of the table.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from grise.data.columns import Column, as_column
from grise.io.options import Options
from grise.io.readers.libraries import needed, parsing
from grise.io.readers.objects import Frame, among
from grise.io.tables.table import Table
from grise.utils.disk import Stream
from grise.utils.errors import InputError

_SECONDS = {"Date": 86_400, "POSIXct": 1}  # in the unit of each class of times


class _Object(NamedTuple):
    """An R object: a flat array or a list of objects, and its attributes."""

    values: Any
    attributes: dict[str, "_Object"]

    def attribute(self, name: str) -> list[Any]:
        found = self.attributes.get(name)
        return [] if found is None or found.values is None else list(found.values)


def recognises(head: bytes, _: Stream) -> bool:
    return bool(re.match(rb"RD[AX][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n", head))


def read(file: Stream, options: Options) -> Table:
    rdata, content = needed("rdata", "an R file", "r"), file.read()
    with parsing("an R file", ". Save the data frame alone, with saveRDS"):
        several = content.startswith(b"RD")
        top = rdata.parser.parse_data(content, extension=".rda" if several else ".rds").object
        named = _pairs(top, rdata) if several else {"": _object(top, rdata)}
        objects = dict(found for name, own in named.items() for found in _tables(name, own))
    return among(objects, options)


def _object(node: Any, rdata: Any) -> _Object:
    kind = node.info.type.name
    if kind in ("REF", "SYM"):
        return _object(node.referenced_object or node.value, rdata)
    if kind == "CHAR":
        return _Object(rdata.conversion.convert_char(node, default_encoding="utf-8"), {})
    if kind == "STR":
        values: Any = np.array([_object(each, rdata).values for each in node.value], object)
    elif kind == "VEC":
        values = [_object(each, rdata) for each in node.value]
    elif kind in ("LGL", "INT", "REAL"):
        masked = np.ma.is_masked(node.value)
        values = np.array(node.value.tolist(), object) if masked else np.asarray(node.value)
    else:
        return _Object(None, {})
    return _Object(values, _pairs(node.attributes, rdata))


def _pairs(node: Any, rdata: Any) -> dict[str, _Object]:
    """R's linked list of names and objects."""
    found = {}
    while node is not None and node.info.type.name == "LIST":
        found[_object(node.tag, rdata).values] = _object(node.value[0], rdata)
        node = node.value[1]
    return found


def _tables(name: str, found: _Object) -> Iterator[tuple[str, Any]]:
    """The frames and arrays in an object, by their names in R, such as study$data."""
    classes, shape = found.attribute("class"), found.attribute("dim")
    if "ftable" in classes:
        raise InputError("it holds a flat table: save as.table() of that")
    if "data.frame" in classes:
        yield name or "object", _frame(_columns("", found))
    elif isinstance(found.values, list):
        keys = found.attribute("names") or range(1, 1 + len(found.values))
        for key, own in zip(keys, found.values, strict=True):
            yield from _tables(f"{name}${key}" if name else str(key), own)
    elif "table" in classes or len(shape) > 2 <= len(found.attribute("dimnames")):
        yield name or "object", _counts(found)
    elif len(shape) == 2 and _dimnames(found, 1):
        yield name or "object", _frame(_columns("", found))
    elif found.values is not None:
        cells = found.values if shape else _cells(found)
        cells = np.array(cells.letters, object)[cells.picks] if isinstance(cells, Column) else cells
        if cells.dtype == object:
            cells = np.array(["" if cell is None else str(cell) for cell in cells])
        yield name or "object", cells.reshape(shape or -1, order="F")


def _frame(columns: Iterator[tuple[str, Any]]) -> Frame:
    found = list(columns)
    return Frame(found, {name for name, cells in found if isinstance(cells, Column)})


def _dimnames(found: _Object, axis: int) -> list[Any]:
    names = found.attribute("dimnames")
    return [] if not names or names[axis].values is None else list(names[axis].values)


def _columns(name: str, found: _Object) -> Iterator[tuple[str, Any]]:
    """The columns in a frame or a matrix. Inside a frame, they are named as R prints them."""
    shape = found.attribute("dim")
    if "data.frame" in found.attribute("class"):
        for key, own in zip(found.attribute("names"), found.values, strict=True):
            yield from _columns(f"{name}.{key}" if name else key or "", own)
    elif not isinstance(found.values, np.ndarray):
        rows = len(found.values or ())
        yield name, [None] * rows  # each cell holds several values, so the column is left out
    elif len(shape) == 2 and (shape[1] > 1 or not name):
        keys = _dimnames(found, 1) or range(1, 1 + shape[1])
        for key, cells in zip(keys, found.values.reshape(shape[::-1]), strict=True):
            yield f"{name}.{key}" if name else str(key), cells
    else:
        yield name, _cells(found)


def _cells(found: _Object) -> Any:
    """A vector's cells. A factor's are a `Column` of its labels."""
    classes, values = found.attribute("class"), found.values
    if "factor" in classes:
        levels, codes = found.attribute("levels"), as_column("", values)
        letters = [
            None if code is None else levels[int(code) - 1] or None for code in codes.letters
        ]
        scale = list(filter(None, levels)) if "ordered" in classes else None
        return Column(letters, codes.picks, scale, scale)
    for kind in _SECONDS.keys() & classes:
        times = (values.astype(float) * _SECONDS[kind]).astype("datetime64[s]")
        return np.where(np.isnat(times), "", times.astype(str))
    if "haven_labelled" in classes and not any(isinstance(value, str) for value in values):
        values = values.astype(float)  # from SPSS or Stata, with their declared missing values
        low, high = found.attribute("na_range") or (np.inf, np.inf)
        missing = np.isin(values, found.attribute("na_values")) | (low <= values) & (values <= high)
        return np.where(missing, np.nan, values)
    return values


def _counts(found: _Object) -> Frame:
    """A table of counts, with a row for each cell, as R's as.data.frame gives it."""
    shape = found.attribute("dim")
    names = found.attributes["dimnames"].attribute("names") or [""] * len(shape)
    places = np.unravel_index(np.arange(len(found.values)), shape, order="F")
    columns = [
        (name or f"Var{axis + 1}", Column(_dimnames(found, axis), places[axis]))
        for axis, name in enumerate(names)
    ]
    return Frame([*columns, ("Freq", found.values)], {name for name, _ in columns}, "Freq")
