"""Newton's method, with or without a constraint set."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from grise.core.utils.arrays import Floats
from grise.core.utils.errors import SolverError

_STEPS = 200
_DENSE = 4000  # the most unknowns for which a sparse Hessian is factored as a dense one


Solve = Callable[[Floats], Floats]


class Point(NamedTuple):
    """A loss's value and gradient at beta."""

    beta: Floats
    value: float
    gradient: Floats
    state: Any  # intermediate results, from which the Hessian is computed


class Smooth(Protocol):
    """A convex function with a gradient and a Hessian."""

    def at(self, beta: Floats) -> Point: ...

    def hessian(self, point: Point) -> Any: ...


def factored(hessian: Any) -> Solve:
    """Factor a positive definite matrix, and return a function that applies its inverse."""
    if isinstance(hessian, sparse.csr_array):
        if hessian.shape[0] > _DENSE:
            from scipy.sparse.linalg import splu

            solve: Solve = splu(hessian.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
            return solve
        hessian = hessian.toarray()
    if not len(hessian):
        return lambda vector: vector
    root, failed = lapack.dpotrf(hessian)
    if failed:  # with weights in the trillions, rounding outweighs the ridge
        root, failed = lapack.dpotrf(hessian + np.eye(len(hessian)) * 1e-12 * hessian.max())
    if failed:
        raise SolverError("a conditional likelihood could not be maximised: rescale the weights")
    return lambda vector: np.asarray(lapack.dpotrs(root, vector)[0])


def _descend(loss: Smooth, point: Point, step: Floats) -> Point:
    """Backtracking line search: halve the step until the loss falls enough (Armijo's rule)."""
    slope, noise = float(point.gradient @ step), 1e-13 * abs(point.value)
    length = 1.0
    while (trial := loss.at(point.beta + length * step)).value > (
        point.value + 1e-4 * length * slope + noise
    ) and length > 1e-12:
        length /= 2
    return trial


class Steps(Protocol):
    """A way to choose Newton's steps."""

    limit: int  # the most steps to take
    feasible: bool  # whether the present point is known to be in the set

    def __call__(self, point: Point) -> Floats | None:
        """The next step, or None when the point is near enough to the minimum."""


class FreeSteps:
    """Unconstrained Newton steps, until the loss is about `tol` above its minimum.

    A Hessian costs as much as many gradients, so each is reused while convergence stays fast.
    """

    feasible = True

    def __init__(self, loss: Smooth, tol: float, hessian: Any) -> None:
        self.limit, self.hessian = _STEPS, hessian
        self._loss, self._tol, self._solve, self._before = loss, tol, factored(hessian), np.inf

    def __call__(self, point: Point) -> Floats | None:
        step = -self._solve(point.gradient)
        if (left := -float(point.gradient @ step) / 2) <= self._tol:
            return None
        if left > self._before / 10:
            self.hessian = self._loss.hessian(point)
            self._solve = factored(self.hessian)
            step = -self._solve(point.gradient)
        self._before = -float(point.gradient @ step) / 2
        return step


def newton(loss: Smooth, point: Point, steps: Steps) -> Point:
    """Damped Newton's method. From an infeasible point it takes the full step, into the set."""
    for _ in range(steps.limit):
        feasible = steps.feasible
        if (step := steps(point)) is None:
            break
        point = _descend(loss, point, step) if feasible else loss.at(point.beta + step)
    return point


def minimise(loss: Smooth, start: Floats, tol: float, hessian: Any = None) -> tuple[Point, Any]:
    """Minimise without constraints to about `tol`. Return the point and a Hessian from near it."""
    point = loss.at(start)
    steps = FreeSteps(loss, tol, loss.hessian(point) if hessian is None else hessian)
    return newton(loss, point, steps), steps.hessian
