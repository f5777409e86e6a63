"""Constraint sets Y_u, and how they are combined and brought to a node.

A set always sees all of a node's factors in the family that the user gave. Those that SUPRISE has
removed are there too, and are zero.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from grise.core.basis.families import Family
from grise.core.basis.scopes import find, orders_of
from grise.core.basis.theta import Theta, as_vector
from grise.core.data.variables import Columns, Scope, as_scope, is_collection
from grise.core.problem.hull import Hull
from grise.core.utils.arrays import Floats, Ints, distinct_rows, finite_array
from grise.core.utils.errors import InputError, NotFoundError, whole

Constraints = Callable[[Any], Any]  # a ConstraintSet, or a plain function from theta to cvxpy
Scopes = Iterable[Iterable[str]] | None
Orders = int | Iterable[int] | None


class ConstraintSet:
    """A convex set of one node's parameters.

    `rules(theta)` returns its cvxpy constraints. With either of the other two, the fast backend
    needs no cvxpy. `projection(theta)` returns the nearest point of the set.
    `oracle(gradient, radius)`
    returns a point of the set that minimises gradient · v; it may keep to the ℓ1 ball, and must if
    the set is unbounded. A point is a vector like `theta.vector`, or a {scope: parameters}, in
    which a projection may leave out what it does not change, and an oracle what is zero.

    >>> small = ConstraintSet(
    ...     lambda theta: [theta[scope] <= 1 for scope in theta.scopes],
    ...     projection=lambda theta: np.minimum(theta.vector, 1),
    ... ).on(orders=2)
    """

    def __init__(
        self,
        rules: Constraints,
        projection: Callable[[Theta], Any] | None = None,
        oracle: Callable[[Theta, float], Any] | None = None,
    ) -> None:
        if not callable(rules) or not all(f is None or callable(f) for f in (projection, oracle)):
            raise InputError("a ConstraintSet's rules, projection and oracle must be functions")

        def pieces(family: Family, node: str) -> list[Piece]:
            return [Piece(family, node, np.arange(family.size), rules, projection, oracle)]

        self.pieces: Callable[[Family, str], list[Piece]] = pieces
        self.named: tuple[Scope, ...] = ()  # the scopes that must be in the family

    def __call__(self, theta: Any) -> list[Any]:
        """The set's cvxpy constraints."""
        pieces = self.pieces(theta.family, theta.node)
        return [rule for piece in pieces for rule in theta.rules_of(piece)]

    def __and__(self, other: Constraints) -> ConstraintSet:
        """The intersection with another set, or with a plain function."""
        second = as_set(other)
        return _made(lambda *at: self.pieces(*at) + second.pieces(*at), self.named + second.named)

    def __rand__(self, other: Constraints) -> ConstraintSet:
        return as_set(other) & self

    def on(self, scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
        """The set, shown only some `scopes` or some `orders`; by default, the couplings."""
        named = () if scopes is None else as_scopes(scopes)
        listed = orders if isinstance(orders, Iterable) else [] if orders is None else [orders]
        sizes = [whole("an order", order) for order in listed]

        def pieces(family: Family, node: str) -> list[Piece]:
            own = orders_of(family.members)
            chosen = np.isin(own, sizes) if orders is not None else own > (scopes is None)
            if scopes is not None:
                rows = [
                    find(family.members, family.variables.columns(s)) for s in named if node in s
                ]
                chosen &= np.isin(np.arange(len(own)), [row for row in rows if row is not None])
            if not chosen.any():
                return []
            places = family.factors(np.flatnonzero(chosen))
            inner = self.pieces(family.part(chosen), node)
            return [replace(piece, places=places[piece.places]) for piece in inner]

        return _made(pieces, self.named + named)

    def __reduce__(self) -> tuple[Any, ...]:
        from joblib import wrap_non_picklable_objects  # a set is made of closures

        return _made, (wrap_non_picklable_objects(self.pieces, keep_wrapper=False), self.named)


def per_node(build: Callable[[Theta], Constraints | None], scopes: Scopes = None) -> ConstraintSet:
    """A set that `build(theta)` makes once for each node, from a theta of zeros; None is no set.

    It is the place for work that need not be repeated at every projection. `scopes` are those that
    the set names: any that the family lacks is reported.
    """

    def pieces(family: Family, node: str) -> list[Piece]:
        built = build(_Point(family, np.zeros(family.size), node))
        return [] if built is None else as_set(built).pieces(family, node)

    return _made(pieces, () if scopes is None else as_scopes(scopes))


def _made(pieces: Callable[[Family, str], list[Piece]], named: tuple[Scope, ...]) -> ConstraintSet:
    made = ConstraintSet.__new__(ConstraintSet)
    made.pieces, made.named = pieces, named
    return made


def as_scopes(scopes: Any) -> tuple[Scope, ...]:
    """A list of scopes. ("a", "b") alone would read as two fields, so it is refused."""
    if not is_collection(scopes) or (isinstance(scopes, tuple) and str in map(type, scopes)):
        raise InputError(f"expected a list of scopes, such as [('a', 'b')], not {scopes!r}")
    return tuple(map(as_scope, scopes))


def as_set(constraints: Any) -> ConstraintSet:
    """A plain function as a set."""
    if isinstance(constraints, ConstraintSet):
        return constraints
    if not callable(constraints):
        raise InputError(
            "constraints must be a function from theta to a list of cvxpy constraints, or sets "
            f"from grise.constraints joined by &, not {constraints!r}"
        )
    return ConstraintSet(constraints)


def checked(constraints: Any, family: Family) -> ConstraintSet | None:
    """The user's constraints as a set, all of whose scopes are in the family."""
    if constraints is None:
        return None
    for scope in as_set(constraints).named:
        try:
            if find(family.members, family.variables.columns(scope)) is None:
                raise NotFoundError("the family has no such scope")
        except NotFoundError as error:
            raise InputError(f"a constraint is on {scope}, but {error}") from None
    return as_set(constraints)


def before_removal(family: Family, node: str) -> tuple[Family, Ints]:
    """A node's family as the user gave it, and where the factors that are left stand in it."""
    given = family.origin.at(node)
    _, labels = distinct_rows(np.concatenate([given.members, family.members]))
    left = np.isin(labels[: len(given.members)], labels[len(given.members) :])
    return given, given.factors(np.flatnonzero(left))


class _Point(Theta):
    """What a projection or an oracle is given. A scope that it cannot see is not zero."""

    def _absent(self, columns: Columns) -> Any:
        scope = self.family.variables.scope(columns)
        raise NotFoundError(f"the set does not see the scope {scope} at node {self.node!r}")


@dataclass(frozen=True)
class Piece:
    """One set of an intersection, at one node."""

    family: Family  # the scopes that it sees
    node: str
    places: Ints  # where their factors stand among all of the node's
    rules: Constraints
    projection: Callable[[Theta], Any] | None
    oracle: Callable[[Theta, float], Any] | None

    def projector(self, radius: float) -> Callable[[Floats], Floats]:
        """The user's projection of vectors over this piece's factors, or one from their oracle."""
        if self.projection:
            return lambda vector: self._call("projection", vector, [], default=vector)
        return Hull(lambda gradient: self.corner(gradient, radius))

    def corner(self, gradient: Floats, radius: float) -> Floats:
        """The user's oracle."""
        return self._call("oracle", gradient, [radius], default=0 * gradient)

    def _call(self, kind: str, vector: Floats, more: Sequence[float], default: Floats) -> Floats:
        try:
            point = getattr(self, kind)(_Point(self.family, vector, self.node), *more)
            if isinstance(point, Mapping):
                return as_vector(self.family, point, default)
            return finite_array("its result", point).reshape(vector.shape)
        except Exception as error:
            raise InputError(f"the set's {kind} failed at node {self.node!r}: {error}") from error


def sign_error(scope: Scope) -> InputError:
    """Why indicator tables take no sign constraint."""
    return InputError(
        f"a sign constraint on the indicator table of {scope} would force it to zero, as its "
        "entries sum to zero. For letters that rise together, use grise.constraints.supermodular()"
    )
