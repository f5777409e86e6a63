"""Sets that are not convex. Each is a choice among convex ones, for branch and bound."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np

from grise.problem.membership import involves
from grise.problem.pieces import Choice, Entries, Link
from grise.problem.reach import Reach
from grise.problem.sets import BuiltInSet, ConstraintSet, Orders, Scopes, made, whole_model
from grise.utils.arrays import finite_array
from grise.utils.errors import InputError, positive, whole


def max_degree(degree: int) -> ConstraintSet:
    """Let each node interact with at most `degree` other variables.

    Parameters
    ----------
    degree : int
        The most neighbours. A neighbour is a variable that shares a non-zero scope with the node.

    Returns
    -------
    ConstraintSet
        A set that is not convex, for a backend's solvers or for SUPRISE.

    Raises
    ------
    InputError
        If `degree` is not a whole number of 0 or more.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> data = grise.Samples(rows, [4, 8, 1, 2, 2, 1, 8, 4], names=["a", "b", "c"])
    >>> rules = grise.constraints.max_degree(1)
    >>> theta = grise.fast.solve(data, grise.monomials(data.variables), "a", 3, rules).theta
    >>> round(theta["a", "b"], 2), round(theta["a", "c"], 2)
    (0.69, 0.0)
    """
    degree = whole("degree", degree, 0)

    def rules(theta: Any) -> list[Any]:
        zero = theta.vector == 0
        shared: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for scope in theta.scopes:
            for node in (name for name in scope if involves([name], theta.node)):
                for other in (name for name in scope if name != node):
                    shared[node][other].extend(theta.places(scope).ravel())
        return [
            Choice(len(own) - degree, [[Entries(zero, np.array(p))] for p in own.values()])
            for own in shared.values()
            if len(own) > degree
        ]

    return BuiltInSet(rules).on()


def forest() -> ConstraintSet:
    """Let the model's graph have no cycle, so that it is a tree or several.

    The answer is the forest with the least loss, as Chow and Liu's tree is the one with the highest
    likelihood. A scope of three variables is a cycle, so only fields and pairs can be non-zero.

    Returns
    -------
    ConstraintSet
        A set on the whole model that is not convex, for `solve_joint` or for SUPRISE.

    Examples
    --------
    The weakest side of a triangle gives way.

    >>> import grise
    >>> sides = {("a", "b"): 0.6, ("b", "c"): 0.5, ("a", "c"): 0.2}
    >>> data = grise.Model.from_terms(sides).sample(5000, rng=0)
    >>> rules = grise.constraints.forest()
    >>> fit = grise.fast.solve_joint(data, grise.monomials(data.variables), 3, rules)
    >>> [pair for pair in sides if fit.theta[pair]]
    [('a', 'b'), ('b', 'c')]
    """

    def rules(theta: Any) -> list[Any]:
        zero, shared = theta.vector == 0, defaultdict[Link, list[int]](list)
        for scope in theta.scopes:
            for pair in combinations(scope, 2):
                shared[pair].extend(theta.places(scope).ravel())
        return [Choice(0, [[Entries(zero, np.array(p))] for p in shared.values()], list(shared))]

    return whole_model(BuiltInSet(rules)).on()


def zero_or_at_least(size: float, scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """Make each parameter either zero, or at least `size` in magnitude.

    Parameters
    ----------
    size : float
        The smallest magnitude of a parameter that is not zero.
    scopes : list of tuple of str, optional
        The scopes to constrain, such as `[("a", "b")]`. By default, every coupling and no field.
    orders : int or list of int, optional
        Constrain the scopes with this many variables; 1 means the fields.

    Returns
    -------
    ConstraintSet
        A set that is not convex, for a backend's solvers or for SUPRISE.

    Raises
    ------
    InputError
        If `size` is not positive.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> data = grise.Samples(rows, [4, 8, 1, 2, 2, 1, 8, 4], names=["a", "b", "c"])
    >>> rules = grise.constraints.zero_or_at_least(0.5)
    >>> theta = grise.fast.solve(data, grise.monomials(data.variables), "a", 3, rules).theta
    >>> round(theta["a", "b"], 2), round(theta["a", "c"], 2)
    (0.69, -0.5)
    """
    size = positive("size", size)

    def rules(theta: Any) -> list[Any]:
        ways = theta.vector == 0, theta.vector >= size, theta.vector <= -size
        return [Choice(1, [[Entries(way, k)] for way in ways]) for k in range(theta.vector.size)]

    return BuiltInSet(rules).on(scopes, orders)


def one_of(values: Iterable[float], scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """Make each parameter one of a few known values.

    Parameters
    ----------
    values : list of float
        The values allowed. Include 0 to allow a scope to be absent.
    scopes : list of tuple of str, optional
        The scopes to constrain, such as `[("a", "b")]`. By default, every coupling and no field.
    orders : int or list of int, optional
        Constrain the scopes with this many variables; 1 means the fields.

    Returns
    -------
    ConstraintSet
        A set that is not convex, for a backend's solvers or for SUPRISE.

    Raises
    ------
    InputError
        If `values` is not a list of one or more finite numbers.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> data = grise.Samples(rows, [4, 8, 1, 2, 2, 1, 8, 4], names=["a", "b", "c"])
    >>> rules = grise.constraints.one_of([-0.4, 0, 0.4])
    >>> theta = grise.fast.solve(data, grise.monomials(data.variables), "a", 3, rules).theta
    >>> round(theta["a", "b"], 2), round(theta["a", "c"], 2)
    (0.4, -0.4)
    """
    allowed = finite_array("values", sorted(values) if isinstance(values, set) else values)
    if allowed.ndim != 1 or not allowed.size:
        raise InputError(f"values must be a list of one or more numbers, not {values!r}")

    def rules(theta: Any) -> list[Any]:
        import cvxpy as cp

        return [cp.FiniteSet(theta.vector, allowed)]

    return BuiltInSet(rules).on(scopes, orders)


def hierarchy(size: float) -> ConstraintSet:
    """Allow a triple only with all its pairs, and likewise for larger scopes.

    Parameters
    ----------
    size : float
        A pair counts as present if one of its parameters is at least this large in magnitude.
        Without such a threshold, a vanishing pair would do, and nothing would be ruled out.

    Returns
    -------
    ConstraintSet
        A set that is not convex, for a backend's solvers or for SUPRISE.

    Raises
    ------
    InputError
        If `size` is not positive.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> data = grise.Samples(rows, [4, 8, 1, 2, 2, 1, 8, 4], names=["a", "b", "c"])
    >>> rules = grise.constraints.hierarchy(0.1)
    >>> theta = grise.fast.solve(data, grise.monomials(data.variables, 3), "a", 3, rules).theta
    >>> round(theta["a", "b"], 2), round(theta["a", "c"], 2)
    (0.69, -0.35)
    """
    size = positive("size", size)

    def rules(theta: Any) -> list[Any]:
        zero, large = theta.vector == 0, (theta.vector >= size, theta.vector <= -size)
        found = []
        for scope in (scope for scope in theta.scopes if len(scope) > 2):
            absent = [Entries(zero, theta.places(scope).ravel())]
            for part in (p for p in combinations(scope, len(scope) - 1) if involves(p, theta.node)):
                places = theta.places(part).ravel() if part in theta else []
                found.append(Choice(1, [absent, *([Entries(w, k)] for w in large for k in places)]))
        return found

    pairs_and_more = BuiltInSet(rules).on()
    return made(pairs_and_more.pieces, reaches=(Reach(least_order=3),))
