"""A node's feasible set and penalty in cvxpy."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from grise.core.basis.families import Family
from grise.core.basis.scopes import find, orders_of
from grise.core.basis.theta import ByScope
from grise.core.data.variables import Columns, Scope
from grise.core.problem.sets import ConstraintSet, Piece, before_removal, sign_error
from grise.core.utils.arrays import Floats, Ints
from grise.core.utils.errors import InputError, NotFoundError, SolverError

BACKEND = cp.SCIPY_CANON_BACKEND  # the cvxpy backend that takes tables of any order
REMOVED = -1


class Unknowns(ByScope):
    """A node's parameters as cvxpy expressions: the `theta` that a set's rules receive.

    A factor that SUPRISE has removed is the constant zero. A scope of the family that does not
    contain the node is a free variable, because this node's problem does not involve it.
    """

    node: str

    def __init__(self, family: Family, node: str, theta: cp.Expression, places: Ints) -> None:
        self._theta, self._places = theta, places  # each factor's place in theta, or REMOVED
        self._foreign: dict[Columns, cp.Variable] = {}
        self._tables: dict[int, tuple[Scope, cp.Expression]] = {}  # tables given to rules, by id
        left = np.flatnonzero(places != REMOVED)
        pick = sparse.csr_array(
            (np.ones(len(left)), (left, places[left])), (len(places), theta.size)
        )
        super().__init__(family, (pick @ theta).set_label("theta") if len(places) else None, node)

    def __getitem__(self, scope: Any) -> Any:
        names = self.family.variables.scope(self.family.variables.columns(scope))
        expression = super().__getitem__(scope).set_label(f"theta[{', '.join(map(repr, names))}]")
        self._tables[id(expression)] = names, expression
        return expression

    def _take(self, numbers: Ints) -> Any:
        places = self._places[numbers]
        if (places == REMOVED).all():
            return cp.Constant(np.zeros(numbers.shape))
        return self._theta[places if places.ndim else int(places)]

    def _absent(self, columns: Columns) -> Any:
        family, scope = self.family, self.family.variables.scope(columns)
        if find(family.origin.members, columns) is None:
            raise NotFoundError(f"the family has no scope {scope}")
        if self.node in scope:
            raise NotFoundError(f"the scope {scope} is not among those that the set is on")
        width = int(np.prod(family.shape(columns)))
        free = self._foreign.setdefault(tuple(sorted(columns)), cp.Variable(width))
        numbers = family.arranged(np.arange(width), columns)
        return free[numbers if numbers.ndim else int(numbers)]

    def rules_of(self, piece: Piece) -> list[cp.Constraint]:
        """A piece's cvxpy constraints, validated, less any that cannot affect this node."""
        view = Unknowns(piece.family, self.node, self._theta, self._places[piece.places])
        name = getattr(piece.rules, "__name__", "<lambda>")
        source = f"{'the constraint set' if name == '<lambda>' else name} at node {self.node!r}"
        try:
            given = piece.rules(view)
            if isinstance(given, ConstraintSet):
                raise TypeError("it makes a set, so call it, with brackets")
            rules = list(given) if isinstance(given, Iterable) else [given]
        except Exception as error:
            raise InputError(f"{source} failed: {error}") from error
        for number, rule in enumerate(rules):
            if not isinstance(rule, cp.Constraint):
                raise InputError(f"{source} must return cvxpy constraints, but gave {rule!r}")
            if not rule.is_dcp() or cp.Problem(cp.Minimize(0), [rule]).is_mixed_integer():
                raise InputError(
                    f"constraint {number} of {source} is not convex by cvxpy's rules (DCP): "
                    f"{in_words(rule)}"
                )
            if any(parameter.value is None for parameter in rule.parameters()):
                raise InputError(f"constraint {number} of {source} has a Parameter with no value")
            if not all(_is_finite(c.value) for c in rule.constants() if c.size):
                raise InputError(
                    f"constraint {number} of {source} holds NaN or an infinity: {in_words(rule)}"
                )
            view._refuse_signs(rule)
        return _bearing(rules, {free.id for free in view._foreign.values()})

    def _refuse_signs(self, rule: cp.Constraint) -> None:
        """Raise if the rule gives one sign to a whole zero-sum table."""
        if self.family.zero_sum and isinstance(rule, cp.constraints.Inequality):
            low, high = rule.args
            for table, bound, sign in ((high, low, 1), (low, high, -1)):
                if (
                    id(table) in self._tables
                    and bound.is_constant()
                    and np.all(sign * bound.value >= 0)
                ):
                    raise sign_error(self._tables[id(table)][0])


def in_words(rule: cp.Constraint) -> str:
    """A constraint as cvxpy prints it, but with the labels of its expressions."""
    done, rest = "", str(rule)
    for side in rule.args:
        before, found, after = rest.partition(str(side))
        if found:
            done, rest = done + before + side.format_labeled(), after
    return done + rest


def _bearing(rules: list[cp.Constraint], foreign: set[int]) -> list[cp.Constraint]:
    """Drop the constant rules that hold, and the rules unconnected to this node's parameters."""
    used = [{variable.id for variable in rule.variables()} for rule in rules]
    while linked := foreign & set().union(*(ids for ids in used if ids - foreign)):
        foreign = foreign - linked
    return [
        rule
        for rule, ids in zip(rules, used, strict=True)
        if (ids - foreign if ids else np.max(rule.violation()) > 0)
    ]


def _is_finite(constant: Any) -> bool:
    return bool(np.isfinite(constant.max()) and np.isfinite(constant.min()))


def user_rules(
    family: Family, node: str, theta: cp.Expression, constraints: ConstraintSet | None
) -> list[cp.Constraint]:
    """The user's set on `theta`, which has one entry for each factor of the node's family."""
    if constraints is None:
        return []
    given, left = before_removal(family, node)
    places = np.full(given.size, REMOVED)
    places[left] = np.arange(len(left))
    return constraints(Unknowns(given, node, theta, places))


def describe(
    family: Family, node: str, theta: cp.Expression, constraints: ConstraintSet | None
) -> list[cp.Constraint]:
    """Y_u as cvxpy constraints: the family's zero sums, if it has them, and the user's set."""
    own = [zero_sums(family) @ theta == 0] if family.zero_sum and family.size else []
    return own + user_rules(family, node, theta, constraints)


def ball(theta: cp.Expression, radius: float) -> list[cp.Constraint]:
    """The ℓ1 ball as a list of cvxpy constraints, which is empty if the radius is infinite."""
    return [cp.norm1(theta) <= radius] if radius < np.inf else []


def coupling_norm(family: Family, theta: cp.Expression, norm: str) -> cp.Expression:
    """The penalised norm: the ℓ1 norm of the couplings, or the sum of their scopes' ℓ2 norms."""
    couplings = np.flatnonzero(orders_of(family.members) > 1)
    if not len(couplings):
        return cp.Constant(0)
    if norm == "l1" or family.widths[couplings].max() == 1:
        return cp.norm1(theta[family.factors(couplings)])
    starts, widths = family.starts[couplings], family.widths[couplings]
    return cp.sum(
        cp.hstack([cp.norm2(theta[s : s + w]) for s, w in zip(starts, widths, strict=True)])
    )


def zero_sums(family: Family) -> sparse.csr_array:
    """A matrix A of independent rows, with A @ theta == 0 exactly when all tables are zero-sum."""
    lines = []  # each holds the factors that must sum to zero along one axis of one table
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


def minimum(program: cp.Problem, tolerance: float = 1e-10) -> float:
    """Solve a small program and return its uncertified minimum: infinite if it is infeasible."""
    for tol in (tolerance, 1e-8, 1e-6):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # tight tolerances provoke "may be inaccurate"
            try:
                settings = {"tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol}
                value = program.solve(
                    cp.CLARABEL, canon_backend=BACKEND, warm_start=False, **settings
                )
            except cp.SolverError:
                continue
        return float(value)
    raise SolverError("the cone solver failed on the constraint set")


def distance(family: Family, node: str, point: Floats, constraints: ConstraintSet | None) -> float:
    """The ℓ∞ distance from a point to Y_u, by a program, as the set may have extra variables."""
    theta = cp.Variable(len(point))
    rules = describe(family, node, theta, constraints)
    return max(minimum(cp.Problem(cp.Minimize(cp.norm_inf(theta - point)), rules)), 0.0)


def least_norm(family: Family, node: str, constraints: ConstraintSet | None) -> float:
    """The smallest ℓ1 norm of a point in Y_u, or infinity if Y_u is empty."""
    theta = cp.Variable(max(family.size, 1))
    rules = describe(family, node, theta, constraints)
    return minimum(cp.Problem(cp.Minimize(cp.norm1(theta)), rules))


def failure(
    family: Family, node: str, radius: float, constraints: ConstraintSet | None
) -> Exception:
    """The error that explains why a solver found no point in a node's ball and constraint set."""
    least, given = least_norm(family, node, constraints), family.origin.at(node)
    if least <= radius and least < np.inf:
        return SolverError(f"the cone solver failed at node {node!r}: try a smaller radius")
    if given.size > family.size and least_norm(given, node, constraints) <= min(radius, 1e300):
        cause = "they need a factor that SUPRISE has removed. Lower min_strength"
    elif least < np.inf:
        cause = f"they need an ℓ1 norm of at least {least:.6g}, and the radius is {radius:g}"
    else:
        cause = "they contradict one another" + (" or the zero sums" if family.zero_sum else "")
    return InputError(f"the constraints are infeasible at node {node!r}: {cause}")
