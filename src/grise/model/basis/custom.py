"""Families whose basis functions the user supplies."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from grise.data.variables import Columns, Variables, is_collection
from grise.model.basis.families import Family, check_size
from grise.model.basis.scopes import packed
from grise.utils.arrays import Floats, centred, finite_array
from grise.utils.errors import DataWarning, InputError, NotFoundError, warn

_ROUNDING = 1e-12


class Custom(Family):
    """A family of arbitrary tables, one or more for each scope."""

    basis = "custom"

    def __init__(self, variables: Variables, tables: Mapping[Columns, Floats]) -> None:
        super().__init__(variables, packed(tables))
        self._tables = tables  # keyed by each scope's columns, in ascending order

    def functions(self, columns: Columns) -> Floats:
        stored = tuple(sorted(columns))
        if stored not in self._tables:
            raise NotFoundError(f"the family has no scope {self.variables.scope(columns)}")
        return self._tables[stored].transpose(0, *(1 + stored.index(c) for c in columns))

    def shape(self, columns: Columns) -> tuple[int, ...]:
        return (len(self.functions(columns)),)


def custom(variables: Mapping[str, Any], basis: Mapping[Any, Any], rescale: bool = False) -> Family:
    """Build a family from your own basis functions f_k (Eq. 1).

    A function need not be centred. But its centred form g must stay within `[-1, 1]`, whichever of
    its variables it is centred on (Eqs. 3 and 4).

    Parameters
    ----------
    variables : dict
        `{name: alphabet}`, such as `data.variables`.
    basis : dict
        `{scope: [function, ...]}`. Each function is a table with one axis for each variable of the
        scope, in the order given, or a Python function of those variables' letters. A single
        function needs no list.
    rescale : bool, default False
        If true, a function that breaks the limit is divided by its largest `|g|`. Its parameter is
        then larger by the same factor.

    Returns
    -------
    Family
        In this family, `theta[scope]` is a vector with one entry for each function of the scope.

    Raises
    ------
    InputError
        If a function breaks the limit and `rescale` is false, has the wrong shape, is not finite or
        raises an exception; or if a scope is given twice.

    Warns
    -----
    DataWarning
        If a function does not depend on some variable of its scope.

    Examples
    --------
    >>> import grise
    >>> variables = {"a": (1, 2, 3), "b": (1, 2)}
    >>> family = grise.custom(variables, {("a", "b"): [lambda a, b: a == b]})
    >>> family.locally_centred(("a", "b"), "b")
    array([[[ 0.5, -0.5],
            [-0.5,  0.5],
            [ 0. ,  0. ]]])
    """
    variables = Variables(variables)
    if not isinstance(basis, Mapping):
        raise InputError("a custom basis must be a {scope: [table or function, ...]}")
    tables = {}
    for scope, functions in basis.items():
        columns = variables.columns(scope)
        stored = tuple(sorted(columns))
        if stored in tables:
            raise InputError(
                f"the scope {variables.scope(stored)} is given twice: put its functions in one list"
            )
        check_size(int(np.prod(variables.shape(columns), dtype=object)), len(columns))
        stack = []
        for number, function in enumerate(_listed(functions, columns, variables)):
            name = f"basis function {number} of {variables.scope(columns)}"
            table = _tabulated(function, columns, variables, name)
            stack.append(_normalised(table, variables.scope(columns), name, rescale))
        tables[stored] = np.stack(stack).transpose(0, *(1 + columns.index(c) for c in stored))
        tables[stored].flags.writeable = False
    return Custom(variables, tables)


def _listed(functions: Any, columns: Columns, variables: Variables) -> list[Any]:
    """A scope's basis functions as a list, even if a single one was given without a list."""
    alone = not is_collection(functions) or hasattr(functions, "iloc")
    listed = [functions] if alone else list(functions)
    if not listed:
        raise InputError(f"the scope {variables.scope(columns)} has no basis function")
    if callable(listed[0]):
        return listed
    first = finite_array(f"basis function 0 of {variables.scope(columns)}", listed[0])
    return [listed] if first.ndim == len(columns) - 1 else listed


def _tabulated(function: Any, columns: Columns, variables: Variables, name: str) -> Floats:
    """A basis function as a finite table, with one axis for each variable of its scope."""
    shape = variables.shape(columns)
    if callable(function):
        values = []
        for letters in product(*(variables[v] for v in variables.scope(columns))):
            try:
                values.append(float(function(*letters)))
            except Exception as error:
                raise InputError(f"{name} failed on the letters {letters}: {error!r}") from error
        function = np.reshape(values, shape)
    table = finite_array(name, function)
    if table.shape != shape:
        raise InputError(f"{name} has shape {table.shape}, but its alphabets make {shape}")
    return table


def _normalised(table: Floats, scope: tuple[str, ...], name: str, rescale: bool) -> Floats:
    """The table, checked against the limit |g| <= 1 (Eq. 4), and rescaled if that is allowed."""
    peaks = [float(np.abs(centred(table, [axis])).max()) for axis in range(table.ndim)]
    for variable, letters, peak in zip(scope, table.shape, peaks, strict=True):
        if letters > 1 and peak <= _ROUNDING * max(peaks):
            warn(
                f"{name} does not depend on {variable!r}, so that node cannot estimate it, and "
                f"SUPRISE's average will be wrong: give it a scope without {variable!r}",
                DataWarning,
            )
    peak = max(peaks)
    if peak <= 1 + _ROUNDING:
        return table
    if rescale:
        return table / peak
    raise InputError(
        f"{name} reaches |g| = {peak:g} when centred on {scope[peaks.index(peak)]!r}, and the "
        f"limit is 1: divide it by {peak:g}, or pass rescale=True"
    )
