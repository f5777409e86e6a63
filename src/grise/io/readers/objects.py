"""Finding the samples among the named arrays and frames of a numpy, MATLAB or R file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from grise.data.columns import as_column
from grise.data.containers import dense
from grise.io.options import Options
from grise.io.tables.grid import Grid, Texts, check_shape
from grise.io.tables.headers import of_grid
from grise.io.tables.table import Table, of_columns
from grise.utils.errors import DataWarning, InputError, listing, note, warn


class Frame(NamedTuple):
    """Named columns. The rest is as in `Table`."""

    columns: list[tuple[str, Any]]
    labelled: Collection[str] = ()
    weight: str | None = None


def among(objects: Mapping[str, Any], options: Options) -> Table:
    """The table among some objects, each of which is an array or a `Frame`.

    That is the one that `sheet` names; or else the only table, or the vectors of one length.
    """
    if options.sheet is not None and options.sheet not in objects:
        raise InputError(f"it has no object {options.sheet!r}, only {listing(objects, 12)}")
    arrays = {name: dense(x) for name, x in objects.items() if not isinstance(x, Frame)}
    vectors = {name: x.ravel() for name, x in arrays.items() if x.size > 1 and x.size in x.shape}
    small = {name for name, x in arrays.items() if name in vectors or x.size <= 1}
    tables = [name for name in objects if name not in small]
    lengths = {len(vector) for vector in vectors.values()}
    if not (tables or options.sheet) and len(lengths) == 1 and len(vectors) > 1:
        return of_columns(vectors.items(), options)
    chosen = [options.sheet] if options.sheet else tables or list(objects)
    if not chosen:
        raise InputError("it holds no table")
    if len(chosen) > 1:
        raise InputError(f"it holds {listing(chosen, 12)}: say which has the samples, with --sheet")
    (name,) = chosen
    if len(objects) > 1 and not options.sheet:
        note(f"read {name!r}, of {listing(objects, 12)}")
    if name in arrays:
        return _with_vectors(name, arrays[name], vectors, options)
    frame = objects[name]
    return of_columns(frame.columns, options)._replace(labelled=frame.labelled, weight=frame.weight)


def _with_vectors(name: str, values: Any, vectors: Mapping[str, Any], options: Options) -> Table:
    """A matrix, with the vectors beside it that name its columns or weigh its rows."""
    width = values.shape[0 if options.transpose else -1] if values.ndim else 0
    texts = [x.tolist() for x in vectors.values() if x.dtype.kind == "U"]
    names = [own for own in texts if len(set(own)) == len(own) == width]
    table = of_array(values, options, names[0] if len(names) == 1 else ())
    beside = {key: x for key, x in vectors.items() if key != name and len(x) == table.height}
    unused = [k for k, x in beside.items() if k not in options.weights and x.tolist() not in names]
    if unused:
        warn(
            f"only {name!r} is read, and not {listing(unused)}. If one weighs the rows, pass "
            "--weights",
            DataWarning,
        )
    used = [(key, as_column(key, x)) for key, x in beside.items() if key in options.weights]
    return table._replace(columns=table.columns | dict(enumerate(used, max(table.columns) + 1)))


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
    options.check_columns(*values.shape)
    if names:
        return of_columns(zip(names, values.T, strict=True), options)
    texts, found = Texts(), []
    for place, column in enumerate(values.T):
        letters, picks = np.unique(column, return_inverse=True)
        try:
            own = letters.astype(str).tolist()
        except (ValueError, SystemError):
            raise InputError(f"column {place + 1} is not valid text") from None
        found.append(texts.numbered(own)[picks])
    lines, widths = np.arange(1, len(values) + 1), np.full(len(values), values.shape[1])
    grid = Grid(texts.known, np.array(found).T, lines, widths)
    return of_grid(grid, options, None if values.dtype.kind in "US" else False)
