"""The parts that a constraint set is made of, once it is applied to a family."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np

from grise.data.variables import Columns, Scope, Variables
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta, as_vector
from grise.problem.hull import Hull
from grise.utils.arrays import Floats, Ints, finite_array
from grise.utils.errors import InputError, NotFoundError, where

# For a scope, the flattened zero-sum tables (cells, any number) of a subspace.
Span = Callable[[Scope, Variables], Floats]


def only_zero(scope: Scope, variables: Variables) -> Floats:
    """The span of a scope that is ruled out."""
    return np.zeros((prod(len(variables[name]) for name in scope), 0))


Link = tuple[str, str]


class Choice(NamedTuple):
    """A rule that is not convex: at least `least` of the alternatives hold. Each is some rules.

    Or it has `links`, one for each alternative, and those whose alternatives fail form no cycle.
    """

    least: int
    alternatives: Sequence[Sequence[Any]]
    links: Sequence[Link] = ()


def closing(links: Sequence[Link], order: Iterable[int], others: Iterable[int] = ()) -> list[int]:
    """Join links in an order, as Kruskal does, and list those that would close a cycle.

    The `others` are then tested in the same way, but not joined.
    """
    trees: dict[str, set[str]] = {}
    found = []
    for number in order:
        a, b = links[number]
        first, second = trees.setdefault(a, {a}), trees.setdefault(b, {b})
        if first is second:
            found.append(number)
        else:
            first |= second
            trees |= dict.fromkeys(second, first)
    return found + [k for k in others if links[k][1] in trees.get(links[k][0], ())]


class Entries(NamedTuple):
    """A rule: some entries of an affine cvxpy constraint on a vector. Alternatives may share it."""

    rule: Any
    places: Ints | int


@dataclass(frozen=True, eq=False)
class Clip:
    """The projection onto a box. A batch applies all its nodes' at once."""

    low: Floats | float
    high: Floats | float

    def __call__(self, point: Any) -> Floats:
        return np.asarray(np.minimum(np.maximum(point, self.low), self.high))


class Point(Theta):
    """The argument of a projection or an oracle. Reading a scope outside the set is an error."""

    def _absent(self, columns: Columns) -> Any:
        scope = self.family.variables.scope(columns)
        raise NotFoundError(f"the set does not see the scope {scope} {where(self.node)}")


@dataclass(frozen=True)
class Piece:
    """One set of an intersection, at one node. If that is None, it is on the whole model."""

    family: Family  # the scopes that this set applies to
    node: str | None
    places: Ints  # the indices of those scopes' factors among all the problem's factors
    rules: Callable[[Any], Any]
    projection: Callable[[Any], Any] | None = None
    oracle: Callable[[Theta, float], Any] | None = None
    built_in: bool = False
    # A built-in projection may act on a plain array of copies of the factors. -1 stands for a zero.
    copies: Ints | None = None
    implied: bool = False  # by a piece on the whole model, so that the joint problem can skip it
    span: Span | None = None  # of a built-in set that holds each scope's table to a subspace

    def __reduce__(self) -> tuple[Any, ...]:
        from joblib import wrap_non_picklable_objects  # its functions may be closures

        functions = self.rules, self.projection, self.oracle
        wrapped = (f and wrap_non_picklable_objects(f, keep_wrapper=False) for f in functions)
        flags = self.built_in, self.copies, self.implied  # a worker has no use for the span
        return Piece, (self.family, self.node, self.places, *wrapped, *flags)

    @property
    def coordinates(self) -> Ints:
        """The problem's factor at each entry of what is projected, or -1."""
        return self.places if self.copies is None else np.append(self.places, -1)[self.copies]

    def projector(self, radius: float) -> Callable[[Floats], Floats]:
        """A projection in this piece's coordinates: its own, or one built from the oracle."""
        if self.projection and self.copies is not None:
            return self.projection
        if self.projection:
            return lambda vector: self._call("projection", vector, [], default=vector)
        return Hull(lambda gradient: self.corner(gradient, radius))

    def corner(self, gradient: Floats, radius: float) -> Floats:
        """Call the user's oracle: a point v of the set that minimises gradient · v."""
        return self._call("oracle", gradient, [radius], default=0 * gradient)

    def _call(self, kind: str, vector: Floats, more: Sequence[float], default: Floats) -> Floats:
        """Call the user's projection or oracle, and return its result as a checked vector."""
        try:
            point = getattr(self, kind)(Point(self.family, vector, self.node), *more)
            if isinstance(point, Mapping):
                return as_vector(self.family, point, default)
            return finite_array("its result", point).reshape(vector.shape)
        except Exception as error:
            raise InputError(f"the set's {kind} failed {where(self.node)}: {error}") from error
