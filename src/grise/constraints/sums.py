"""Sets that relate parameters linearly, at one node or across nodes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grise.constraints.entries import at_node, between, by_scope
from grise.data.variables import Scope
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta, as_vector
from grise.problem.membership import common_nodes, involves
from grise.problem.pieces import Piece
from grise.problem.sets import (
    BuiltInSet,
    ConstraintSet,
    Orders,
    Scopes,
    as_scopes,
    made,
    per_node,
    whole_model,
)
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, limits, listing


def tied(scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """Make several scopes' parameters equal.

    Each node ties together the chosen scopes that contain it. If no node is in all of `scopes`,
    the set is on the whole model, and is solved jointly.

    Parameters
    ----------
    scopes : list of tuple of str, optional
        The scopes to constrain, such as `[("a", "b")]`. By default, every coupling and no field.
    orders : int or list of int, optional
        Constrain the scopes with this many variables; 1 means the fields. If `scopes` is given
        too, a scope must match both.

    Returns
    -------
    ConstraintSet
        The set, to pass as `constraints` to `grise.learn` or to a backend. Join sets with `&`.

    Raises
    ------
    InputError
        If `scopes` has fewer than two. Also when the set is used, if the parameters of the tied
        scopes differ in shape.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> counts = [400, 800, 100, 200, 200, 100, 800, 400]
    >>> data = grise.Samples(rows, counts, names=["a", "b", "c"])
    >>> family = grise.monomials(data.variables)
    >>> equal = grise.constraints.tied([("a", "b"), ("a", "c")])
    >>> theta = grise.fast.solve(data, family, "a", radius=3, constraints=equal).theta
    >>> round(theta["a", "b"], 2), round(theta["a", "c"], 2)
    (0.17, 0.17)
    """
    named = None if scopes is None else as_scopes(scopes)
    if named is not None and len(named) < 2:
        raise InputError(f"tied needs at least two scopes, not {list(named)}")

    def build(theta: Theta) -> ConstraintSet:
        own = [s for s in named or theta.scopes if involves(s, theta.node) and s in theta]
        return _equal(theta, [own])

    each = per_node(build).on(named, orders)
    if named is None or common_nodes(named):
        return each

    def alone(family: Family, node: str | None) -> list[Piece]:
        """What a node can hold of the tie, when it is solved by itself."""
        return [replace(piece, implied=True) for piece in each.pieces(family, node)]

    return whole_model(each) & made(alone)


def linear(
    coefficients: Mapping[Any, Any], low: float = -math.inf, high: float = math.inf
) -> ConstraintSet:
    """Keep a linear combination of parameters between `low` and `high`.

    The combination is the sum of coefficient × parameter. It constrains the nodes that belong to
    every one of its scopes. If there is none, the set is on the whole model, and is solved jointly.

    Parameters
    ----------
    coefficients : dict of tuple of str to float or array_like
        Each scope's coefficients, in the shape of `theta[scope]`. A single number stands for all
        of a scope's coefficients.
    low : float, default -inf
        The lower bound.
    high : float, default inf
        The upper bound. Set it equal to `low` for an equality.

    Returns
    -------
    ConstraintSet
        The set, to pass as `constraints` to `grise.learn` or to a backend. Join sets with `&`.

    Raises
    ------
    InputError
        If every coefficient is zero, neither bound is finite, or `low` exceeds `high`.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> counts = [400, 800, 100, 200, 200, 100, 800, 400]
    >>> data = grise.Samples(rows, counts, names=["a", "b", "c"])
    >>> family = grise.monomials(data.variables)
    >>> cancel = grise.constraints.linear({("a", "b"): 1, ("a", "c"): 1}, low=0, high=0)
    >>> theta = grise.fast.solve(data, family, "a", radius=3, constraints=cancel).theta
    >>> round(theta["a", "b"], 2), round(theta["a", "c"], 2)
    (0.52, -0.52)
    """
    coefficients, (low, high) = by_scope("coefficients", coefficients), limits(low, high)
    if not any(c.any() for c in coefficients.values()) or (low, high) == (-math.inf, math.inf):
        raise InputError("linear needs a coefficient that is not zero, and low, high or both")
    nodes = common_nodes(coefficients)

    def build(theta: Theta) -> ConstraintSet | None:
        if not involves(nodes, theta.node):
            return None
        own = at_node(coefficients, theta)
        row = as_vector(theta.family, own)

        def rules(theta: Any) -> list[Any]:
            import cvxpy as cp

            terms = [
                cp.sum(cp.multiply(c, theta[s])) if c.ndim else c * theta[s] for s, c in own.items()
            ]
            return between(low, sum(terms[1:], terms[0]), high)

        def projection(theta: Theta) -> Floats:
            total = float(row @ theta.vector)
            return theta.vector + row * (min(max(total, low), high) - total) / float(row @ row)

        return BuiltInSet(rules, projection)

    each = per_node(build).on(coefficients)
    return each if nodes else whole_model(each)


def translation_invariant(
    lattice: Any, periodic: bool = True, orders: Orders = None
) -> ConstraintSet:
    """Make the parameters of scopes equal if one is a translation of the other on a lattice.

    On a grid of nearest neighbours, that leaves one coupling for each axis.

    Parameters
    ----------
    lattice : array_like of str
        The variables' names, laid out in nested lists or an array with any number of axes. Scopes
        with a variable that is not on it are left free.
    periodic : bool, default True
        Whether the lattice wraps around, as a ring or a torus does.
    orders : int or list of int, optional
        Constrain the scopes with this many variables; 1 means the fields. By default, every
        coupling and no field.

    Returns
    -------
    ConstraintSet
        A set on the whole model, for `solve_joint`, `suprise` or `grise.learn`.

    Raises
    ------
    InputError
        If `lattice` is not an array of distinct names. Also when the set is used, if a name is not
        a variable, or if the parameters of two tied scopes differ in shape.

    Examples
    --------
    >>> import grise
    >>> ring = {("a", "b"): 0.4, ("b", "c"): 0.4, ("c", "d"): 0.4, ("d", "a"): 0.4}
    >>> data = grise.Model.from_terms(ring).sample(500, rng=0)
    >>> same = grise.constraints.translation_invariant(["a", "b", "c", "d"])
    >>> theta = grise.fast.solve_joint(data, grise.monomials(data.variables), 2, same).theta
    >>> len({round(theta[edge], 9) for edge in ring})
    1
    """
    grid = np.array(lattice, dtype=object)
    sites = {name: np.array(site) for site, name in np.ndenumerate(grid) if isinstance(name, str)}
    if not grid.ndim or not len(sites) == grid.size > 0:
        raise InputError(
            "lattice must hold the variables' names, each once, in nested lists of equal length"
        )

    def pattern(scope: Scope, anchor: str) -> list[tuple[list[int], str]]:
        offsets = np.array([sites[name] - sites[anchor] for name in scope])
        return sorted(
            zip((offsets % grid.shape if periodic else offsets).tolist(), scope, strict=True)
        )

    def build(theta: Theta) -> ConstraintSet:
        theta.family.variables.columns(list(sites))
        groups = defaultdict(list)
        for scope in (scope for scope in theta.scopes if all(name in sites for name in scope)):
            seen = (zip(*pattern(scope, anchor), strict=True) for anchor in scope)
            offsets, names = min(map(tuple, seen))
            groups[str(offsets)].append(names)
        return _equal(theta, groups.values())

    return whole_model(per_node(build).on(orders=orders))


def _equal(theta: Theta, groups: Iterable[Sequence[Scope]]) -> ConstraintSet:
    """The set in which each group's scopes have equal parameters."""
    tables = []  # each is (scopes, parameters): places in theta
    for own in groups:
        if len({theta.places(scope).shape for scope in own}) > 1:
            raise InputError(
                f"the parameters of {listing(own)} differ in shape: they cannot be tied"
            )
        tables.append(np.array([np.ravel(theta.places(scope)) for scope in own]))

    def rules(theta: Any) -> list[Any]:
        pairs = [(theta.vector[t[1:].ravel()], t[:-1].ravel()) for t in tables if len(t) > 1]
        return [later.set_label("tied scopes") == theta.vector[places] for later, places in pairs]

    def projection(theta: Theta) -> Floats:
        point = np.array(theta)
        for places in tables:
            point[places] = point[places].mean(axis=0)
        return point

    return BuiltInSet(rules, projection)
