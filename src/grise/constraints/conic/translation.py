"""From a set's cvxpy constraints to an equilibrated conic form, and back."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from grise.constraints.conic import cones
from grise.constraints.conic.form import ConicSet, everything
from grise.constraints.conic.rules import Statement, Unknowns, bearing, in_words, with_unique_ids
from grise.constraints.conic.scaling import equilibrated
from grise.core.basis.families import Family
from grise.core.data.variables import Scope
from grise.core.problem.sets import Piece
from grise.core.utils.arrays import Floats, Ints, block_diagonal
from grise.core.utils.errors import InputError, listing

BACKEND = cp.SCIPY_CANON_BACKEND  # the cvxpy backend that takes tables of any order

_TRANSLATING = threading.RLock()  # cvxpy has global state


class Rule(NamedTuple):
    """One of the user's constraints. Its dual value is weights x (back @ z)[rows]."""

    text: str
    rows: Ints  # in the shape of its dual value
    weights: Floats | float


class Translation(NamedTuple):
    """A set in plain arrays. It keeps the values that any cvxpy Parameters had."""

    form: ConicSet
    rules: list[Rule]
    back: sparse.csr_array  # from the form's multipliers to those of cvxpy's rows


def translate_pieces(family: Family, node: str, pieces: Sequence[Piece]) -> Translation:
    """The intersection of some pieces, on a node's factors in `family`."""

    def build() -> Statement:
        theta, foreign = cp.Variable(max(family.size, 1), name="theta"), dict[Any, cp.Variable]()
        view = Unknowns(family, node, theta, np.arange(family.size), foreign)
        return Statement(
            theta, [rule for piece in pieces for rule in view.rules_of(piece)], foreign
        )

    with _TRANSLATING:
        return translate(with_unique_ids(build), family)


def translate(statement: Statement, family: Family) -> Translation:
    """The set of a node's parameters, one for each factor of `family`, that some rules allow."""
    theta, rules, foreign = statement
    scopes = [
        s for s, width in zip(family.scopes, family.widths, strict=True) for _ in range(width)
    ]
    if not (rules := bearing(rules, {free.id for free in foreign.values()})):
        return Translation(everything(len(scopes)), [], sparse.csr_array((0, 0)))
    data, _, inverses = cp.Problem(cp.Minimize(cp.sum(theta)), rules).get_problem_data(
        cp.CLARABEL, canon_backend=BACKEND, ignore_dpp=True
    )
    starts = data["param_prob"].var_id_to_col
    own = starts[theta.id] + np.arange(len(scopes))
    order = np.append(own, np.setdiff1d(np.arange(len(data["c"])), own))
    rows = sparse.csr_array(sparse.hstack([data["A"][:, order], data["b"][:, None]]))
    if not np.isfinite(rows.data).all():
        raise InputError("a constraint's coefficients overflow: write it at a more moderate scale")
    kinds, change = _cones(data["dims"], rows)
    rows = sparse.csr_array(change @ rows)
    rows.eliminate_zeros()
    form = ConicSet(rows[:, :-1], rows[:, [-1]].toarray().ravel(), kinds, len(scopes))
    found = _rules(rules, data["param_prob"].constraints, inverses)
    if foreign:
        owners = dict(enumerate(scopes))
        for columns, free in foreign.items():
            scope = family.variables.scope(columns)
            used = starts[free.id] + np.arange(free.size) if free.id in starts else []
            owners |= dict.fromkeys(np.flatnonzero(np.isin(order, used)).tolist(), scope)
        _refuse_ties(form, owners, found)
    form, scaling = equilibrated(form)
    return Translation(form, found, sparse.csr_array((scaling @ change).T))


def as_rules(form: ConicSet, x: cp.Expression) -> list[cp.Constraint]:
    """The cvxpy constraints that put x = (theta, u) in the set."""
    A, b = form.to_native @ form.A, form.to_native @ form.b
    return [cone.rule(cp, b[rows] - A[rows] @ x) for cone, rows in form.split(np.arange(len(b)))]


def _cones(dims: Any, rows: sparse.csr_array) -> tuple[tuple[cones.Cone, ...], sparse.csr_array]:
    """The cones of cvxpy's rows (A, b), and the map from those rows to the cones' own."""
    found = [cones.Zero(dims.zero), cones.Nonnegative(dims.nonneg)]
    kinds: list[cones.Cone] = [cone for cone in found if cone.size]
    start = dims.zero + dims.nonneg
    for size in dims.soc:
        # cvxpy writes x y >= |w|² with the rows x + y and x - y, which hides their two scales.
        first, second = rows[[start, start + min(size - 1, 1)]].toarray()
        sums = size > 2 and (abs(first) == abs(second))[:-1].all()
        rotated = sums and (first + second).any() and (first - second).any()
        kinds.append(cones.Rotated(size) if rotated else cones.SecondOrder(size))
        start += size
    kinds += [cones.Semidefinite(side * (side + 1) // 2) for side in dims.psd]
    kinds += [cones.Exponential(3)] * dims.exp
    kinds += [cones.Power(3, (float(power), 1 - float(power))) for power in dims.p3d]
    kinds += [cones.Power(len(each) + 1, tuple(map(float, each))) for each in dims.pnd]
    return tuple(kinds), block_diagonal(cone.from_native() for cone in kinds)


def _rules(rules: list[cp.Constraint], final: list[Any], inverses: list[Any]) -> list[Rule]:
    """Where each rule's rows stand among those of the `final` constraints that cvxpy made."""
    ends = np.cumsum([each.size for each in final])
    rows = {each.id: np.arange(end - each.size, end) for each, end in zip(final, ends, strict=True)}
    found = []
    for rule in rules:
        number = rule.id
        for inverse in inverses:
            number = getattr(inverse, "cons_id_map", {}).get(number, number)
        own, text = rows.get(number, np.zeros(0, dtype=int)), " ".join(in_words(rule).split())
        if isinstance(rule, cp.PSD) and rule.ndim == 2 and rule.args[0].is_real() and len(own):
            cone = cones.Semidefinite(rule.shape[0] * (rule.shape[0] + 1) // 2)
            found.append(Rule(text, own[0] + cone.places, cone.copies[cone.places] ** -0.5))
        elif isinstance(rule, cp.constraints.Inequality | cp.constraints.Equality):
            found.append(
                Rule(text, own.reshape(rule.shape if len(own) == rule.size else -1, order="F"), 1)
            )
        else:
            found.append(Rule(text, own, 1))
    return found


def _refuse_ties(form: ConicSet, owners: Mapping[int, Scope], rules: list[Rule]) -> None:
    """Raise if the set ties scopes with no node in common, as no node's problem can hold them.

    Rows are tied by a cone, or by an auxiliary variable. One that can be put at its own bound,
    such as a cap on several scopes, ties nothing.
    """
    A, equations, single = form.A.copy(), form.rows_of(cones.Zero), form.rows_of(cones.Linear)
    links = ~np.isin(np.arange(form.width), list(owners))
    while True:
        present = abs(A) > 0
        shared = ~single | (present.sum(axis=1) > 1)  # the rows that are not plain bounds
        either_way = shared & ~form.rows_of(cones.Nonnegative)
        up, down = (((sign * A) > 0).T @ shared for sign in (1, -1))
        pinned = present.T @ (equations & ~shared)
        if not (settled := links & (pinned | ~((up & down) | present.T @ either_way))).any():
            break
        A, links = sparse.csr_array(A @ sparse.diags_array(1.0 * ~settled)), links & ~settled
    members = sparse.csr_array((np.ones(len(form.b)), (np.arange(len(form.b)), form.groups)))
    joins = sparse.hstack([abs(A[:, np.flatnonzero(links)]), members])
    count, labels = connected_components(joins @ joins.T, directed=False)
    for rows in (np.flatnonzero(labels == label) for label in range(count)):
        scopes = dict.fromkeys(
            owners[c] for c in np.unique(A[rows].indices).tolist() if c in owners
        )
        if scopes and not set.intersection(*map(set, scopes)):
            texts = [rule.text for rule in rules if np.isin(rule.rows, rows).any()]
            raise InputError(
                f"the constraint {' with '.join(texts[:3])} ties {listing(scopes)}, which have no "
                "variable in common. Each node is solved alone, so a rule across nodes cannot be "
                "enforced"
            )
