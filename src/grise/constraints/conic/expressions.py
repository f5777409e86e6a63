"""Reading a user's cvxpy constraints, and rewriting the parts that cvxpy would not keep exact."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, cast

import cvxpy as cp
import numpy as np
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from grise.problem.pieces import Choice, Entries
from grise.utils.arrays import EPSILON, dense
from grise.utils.errors import InputError, warn

UNION = (
    "A union is of sets, not of cvxpy constraints: write grise.constraints.ConstraintSet(first) | "
    "second, with a function for each side"
)

_LONGEST = 100  # characters of a rule that are shown


def parts(root: Any) -> Iterator[Any]:
    """A rule, or a list of them, and everything inside, each once."""
    stack, seen = [root], set()
    while stack:
        part = stack.pop()
        if id(part) not in seen:
            seen.add(id(part))
            yield part
            stack += part if isinstance(part, list | tuple) else getattr(part, "args", [])


def in_words(rule: cp.Constraint) -> str:
    """A constraint as cvxpy prints it, on one line and with the labels of its expressions."""
    done, rest = "", str(rule)
    for side in rule.args:
        before, found, after = rest.partition(str(side))
        if found:
            done, rest = done + before + side.format_labeled(), after
    return " ".join((done + rest).split())


def briefly(text: str) -> str:
    """A rule's text, cut short for a message."""
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."


def fault_of(rule: cp.Constraint) -> str | None:
    """Why a constraint cannot be used, as the end of a sentence."""
    if not rule.is_dcp():
        return (
            f"is not convex by cvxpy's rules (DCP): {in_words(rule)}. A set that is not convex "
            f"must be written with |, FiniteSet, or boolean or integer variables. {UNION}"
        )
    if any(parameter.value is None for parameter in rule.parameters()):
        return "has a Parameter with no value"
    values = [each.value for each in rule.constants() + rule.parameters() if each.size]
    entries = [cast(sparse.coo_array, v).data if sparse.issparse(v) else v for v in values]
    if not all(np.isfinite(each).all() for each in entries):
        return f"holds NaN or an infinity: {in_words(rule)}"
    return None


def without_infinite_bounds(rule: cp.Constraint) -> cp.Constraint | None:
    """An inequality, less its entries that say x <= inf or -inf <= x. None if that is all."""
    for side, idle in zip(rule.args, (-np.inf, np.inf), strict=False):
        plain = isinstance(rule, Inequality) and isinstance(side, cp.Constant)
        if plain and not sparse.issparse(side.value) and np.any(side.value == idle):
            kept = np.flatnonzero(np.broadcast_to(side.value != idle, rule.shape))
            if not kept.size:
                return None
            low, high = (
                cp.Constant(np.broadcast_to(each.value, rule.shape).ravel()[kept])
                if each is side
                else cp.vec(each + np.zeros(rule.shape), order="C")[kept]
                for each in rule.args
            )
            return Inequality(low, high)
    return rule


def is_affine(rule: Any) -> bool:
    """Whether a rule is a real, linear equality or inequality."""
    return isinstance(rule, Equality | Inequality) and rule.expr.is_affine() and rule.is_real()


def finite_set(rule: cp.FiniteSet) -> list[Any]:
    """The same rule as two bounds, and a choice of sides at each gap between its values."""
    entries, values = cp.vec(rule.expre, order="C"), np.unique(rule.vec.value)
    found = [entries >= values[0], entries <= values[-1]]
    for below, above in pairwise(values):
        sides = entries <= below, entries >= above
        found += [Choice(1, [[Entries(s, k)] for s in sides]) for k in range(entries.size)]
    return found


def rewritten(rule: Any, stand_ins: Mapping[int, cp.Expression]) -> Any:
    """A rule with some parts replaced, by their id(), and quadratic forms as sums of squares."""

    def visit(part: Any) -> Any:
        if id(part) in stand_ins:
            return stand_ins[id(part)]
        if np.max(getattr(part, "approx_error", 0)) > 1e-9:
            warn(f"cvxpy rounds the exponent in {part} to a fraction: give it approx=False")
        args = [visit(each) for each in part.args]
        if isinstance(part, QuadForm) and args[1].is_constant() and args[1].is_real():
            return _squares(*args)
        unchanged = all(new is old for new, old in zip(args, part.args, strict=True))
        return part if unchanged else part.copy(args)

    try:
        new = visit(rule)
    except InputError:
        raise
    except (TypeError, AttributeError, ValueError):
        raise InputError(f"cvxpy cannot relax the variables of {in_words(rule)}") from None
    if new is not rule and not new.is_dcp():
        raise InputError(f"the constraint {in_words(rule)} is not convex")
    return new


def _squares(x: cp.Expression, P: cp.Expression) -> cp.Expression:
    """x @ P @ x. cvxpy's own factors would drop every eigenvalue below a fixed size."""
    matrix = np.atleast_2d(dense(P.value))
    units = np.sqrt(
        np.where(matrix.diagonal(), np.abs(matrix.diagonal()), np.abs(matrix).max() or 1)
    )
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 / np.outer(units, units))
    sign, largest = np.sign(values.sum()) or 1, np.abs(values).max()
    if (sign * values).min() < -1e-8 * largest:
        raise InputError("a quad_form is not convex: its matrix has eigenvalues of both signs")
    sizes = np.sqrt(np.where(sign * values > len(values) * EPSILON * largest, sign * values, 0))
    return float(sign) * cp.sum_squares((sizes * vectors).T * units @ cp.vec(x, order="C"))
