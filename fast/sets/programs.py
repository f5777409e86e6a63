"""Quadratic programs that share their cones, and the linear algebra that ADMM needs of them.

Each minimises a quadratic in theta plus cost @ u, over the x = (theta, u) that put b - A x in the
cones and theta in its balls. Arrays have a column for each program.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grise.constraints.conic.cones import Linear, Zero
from grise.constraints.conic.form import ConicSet
from grise.fast.sets.cones import Cones
from grise.utils.arrays import EPSILON, Flags, Floats, Ints, onto_l1_ball

_EQUATION = 1e6  # the weight of an equation, which then holds that much more closely than the rest
_HOLDS = 2e-14  # a row holds if it fails by at most this share of the size of its terms
_CANCELS = 1e-3  # the share of the dual margin that the multipliers' last correction may take


class Quadratics(NamedTuple):
    """The programs' objectives."""

    centre: Floats  # (programs, factors)
    gradient: Floats  # (programs, factors), at the centre
    hessians: Floats  # (programs, factors, factors)
    cost: Floats  # (auxiliary variables, programs)


class Rows:
    """The cones' rows b - A x, followed by a copy of the parameters in each ball."""

    def __init__(self, form: ConicSet, balls: Ints, radius: float) -> None:
        """`balls` is (balls, their size): the places of each one's parameters, or -1."""
        self.size, self.radius, self._shape = form.size, radius, balls.shape
        self.cones, self.parts = Cones(form.cones), (slice(len(form.b)), slice(len(form.b), None))
        copy = sparse.eye_array(form.width + 1, form.width, format="csr")[balls.ravel()]
        A, copies = sparse.csr_array(form.to_native @ form.A), np.zeros(balls.size)
        self.A = sparse.csr_array(sparse.vstack([A, -copy]))
        self.b = np.append(form.to_native @ form.b, copies)[:, None]
        self.inward = np.append(self.cones.inward, copies)[:, None]
        self.linear = np.append(form.rows_of(Linear), copies == 0)[:, None]
        self.weights = np.where(form.rows_of(Zero), _EQUATION, 1)[:, None]  # of the cones' rows
        self.of_cones, self.of_balls = sparse.csr_array(A.T), sparse.csr_array(-copy.T[: self.size])
        self.weighted = sparse.csr_array(self.of_cones * self.weights.T)
        self.copies: Floats = -self.of_balls.sum(axis=1)

        # u is eliminated from the least squares on the cones' rows, once for all the programs.
        # The system is augmented, since one long row would make its normal equations dense.
        own, U = A[:, : self.size], A[:, self.size :]
        ridge = 1e-8 * sparse.eye_array(U.shape[1])  # for variables that the rows leave free
        system: Any = [[sparse.diags_array(-1 / self.weights[:, 0]), U], [U.T, ridge]]
        self._factors = splu(sparse.block_array(system, format="csc")) if U.shape[1] else None
        self.mixed = sparse.csr_array(self.weighted[: self.size] @ U)
        self.follow = self.eliminated(self.mixed.T.toarray())  # how u gives way to a move of theta
        self.schur = (self.weighted[: self.size] @ own).toarray() - self.mixed @ self.follow

    def eliminated(self, pull: Floats) -> Floats:
        """The u at which U' x weights x U @ u = pull, for the columns U of A that are u's."""
        if self._factors is None:
            return pull
        whole = np.zeros((len(self.weights) + len(pull), pull.shape[1]), order="F")
        whole[len(self.weights) :] = pull
        return np.asarray(self._factors.solve(whole)[len(self.weights) :])

    def nearest(self, points: Floats, margin: float) -> Floats:
        """The projection onto the cones, and onto balls that are smaller by a margin."""
        cones, balls = (points[part] for part in self.parts)
        inside = onto_l1_ball(balls.T.reshape(-1, self._shape[1]), self.radius - margin)
        return np.vstack([self.cones.nearest(cones), inside.reshape(points.shape[1], -1).T])

    def by_ball(self, points: Floats) -> Floats:
        """(balls, their size, programs): the magnitudes in the balls' rows."""
        return np.abs(points[self.parts[1]]).reshape(*self._shape, -1)

    def hold(self, x: Floats) -> Flags:
        """Which points are feasible, to rounding error."""
        slack, cones = self.b - self.A @ x, self.parts[0]
        terms = np.abs(self.b) / 32 + abs(self.A) @ (1 + np.abs(x) / 32)
        misses = np.abs(self.cones.nearest(slack[cones]) - slack[cones])
        in_balls = self.by_ball(slack).sum(axis=1).max(axis=0) <= self.radius
        return np.asarray((misses <= _HOLDS * terms[cones]).all(axis=0) & in_balls)

    def cuts(self, z: Floats, cost: Floats, margin: Floats) -> tuple[Floats, Floats, Floats]:
        """What multipliers prove: normal @ theta <= support + cost @ u. And the normal's rounding.

        Those of the cones must cancel the cost of u, and lie in the dual cones. They are corrected
        for the first, and count as zero unless they then pass the second with some `margin`.
        """
        (cones, balls), U = (z[part] for part in self.parts), self.of_cones[self.size :]
        for _ in range(3):
            cones = cones - self.weights * (U.T @ self.eliminated(U @ cones + cost))
        cancels = np.abs(U @ cones + cost).max(axis=0, initial=0) <= _CANCELS * margin
        shaved = cones - margin * self.inward[self.parts[0]]
        cones = cones * (cancels & ~self.cones.nearest(-shaved).any(axis=0))
        normal = (self.of_cones @ cones)[: self.size]
        terms, sides = abs(self.of_cones) @ np.abs(cones), self.b[self.parts[0]] * cones
        rounding = 16 * EPSILON * (np.abs(sides).sum(axis=0) + terms[self.size :].sum(axis=0))
        support = sides.sum(axis=0) + rounding
        if self._shape[0] > 1 and self.radius < np.inf:  # a lone ball needs no multipliers
            normal += self.of_balls @ balls
            support += self.radius * self.by_ball(z).max(axis=1).sum(axis=0)
        return normal, support, 16 * EPSILON * terms[: self.size].max(axis=0)
