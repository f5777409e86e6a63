"""Newton's method within a convex set, in a family's free parameters."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from grise.constraints.conic import optimise
from grise.constraints.conic.form import ConicSet
from grise.constraints.conic.solver import Solution
from grise.data.variables import Columns
from grise.model.basis.coordinates import expansions, free_places
from grise.model.basis.families import Family
from grise.problem.newton import Curved, Point, newton
from grise.utils.arrays import Floats, Ints


class _ConstrainedSteps:
    """Newton's steps within a set, until one is shorter than `tol` in the Hessian's norm."""

    limit = 50
    z: Floats  # the multipliers of the last step

    def __init__(self, solve: Callable[..., Solution], own: Ints, loss: Curved, tol: float) -> None:
        self._solve, self._own, self._loss, self._tol = solve, own, loss, tol
        self.feasible = self._settled = False

    def __call__(self, point: Point) -> Floats | None:
        if self._settled:
            return None
        scale = max(float((hessian := self._loss.hessian(point)).max()), 1)
        found = self._solve(point.beta, point.gradient / scale, hessian / scale)
        move, self.z = found.x[self._own] - point.beta, scale * found.z
        self.feasible, self._settled = True, move @ (hessian @ move) <= self._tol
        return move


class FreeSet:
    """A compiled constraint set on a family's free parameters, beta."""

    def __init__(self, family: Family, form: ConicSet, fail: Callable[[], Exception]) -> None:
        self.form, self._fail = form.substituted(expansions(family)), fail
        self.places, self.size = free_places(family), self.form.size

    def step(self, own: Ints, beta: Floats, gradient: Floats, hessian: Any) -> Solution:
        """Newton's step in the entries `own`. The others stay as near zero as the set allows."""
        pick = sparse.eye_array(self.size, format="csr")[own]
        rest = sparse.diags_array(1e-7 * (1 - pick.sum(axis=0)))
        spread = pick.T @ sparse.csr_array(hessian) @ pick + rest
        point, slope = np.zeros((2, self.size))
        point[own], slope[own] = beta, gradient
        if (step := optimise.optimum(self.form, slope, spread, point)) is None:
            raise self._fail()
        return step

    def minimise(self, own: Ints, loss: Curved, point: Point, tol: float) -> tuple[Point, Floats]:
        """The constrained minimum, from the unconstrained `point`, and the set's multipliers."""
        steps = _ConstrainedSteps(partial(self.step, own), own, loss, tol)
        return newton(loss, point, steps), steps.z

    def distance(self, own: Ints, beta: Floats, precisions: Floats) -> float:
        """Half the weighted squared distance from `beta` to the points that are 0 outside `own`.

        `beta` is for the first of those entries, and the rest are free. It is infinite if the set
        has no such point.
        """
        form = self.form.substituted(sparse.eye_array(self.size, format="csr")[:, own])
        scale, rest = precisions.max(initial=1), len(own) - len(beta)
        weights = sparse.diags_array(np.append(precisions / scale, np.full(rest, 1e-7)))
        nearest = optimise.optimum(form, np.zeros(len(own)), weights, np.pad(beta, (0, rest)))
        if nearest is None:
            return np.inf
        return float(precisions @ (nearest.x[: len(beta)] - beta) ** 2 / 2)

    @cached_property
    def shares(self) -> dict[Columns, float]:
        """The fraction of each scope's parameters that the set's equalities leave free."""
        free = self.form.freedom()
        return {
            scope: np.linalg.matrix_rank(free[own][:, own].toarray(), 1e-8) / len(own)
            for scope, own in self.places.items()
            if len(own)
        }
