"""Families: the basis functions f_k that a model is a weighted sum of (Eq. 1)."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property, reduce
from typing import Any, ClassVar

import numpy as np

from grise.core.basis import scopes as scope_arrays
from grise.core.data.variables import Columns, Scope, Variables, is_collection
from grise.core.utils import memory
from grise.core.utils.arrays import Flags, Floats, Ints, centred, kronecker, ranges
from grise.core.utils.errors import InputError, counted, listing, whole

# What learning holds for each factor at each of its nodes: indices, estimates and their averages.
BYTES_PER_ESTIMATE = 64


class Family(ABC):
    """A set of scopes, each with one or more basis functions, its factors.

    Factors are numbered scope after scope, in the order of `scopes`.
    """

    basis: ClassVar[str]
    zero_sum: ClassVar[bool] = False  # whether parameter tables must sum to zero along each axis

    def __init__(self, variables: Variables, members: Ints) -> None:
        self.variables = variables
        self.members = members  # (scopes, order), laid out as grise.core.basis.scopes describes
        self._origin = self

    # What a basis must say.

    @abstractmethod
    def functions(self, columns: Columns) -> Floats:
        """The tables of a scope's basis functions: (factors, letters, ..., letters)."""

    @abstractmethod
    def shape(self, columns: Columns) -> tuple[int, ...]:
        """The shape in which a scope's parameters are shown."""

    # What a basis may say faster.

    @cached_property
    def widths(self) -> Ints:
        """The number of factors on each scope."""
        return np.array([len(self.functions(columns)) for columns in self.columns], dtype=int)

    def potential(self, columns: Columns, theta: Floats) -> Floats:
        """The table of the sum of theta_k f_k over a scope's factors."""
        return np.tensordot(np.ravel(theta), self.functions(columns), axes=1)

    def arranged(self, numbers: Ints, columns: Columns) -> Ints:
        """A scope's factor numbers, shaped for someone who lists its variables in this order."""
        return numbers.reshape(self.shape(columns))

    # The basis functions, by name.

    def tables(self, scope: Iterable[str]) -> Floats:
        """The basis functions f of a scope: one table a factor, axes in the order given."""
        return self.functions(self.variables.columns(scope))

    def locally_centred(self, scope: Iterable[str], node: str) -> Floats:
        """The functions g of a scope, which sum to zero over the node's letters (Eq. 3)."""
        columns, column = self.variables.columns(scope), self.variables.column(node)
        if column not in columns:
            raise InputError(f"{node!r} is not in the scope {self.variables.scope(columns)}")
        return centred(self.functions(columns), [1 + columns.index(column)])

    def globally_centred(self, scope: Iterable[str]) -> Floats:
        """The functions h of a scope, which sum to zero over each variable's letters."""
        tables = self.tables(scope)
        return centred(tables, range(1, tables.ndim))

    def project(self, theta: Floats) -> Floats:
        """The equi-cost projection onto the family's own constraint set (Definition 2).

        It makes indicator tables zero-sum, and leaves other bases as they are.
        """
        theta = np.array(theta, dtype=np.float64)
        if self.zero_sum:
            for columns, table in zip(self.columns, np.split(theta, self.starts[1:]), strict=False):
                table[:] = self.potential(columns, table).ravel()
        return theta

    # The layout.

    @cached_property
    def columns(self) -> list[Columns]:
        """The scopes, as the places of their variables."""
        return scope_arrays.unpacked(self.members)

    @property
    def scopes(self) -> list[Scope]:
        """The scopes: fields, then pairs and so on, each with its names in column order."""
        return [self.variables.scope(columns) for columns in self.columns]

    @cached_property
    def starts(self) -> Ints:
        """The number of each scope's first factor."""
        return np.cumsum(self.widths) - self.widths

    @property
    def size(self) -> int:
        """The number of factors."""
        return int(self.widths.sum())

    @property
    def order(self) -> int:
        """The interaction order L: the most variables in one scope."""
        return int((self.members[-1:] != scope_arrays.PAD).sum())

    def factors(self, rows: Ints) -> Ints:
        """The numbers of the factors on some of the scopes."""
        return ranges(self.starts[rows], self.widths[rows])

    def rows_at(self, column: int) -> Ints:
        """The scopes that hold a variable."""
        rows, bounds = self._incidence
        return rows[bounds[column] : bounds[column + 1]]

    @cached_property
    def _incidence(self) -> tuple[Ints, Ints]:
        flat = self.members.ravel()
        bounds = np.cumsum(np.bincount(flat + 1, minlength=len(self.variables) + 1))
        return (np.argsort(flat, kind="stable") // self.members.shape[1]).astype(np.int32), bounds

    def part(self, rows: Ints | Flags) -> Family:
        """The family of some of the scopes."""
        part = copy.copy(self)
        for cached in ("widths", "columns", "starts", "_incidence"):
            vars(part).pop(cached, None)
        part.members = self.members[rows]
        return part

    @property
    def origin(self) -> Family:
        """The family that this one was cut from by `part`, or else this one."""
        return self._origin

    def detached(self) -> Family:
        """A copy that is its own origin, so that it keeps no larger family in memory."""
        family = self.part(np.arange(len(self.members)))
        family._origin = family
        return family

    def at(self, node: str) -> Family:
        """The factors K_u that involve a node."""
        return self.part(self.rows_at(self.variables.column(node)))

    def __repr__(self) -> str:
        return (
            f"Family({self.basis} basis, order {self.order}, "
            f"{counted(len(self.variables), 'variable')}, {counted(len(self.members), 'scope')}, "
            f"{counted(self.size, 'factor')})"
        )


class Monomials(Family):
    """One product of spins for each scope."""

    basis = "monomial"

    def __init__(self, variables: Variables, members: Ints) -> None:
        if wide := [name for name, alphabet in variables.items() if len(alphabet) > 2]:
            raise InputError(
                f"monomials need at most two letters a variable, but {wide[0]!r} has "
                f"{listing(variables[wide[0]])}: use the indicator basis"
            )
        super().__init__(variables, members)

    def functions(self, columns: Columns) -> Floats:
        # A variable of one letter never varies. It counts as spin 0, so its factors vanish.
        spins = [2.0 * np.arange(q) - (q - 1) for q in self.variables.shape(columns)]
        return np.array([reduce(np.multiply.outer, spins)])

    def shape(self, columns: Columns) -> tuple[int, ...]:
        return ()

    @cached_property
    def widths(self) -> Ints:
        return np.broadcast_to(1, len(self.members))


class Indicators(Family):
    """One product of centred indicators for each assignment of letters to each scope."""

    basis = "indicator"
    zero_sum = True

    def functions(self, columns: Columns) -> Floats:
        shape = self.shape(columns)
        return kronecker([np.eye(q) - 1 / q for q in shape]).reshape(-1, *shape)

    def shape(self, columns: Columns) -> tuple[int, ...]:
        return self.variables.shape(columns)

    @cached_property
    def widths(self) -> Ints:
        return np.asarray(np.append(self.variables.sizes, 1)[self.members].prod(axis=1))

    def potential(self, columns: Columns, theta: Floats) -> Floats:
        """This is the paper's projector P_r onto zero-sum tables."""
        return centred(np.reshape(theta, self.shape(columns)), range(len(columns)))

    def arranged(self, numbers: Ints, columns: Columns) -> Ints:
        stored = sorted(columns)
        return numbers.reshape(self.shape(tuple(stored))).transpose(*map(stored.index, columns))


def monomials(
    variables: Mapping[str, Any], order: int = 2, scopes: Iterable[Iterable[str]] | None = None
) -> Family:
    """Products of spins: the Ising model at order 2. Of two letters the first is spin -1.

    It has every scope of at most `order` variables, or else exactly the `scopes` given.

    >>> monomials({"a": (-1, 1), "b": ("no", "yes")}).scopes
    [('a',), ('b',), ('a', 'b')]
    """
    variables = Variables(variables)
    return Monomials(variables, _members(variables, order, scopes, [1] * len(variables)))


def indicators(
    variables: Mapping[str, Any], order: int = 2, scopes: Iterable[Iterable[str]] | None = None
) -> Family:
    """Products of centred indicators, for any alphabets: the Potts model at order 2.

    It has every scope of at most `order` variables, or else exactly the `scopes` given.
    A scope's parameters are a table, which the solvers hold to a zero sum along each axis.

    >>> indicators({"a": (0, 1), "b": (1, 2, 3)})
    Family(indicator basis, order 2, 2 variables, 3 scopes, 11 factors)
    """
    variables = Variables(variables)
    return Indicators(variables, _members(variables, order, scopes, variables.sizes.tolist()))


def check_size(factors: int, order: int) -> None:
    """Refuse a family that could not be learned in this machine's memory."""
    memory.require(
        factors * order * BYTES_PER_ESTIMATE,
        f"a family of {memory.figure(factors)} parameters at order {order}",
        "Lower the order, use fewer variables or letters, or list the scopes that matter",
    )


def _members(variables: Variables, order: int, scopes: Any, widths: list[int]) -> Ints:
    if scopes is None:
        order = min(whole("order", order), len(variables))
        check_size(scope_arrays.count_up_to(widths, order), order)
        return scope_arrays.all_up_to(len(variables), order)
    if not is_collection(scopes):
        raise InputError(f"scopes must be a list of tuples of names, not {scopes!r}")
    members = scope_arrays.packed(map(variables.columns, scopes))
    factors = np.array([*widths, 1], dtype=object)[members].prod(axis=1).sum()
    check_size(int(factors), members.shape[1])
    return members
