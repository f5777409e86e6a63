"""Tables of log-potentials: from parameters, into the indicator basis, and as a polynomial."""

from collections.abc import Mapping
from itertools import combinations, compress
from typing import Any

import numpy as np

from grise.data.variables import Columns, Scope, Variables
from grise.model.basis.families import check_size
from grise.model.basis.theta import Theta, support
from grise.model.inference.elimination import Potentials
from grise.utils import memory
from grise.utils.arrays import Floats, centred, finite_array
from grise.utils.errors import InputError, one_of

_ROUNDING = 1e-14  # relative to a table's largest entry

# Each matrix maps a function's values at the two letters to its intercept and slope.
CONVENTIONS = {"spin": np.array([[0.5, 0.5], [-0.5, 0.5]]), "01": np.array([[1.0, 0], [-1, 1]])}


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


def sign(table: Floats) -> int | None:
    """The sign of the coefficient of the product of all spins; None unless all axes have size 2."""
    if set(table.shape) != {2}:
        return None
    return 1 if centred(table, range(table.ndim)).flat[-1] >= 0 else -1


def polynomial(variables: Variables, potentials: Potentials, convention: str) -> dict[Scope, float]:
    """The energy's coefficients as a polynomial in spins or in bits, without the constant."""
    wide = [name for name, alphabet in variables.items() if len(alphabet) > 2]
    if wide:
        raise InputError(
            f"a convention needs two letters a variable, and {wide[0]!r} has more: use the tables"
        )
    basis = CONVENTIONS[one_of("convention", convention, CONVENTIONS)]
    terms: dict[Columns, float] = {}
    for columns, table in potentials.items():
        for letters in table.shape:  # each step transforms the first axis, and moves it last
            table = np.tensordot(table, basis if letters == 2 else np.ones((1, 1)), axes=(0, 1))
        for powers in np.argwhere(np.abs(table) > _ROUNDING * np.abs(table).max()):
            scope = tuple(compress(columns, powers))
            if scope:
                terms[scope] = terms.get(scope, 0.0) + float(table[tuple(powers)])
    return {variables.scope(c): terms[c] for c in sorted(terms, key=lambda c: (len(c), c))}


def potentials_of(theta: Theta) -> Potentials:
    """The table of log-potentials of each scope that has a non-zero parameter."""
    family = support(theta)
    entries = np.append(family.variables.sizes, 1).astype(object)[family.members].prod(axis=1)
    memory.require(16 * int(entries.sum()), "this model, as tables,", "Use smaller scopes")
    return {
        columns: family.potential(columns, theta[scope])
        for columns, scope in zip(family.columns, family.scopes, strict=True)
    }
