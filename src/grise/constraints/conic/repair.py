"""Making a solver's approximate points valid: the primal one in the set, the dual one a proof."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from grise.constraints.conic.cones import Zero
from grise.constraints.conic.form import ConicSet, linear
from grise.constraints.conic.solver import solve
from grise.utils.arrays import EPSILON, Floats, block_diagonal

_HOLDS = 2e-14  # a constraint holds if it fails by at most this share of the size of its terms
_CANCELS = 16 * EPSILON  # a sum is zero if it is at most this share of the size of its terms
_MARGIN = 1e-13  # by which multipliers are kept inside their cones, so that rounding leaves them in
_PRIMAL_ROUNDS, _DUAL_ROUNDS = 30, 12


def _tangents(form: ConicSet, x: Floats) -> tuple[Floats, sparse.csr_array]:
    """s = b - A x, and the cones' tangent planes there, each divided by the size of its terms."""
    # Large terms may cancel, as in u = theta + 1e9, so they get only a few units in the last place.
    s, terms = form.b - form.A @ x, np.abs(form.b) / 32 + abs(form.A) @ (1 + np.abs(x) / 32)
    planes = block_diagonal(cone.tangents(part) for cone, part in form.split(s))
    return s, sparse.csr_array(
        sparse.diags_array(1 / np.maximum(abs(planes) @ terms, 1e-200)) @ planes
    )


def holds(form: ConicSet, x: Floats) -> bool:
    """Whether every constraint holds at x, to rounding error."""
    s, planes = _tangents(form, x)
    return bool((planes @ s).min(initial=0) >= -_HOLDS)


def inside(form: ConicSet, x: Floats) -> Floats | None:
    """A point near x at which every constraint holds to rounding error, or None if none is found.

    A small residual does not make a point near the set: |theta|² <= 0 fails by only 1e-10 at a
    distance of 1e-5. So each round magnifies what is left of the residual to size 1, and takes the
    shortest step that satisfies the cones' tangent planes. That is iterative refinement.
    """
    planes, curved = sparse.csr_array((0, len(form.b))), ~form.rows_of(Zero)
    for _ in range(_PRIMAL_ROUNDS):
        s, new = _tangents(form, x)
        worst = -(new @ s).min(initial=0)
        if worst <= _HOLDS:
            return x
        equations = new[np.flatnonzero(abs(new) @ curved == 0)]
        planes = sparse.csr_array(sparse.vstack([planes, new, -equations]))
        slack = (np.asarray(planes @ s) + _HOLDS / 4) / worst
        near = planes[np.flatnonzero(slack < 1e4)]
        # One more unknown, between 0 and 1, is a margin inside the inequalities, if there is room.
        margin = sparse.csr_array(np.append(abs(near) @ curved > 0, [1.0, -1.0])[:, None])
        moves = sparse.vstack([near @ form.A, sparse.csr_array((2, form.width))])
        step = solve(
            linear(sparse.hstack([moves, margin]), np.append(slack[slack < 1e4], [1, 0]), 0),
            np.append(np.zeros(form.width), -100.0),
            sparse.eye_array(form.width),
        )
        if step.error == np.inf:
            return None
        x = x + worst * step.x[:-1]
    return None


class Cut(NamedTuple):
    """A half-space that holds the set: normal @ theta <= support."""

    normal: Floats
    support: float
    error: float  # a bound on the rounding in each entry of the normal


def cut(form: ConicSet, z: Floats) -> Cut:
    """The half-space that some `valid` multipliers prove, since z @ (b - A x) >= 0 on the set."""
    terms = np.abs(z) @ abs(form.A)
    rounding = _CANCELS * (np.abs(z) @ np.abs(form.b) + terms[form.size :].sum())
    error = _CANCELS * terms[: form.size].max(initial=0)
    return Cut((z @ form.A)[: form.size], float(z @ form.b + rounding), float(error))


def valid(form: ConicSet, z: Floats) -> Floats:
    """Multipliers near z that are in the dual cones and cancel on every auxiliary variable.

    Nothing is known of those variables' size, so only rounding error may be left on them. Each
    multiplier is corrected in proportion to its size. Where that fails, the multipliers involved
    are set to zero, which proves less, but is still a proof.
    """
    U, rounds = form.A[:, form.size :], 0
    margins = np.full(len(z), _MARGIN)  # the same for all the rows of a cone
    while True:
        before, z = z, into_dual(form, z)
        left = np.abs(z @ U) > _CANCELS * (np.abs(z) @ abs(U))
        if not left.any():
            return z
        rounds += 1
        if rounds > _DUAL_ROUNDS:
            z = np.where(abs(U) @ left > 0, 0, z)
            continue
        # A cone that the last correction pushed out starts further in. The others keep their
        # margins, or the tiny multipliers of a slack rule would blunt those of a rule that binds.
        if rounds > 1:
            margins[np.isin(form.groups, form.groups[z != before])] *= 10
        z = into_dual(form, z, margins)
        unit = sparse.diags_array(1 / np.sqrt(np.maximum(np.abs(z) @ (U * U), 1e-280)))
        normal = unit @ U.T @ sparse.diags_array(np.abs(z)) @ U @ unit
        normal = sparse.csc_array(normal + 4 * EPSILON * sparse.eye_array(len(left)))
        corrected = z - np.abs(z) * (U @ (unit @ np.atleast_1d(spsolve(normal, unit @ (z @ U)))))
        z = np.where(np.abs(corrected) > 1e-3 * np.abs(z), corrected, 0)  # it must vanish


def into_dual(form: ConicSet, z: Floats, margins: Floats | float = _MARGIN) -> Floats:
    """z, moved into the dual cones if it is not there. `margins` may have one for each row."""
    both = np.column_stack([z, np.broadcast_to(margins, z.shape)])
    moved = (cone.into_dual(part[:, 0], part[0, 1]) for cone, part in form.split(both))
    return np.concatenate([z[:0], *moved])
