"""One call of cvxpy's compiler: from convex constraints to rows and cones."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from grise.constraints.conic import cones
from grise.constraints.conic.expressions import in_words, rewritten
from grise.utils.arrays import EPSILON, Floats, Ints, block_diagonal
from grise.utils.errors import InputError

BACKEND = cp.SCIPY_CANON_BACKEND  # the cvxpy backend that takes tables of any order


class Rule(NamedTuple):
    """One of the user's constraints. Its dual value is weights x (back @ z)[rows]."""

    text: str
    rows: Ints  # in the shape of its dual value
    weights: Floats | float


class Block(NamedTuple):
    """What cvxpy makes of some constraints."""

    rows: sparse.csr_array  # (A, b), in the cones' own rows
    cones: tuple[cones.Cone, ...]
    change: sparse.csr_array  # from cvxpy's rows to those
    rules: dict[int, Rule]  # by id, in order
    variables: dict[int, int]  # each of cvxpy's variables' number of columns, by id, in order
    readings: dict[int, sparse.csr_array]  # from the columns to each given variable's entries


def compiled(theta: cp.Variable, rules: list[Any], stand_ins: Mapping[int, cp.Expression]) -> Block:
    """The rows of some convex rules, and how to read their variables from the columns."""
    rules = list({rule.id: rule for rule in rules}.values())
    exact = [rewritten(rule, stand_ins) for rule in rules]
    # cvxpy may replace a variable by others. The rows of "variable == 0" show how to read it.
    own = {v.id: v for rule in rules for v in rule.variables() if v is not theta}
    probes = {key: _probes(stand_ins.get(id(variable), variable)) for key, variable in own.items()}
    added = [probe for each in probes.values() for probe in each]
    # With no row at all cvxpy's data has another shape, so there is one that always holds.
    data, inverses = _problem_data(theta, [*(exact or [0 * theta[0] <= 1]), *added])
    rows = sparse.csr_array(sparse.hstack([data["A"], data["b"][:, None]]))
    if not np.isfinite(rows.data).all():
        raise InputError("a constraint's coefficients overflow: write it at a more moderate scale")
    places = _places([*exact, *added], data["param_prob"].constraints, inverses)

    readings, kept = {}, np.ones(rows.shape[0], dtype=bool)
    for key, (real, *imaginary) in probes.items():
        readings[key] = rows[places[real.id]][:, :-1]
        if imaginary:
            readings[key] = readings[key] + 1j * rows[places[imaginary[0].id]][:, :-1]
    for probe in added:
        kept[places[probe.id]] = False
    renumbered = np.cumsum(kept) - 1
    kinds = _cones(data["dims"], rows, probes=int(np.sum(~kept)))
    change = block_diagonal(cone.from_native() for cone in kinds)

    starts = dict(sorted(data["param_prob"].var_id_to_col.items(), key=lambda item: item[1]))
    widths = np.diff([*starts.values(), len(data["c"])]).tolist()
    return Block(
        _unrounded(sparse.csr_array(change @ rows[np.flatnonzero(kept)]), kinds),
        kinds,
        change,
        {r.id: _rule(r, renumbered[places[e.id]]) for r, e in zip(rules, exact, strict=True)},
        dict(zip(starts, widths, strict=True)),
        readings,
    )


def _probes(variable: cp.Expression) -> list[cp.Constraint]:
    """Equations whose rows are a variable's entries: their real parts, and any imaginary ones."""
    entries = cp.vec(variable, order="C")
    return [entries == 0] if variable.is_real() else [cp.real(entries) == 0, cp.imag(entries) == 0]


def _problem_data(theta: cp.Variable, rules: list[Any]) -> tuple[dict[str, Any], list[Any]]:
    problem = cp.Problem(cp.Minimize(cp.sum(theta)), rules)
    try:
        data, _, inverses = problem.get_problem_data(
            cp.CLARABEL, canon_backend=BACKEND, ignore_dpp=True
        )
    except MemoryError:
        raise
    except Exception as error:  # cvxpy has many kinds of its own
        raise InputError(f"cvxpy cannot compile the constraints: {error}") from error
    return data, inverses


def _cones(dims: Any, rows: sparse.csr_array, probes: int) -> tuple[cones.Cone, ...]:
    """The cones of cvxpy's rows (A, b), without the equations that are probes."""
    found = [cones.Zero(dims.zero - probes), cones.Nonnegative(dims.nonneg)]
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
    return tuple(kinds)


def _unrounded(rows: sparse.csr_array, kinds: tuple[cones.Cone, ...]) -> sparse.csr_array:
    """The rows, without the rounding that cvxpy's factor of √2 left in semidefinite cones.

    A table that sums to zero is singular. A last digit that is off can make it indefinite. So a
    number that is a diagonal one times a power of two, but for rounding, is made exactly that.
    """
    start = 0
    for cone in kinds:
        if isinstance(cone, cones.Semidefinite):
            bounds = rows.indptr[start : start + cone.size + 1]
            numbers = rows.data[bounds[0] : bounds[-1]]
            digits, exponents = np.frexp(np.abs(numbers))
            on_diagonal = np.repeat(cone.copies == 1, np.diff(bounds))
            known = np.union1d(digits[on_diagonal], [0.5, 1])
            nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, digits)]
            close = np.abs(nearest - digits) <= 2 * EPSILON
            numbers[close] = (np.sign(numbers) * np.ldexp(nearest, exponents))[close]
        start += cone.size
    return rows


def _places(rules: list[Any], final: list[Any], inverses: Any) -> dict[int, Ints]:
    """Where each rule's rows stand among those of the `final` constraints that cvxpy made."""
    ends = np.cumsum([each.size for each in final])
    rows = {each.id: np.arange(end - each.size, end) for each, end in zip(final, ends, strict=True)}
    found = {}
    for rule in rules:
        number = rule.id
        for inverse in inverses:
            number = getattr(inverse, "cons_id_map", {}).get(number, number)
        found[rule.id] = rows.get(number, np.zeros(0, dtype=int))
    return found


def _rule(rule: cp.Constraint, rows: Ints) -> Rule:
    """A rule's text, and its rows in the shape of its dual value."""
    if isinstance(rule, cp.PSD) and rule.ndim == 2 and rule.args[0].is_real() and len(rows):
        cone = cones.Semidefinite(rule.shape[0] * (rule.shape[0] + 1) // 2)
        return Rule(in_words(rule), rows[0] + cone.places, cone.copies[cone.places] ** -0.5)
    if isinstance(rule, cp.constraints.Inequality | cp.constraints.Equality):
        rows = rows.reshape(rule.shape if len(rows) == rule.size else -1, order="F")
    return Rule(in_words(rule), rows, 1.0)
