"""Finding the samples among the named arrays and frames of a numpy, MATLAB or R file."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from grise.data.columns import as_column
from grise.data.containers import dense
from grise.io.grid import MAX_TEXTS, Grid, check_shape, too_varied
from grise.io.headers import of_grid
from grise.io.options import Options
from grise.io.table import Table, of_columns
from grise.utils.errors import DataWarning, InputError, listing, warn

log = logging.getLogger("grise")

Columns = dict[str, Any]  # a table with names


def among(objects: Mapping[str, Any], options: Options) -> Table:
    """The table among some objects, each of which is an array or `Columns`.

    That is the one that `sheet` names; or else the only table, or the vectors of one length.
    """
    if options.sheet is not None and options.sheet not in objects:
        raise InputError(f"it has no object {options.sheet!r}, only {listing(objects, 12)}")
    arrays = {name: dense(x) for name, x in objects.items() if not isinstance(x, dict)}
    vectors = {name: x.ravel() for name, x in arrays.items() if x.size > 1 and x.size in x.shape}
    tables = [
        name
        for name in objects
        if name not in arrays or (name not in vectors and arrays[name].size > 1)
    ]
    if (
        not tables
        and len({len(x) for x in vectors.values()}) == 1 < len(vectors)
        and not options.sheet
    ):
        return of_columns(vectors.items(), options)
    if not (chosen := [options.sheet] if options.sheet else tables or list(objects)):
        raise InputError("it holds no table")
    if len(chosen) > 1:
        raise InputError(f"it holds {listing(chosen, 12)}: say which has the samples, with --sheet")
    if len(objects) > 1 and not options.sheet:
        log.info("read %r, of %s", chosen[0], listing(objects, 12))
    if chosen[0] not in arrays:
        return of_columns(objects[chosen[0]].items(), options)
    values = arrays[chosen[0]]
    width = values.shape[0 if options.transpose else -1] if values.ndim else 0
    names = [
        x.tolist()
        for x in vectors.values()
        if x.dtype.kind == "U" and len(set(x)) == len(x) == width
    ]
    table = of_array(values, options, names[0] if len(names) == 1 else ())
    beside = {
        name: x for name, x in vectors.items() if name != chosen[0] and len(x) == table.height
    }
    if unused := [
        name
        for name, x in beside.items()
        if name not in options.weights and x.tolist() not in names
    ]:
        warn(
            f"only {chosen[0]!r} is read, and not {listing(unused)}. If one weighs the rows, pass "
            "--weights",
            DataWarning,
        )
    used = [(name, as_column(name, x)) for name, x in beside.items() if name in options.weights]
    more = dict(enumerate(used, max(table.columns) + 1))
    return table._replace(columns=table.columns | more, grid=None) if more else table


def of_array(values: Any, options: Options, names: Sequence[str] = ()) -> Table:
    """The table in a matrix or a structured array. `names` are those of the variables."""
    if values.dtype.names and values.ndim == 1:
        return of_columns(((name, values[name]) for name in values.dtype.names), options)
    if values.ndim != 2 or not values.size:
        raise InputError(f"samples must be 2-D, one row a sample, not of shape {values.shape}")
    if values.dtype.kind not in "biufUS":
        raise InputError(f"each cell must be one number or one text, not {values.dtype}")
    turned, options = options.transpose, replace(options, transpose=False)
    values = values.T if turned else values
    check_shape(*values.shape)
    options.check_columns(values.shape[1])
    if names:
        return of_columns(zip(names, values.T, strict=True), options)
    numbers: dict[str, int] = defaultdict(count().__next__)
    found = []
    for place, column in enumerate(values.T):
        letters, picks = np.unique(column, return_inverse=True)
        if len(numbers) + len(letters) > MAX_TEXTS:
            raise too_varied(place)
        try:
            own = np.array([numbers[text] for text in letters.astype(str).tolist()])
        except (ValueError, SystemError):
            raise InputError(f"column {place + 1} is not valid text") from None
        found.append(own.astype(np.min_scalar_type(len(numbers)))[picks])
    grid = Grid(list(numbers), np.array(found).T, np.arange(1, len(values) + 1), {})
    return of_grid(grid, options, None if values.dtype.kind in "US" else False)
