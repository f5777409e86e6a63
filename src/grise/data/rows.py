"""The `rows` argument of a model's methods: a table, or a single row."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from grise.data.containers import is_frame
from grise.data.samples import Samples, aligned, own_name
from grise.data.variables import Columns, Variables, is_collection


def as_rows(variables: Variables, rows: Any, hidden: str | None = None) -> tuple[Samples, Columns]:
    """The rows as Samples, and the shape of a result with one entry a row: () for a single row."""
    if hasattr(rows, "to_dict") and not is_frame(rows):
        rows = rows.to_dict()  # one row of a DataFrame
    if isinstance(rows, Mapping) and not any(map(is_collection, rows.values())):
        given = {variables.column(own_name(name, variables)): cell for name, cell in rows.items()}
        rows = [given.get(column) for column in range(len(variables))]
    alone = False
    if isinstance(rows, list | tuple | np.ndarray) and len(rows):
        alone = not is_collection(rows[0])
        rows = [rows] if alone else rows
        if not isinstance(rows[0], Mapping):
            rows = Samples(rows, names=variables.names, alphabets=variables)
    data = aligned(rows, variables, hidden)
    return data, () if alone else (len(data),)
