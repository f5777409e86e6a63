"""Sets that bound the ℓ2, group or nuclear norm of the parameters."""

from typing import Any

import numpy as np

from grise.constraints.tables import mapped, table_map
from grise.model.basis.theta import Theta
from grise.problem.sets import BuiltInSet, ConstraintSet, Orders, Scopes, per_node
from grise.utils.arrays import Floats, onto_l1_ball
from grise.utils.errors import InputError, positive


def l2_ball(size: float, scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """Bound the ℓ2 norm of each node's parameters, taken together over the chosen scopes.

    Parameters
    ----------
    size : float
        The bound, a positive number.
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
        If `size` is not positive and finite.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35. Their ℓ2 norm is 0.77.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> counts = [400, 800, 100, 200, 200, 100, 800, 400]
    >>> data = grise.Samples(rows, counts, names=["a", "b", "c"])
    >>> family = grise.monomials(data.variables)
    >>> ball = grise.constraints.l2_ball(0.5)
    >>> theta = grise.fast.solve(data, family, "a", radius=3, constraints=ball).theta
    >>> round((theta["a", "b"] ** 2 + theta["a", "c"] ** 2) ** 0.5, 2)
    0.5
    """
    size = positive("size", size)

    def rules(theta: Any) -> list[Any]:
        import cvxpy as cp

        return [cp.norm2(theta.vector) <= size]

    def projection(theta: Theta) -> Floats:
        return theta.vector * (size / max(size, float(np.linalg.norm(theta.vector))))

    return BuiltInSet(rules, projection).on(scopes, orders)


def group_ball(size: float, scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """Bound the sum of the strengths of each node's scopes: the ℓ2,1 norm.

    A scope's strength is the ℓ2 norm of its parameters. Like the group lasso, this set tends to
    set whole scopes to zero.

    Parameters
    ----------
    size : float
        The bound, a positive number.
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
        If `size` is not positive and finite.

    Examples
    --------
    Unconstrained, the couplings of a with b and with c are 0.69 and -0.35.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> counts = [400, 800, 100, 200, 200, 100, 800, 400]
    >>> data = grise.Samples(rows, counts, names=["a", "b", "c"])
    >>> family = grise.monomials(data.variables)
    >>> ball = grise.constraints.group_ball(0.3)
    >>> theta = grise.fast.solve(data, family, "a", radius=3, constraints=ball).theta
    >>> round(theta["a", "b"], 2), abs(theta["a", "c"]) < 1e-6
    (0.3, True)
    """
    size = positive("size", size)

    def rules(theta: Any) -> list[Any]:
        import cvxpy as cp

        strengths = [cp.norm2(cp.vec(theta[scope], order="C")) for scope in theta.scopes]
        return [cp.sum(cp.hstack(strengths)).set_label("the sum of strengths") <= size]

    def projection(theta: Theta) -> Floats:
        strengths = theta.strengths()
        kept = onto_l1_ball(strengths[None], size)[0] / np.maximum(strengths, 1e-300)
        return np.asarray(theta.vector * np.repeat(kept, theta.family.widths))

    return BuiltInSet(rules, projection).on(scopes, orders)


def nuclear_ball(size: float, scopes: Scopes = None) -> ConstraintSet:
    """Bound the sum of the singular values of each pair's table, which favours low rank.

    A scope's table is the sum of θ_k f_k over its factors. Each pair has its own bound.

    Parameters
    ----------
    size : float
        The bound, a positive number.
    scopes : list of tuple of str, optional
        The pairs to constrain, such as `[("a", "b")]`. By default, every pair.

    Returns
    -------
    ConstraintSet
        The set, to pass as `constraints` to `grise.learn` or to a backend. Join sets with `&`.

    Raises
    ------
    InputError
        If `size` is not positive and finite. Also when the set is used, if a scope is not a pair.

    Examples
    --------
    Unconstrained, this table has rank 2. The bound leaves one singular value.

    >>> import grise
    >>> import numpy as np
    >>> rows = [(a, b) for a in range(3) for b in range(3)]
    >>> data = grise.Samples(rows, [50, 20, 10, 20, 50, 20, 10, 20, 50], names=["a", "b"])
    >>> family = grise.indicators(data.variables)
    >>> ball = grise.constraints.nuclear_ball(0.5)
    >>> theta = grise.fast.solve(data, family, "a", radius=10, constraints=ball).theta
    >>> np.linalg.svd(theta["a", "b"])[1].round(2)
    array([0.5, 0. , 0. ])
    """
    size = positive("size", size)

    def rules(theta: Any) -> list[Any]:
        import cvxpy as cp

        found = []
        for scope in theta.scopes:
            table = table_map(theta.family, scope)
            entries = mapped(theta, scope, table.reshape(-1, table.shape[-1]), "the table")
            found.append(cp.normNuc(entries.reshape(table.shape[:2], order="C")) <= size)
        return found

    def projection(theta: Theta) -> dict[Any, Floats]:
        nearest = {}
        for scope in theta.scopes:
            left, values, right = np.linalg.svd(theta[scope], full_matrices=False)
            if values.sum() > size:
                nearest[scope] = left * onto_l1_ball(values[None], size) @ right
        return nearest

    def build(theta: Theta) -> ConstraintSet:
        if others := [scope for scope in theta.scopes if len(scope) != 2]:
            raise InputError(f"a nuclear norm needs a pair's table, and {others[0]} is not a pair")
        return BuiltInSet(rules, projection if theta.family.zero_sum else None)

    return per_node(build).on(scopes, orders=2 if scopes is None else None)
