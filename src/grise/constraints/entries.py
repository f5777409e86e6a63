"""Sets that bound parameters one by one, or in linear combinations."""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from grise.core.basis.theta import Theta, as_vector
from grise.core.data.variables import Scope, as_scope
from grise.core.problem.sets import ConstraintSet, Orders, Scopes, as_scopes, per_node, sign_error
from grise.core.utils.arrays import Floats, finite_array
from grise.core.utils.errors import InputError, limits


def box(low: float, high: float, scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """Every parameter lies between `low` and `high`, either of which may be infinite."""
    low, high = limits(low, high)

    def build(theta: Theta) -> ConstraintSet:
        if theta.family.zero_sum and (low >= 0 or high <= 0) and not low == high == 0:
            raise sign_error(theta.scopes[0])
        return ConstraintSet(
            lambda theta: [rule for s in theta.scopes for rule in _between(low, theta[s], high)],
            projection=lambda theta: theta.vector.clip(low, high),
        )

    return per_node(build).on(scopes, orders)


def nonnegative(scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """No parameter is below zero: for spins, a ferromagnet."""
    return box(0, math.inf, scopes, orders)


def signs(given: Mapping[Any, int]) -> ConstraintSet:
    """Known signs, as {scope: +1 or -1}. Zero satisfies both."""
    given = _by_scope("signs", given)
    if any(sign.ndim or sign not in (-1, 1) for sign in map(np.asarray, given.values())):
        raise InputError("each sign must be +1 or -1; for a parameter that is zero, use fixed")
    down = box(-math.inf, 0, [scope for scope, sign in given.items() if sign < 0])
    return nonnegative([scope for scope, sign in given.items() if sign > 0]) & down


def fixed(values: Mapping[Any, Any]) -> ConstraintSet:
    """Known values, as {scope: parameters}. One number does for all of a scope's."""
    values = _by_scope("values", values)

    def build(theta: Theta) -> ConstraintSet:
        own = _at_node(values, theta)
        point = as_vector(theta.family, own)
        return ConstraintSet(lambda theta: [theta[s] == own[s] for s in own], lambda _: point)

    return per_node(build).on(values)


def known_graph(allowed: Any = None, forbidden: Any = None) -> ConstraintSet:
    """Couplings are zero unless they lie within an `allowed` clique and hold no `forbidden` one.

    Each is a list of scopes, or a networkx graph, which stands for its edges.
    """
    if allowed is None and forbidden is None:
        raise InputError("known_graph needs allowed cliques, forbidden ones, or both")
    inside, outside = (
        [set(clique) for clique in as_scopes(getattr(cliques, "edges", cliques))]
        for cliques in ([] if allowed is None else allowed, [] if forbidden is None else forbidden)
    )

    def build(theta: Theta) -> ConstraintSet:
        for name in set().union(*inside, *outside):
            theta.family.variables.column(name)
        near = [clique for clique in inside if theta.node in clique]
        absent = [
            scope
            for scope in theta.scopes
            if (allowed is not None and not any(map(set(scope).issubset, near)))
            or any(map(set(scope).issuperset, outside))
        ]
        return box(0, 0, absent)

    return per_node(build).on()


def tied(scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """The scopes have equal parameters. Each node ties together those that hold it."""
    named = None if scopes is None else as_scopes(scopes)
    if named is not None and not any(set(a) & set(b) for a, b in combinations(named, 2)):
        raise InputError(f"no two of {list(named)} share a variable, so no node could tie them")

    def build(theta: Theta) -> ConstraintSet:
        own = theta.scopes if named is None else [scope for scope in named if scope in theta]
        if len({np.shape(theta[scope]) for scope in own}) > 1:
            raise InputError(f"the parameters of {own} differ in shape, so they cannot be tied")
        places = np.array([np.ravel(theta.places(scope)) for scope in own])

        def projection(theta: Theta) -> Floats:
            point = np.array(theta)
            point[places] = point[places].mean(axis=0)
            return point

        return ConstraintSet(lambda theta: [theta[s] == theta[own[0]] for s in own[1:]], projection)

    return per_node(build).on(named, orders)


def linear(
    coefficients: Mapping[Any, Any], low: float = -math.inf, high: float = math.inf
) -> ConstraintSet:
    """The sum of coefficient x parameter lies between `low` and `high`; equal, for an equality.

    `coefficients` is a {scope: number or table}. It binds the nodes that all its scopes hold.
    """
    coefficients, (low, high) = _by_scope("coefficients", coefficients), limits(low, high)
    if not any(c.any() for c in coefficients.values()) or (low, high) == (-math.inf, math.inf):
        raise InputError("linear needs a coefficient that is not zero, and low, high or both")
    if not (nodes := set.intersection(*map(set, coefficients))):
        raise InputError(f"{list(coefficients)} share no variable, so no node could constrain them")

    def build(theta: Theta) -> ConstraintSet | None:
        if theta.node not in nodes:
            return None
        own = _at_node(coefficients, theta)
        row = as_vector(theta.family, own)

        def rules(theta: Any) -> list[Any]:
            import cvxpy as cp

            terms = [
                cp.sum(cp.multiply(c, theta[s])) if c.ndim else c * theta[s] for s, c in own.items()
            ]
            return _between(low, sum(terms[1:], terms[0]), high)

        def projection(theta: Theta) -> Floats:
            total = float(row @ theta.vector)
            return theta.vector + row * (min(max(total, low), high) - total) / float(row @ row)

        return ConstraintSet(rules, projection)

    return per_node(build).on(coefficients)


def _between(low: float, expression: Any, high: float) -> list[Any]:
    if low == high:
        return [expression == low]
    below = [expression >= low] if low > -math.inf else []
    return [*below, expression <= high] if high < math.inf else below


def _by_scope(name: str, given: Any) -> dict[Scope, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a {{scope: value}}, such as {{('a', 'b'): 1}}")
    scopes: Iterable[Scope] = map(as_scope, given)
    return {
        s: finite_array(f"the value for {s}", v)
        for s, v in zip(scopes, given.values(), strict=True)
    }


def _at_node(given: dict[Scope, Floats], theta: Theta) -> dict[Scope, Floats]:
    """The entries whose scopes the node has, with one number spread over a scope's shape."""
    return {
        scope: value if value.ndim else np.full(np.shape(theta[scope]), value)
        for scope, value in given.items()
        if theta.node in scope
    }
