"""Points and multipliers that satisfy their equations exactly, and not just to rounding error."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import linalg, sparse

from grise.certificates.reading import checker
from grise.constraints.conic.branches import Branch
from grise.constraints.conic.cones import Cone, Linear, Semidefinite, Zero
from grise.constraints.conic.form import ConicSet
from grise.constraints.conic.repair import into_dual
from grise.constraints.conic.solver import solve
from grise.utils.arrays import EPSILON, Flags, Floats, Ints

Exact = list[float | Fraction]

_STEPS = 10.0 ** np.arange(-14, -7)  # towards the middle of a set, tried in order
_TIGHT = 1e-7  # in a set with no interior, a row this near zero is taken to be zero


def _solved(A: sparse.csr_array, b: Floats, start: Floats, ease: Floats) -> Exact | None:
    """`start`, with one entry for each equation of A x = b solved for in fractions, if possible.

    It is Gaussian elimination. Each pivot has the largest coefficient times `ease`.
    """
    x = [*map(Fraction, start.tolist()), Fraction(-1)]  # the last entry multiplies b
    rows = sparse.csr_array(sparse.hstack([A, sparse.csr_array(b[:, None])]))
    free = np.append(ease > 0, True)
    equations = [  # {column: coefficient}
        {j: Fraction(a) for j, a in zip(columns.tolist(), values, strict=True) if a and free[j]}
        for columns, values in zip(
            np.split(rows.indices, rows.indptr), np.split(rows.data, rows.indptr), strict=True
        )
    ]
    equations.sort(key=len, reverse=True)  # the shortest first, to keep them sparse
    solved = []
    while equations:
        if not (equation := equations.pop()):
            continue
        if not (unknowns := equation.keys() - {len(start)}):
            return None
        pivot = max(unknowns, key=lambda j: abs(float(equation[j]) * ease[j]))
        solved.append((pivot, equation))
        for other in (other for other in equations if pivot in other):
            ratio = other[pivot] / equation[pivot]
            for j, a in equation.items():
                other[j] = other.get(j, 0) - ratio * a
                if not other[j]:
                    del other[j]
    for pivot, equation in reversed(solved):
        x[pivot] -= sum(a * x[j] for j, a in equation.items()) / equation[pivot]
    return [*x[:-1]]


def exactly_valid(form: ConicSet, z: Floats) -> Exact:
    """Valid multipliers that cancel exactly on the auxiliary variables.

    They change only in their last digits. Should that take one out of its cone, all are dropped.
    """
    columns = sparse.csr_array(form.A[:, form.size :].T)
    found = _solved(columns, np.zeros(columns.shape[0]), z, np.abs(z)) or []
    rounded = np.array(found, dtype=float)
    stays = np.allclose(into_dual(form, rounded, 1e-14), rounded, rtol=2e-15, atol=0)
    return found if stays else [0.0] * len(z)


def exactly_inside(form: ConicSet, x: Floats) -> Exact | None:
    """A point of the set in exact arithmetic, near one that is in it to rounding error."""
    equal = form.rows_of(Zero)
    if (found := _snapped(form, x, equal)) is not None:
        return found
    inward = np.nan_to_num(solve(form, np.zeros(0)).x - x)  # with no cost, it ends well inside
    # A linear row that is tight even there is an equation in disguise.
    hidden = form.rows_of(Linear) & (np.abs(form.b - form.A @ (x + inward)) < _TIGHT)
    for rows in [equal, equal | hidden][: 1 + (hidden & ~equal).any()]:
        for step in _STEPS / max(np.abs(inward).max(), 1e-6):
            if (found := _snapped(form, x + step * inward, rows)) is not None:
                return found
    return _snapped(form, x, equal | (np.abs(form.b - form.A @ x) < _TIGHT))


def _snapped(form: ConicSet, x: Floats, equal: Flags) -> Exact | None:
    """x with some rows made exactly zero, and then any linear ones that fail; if that is inside."""
    ease = np.where(np.arange(len(x)) < form.size, 1, 4.0)  # theta should move least
    while True:
        rows = np.flatnonzero(equal)
        if (point := _solved(form.A[rows], form.b[rows], x, ease)) is None:
            return None
        if np.abs(np.array(point, dtype=float) - x).max(initial=0) > _TIGHT * (1 + np.abs(x).sum()):
            return None
        s = _slack(form, point)
        broken = form.rows_of(Linear) & np.array([each < 0 for each in s], dtype=bool)
        if not broken.any():
            curved = ((cone, own) for cone, own in form.split(s) if not isinstance(cone, Linear))
            return point if all(_is_inside(*each) for each in curved) else None
        equal = equal | broken


def _is_inside(cone: Cone, s: list[Fraction]) -> bool:
    """Whether a point is in a curved cone: with room for rounding, or else exactly."""
    rounded = np.array(s, dtype=float)
    planes = cone.tangents(rounded)
    heights, rounding = planes @ rounded, 64 * EPSILON * abs(planes) @ abs(rounded)
    if (heights >= rounding).all():
        return True
    # Equations can hold a matrix to the cone's boundary, as the zero sums do a table.
    on_the_boundary = isinstance(cone, Semidefinite) and (heights >= -rounding).all()
    return bool(on_the_boundary and checker().in_cone(cone.kind, s, [], dual=False))


def _slack(form: ConicSet, x: Sequence[float | Fraction]) -> list[Fraction]:
    """b - A x."""
    entries, s = sparse.coo_array(form.A), list(map(Fraction, form.b.tolist()))
    for row, column, a in zip(*(v.tolist() for v in (*entries.coords, entries.data)), strict=True):
        s[row] -= Fraction(a) * Fraction(x[column])
    return s


def without_repeats(root: Branch, sums: ConicSet) -> Branch:
    """The set, with each equality emptied if the others and the zero sums imply it.

    Such a row agrees with them only to rounding error, so in exact arithmetic it would be one
    more constraint.
    """
    form, choices = root.whole, root.choices
    rows = sparse.csr_array(sparse.hstack([form.A, sparse.csr_array(form.b[:, None])]))
    equal, kept = form.rows_of(Zero), np.ones(len(form.b))
    known = np.pad(sums.A.toarray(), ((0, 0), (0, rows.shape[1] - sums.width)))
    always = np.flatnonzero(equal & choices.always)
    kept[always[_implied(rows[always].toarray(), known)]] = 0
    # The same within each alternative, for the rows that it alone has. Plain bounds are exact.
    alone = equal & (choices.rows.sum(axis=0) == 1) & (np.diff(form.A.indptr) > 1)
    for own in np.split(choices.rows.indices, choices.rows.indptr[1:-1]):
        if len(spare := own[alone[own]]):
            given = rows[np.append(always, own[(equal & ~alone)[own]])].toarray()
            kept[spare[_implied(rows[spare].toarray(), np.vstack([known, given]))]] = 0
    (A := sparse.csr_array(sparse.diags_array(kept) @ form.A)).eliminate_zeros()
    return replace(root, whole=replace(form, A=A, b=kept * form.b))


def _implied(rows: Floats, known: Floats) -> Ints:
    """The rows that are combinations of the `known` ones and of the rows that are left."""
    if not len(rows):
        return np.zeros(0, dtype=int)
    if len(known):
        basis = linalg.orth(known.T)
        rows = rows - rows @ basis @ basis.T
    triangle, order = linalg.qr(rows.T, mode="r", pivoting=True)
    return np.asarray(order[np.sum(np.abs(triangle.diagonal()) > 1e-13) :])
