"""Balls of other norms."""

from typing import Any

import numpy as np

from grise.constraints.tables import mapped, table_map
from grise.core.basis.theta import Theta
from grise.core.problem.sets import ConstraintSet, Orders, Scopes, per_node
from grise.core.utils.arrays import Floats, onto_l1_ball
from grise.core.utils.errors import InputError, positive


def l2_ball(size: float, scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """The ℓ2 norm of a node's parameters is at most `size`."""
    size = positive("size", size)

    def rules(theta: Any) -> list[Any]:
        import cvxpy as cp

        return [cp.norm2(theta.vector) <= size]

    def projection(theta: Theta) -> Floats:
        return theta.vector * (size / max(size, float(np.linalg.norm(theta.vector))))

    return ConstraintSet(rules, projection).on(scopes, orders)


def group_ball(size: float, scopes: Scopes = None, orders: Orders = None) -> ConstraintSet:
    """The ℓ2,1 ball: the strengths of a node's scopes add up to at most `size`."""
    size = positive("size", size)

    def rules(theta: Any) -> list[Any]:
        import cvxpy as cp

        strengths = [cp.norm2(cp.vec(theta[scope], order="C")) for scope in theta.scopes]
        return [cp.sum(cp.hstack(strengths)).set_label("the sum of strengths") <= size]

    def projection(theta: Theta) -> Floats:
        strengths = theta.strengths()
        kept = onto_l1_ball(strengths[None], size)[0] / np.maximum(strengths, 1e-300)
        return np.asarray(theta.vector * np.repeat(kept, theta.family.widths))

    return ConstraintSet(rules, projection).on(scopes, orders)


def nuclear_ball(size: float, scopes: Scopes = None) -> ConstraintSet:
    """The singular values of each pair's table add up to at most `size`: it favours low rank."""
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
        return ConstraintSet(rules, projection if theta.family.zero_sum else None)

    return per_node(build).on(scopes, orders=2 if scopes is None else None)
