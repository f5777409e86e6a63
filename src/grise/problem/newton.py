"""Newton's method: within a constraint set, or free, with L-BFGS updates between Hessians."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from grise.utils.arrays import Floats, dense
from grise.utils.errors import SolverError

_STEPS = 3000  # only a guard: a fit that stops here reports its gap
_RENEWAL = 32  # the most steps between Hessians, which bounds how stale one gets
_DENSE = 4000  # the most unknowns for which a sparse Hessian is factored as a dense one: 128 MB
_BETWEEN = 8  # steps of L-BFGS after each damped one. They save two Hessians in three

Solve = Callable[[Floats], Floats]


class Point(NamedTuple):
    """A loss's value and gradient at beta."""

    beta: Floats
    value: float
    gradient: Floats
    state: Any  # intermediate results, from which the Hessian is computed


class Smooth(Protocol):
    """A convex function with a gradient."""

    exact: bool  # whether `inverse` is the Hessian's own, and not only near it

    def at(self, beta: Floats) -> Point: ...

    def inverse(self, point: Point) -> Solve: ...


class Curved(Smooth, Protocol):
    """A convex function with a Hessian."""

    def hessian(self, point: Point) -> Any: ...


def factored(hessian: Any) -> Solve:
    """Factor a positive definite matrix, and return a function that applies its inverse."""
    if not isinstance(hessian, np.ndarray):
        if hessian.shape[0] > _DENSE and hessian.nnz < 200 * hessian.shape[0]:
            from scipy.sparse.linalg import splu

            matrix = sparse.csc_array(hessian)
            solve: Solve = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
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


def keeping_means(solve: Solve, means: sparse.csr_array) -> Solve:
    """A preconditioner whose steps in the tables leave the mean energies as they are.

    `means` (size, size) has the field that each parameter adds, on average.
    """
    back = means.T

    def outer(gradient: Floats) -> Floats:
        step = solve(gradient - back @ gradient)
        return np.asarray(step - means @ step)

    return outer


def _descend(loss: Smooth, point: Point, step: Floats) -> Point:
    """Backtracking line search: halve the step until the loss falls enough (Armijo's rule)."""
    slope = float(point.gradient @ step)
    noise = abs(point.value) * (1e-13 if step.dtype == np.float64 else 1e-7)
    length = 1.0
    while True:
        trial = loss.at(point.beta + length * step)
        enough = point.value + 1e-4 * length * slope + noise
        if trial.value <= enough or length <= 1e-12:
            return trial
        length /= 2


class Steps(Protocol):
    """A way to choose Newton's steps."""

    limit: int  # the most steps to take
    feasible: bool  # whether the present point is known to be in the set

    def __call__(self, point: Point) -> Floats | None:
        """The next step, or None when the point is near enough to the minimum."""


class FreeSteps:
    """Unconstrained steps, until the loss is about `tol` above its minimum.

    A Hessian costs as much as many gradients, so L-BFGS corrects each for as many steps as it cost.
    With `excess`, a bound on the loss minus its minimum, the steps stop when that is below `tol`.
    """

    feasible = True

    def __init__(
        self,
        loss: Smooth,
        tol: float,
        solve: Solve | None = None,
        excess: Callable[[Point], float] | None = None,
        memory: int = 12,
    ) -> None:
        self.limit, self.left = _STEPS, np.inf  # `left` estimates the loss minus its minimum
        self._loss, self._tol, self._solve, self._excess = loss, tol, solve, excess
        self._pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=memory)  # s, y, s·y
        self._last: tuple[Floats, Floats] | None = None
        self._age = self._taken = 0

    def __call__(self, point: Point) -> Floats | None:
        if self._excess and self._excess(point) <= self._tol:
            return None
        exact, scale = self._loss.exact, 1.0
        lifetime = 1 + len(point.beta) // 8 if exact else 4 + self._taken // 2
        if self._solve is None or self._age > min(lifetime, _RENEWAL):
            self._solve, self._age = self._loss.inverse(point), 0
            if exact:
                self._pairs.clear()
                self._last = None
        if self._last:
            s, y = point.beta - self._last[0], point.gradient - self._last[1]
            sy = float(s @ y)
            if sy <= 0:  # impossible for a convex loss, but for rounding
                return None
            self._pairs.append((s, y, sy))
            scale = 1.0 if exact else sy / float(y @ self._solve(y))
        self._last = point.beta, point.gradient
        self._age, self._taken = self._age + 1, self._taken + 1
        step, weights = -point.gradient, []
        for s, y, sy in reversed(self._pairs):
            weights.append(float(s @ step) / sy)
            step -= weights[-1] * y
        step = scale * self._solve(step)
        for (s, y, sy), weight in zip(self._pairs, reversed(weights), strict=True):
            step += (weight - float(y @ step) / sy) * s
        self.left = -float(point.gradient @ step) / 2
        return None if not self._excess and self.left <= self._tol else step


def newton(loss: Smooth, point: Point, steps: Steps) -> Point:
    """Damped Newton's method. From an infeasible point it takes the full step, into the set."""
    for _ in range(steps.limit):
        feasible = steps.feasible
        step = steps(point)
        if step is None:
            break
        point = _descend(loss, point, step) if feasible else loss.at(point.beta + step)
    return point


def damped(
    loss: Curved, ridge: Floats, starts: Sequence[Floats], tol: float, solve: Solve | None = None
) -> tuple[Point, float]:
    """`minimise`, from the best of some starts, by Levenberg and Marquardt's damped steps.

    Where letters have nearly no probability, the loss is flat at first and then rises steeply. So
    Newton's own steps overshoot in a few directions, and halving them stalls all the others. The
    damping is a multiple of the loss's `ridge`. Any `solve` is for the first start.
    """
    points = list(map(loss.at, starts))
    point = min(points, key=lambda each: each.value)
    solve, hessian = solve if point is points[0] else None, None
    damping, failed = 0.0, False
    for _ in range(_STEPS):
        if solve is None:
            hessian = dense(loss.hessian(point)) if hessian is None else hessian
            solve = factored(hessian + np.diag(damping * ridge))
        steps, solve = FreeSteps(loss, tol, solve), None
        steps.limit = min(1 + len(ridge) // 8, _BETWEEN)  # so that it asks for no Hessian itself
        reached = _whole_steps(loss, point, steps)
        # Heavy damping hides what is left, unless lighter damping has just failed to gain it.
        if steps.left <= tol and (damping < 1 or failed):
            return reached, reached.value - steps.left
        is_fresh = hessian is not None  # the failure of an old Hessian says nothing
        failed = reached is point and steps.left > tol and is_fresh
        if reached is not point:
            point, hessian, damping = reached, None, damping / 10
        elif not failed:
            damping /= 10
        else:
            first_guess = 1e-2 * np.sqrt(point.gradient**2 @ (1 / ridge) / ridge.mean())
            damping = max(5 * damping, first_guess)
    return point, point.value


def _whole_steps(loss: Smooth, point: Point, steps: FreeSteps) -> Point:
    """Step for as long as each gains a quarter of what it promised."""
    for _ in range(steps.limit):
        step = steps(point)
        if step is None:
            break
        trial = loss.at(point.beta + step)
        is_enough = trial.value <= point.value - steps.left / 4 + 1e-13 * abs(point.value)
        if not is_enough:
            break
        point = trial
    return point


def minimise(
    loss: Smooth, start: Floats, tol: float, solve: Solve | None = None
) -> tuple[Point, float]:
    """Minimise without constraints to about `tol`. Return the point, and the estimated minimum."""
    steps = FreeSteps(loss, tol, solve)
    point = newton(loss, loss.at(start), steps)
    return point, point.value - min(steps.left, tol)
