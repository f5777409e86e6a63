"""R's .rds and .rda files: a data frame, a matrix, or a table of counts."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from grise.io.options import Options
from grise.io.readers.libraries import needed, parsing
from grise.io.readers.objects import among
from grise.io.table import Table
from grise.utils.disk import Stream


def recognises(head: bytes, _: Stream) -> bool:
    return bool(re.match(rb"RD[AX][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n", head))


def read(file: Stream, options: Options) -> Table:
    rdata, content = needed("rdata", "an R file", "r"), file.read()
    with parsing("an R file", ". Save the data frame alone, with saveRDS"):
        several = content.startswith(b"RD")
        parsed = rdata.parser.parse_data(content, extension=".rda" if several else ".rds")
        classes = {"Date": _dates(86_400), "POSIXct": _dates(1), "haven_labelled": _labelled}
        classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **classes}
        found = rdata.conversion.convert(parsed, default_encoding="utf-8", constructor_dict=classes)
        objects = dict(found) if several or isinstance(found, dict) else {"object": found}
        objects = {
            str(name): own for name, x in objects.items() if (own := _converted(x)) is not None
        }
    return among(objects, options)


def _dates(seconds: int) -> Callable[[Any, Any], Any]:
    """A converter to text of times that are counted from 1970, in units of so many seconds."""

    def convert(values: Any, _: Any) -> Any:
        times = (np.ma.filled(values.astype(float), np.nan) * seconds).astype("datetime64[s]")
        return np.where(np.isnat(times), "", times.astype(str))

    return convert


def _labelled(values: Any, attributes: Any) -> Any:
    """A column from SPSS or Stata, without its declared missing values."""
    if values.dtype.kind not in "iuf":
        return values
    values = np.ma.filled(values.astype(float), np.nan)
    low, high = attributes.get("na_range", (np.inf, np.inf))
    missing = np.isin(values, attributes.get("na_values", ())) | (
        (low <= values) & (values <= high)
    )
    return np.where(missing, np.nan, values)


def _converted(value: Any) -> Any:
    """A frame's columns, or an array; None for any other object."""
    if hasattr(value, "columns"):
        return {str(name): cells for name, cells in value.items()}
    if hasattr(value, "dims"):  # an array with dimnames
        if not any(str(name).startswith("dim_") for name in value.dims):  # as table() makes them
            return _converted(value.to_dataframe("Freq").reset_index())
        if value.ndim == 2 and value.dims[1] in value.coords:
            return dict(zip(map(str, value[value.dims[1]].values), value.values.T, strict=True))
        value = value.values
    if np.ma.is_masked(value) and value.dtype.kind in "biuf":
        return value.astype(float).filled(np.nan)
    return (
        np.asarray(value) if isinstance(value, np.ndarray) or hasattr(value, "categories") else None
    )
