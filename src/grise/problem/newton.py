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
_NEAR = 10.0  # twice the log-likelihood that is left when damped steps give way to free ones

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


def approach(loss: Curved, starts: Sequence[Floats], solve: Solve | None) -> tuple[Point, Solve]:
    """From the best of some starts to near the minimum, by Levenberg and Marquardt's damped steps.

    Where letters have nearly no probability, the loss is flat at first and then rises steeply. So
    Newton's own steps overshoot in a few directions, and halving them stalls all the others.
    Any `solve` is for the first start. One for the point that is reached is returned with it.
    """
    points = list(map(loss.at, starts))
    point = min(points, key=lambda each: each.value)
    if solve and point is points[0] and point.gradient @ solve(point.gradient) < _NEAR:
        return point, solve
    damping = 0.0
    for _ in range(_STEPS):
        hessian = dense(loss.hessian(point))
        while True:
            solve = factored(hessian + damping * np.eye(len(hessian)))
            step = -solve(point.gradient)
            gain = -float(point.gradient @ step) / 2
            if gain < _NEAR / 2:
                return point, factored(hessian) if damping else solve
            trial = loss.at(point.beta + step)
            if trial.value < point.value - gain / 4:
                break
            damping = max(5 * damping, 1e-2 * float(np.linalg.norm(point.gradient)))
        point, damping = trial, damping / 10
    return point, factored(hessian)


def minimise(
    loss: Smooth, start: Floats | Point, tol: float, solve: Solve | None = None
) -> tuple[Point, float]:
    """Minimise without constraints to about `tol`. Return the point, and the estimated minimum."""
    steps = FreeSteps(loss, tol, solve)
    point = newton(loss, start if isinstance(start, Point) else loss.at(start), steps)
    return point, point.value - min(steps.left, tol)
