"""Sets that give each scope's table a shape.

A scope's table is the sum of theta_k f_k over its factors: for indicators, the parameters as such.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from grise.core.basis.families import Family
from grise.core.basis.theta import Theta
from grise.core.data.variables import Alphabet, Scope
from grise.core.problem.sets import ConstraintSet, Orders, Scopes, per_node
from grise.core.utils.arrays import Floats, block_diagonal, centred, kronecker
from grise.core.utils.errors import InputError


def zero_sum(scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """Each table sums to zero along each axis. The indicator family has this already."""

    def basis(_: Scope, alphabets: list[Alphabet]) -> Floats:
        return kronecker([np.eye(len(a)) - 1 / len(a) for a in alphabets])

    return _in_span(basis).on(scopes, orders)


def potts(scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """Each table is a multiple of the centred identity: it asks only whether letters are equal."""

    def basis(scope: Scope, alphabets: list[Alphabet]) -> Floats:
        if len(set(map(len, alphabets))) > 1:
            raise InputError(f"potts needs alphabets of one size, and those of {scope} differ")
        by_label = len(set(map(frozenset, alphabets))) == 1  # else by place in the alphabet
        identity = np.zeros([len(alphabet) for alphabet in alphabets])
        for place, letter in enumerate(alphabets[0]):
            identity[tuple(a.index(letter) if by_label else place for a in alphabets)] = 1
        return centred(identity, range(identity.ndim)).reshape(-1, 1)

    return _in_span(basis).on(scopes, orders)


def ordinal(scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """Each table is a multiple of the product of its letters' centred ranks: linear by linear."""

    def basis(_: Scope, alphabets: list[Alphabet]) -> Floats:
        return kronecker([np.linspace(-1, 1, len(a)).reshape(-1, 1) for a in alphabets])

    return _in_span(basis).on(scopes, orders)


def supermodular(scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """Later letters favour later letters: t[a+1, b+1] - t[a+1, b] - t[a, b+1] + t[a, b] >= 0.

    For a pair of spins that is a nonnegative coupling.
    """

    def rules(theta: Any) -> list[Any]:
        found = []
        for scope in theta.scopes:
            table = table_map(theta.family, scope)
            for first, second in combinations(range(len(scope)), 2):
                squares = np.diff(np.diff(table, axis=first), axis=second)
                if squares.size:
                    matrix = squares.reshape(-1, table.shape[-1])
                    found.append(mapped(theta, scope, matrix, "second differences") >= 0)
        return found

    return ConstraintSet(rules).on(scopes, orders)


def table_map(family: Family, scope: Scope) -> Floats:
    """(letters, ..., letters, factors): each entry of a scope's table, in its parameters."""
    if family.zero_sum:
        shape = family.shape(family.variables.columns(scope))
        return np.eye(int(np.prod(shape))).reshape(*shape, -1)
    return np.moveaxis(family.tables(scope), 0, -1)


def mapped(theta: Any, scope: Scope, matrix: Floats, label: str) -> Any:
    """A matrix times a scope's parameters in cvxpy, under a name that reads well."""
    flat = theta[scope].reshape((matrix.shape[1],), order="C")
    return (matrix @ flat).set_label(f"{label} of {theta[scope].label}")


def _in_span(basis: Callable[[Scope, list[Alphabet]], Floats]) -> ConstraintSet:
    """Each table, flattened, is a combination of the columns of its `basis`."""

    def build(theta: Theta) -> ConstraintSet:
        from scipy import linalg

        normals = {}  # for each scope, orthonormal rows that its parameters must be orthogonal to
        for scope in theta.scopes:
            allowed = basis(scope, [theta.family.variables[name] for name in scope])
            table = table_map(theta.family, scope).reshape(len(allowed), -1)
            _, sizes, rows = np.linalg.svd(
                linalg.null_space(allowed.T).T @ table, full_matrices=False
            )
            normals[scope] = rows[sizes > 1e-10]
        away = block_diagonal(rows.T @ rows for rows in normals.values())
        return ConstraintSet(
            lambda theta: [
                mapped(theta, s, rows, "the excess") == 0
                for s, rows in normals.items()
                if len(rows)
            ],
            projection=lambda theta: theta.vector - away @ theta.vector,
        )

    return per_node(build)
