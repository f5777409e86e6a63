"""Finding bounds and a few linear rules in what cvxpy compiled: they need no cone solver."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from grise.constraints.conic.cones import Linear, Zero
from grise.constraints.conic.form import ConicSet
from grise.problem.pieces import Clip
from grise.utils.arrays import Flags, Floats

Projection = Callable[[Floats], Floats]

_HALF_SPACES = 3  # alternating between more of them is slower than the cone solver
_DENSE = 2**20  # the most entries in the equations
_MODERATE = 1e3  # the largest constant or condition number at which rounding is negligible


def projections(form: ConicSet) -> list[Projection] | None:
    """Projections onto sets whose intersection is this one, if it is a simple polyhedron."""
    found = without_auxiliaries(form) if form.rows_of(Linear).all() else None
    if found is None:
        return None
    plain, equal = _entries(found.A) <= 1, found.rows_of(Zero)
    low, high = found.plain_bounds(plain)
    halves, planes = np.flatnonzero(~plain & ~equal), np.flatnonzero(~plain & equal)
    if (low > high).any() or len(halves) > _HALF_SPACES or len(planes) * form.size > _DENSE:
        return None
    bounded = bool(np.isfinite(low).any() or np.isfinite(high).any())
    if (bounded or len(halves)) and not _meet_squarely(found.A[np.flatnonzero(~plain)].toarray()):
        return None
    maps: list[Projection] = [
        partial(_onto_half_space, a, b)
        for a, b in zip(found.A[halves].toarray(), found.b[halves], strict=True)
    ]
    if len(planes):
        left, sizes, rows = np.linalg.svd(found.A[planes].toarray(), full_matrices=False)
        if len(sizes) < len(planes) or sizes[0] > _MODERATE * sizes[-1]:
            return None
        maps.append(partial(_onto_planes, rows, found.b[planes] @ left / sizes))
    return maps + [Clip(low, high)] * (bounded or not maps)  # last, so that signs hold exactly


def _meet_squarely(rows: Floats) -> bool:
    """Whether a point that is near each of these rows' sets, and a box, is near their intersection.

    That fails where two faces are nearly parallel. So no entry of a row may be tiny, and any two
    rows must be on different parameters, or the two sides of a slab.
    """
    rows = rows / np.abs(rows).max(axis=1, keepdims=True, initial=0)
    if (np.abs(rows[rows != 0]) < 1 / _MODERATE).any():
        return False
    if (np.count_nonzero(rows, axis=0) > 2).any():
        return False
    first, second = np.nonzero(np.abs(rows) @ np.abs(rows).T)
    same, opposite = ((rows[first] == sign * rows[second]).all(axis=1) for sign in (1, -1))
    return bool((same | opposite).all())


def without_auxiliaries(form: ConicSet) -> ConicSet | None:
    """The same linear set on theta alone, if every auxiliary variable can be put at a bound.

    cvxpy writes |x| <= c as -u <= x <= u and u <= c. A larger u only loosens the rows that it
    shares with other variables, so it may as well be c. If it has no bound, those rows always hold.
    """
    while form.width > form.size:
        plain, equal = _entries(form.A) <= 1, form.rows_of(Zero)
        low, high = (side[form.size :] for side in form.plain_bounds(plain))
        U = sparse.csr_array(form.A[:, form.size :])
        signs, shared = U.sign(), 1.0 * ~plain
        rise, fall = (shared @ abs(signs) + side * (shared @ signs) == 0 for side in (1, -1))
        free: Flags = (rise | fall) & ((shared * equal) @ abs(signs) == 0)
        if not free.any() or (low > high).any():
            return None
        values = np.where(free, np.where(rise, high, low), 0)
        endless = np.isinf(values)
        values[endless] = 0
        if (abs(U) @ np.abs(values)).max(initial=0) > _MODERATE:
            return None
        idle = (abs(signs) @ endless > 0) | (plain & (abs(signs) @ free > 0))
        A = form.A[:, np.flatnonzero(np.append(np.ones(form.size, bool), ~free))]
        form = ConicSet(A, form.b - U @ values, form.cones, form.size).part(~idle)
    return form


def _entries(A: sparse.csr_array) -> Floats:
    """The number of nonzero entries in each row."""
    return np.asarray(abs(A).sign().sum(axis=1))


def _onto_half_space(a: Floats, b: float, point: Floats) -> Floats:
    return point - max(float(a @ point) - b, 0) / float(a @ a) * a


def _onto_planes(rows: Floats, levels: Floats, point: Floats) -> Floats:
    """Onto rows @ theta = levels, for orthonormal rows."""
    return point - (rows @ point - levels) @ rows
