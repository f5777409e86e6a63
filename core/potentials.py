"""Rewriting any log-potential tables in the indicator basis."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from grise.core.arrays import Floats, centred, finite_array
from grise.core.errors import InputError
from grise.core.families import check_size
from grise.core.variables import Scope, Variables

_ROUNDING = 1e-14  # relative to a table's largest entry


def zero_sum_tables(variables: Variables, tables: Any) -> tuple[dict[Scope, Floats], float]:
    """Zero-sum tables and a constant, which add up to the same energy as `tables`.

    A table splits, as in an analysis of variance, into one part for each subset of its scope.
    """
    if not isinstance(tables, Mapping):
        raise InputError("tables must be a {scope: table of log-potentials}")
    parts: dict[Scope, Floats] = {}
    noise: dict[Scope, float] = {}
    constant = 0.0
    for scope, given in tables.items():
        columns = variables.columns(scope)
        name = f"the table of {variables.scope(columns)}"
        table, shape = finite_array(name, given), variables.shape(columns)
        if table.shape != shape:
            raise InputError(f"{name} has shape {table.shape}, but its alphabets make {shape}")
        check_size(int(np.prod(np.add(shape, 1), dtype=object)), len(shape))
        table, columns = table.transpose(np.argsort(columns)), tuple(sorted(columns))
        constant += float(table.mean())
        for order in range(1, table.ndim + 1):
            for axes in combinations(range(table.ndim), order):
                mean = table.mean(axis=tuple(set(range(table.ndim)) - set(axes)))
                subset = variables.scope(columns[axis] for axis in axes)
                parts[subset] = parts.get(subset, 0.0) + centred(mean, range(order))
                noise[subset] = noise.get(subset, 0.0) + _ROUNDING * np.abs(table).max()
    # A part that is only rounding error would enter the structure as a clique.
    return {s: part for s, part in parts.items() if np.abs(part).max() > noise[s]}, constant
