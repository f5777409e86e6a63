"""Each basis, centred on a node and rewritten in effect columns.

A variable with letters 0..q-1 has q-1 effect columns, [letter = a] - [letter = 0] for a >= 1; a
spin is its own effect column. A table that sums to zero along an axis is a combination of that
axis's effect columns, and its entries from 1 on are the coefficients. So every basis becomes
products of small integers, and the same code for a pass over the data serves every basis.
The smooth basis has far fewer contrasts than letters, so those are its effect columns.
"""

from collections.abc import Sequence
from functools import singledispatch
from math import prod
from typing import Protocol

import numpy as np

from grise.model.basis.families import Family, Indicators, Monomials
from grise.model.basis.smooth import Smooth, shapes_of
from grise.utils.arrays import Floats, Ints, kronecker


class Rewriting(Protocol):
    """A linear map from the parameters of some scopes of one shape to their coefficients."""

    constant: bool  # whether each axis but the node's has a constant column before its effects

    def forward(self, theta: Floats) -> Floats:
        """(scopes, factors) -> (scopes, coefficients)."""

    def backward(self, coefficients: Floats) -> Floats:
        """The transpose of `forward`."""


class AlongAxes:
    """A rewriting that applies one matrix along each axis, the same for every scope."""

    constant = False

    def __init__(self, matrices: Sequence[Floats]) -> None:
        small = prod(len(matrix) for matrix in matrices) <= 256  # one Kronecker product is faster
        self.matrices = [kronecker(matrices)] if small else matrices

    def forward(self, theta: Floats) -> Floats:
        return _along(theta, self.matrices)

    def backward(self, coefficients: Floats) -> Floats:
        return _along(coefficients, [matrix.T for matrix in self.matrices])


class Tables:
    """A rewriting with a separate matrix for each scope."""

    constant = True

    def __init__(self, matrices: Floats) -> None:
        self.matrices = matrices  # (scopes, factors, coefficients)

    def forward(self, theta: Floats) -> Floats:
        return np.asarray(np.einsum("sk,skc->sc", theta, self.matrices))

    def backward(self, coefficients: Floats) -> Floats:
        return np.asarray(np.einsum("sc,skc->sk", coefficients, self.matrices))


def centring(letters: int) -> Floats:
    """The matrix that subtracts the mean over an alphabet. Its rows are the centred indicators."""
    return np.eye(letters) - 1 / letters


@singledispatch
def rewrite(family: Family, scopes: Ints, axis: int) -> Rewriting:
    """The rewriting for `scopes`, an array (scopes, order) of one shape, with the node at `axis`.

    This general version works for any basis, from its tables.
    """
    tables = np.stack([family.functions(tuple(scope)) for scope in scopes.tolist()])
    count, factors, *shape = tables.shape
    matrices = [centring(q)[:, 1:] for q in shape]
    for other in set(range(len(shape))) - {axis}:
        # Only the node's axis is centred. Each other axis keeps its mean, as a constant column.
        matrices[other] = np.insert(matrices[other], 0, 1 / shape[other], axis=1)
    coefficients = _along(tables.reshape(count * factors, -1), matrices)
    return Tables(coefficients.reshape(count, factors, coefficients.shape[1]))


@rewrite.register
def _(family: Monomials, scopes: Ints, axis: int) -> Rewriting:
    return AlongAxes([np.ones((1, q - 1)) for q in family.variables.shape(scopes[0])])


@rewrite.register
def _(family: Indicators, scopes: Ints, axis: int) -> Rewriting:
    return AlongAxes([centring(q)[:, 1:] for q in family.variables.shape(scopes[0])])


@rewrite.register
def _(family: Smooth, scopes: Ints, axis: int) -> Rewriting:
    return AlongAxes([np.eye(count) for count in family.shape(tuple(scopes[0].tolist()))])


def effects_of(family: Family, column: int) -> Floats:
    """(letters, effects): the value of each of a variable's effect columns at each letter."""
    if isinstance(family, Smooth):
        return family.axes((column,))[0].T
    return effect_columns(int(family.variables.sizes[column]))


def effect_counts(family: Family) -> Ints:
    """(variables,): how many effect columns each has."""
    return shapes_of(family, np.arange(len(family.variables))[:, None])[:, 0]


def restoring(family: Family, scopes: Ints) -> AlongAxes:
    """For monomials and indicators: the map whose `backward` undoes `rewrite`'s `forward`."""
    shape = family.variables.shape(scopes[0])
    if family.zero_sum:
        return AlongAxes([effect_columns(q) for q in shape])
    return AlongAxes([np.ones((1, q - 1)) for q in shape])


def effect_columns(letters: int) -> Floats:
    """(letters, effects): the value of each effect column at each letter."""
    return np.vstack([-np.ones(letters - 1), np.eye(letters - 1)])


def _along(flat: Floats, matrices: Sequence[Floats]) -> Floats:
    """Multiply each flattened table by one matrix along each axis."""
    if len(matrices) == 1:
        return flat @ matrices[0]
    tables = flat.reshape(len(flat), *(len(matrix) for matrix in matrices))
    for matrix in matrices:
        tables = np.tensordot(tables, matrix, axes=(1, 0))  # the new axis goes last
    return tables.reshape(len(flat), prod(tables.shape[1:]))
