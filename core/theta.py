"""Parameters, looked up by scope."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grise.core.arrays import Floats, finite_array
from grise.core.errors import InputError, NotFoundError, counted
from grise.core.families import Family
from grise.core.scopes import find, maximal
from grise.core.variables import Scope


class ByScope(Mapping[Scope, Any]):
    """A vector with one entry a factor, of numbers or of cvxpy expressions, read by scope."""

    def __init__(self, family: Family, vector: Any, node: str | None = None) -> None:
        self.family, self.vector, self.node = family, vector, node

    @property
    def scopes(self) -> list[Scope]:
        """The scopes that have parameters, in the vector's order."""
        return self.family.scopes

    def __getitem__(self, scope: Any) -> Any:
        family = self.family
        columns = family.variables.columns(scope)
        if (row := find(family.members, columns)) is not None:
            numbers = family.arranged(family.starts[row] + np.arange(family.widths[row]), columns)
            return self.vector[numbers if numbers.ndim else int(numbers)]
        names = family.variables.scope(columns)
        if self.node is not None and self.node not in names:
            raise NotFoundError(f"the scope {names} does not hold the node {self.node!r}")
        if self.node is not None and find(family.origin.members, columns) is None:
            raise NotFoundError(f"the family has no scope {names}")
        return self._zero(family.shape(columns))  # removed by SUPRISE, or absent from a model

    def _zero(self, shape: tuple[int, ...]) -> Any:
        return np.zeros(shape)[()]

    def __contains__(self, scope: object) -> bool:
        try:
            return find(self.family.members, self.family.variables.columns(scope)) is not None
        except NotFoundError:
            return False

    def __iter__(self) -> Iterator[Scope]:
        return iter(self.scopes)

    def __len__(self) -> int:
        return len(self.family.members)


class Theta(ByScope):
    """The parameters of a model, or one node's estimate of those that involve it.

    `theta["a", "b"]` is a float for monomials, a table with axes in the order asked for for
    indicators, and a vector with one entry a function for a custom basis. A scope that a model
    lacks, or that SUPRISE removed, reads as zero. `numpy.asarray(theta)` is all of them, in the
    order of `theta.scopes`, with tables in C order.
    """

    vector: Floats

    def __init__(self, family: Family, vector: Floats, node: str | None = None) -> None:
        super().__init__(family, vector.view(), node)
        self.vector.flags.writeable = False

    def __getitem__(self, scope: Any) -> Any:
        value = super().__getitem__(scope)
        return value if value.ndim else float(value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.vector, dtype=dtype, copy=copy is not False)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mapping)
            and set(self) == set(other)
            and all(np.array_equal(self[scope], other[scope]) for scope in self)
        )

    def strength(self, scope: Any) -> float:
        """The ℓ2 norm of a scope's parameters, which `min_strength` is measured in."""
        return float(np.linalg.norm(self[scope]))

    def __repr__(self) -> str:
        of = "" if self.node is None else f" of node {self.node!r}"
        if self.family.size <= 12:
            terms = ", ".join(f"{s}: {np.round(self[s], 4).tolist()}" for s in self)
            return f"Theta{of}({{{terms}}})"
        return (
            f"Theta{of}({counted(self.family.size, 'parameter')} on {counted(len(self), 'scope')})"
        )


def as_vector(family: Family, theta: Any) -> Floats:
    """One number a factor, from such a vector or from a {scope: parameters}; the rest are zero."""
    if not isinstance(theta, Mapping):
        vector = finite_array("theta", theta)
        if vector.shape != (family.size,):
            raise InputError(f"theta has shape {vector.shape}, but the family has {family.size}")
        return vector
    vector, given = np.zeros(family.size), np.zeros(family.size, dtype=bool)
    numbers = ByScope(family, np.arange(family.size))
    for scope, value in theta.items():
        names = family.variables.scope(family.variables.columns(scope))
        if names not in numbers:
            raise NotFoundError(f"the family has no scope {names}")
        place, array = numbers[names], finite_array(f"theta of {names}", value)
        if array.shape != place.shape and not array.size == place.size == 1:
            raise InputError(f"theta of {names} must have shape {place.shape}, not {array.shape}")
        if given[place].any():
            raise InputError(f"the scope {names} is given twice, in different orders")
        vector[place], given[place] = array.reshape(place.shape), True
    return vector


def support(theta: Theta) -> Family:
    """The scopes that have a parameter other than zero."""
    return theta.family.part(np.logical_or.reduceat(theta.vector != 0, theta.family.starts))


def structure(family: Family) -> list[Scope]:
    """The scopes that lie inside no other, sorted."""
    return sorted(family.part(maximal(family.members)).scopes)
