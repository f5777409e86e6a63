"""Constraint sets Y_u: how they are combined, and how they are applied at a node.

A set is always given all of a node's factors in the user's original family. The factors that
SUPRISE has removed are included, with the value zero.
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
    """A convex set Y_u of one node's parameters (Definition 1).

    Pass it as `constraints=`. A plain function `rules` can be passed there too. This class adds `&`
    and `on`, and a place for a projection or an oracle: with either, the fast backend is much
    quicker. The rules define the set, so its answer and its gap are still checked against them.

    Each of the three functions is called for one node at a time. Its first argument is indexed by
    scope, as in `theta["a", "b"]`, and has the attributes `node`, `scopes` and `vector`.

    Parameters
    ----------
    rules : callable
        `rules(theta)` returns a list of cvxpy constraints. Here `theta` holds cvxpy expressions.
    projection : callable, optional
        `projection(theta)` returns the point of the set nearest to `theta`: a vector like
        `theta.vector`, or a `{scope: parameters}` that may leave out the scopes that do not change.
    oracle : callable, optional
        `oracle(gradient, radius)` returns a point v of the set that minimises gradient · v: a
        vector, or a `{scope: parameters}` that may leave out the scopes that are zero. It may
        restrict v to the ℓ1 ball of that radius, and must do so if the set is unbounded.

    Raises
    ------
    InputError
        If an argument is not callable.

    Examples
    --------
    >>> import grise
    >>> import numpy as np
    >>> small = grise.constraints.ConstraintSet(
    ...     lambda theta: [theta[scope] <= 0.3 for scope in theta.scopes],
    ...     projection=lambda theta: np.minimum(theta.vector, 0.3),
    ... )
    >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
    >>> family = grise.monomials(data.variables)
    >>> node = grise.fast.solve(data, family, "a", radius=2, constraints=small)
    >>> round(node.theta["a", "b"], 2)  # 0.55 without the constraint
    0.3
    """

    def __init__(
        self,
        rules: Constraints,
        projection: Callable[[Theta], Any] | None = None,
        oracle: Callable[[Theta, float], Any] | None = None,
    ) -> None:
        if not callable(rules) or not all(f is None or callable(f) for f in (projection, oracle)):
            raise InputError("a ConstraintSet's rules, projection and oracle must be functions")

        built_in = isinstance(self, BuiltInSet)

        def pieces(family: Family, node: str) -> list[Piece]:
            places = np.arange(family.size)
            return [Piece(family, node, places, rules, projection, oracle, built_in)]

        self.pieces: Callable[[Family, str], list[Piece]] = pieces
        self.named: tuple[Scope, ...] = ()  # the scopes that must be in the family

    def __call__(self, theta: Any) -> list[Any]:
        """Give the set's cvxpy constraints, so that your own rules can include them.

        Parameters
        ----------
        theta : mapping of cvxpy expressions
            One node's parameters, as a solver passes them to a `rules` function.

        Returns
        -------
        list of cvxpy.Constraint
            The constraints at that node.

        Raises
        ------
        InputError
            If the rules raise an exception, or return anything but convex cvxpy constraints.

        Examples
        --------
        >>> import grise
        >>> def rules(theta):  # a box, at node "a" only
        ...     return grise.constraints.box(0, 0.3)(theta) if theta.node == "a" else []
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
        >>> nodes = grise.fast.solve_all(data, grise.monomials(data.variables), 2, rules)
        >>> [round(node.theta["a", "b"], 2) for node in nodes.values()]
        [0.3, 0.55]
        """
        pieces = self.pieces(theta.family, theta.node)
        return [rule for piece in pieces for rule in theta.rules_of(piece)]

    def __and__(self, other: Constraints) -> ConstraintSet:
        """Intersect with another set: `first & second`.

        Parameters
        ----------
        other : ConstraintSet or callable
            A set, or a plain function from `theta` to a list of cvxpy constraints. A function may
            stand on either side of `&`.

        Returns
        -------
        ConstraintSet
            The parameters that are in both sets.

        Examples
        --------
        >>> import grise
        >>> both = grise.constraints.nonnegative() & grise.constraints.box(-0.3, 0.3)
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
        >>> node = grise.fast.solve(data, grise.monomials(data.variables), "a", 2, both)
        >>> round(node.theta["a", "b"], 2)
        0.3
        """
        second = as_set(other)
        return _made(lambda *at: self.pieces(*at) + second.pieces(*at), self.named + second.named)

    def __rand__(self, other: Constraints) -> ConstraintSet:
        return as_set(other) & self

    def on(self, scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
        """Apply the set to only some of a node's scopes, and leave the others unconstrained.

        The set's functions then see only those scopes, in `theta.scopes` and `theta.vector`. With
        neither argument, they are the couplings: the scopes of two or more variables. With both, a
        scope must match both.

        Parameters
        ----------
        scopes : list of tuple of str, optional
            The scopes to constrain. Solving raises an `InputError` if the family lacks any of them.
        orders : int or list of int, optional
            The sizes of the scopes to constrain: 1 for fields, 2 for pairs, and so on.

        Returns
        -------
        ConstraintSet
            The restricted set.

        Examples
        --------
        >>> import grise
        >>> fixed = grise.constraints.ConstraintSet(lambda theta: [theta.vector == 0.2])
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
        >>> family = grise.monomials(data.variables)
        >>> node = grise.fast.solve(data, family, "a", 2, fixed.on(orders=1))
        >>> round(node.theta["a"], 2), round(node.theta["a", "b"], 2)
        (0.2, 0.55)
        """
        named = () if scopes is None else as_scopes(scopes)
        listed = orders if isinstance(orders, Iterable) else [] if orders is None else [orders]
        sizes = [whole("an order", order) for order in listed]
        if named and orders is not None and not any(len(scope) in sizes for scope in named):
            raise InputError(f"none of the scopes {list(named)} has one of the orders {sizes}")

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


class BuiltInSet(ConstraintSet):
    """A set of the catalogue. Its projection matches its rules, so gaps may rest on it."""


def per_node(build: Callable[[Theta], Constraints | None], scopes: Scopes = None) -> ConstraintSet:
    """Make a constraint set that is built separately for each node.

    Use it when the set depends on the node, or for preparation that need not be repeated at every
    projection, such as finding indices or factorising a matrix.

    Parameters
    ----------
    build : callable
        `build(theta)` returns the node's set: a `ConstraintSet`, a plain function from `theta` to
        cvxpy constraints, or None for no constraint. It is called whenever a node's problem is set
        up, with a `theta` of zeros whose `node`, `scopes` and `places` describe that problem.
    scopes : list of tuple of str, optional
        The scopes that the set refers to by name. Solving raises an `InputError` if the family
        lacks any of them. They do not restrict the set: `ConstraintSet.on` does that.

    Returns
    -------
    ConstraintSet
        The set that is `build(theta)` at each node.

    Examples
    --------
    >>> import grise
    >>> limits = {"a": 0.2, "b": 0.4}
    >>> sets = grise.constraints.per_node(
    ...     lambda theta: grise.constraints.box(0, limits[theta.node])
    ... )
    >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
    >>> nodes = grise.fast.solve_all(data, grise.monomials(data.variables), 2, sets)
    >>> [round(node.theta["a", "b"], 2) for node in nodes.values()]
    [0.2, 0.4]
    """

    def pieces(family: Family, node: str) -> list[Piece]:
        built = build(_Point(family, np.zeros(family.size), node))
        return [] if built is None else as_set(built).pieces(family, node)

    return _made(pieces, () if scopes is None else as_scopes(scopes))


def _made(pieces: Callable[[Family, str], list[Piece]], named: tuple[Scope, ...]) -> ConstraintSet:
    """A ConstraintSet built directly from its `pieces` function and the scopes that it names."""
    made = ConstraintSet.__new__(ConstraintSet)
    made.pieces, made.named = pieces, named
    return made


def as_scopes(scopes: Any) -> tuple[Scope, ...]:
    """A list of scopes, checked. A bare ("a", "b") could be a pair or two fields: refuse it."""
    if not is_collection(scopes) or (isinstance(scopes, tuple) and str in map(type, scopes)):
        raise InputError(f"expected a list of scopes, such as [('a', 'b')], not {scopes!r}")
    return tuple(map(as_scope, scopes))


def as_set(constraints: Any) -> ConstraintSet:
    """The constraints as a ConstraintSet. A plain function is wrapped in one."""
    if isinstance(constraints, ConstraintSet):
        return constraints
    if not callable(constraints):
        raise InputError(
            "constraints must be a function from theta to a list of cvxpy constraints, or sets "
            f"from grise.constraints joined by &, not {constraints!r}"
        )
    return ConstraintSet(constraints)


def checked(constraints: Any, family: Family) -> ConstraintSet | None:
    """The user's constraints as a set, after checking that its named scopes are in the family."""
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
    """A node's family before SUPRISE's removals, and the remaining factors' indices in it."""
    given = family.origin.at(node)
    _, labels = distinct_rows(np.concatenate([given.members, family.members]))
    left = np.isin(labels[: len(given.members)], labels[len(given.members) :])
    return given, given.factors(np.flatnonzero(left))


class _Point(Theta):
    """The argument of a projection or an oracle. Reading a scope outside the set is an error."""

    def _absent(self, columns: Columns) -> Any:
        scope = self.family.variables.scope(columns)
        raise NotFoundError(f"the set does not see the scope {scope} at node {self.node!r}")


@dataclass(frozen=True)
class Piece:
    """One set of an intersection, at one node."""

    family: Family  # the scopes that this set applies to
    node: str
    places: Ints  # the indices of those scopes' factors among all the node's factors
    rules: Constraints
    projection: Callable[[Theta], Any] | None
    oracle: Callable[[Theta, float], Any] | None
    built_in: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        from joblib import wrap_non_picklable_objects  # its functions may be closures

        functions = self.rules, self.projection, self.oracle
        wrapped = (f and wrap_non_picklable_objects(f, keep_wrapper=False) for f in functions)
        return Piece, (self.family, self.node, self.places, *wrapped, self.built_in)

    def projector(self, radius: float) -> Callable[[Floats], Floats]:
        """A projection for this piece's factors: the user's own, or one built from the oracle."""
        if self.projection:
            return lambda vector: self._call("projection", vector, [], default=vector)
        return Hull(lambda gradient: self.corner(gradient, radius))

    def corner(self, gradient: Floats, radius: float) -> Floats:
        """Call the user's oracle: a point v of the set that minimises gradient · v."""
        return self._call("oracle", gradient, [radius], default=0 * gradient)

    def _call(self, kind: str, vector: Floats, more: Sequence[float], default: Floats) -> Floats:
        """Call the user's projection or oracle, and return its result as a checked vector."""
        try:
            point = getattr(self, kind)(_Point(self.family, vector, self.node), *more)
            if isinstance(point, Mapping):
                return as_vector(self.family, point, default)
            return finite_array("its result", point).reshape(vector.shape)
        except Exception as error:
            raise InputError(f"the set's {kind} failed at node {self.node!r}: {error}") from error


def sign_error(scope: Scope) -> InputError:
    """The error for a sign constraint on an indicator table."""
    return InputError(
        f"a sign constraint on the indicator table of {scope} would force it to zero, as its "
        "entries sum to zero. For letters that rise together, use grise.constraints.supermodular()"
    )
