"""Sets that bound parameters one by one."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from grise.data.variables import Scope, as_scope
from grise.model.basis.past import scopes_of
from grise.model.basis.theta import Theta, as_vector
from grise.problem.membership import involves
from grise.problem.pieces import Clip, only_zero
from grise.problem.sets import (
    BuiltInSet,
    ConstraintSet,
    Orders,
    Scopes,
    as_scopes,
    per_node,
    sign_error,
    subspace,
)
from grise.utils.arrays import Floats, finite_array
from grise.utils.errors import InputError, limits


def box(low: float, high: float, scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """Keep every parameter between `low` and `high`.

    Parameters
    ----------
    low : float
        The lower bound. It may be `-math.inf`.
    high : float
        The upper bound. It may be `math.inf`.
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
        If `low` exceeds `high`. Also, when the set is used on indicator tables, if `low >= 0` or
        `high <= 0` (unless both are 0): those tables sum to zero, so one sign forces them to zero.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> counts = [400, 800, 100, 200, 200, 100, 800, 400]
    >>> data = grise.Samples(rows, counts, names=["a", "b", "c"])
    >>> family = grise.monomials(data.variables)
    >>> small = grise.constraints.box(-0.2, 0.5)
    >>> theta = grise.fast.solve(data, family, "a", radius=3, constraints=small).theta
    >>> round(theta["a", "b"], 2), round(theta["a", "c"], 2)
    (0.5, -0.2)
    """
    low, high = limits(low, high)

    def build(theta: Theta) -> ConstraintSet:
        if theta.family.zero_sum and (low >= 0 or high <= 0) and not low == high == 0:
            raise sign_error(theta.scopes[0])
        bounds = BuiltInSet(
            lambda theta: [rule for s in theta.scopes for rule in between(low, theta[s], high)],
            projection=Clip(low, high),
        )
        return subspace(bounds, only_zero) if low == high == 0 else bounds

    return per_node(build).on(scopes, orders)


def nonnegative(scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """Keep every parameter at or above zero. For spins, the model is then a ferromagnet.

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
        When the set is used on indicator tables, which sum to zero and so would be forced to zero.
        Use `supermodular` for those.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> counts = [400, 800, 100, 200, 200, 100, 800, 400]
    >>> data = grise.Samples(rows, counts, names=["a", "b", "c"])
    >>> family = grise.monomials(data.variables)
    >>> ferromagnet = grise.constraints.nonnegative()
    >>> theta = grise.fast.solve(data, family, "a", radius=3, constraints=ferromagnet).theta
    >>> round(theta["a", "b"], 2), abs(theta["a", "c"]) < 1e-6
    (0.69, True)
    """
    return box(0, math.inf, scopes, orders)


def signs(given: Mapping[Any, int]) -> ConstraintSet:
    """Give some scopes' parameters a known sign. Zero satisfies either sign.

    Parameters
    ----------
    given : dict of tuple of str to int
        The sign of each scope, +1 or -1, such as `{("a", "b"): 1}`. Other scopes are free.

    Returns
    -------
    ConstraintSet
        The set, to pass as `constraints` to `grise.learn` or to a backend. Join sets with `&`.

    Raises
    ------
    InputError
        If a sign is not +1 or -1. Also when the set is used on indicator tables, which sum to zero
        and so would be forced to zero.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> counts = [400, 800, 100, 200, 200, 100, 800, 400]
    >>> data = grise.Samples(rows, counts, names=["a", "b", "c"])
    >>> family = grise.monomials(data.variables)
    >>> known = grise.constraints.signs({("a", "b"): 1, ("a", "c"): 1})
    >>> theta = grise.fast.solve(data, family, "a", radius=3, constraints=known).theta
    >>> round(theta["a", "b"], 2), abs(theta["a", "c"]) < 1e-6
    (0.69, True)
    """
    given = by_scope("signs", given)
    if any(sign.ndim or sign not in (-1, 1) for sign in map(np.asarray, given.values())):
        raise InputError("each sign must be +1 or -1; for a parameter that is zero, use fixed")
    rising = [scope for scope, sign in given.items() if sign > 0]
    falling = [scope for scope, sign in given.items() if sign < 0]
    if not falling:
        return nonnegative(rising)
    nonpositive = box(-math.inf, 0, falling)
    return nonnegative(rising) & nonpositive if rising else nonpositive


def fixed(values: Mapping[Any, Any]) -> ConstraintSet:
    """Hold some scopes' parameters at known values.

    The fixed values count towards the ℓ1 radius. An indicator table must sum to zero along each
    axis, or the set is infeasible.

    Parameters
    ----------
    values : dict of tuple of str to float or array_like
        Each scope's parameters, in the shape of `theta[scope]`. A single number stands for all of
        a scope's parameters. Other scopes are free.

    Returns
    -------
    ConstraintSet
        The set, to pass as `constraints` to `grise.learn` or to a backend. Join sets with `&`.

    Raises
    ------
    InputError
        If `values` is not a mapping, or a value is not finite.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> counts = [400, 800, 100, 200, 200, 100, 800, 400]
    >>> data = grise.Samples(rows, counts, names=["a", "b", "c"])
    >>> family = grise.monomials(data.variables)
    >>> known = grise.constraints.fixed({("a", "b"): 0.5})
    >>> theta = grise.fast.solve(data, family, "a", radius=3, constraints=known).theta
    >>> round(theta["a", "b"], 2), round(theta["a", "c"], 2)
    (0.5, -0.35)
    """
    values = by_scope("values", values)

    def build(theta: Theta) -> ConstraintSet:
        own = at_node(values, theta)
        point = as_vector(theta.family, own)
        return BuiltInSet(lambda theta: [theta[s] == own[s] for s in own], lambda _: point)

    return per_node(build).on(values)


def known_graph(allowed: Any = None, forbidden: Any = None) -> ConstraintSet:
    """Hold at zero the couplings that a known graph rules out.

    A coupling may be nonzero only if its scope lies within an `allowed` clique, and contains no
    `forbidden` one. Fields are free. A graph stands for its edges, so as `allowed` it admits no
    coupling of three or more variables, even on a triangle.

    Parameters
    ----------
    allowed : list of tuple of str or networkx.Graph, optional
        The cliques within which couplings may lie. By default, all are allowed.
    forbidden : list of tuple of str or networkx.Graph, optional
        The cliques that no coupling may contain. By default, none.

    Returns
    -------
    ConstraintSet
        The set, to pass as `constraints` to `grise.learn` or to a backend. Join sets with `&`.

    Raises
    ------
    InputError
        If neither argument is given. Also when the set is used, if a variable is unknown.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> counts = [400, 800, 100, 200, 200, 100, 800, 400]
    >>> data = grise.Samples(rows, counts, names=["a", "b", "c"])
    >>> family = grise.monomials(data.variables)
    >>> graph = grise.constraints.known_graph(allowed=[("a", "b"), ("b", "c")])
    >>> theta = grise.fast.solve(data, family, "a", radius=3, constraints=graph).theta
    >>> round(theta["a", "b"], 2), abs(theta["a", "c"]) < 1e-6
    (0.69, True)
    """
    if allowed is None and forbidden is None:
        raise InputError("known_graph needs allowed cliques, forbidden ones, or both")
    given: list[Any] = [[] if own is None else own for own in (allowed, forbidden)]
    both = [as_scopes(getattr(cliques, "edges", cliques)) for cliques in given]

    def build(theta: Theta) -> ConstraintSet:
        inside, outside = (list(map(set, scopes_of(theta.family.variables, own))) for own in both)
        for name in set().union(*inside, *outside):
            theta.family.variables.column(name)
        near = [clique for clique in inside if involves(clique, theta.node)]
        absent = [
            scope
            for scope in theta.scopes
            if (allowed is not None and not any(map(set(scope).issubset, near)))
            or any(map(set(scope).issuperset, outside))
        ]
        return box(0, 0, absent)

    return per_node(build).on()


def between(low: float, expression: Any, high: float) -> list[Any]:
    """The cvxpy constraints for low <= expression <= high, leaving out infinite bounds."""
    if low == high:
        return [expression == low]
    below = [expression >= low] if low > -math.inf else []
    return [*below, expression <= high] if high < math.inf else below


def by_scope(name: str, given: Any) -> dict[Scope, Any]:
    """The argument `name`, checked, as a dict from scopes to finite arrays."""
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a {{scope: value}}, such as {{('a', 'b'): 1}}")
    scopes: Iterable[Scope] = map(as_scope, given)
    return {
        s: finite_array(f"the value for {s}", v)
        for s, v in zip(scopes, given.values(), strict=True)
    }


def at_node(given: dict[Scope, Floats], theta: Theta) -> dict[Scope, Floats]:
    """The entries whose scopes contain the node, with scalars broadcast to the scope's shape."""
    return {
        scope: value if value.ndim else np.full(np.shape(theta[scope]), value)
        for scope, value in given.items()
        if involves(scope, theta.node)
    }
