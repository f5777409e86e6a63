"""Constraint sets Y_u: functions from a node's parameters to cvxpy constraints."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from grise.core.errors import InputError, SolverError
from grise.core.families import Family
from grise.core.theta import ByScope

if TYPE_CHECKING:
    import cvxpy as cp
    from scipy import sparse


class Unknowns(ByScope):
    """A node's parameters as cvxpy expressions: what a constraint function is given."""

    def _zero(self, shape: tuple[int, ...]) -> Any:
        import cvxpy as cp

        return cp.Constant(np.zeros(shape))


Constraints = Callable[[Unknowns], Any]


def describe(
    family: Family, node: str, theta: cp.Expression, constraints: Constraints | None
) -> list[cp.Constraint]:
    """Y_u in cvxpy: the zero sums of the node's family, if it has them, and the user's set."""
    import cvxpy as cp

    rules = [zero_sums(family) @ theta == 0] if family.zero_sum and family.size else []
    if constraints is None:
        return rules
    given = constraints(Unknowns(family, theta, node))
    for number, rule in enumerate(given if isinstance(given, list | tuple) else [given]):
        name = f"constraint {number} of node {node!r}"
        if not isinstance(rule, cp.Constraint):
            raise InputError(f"{name} is {rule!r}, but the function must return cvxpy constraints")
        if not rule.is_dcp() or cp.Problem(cp.Minimize(0), [rule]).is_mixed_integer():
            raise InputError(f"{name} is not convex by cvxpy's rules (DCP): {rule}")
        rules.append(rule)
    return rules


def zero_sums(family: Family) -> sparse.csr_array:
    """A matrix of independent rows, which sends theta to zero when its tables are zero-sum."""
    from scipy import sparse

    lines = []  # each is the factors along one line of one table
    for columns, start, width in zip(family.columns, family.starts, family.widths, strict=True):
        numbers = start + np.arange(width).reshape(family.shape(columns))
        for axis, letters in enumerate(numbers.shape):
            # Sums through the first letter of an earlier axis follow from the others.
            rest = numbers[(slice(1, None),) * axis]
            lines.extend(np.moveaxis(rest, axis, -1).reshape(-1, letters))
    bounds = np.cumsum([0, *map(len, lines)])
    return sparse.csr_array(
        (np.ones(bounds[-1]), np.concatenate(lines), bounds), shape=(len(lines), family.size)
    )


def check_zero(family: Family, node: str, radius: float, constraints: Constraints | None) -> None:
    """A node with no factor has nothing to solve, but its constraints must still allow that."""
    if constraints and _least_norm(family, node, constraints) == np.inf:
        raise empty_set(family, node, radius, constraints)


def empty_set(family: Family, node: str, radius: float, constraints: Constraints) -> Exception:
    """Why a solver found no point in a node's ball and constraint set."""
    least, before = _least_norm(family, node, constraints), family.origin.at(node)
    if least <= radius:
        return SolverError(f"the solver failed at node {node!r}, though its set is not empty")
    if least < np.inf:
        cause = f"they need an ℓ1 norm of at least {least:.6g}, and the radius is {radius:g}"
    elif before.size > family.size and _least_norm(before, node, constraints) < np.inf:
        cause = "they need a factor that SUPRISE has removed. Lower min_strength"
    else:
        cause = "they contradict one another" + (" or the zero sums" if family.zero_sum else "")
    return InputError(f"the constraints are infeasible at node {node!r}: {cause}")


def _least_norm(family: Family, node: str, constraints: Constraints) -> float:
    """The smallest ℓ1 norm in the set: infinite if it is empty."""
    import cvxpy as cp

    theta = cp.Variable(max(family.size, 1))
    program = cp.Problem(cp.Minimize(cp.norm1(theta)), describe(family, node, theta, constraints))
    return float(program.solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND))
