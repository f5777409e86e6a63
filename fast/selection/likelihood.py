"""A node's conditional likelihood under a light ridge, and Newton's method for it."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from grise.core.arrays import Floats
from grise.core.blanket import Blanket
from grise.core.coordinates import Coordinates
from grise.core.errors import SolverError

# The ridge is a normal prior with this standard deviation on each entry of a table. It keeps
# parameters finite where letters never meet, and is soon outweighed where they do.
SPREAD = 2.0
FIELD_SPREAD = 10.0

_STEPS = 200
_DENSE = 4000  # the most unknowns for which a sparse Hessian is factored as a dense one

Solve = Callable[[Floats], Floats]


class Point(NamedTuple):
    """A loss at beta."""

    beta: Floats
    value: float
    gradient: Floats
    law: Any  # what its Hessian is made from


class Loss(Protocol):
    def at(self, beta: Floats) -> Point: ...

    def hessian(self, point: Point) -> Any: ...


class Likelihood:
    """Minus the log of the node's conditional likelihood times the prior."""

    def __init__(self, blanket: Blanket, coordinates: Coordinates) -> None:
        self.blanket, self.ridge = blanket, np.empty(blanket.size)
        for scope, place in blanket.places.items():
            spread = SPREAD if len(scope) > 1 else FIELD_SPREAD
            self.ridge[place] = coordinates.squares(scope) / spread**2

    def at(self, beta: Floats) -> Point:
        value, gradient, law = self.blanket.likelihood(beta)
        pull = self.ridge * beta
        return Point(beta, value + float(pull @ beta) / 2, gradient + pull, law)

    def hessian(self, point: Point) -> Floats:
        return self.blanket.information(point.law) + np.diag(self.ridge)


class Without:
    """A loss with some of its unknowns held at zero."""

    def __init__(self, loss: Likelihood, place: slice) -> None:
        self._loss, self.free = loss, np.ones(len(loss.ridge), dtype=bool)
        self.free[place] = False

    def at(self, beta: Floats) -> Point:
        whole = np.zeros(len(self.free))
        whole[self.free] = beta
        point = self._loss.at(whole)
        return Point(beta, point.value, point.gradient[self.free], point.law)

    def hessian(self, point: Point) -> Floats:
        return self._loss.hessian(point)[self.free][:, self.free]


def factored(hessian: Any) -> Solve:
    """Multiplication by the inverse of a positive definite matrix."""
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


def descend(loss: Loss, point: Point, step: Floats) -> Point:
    """The step, halved until it lowers the loss."""
    slope, noise = float(point.gradient @ step), 1e-13 * abs(point.value)
    length = 1.0
    while (trial := loss.at(point.beta + length * step)).value > (
        point.value + 1e-4 * length * slope + noise
    ) and length > 1e-12:
        length /= 2
    return trial


def minimise(loss: Loss, start: Floats, tol: float, hessian: Any = None) -> tuple[Point, Any]:
    """A point about `tol` above the minimum, and the Hessian from near it.

    A Hessian costs many gradients, so each serves for as long as it makes good progress.
    """
    point, before = loss.at(start), np.inf
    solve = factored(hessian := loss.hessian(point) if hessian is None else hessian)
    for _ in range(_STEPS):
        step = -solve(point.gradient)
        if (left := -float(point.gradient @ step) / 2) <= tol:
            break
        if left > before / 10:
            solve = factored(hessian := loss.hessian(point))
            step = -solve(point.gradient)
            left = -float(point.gradient @ step) / 2
        point, before = descend(loss, point, step), left
    return point, hessian
