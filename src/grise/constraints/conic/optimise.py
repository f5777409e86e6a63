"""Small programs over a conic set, whose answers are points of the set."""

from typing import Any

import numpy as np
from scipy import sparse

from grise.constraints.conic.form import ConicSet, ball, intersection, linear, magnitudes
from grise.constraints.conic.repair import holds, inside
from grise.constraints.conic.solver import Solution, solve
from grise.problem.balls import Balls
from grise.utils.arrays import Floats
from grise.utils.errors import SolverError

# Clarabel's (tolerance, longest step), tried in order. Too tight a tolerance can end worse.
ATTEMPTS = [(1e-13, 0.99), (1e-11, 0.9), (1e-9, 0.8), (1e-8, 0.6)]
_ROUGH = 1e-7  # what the solver reaches where the point is on the boundary of a semidefinite set


def candidates(form: ConicSet, *objective: Any) -> list[Solution]:
    """The solver's answers, best first. The `objective` is the cost, Hessian and origin."""
    found = []
    for tol, longest in ATTEMPTS:
        found.append(solve(form, *objective, tol=tol, longest=longest))
        if found[-1].error <= 100 * tol:
            break
    return sorted((each for each in found if each.error < np.inf), key=lambda each: each.error)


def optimum(form: ConicSet, *objective: Any) -> Solution | None:
    """The best answer whose point can be put inside the set, with that point."""
    for each in candidates(form, *objective):
        x = inside(form, each.x)
        if x is not None:
            return each._replace(x=x)
    return None


def _point(form: ConicSet, *objective: Any) -> Floats:
    """The optimal x, in a set that is known not to be empty."""
    found = optimum(form, *objective)
    if found is None:
        raise SolverError("the cone solver found no point of the constraint set")
    return found.x


def nearest(form: ConicSet, point: Floats) -> Floats:
    """The Euclidean projection onto the set."""
    return _point(form, np.zeros(0), sparse.eye_array(form.size), point)[: form.size]


def corner(form: ConicSet, gradient: Floats, radius: float, balls: Balls | None = None) -> Floats:
    """A point of the set, within an ℓ1 ball or several, that minimises gradient @ theta."""
    within = intersection(form, ball(form.size, radius, balls))
    return _point(within, gradient / np.abs(gradient).max())[: form.size]


def witness(form: ConicSet, point: Floats, matrix: Any = None) -> Floats | None:
    """The x in the set whose theta is nearest to a point in the ℓ∞ norm, after any `matrix`."""
    if matrix is None and form.bounds:
        x = np.append(point, np.zeros(form.width - form.size)).clip(*form.bounds)
        return x if (x >= form.bounds[0]).all() or holds(form, x) else None
    if form.width == form.size and holds(form, point):
        return point
    found = optimum(*_nearness(form, point, matrix))
    if form.width > form.size and (found is None or found.x[-1] > 1e-9):
        # The point may be inside after all, with auxiliary variables too large for that search.
        own = optimum(form.at(point), np.zeros(0))
        if own and holds(form, np.append(point, own.x)):
            return np.append(point, own.x)
    return None if found is None else found.x[:-1]


def rough_witness(form: ConicSet, point: Floats) -> Floats | None:
    """`witness` from one solve, to within `_ROUGH`. To repair it can take many times as long."""
    found = solve(*_nearness(form, point))
    return found.x[:-1] if found.error <= _ROUGH else None


def _nearness(form: ConicSet, point: Floats, matrix: Any = None) -> tuple[ConicSet, Floats]:
    """The set with one more column, which bounds the distance to a point; and that as a cost."""
    matrix = sparse.eye_array(form.size) if matrix is None else matrix
    matrix = sparse.vstack([sparse.csr_array(matrix), sparse.csr_array((1, form.size))])
    near = magnitudes(matrix, np.ones((matrix.shape[0], 1)), matrix @ point)
    return intersection(form, near), np.append(np.zeros(form.width), 1)


def distance(form: ConicSet, point: Floats) -> float:
    """The ℓ∞ distance from a point to one that is in the set. It is infinite if none is found."""
    x = witness(form, point)
    return np.inf if x is None else float(np.abs(x[: form.size] - point).max(initial=0))


def least_norm(form: ConicSet, balls: Balls | None = None) -> float:
    """The smallest radius that meets the set: infinite if it is empty, and NaN if not clear."""
    unit = ball(form.size, 1, balls)  # its last rows say sum(u) <= 1: make that 1 a new variable
    A = sparse.hstack([unit.A, sparse.csr_array(-unit.b[:, None])])
    sizes = intersection(form, linear(A, 0, form.size))
    cost = np.append(np.zeros(sizes.width - 1), 1)
    found = optimum(sizes, cost)
    if found is not None:
        theta = found.x[: form.size]
        return float(balls.norms(theta).max() if balls else np.abs(theta).sum())
    return np.inf if solve(sizes, cost).infeasible else np.nan
