"""ADMM for many quadratic programs at once. It alternates a linear system with projections.

Its points approach the cones from outside. So it is run on cones that are moved inwards by a small
margin, and likewise for their duals. Once its errors are below the margins, its point is feasible
and its multipliers are a proof, with no repair. Without an interior, that may never happen.
"""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import lapack

from grise.fast.sets.anderson import Anderson
from grise.fast.sets.programs import Quadratics, Rows
from grise.utils.arrays import Flags, Floats, Ints

_RELAXATION = 1.6
_STRIDE = 4  # steps between one look at the errors, and at Anderson's mixture, and the next
_FORCING = 0.02  # a program is solved until its errors are this share of its move from the centre
_LAGGARDS = 0.2  # or until no more than this share of the programs is left
_BALANCED = 3.0  # a weight is changed only if it is out by more than this factor
_LIGHTEST, _HEAVIEST = 1e-7, 1e4  # weights
_STRIDES = 12  # at least, between two changes of the weights


class Splitting:
    """The iterates of some programs, which are kept from one quadratic to the next."""

    def __init__(self, rows: Rows, places: Ints, start: Floats) -> None:
        """`places` is (programs, factors): each parameter's place in the rows' x, or -1."""
        self._rows, self._places, count = rows, places.T, len(places)
        self._x = np.zeros((rows.A.shape[1], count))
        self._x[: rows.size] = self._spread(start.T)
        self._margins = np.zeros((2, count))  # primal and dual
        self._rho = np.full((2, count), 0.5)  # the weights of the cones and of the balls
        # Each is a point of the cones and balls, less its multipliers over their weights.
        self._v = rows.nearest(rows.b - rows.A @ self._x, 0)
        # A bound whose variables have all been removed is a constant, with no room for a margin.
        free = np.ones_like(self._x)
        free[: rows.size] = self._spread(np.ones(self._places.shape))
        self._inward = rows.inward * (~rows.linear | (abs(rows.A) @ free > 0))

    def keep(self, programs: Flags) -> None:
        """Go on with only these."""
        for name in ("_places", "_x", "_margins", "_rho", "_v", "_inward"):
            setattr(self, name, getattr(self, name).compress(programs, axis=1))

    @property
    def theta(self) -> Floats:
        """(programs, factors)."""
        return self._own(self._x).T

    @property
    def stuck(self) -> bool:
        """Whether most programs seem to have no point inside the margins."""
        return bool((self._rho.max(axis=0) >= _HEAVIEST).mean() > 0.5)

    def feasible(self) -> Flags:
        return self._rows.hold(self._x)

    def cuts(self, cost: Floats) -> tuple[Floats, Floats, Floats]:
        """What the multipliers prove, as in `Rows.cuts`. The normals are (programs, factors)."""
        z = self._multipliers(self._nearest()) + self._margins[1] * self._rows.inward
        normal, support, error = self._rows.cuts(z, cost, self._margins[1] * 1e-2)
        return self._own(normal).T, support, error

    def minimise(self, quadratics: Quadratics, tol: Floats, most: int) -> int:
        """Take about `most` steps or fewer, with margins that cost less than `tol`. Count them."""
        self._set_margins(tol)
        triangles: dict[int, Floats] = {}
        stale, steps = np.ones(len(quadratics.centre), dtype=bool), 0
        while True:
            triangles |= {
                k: self._triangle(k, quadratics.hessians[k]) for k in np.flatnonzero(stale).tolist()
            }
            taken, done, balance = self._run(
                quadratics, triangles, _STRIDES + steps // (2 * _STRIDE)
            )
            steps += taken
            stale = self._reweigh(balance)
            if done or steps >= most:
                return steps

    def _set_margins(self, tol: Floats) -> None:
        """Each costs its size times the multipliers, or the slacks, that it is laid against."""
        rows, near = self._rows, self._nearest()
        z = self._multipliers(near)
        primal = (self._inward * z).sum(axis=0) + rows.by_ball(z).max(axis=1).sum(axis=0)
        dual = (rows.inward * near).sum(axis=0)
        self._margins = tol / 4 / np.maximum([primal, dual], 0.25)

    def _triangle(self, program: int, hessian: Floats) -> Floats:
        """The Cholesky factor of a program's linear system in theta."""
        rows, places = self._rows, self._places[:, program]
        of_cones, of_balls = self._rho[:, program]
        system, real = hessian.copy(), slice(np.count_nonzero(places >= 0))
        if rows.weights.size:
            system[real, real] += of_cones * rows.schur.take(places[real], 0).take(places[real], 1)
        system.flat[:: len(system) + 1] += of_balls * rows.copies[places]
        triangle, failed = lapack.dpotrf(system.T, lower=True, clean=False, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError
        return np.asarray(triangle)

    def _run(
        self, quadratics: Quadratics, triangles: Mapping[int, Floats], strides: int
    ) -> tuple[int, bool, Floats]:
        """Step with fixed weights. Return the steps, whether they suffice, and how to reweigh."""
        rows, anderson = self._rows, Anderson(self._v.copy())
        b = rows.b - self._margins[0] * self._inward
        # x minimises the quadratic plus the weighted distances from a target. It is moved by each
        # change of the target, as a fresh solve would magnify the rounding in the equations.
        target, slope = b - rows.A @ self._x, self._slope(quadratics)
        for stride in range(1, 1 + strides):
            if stride > 1:
                self._v = anderson.next(self._v)
            for _ in range(_STRIDE):
                near = self._nearest()
                before, target = target, 2 * near - self._v
                self._move(before - target, slope, triangles)
                miss, slope = b - rows.A @ self._x - near, 0 * slope[:, :1]
                self._v += _RELAXATION * miss
            if done := self._is_done(miss, quadratics.centre):
                break
        # A weight is too light if the last step has changed the multipliers more than the points.
        moved = self._nearest() - near
        changes = _RELAXATION * miss - moved, moved
        dual, primal = ([np.linalg.norm(c[part], axis=0) for part in rows.parts] for c in changes)
        return stride * _STRIDE, done, np.sqrt(np.add(dual, 1e-30) / np.add(primal, 1e-25))

    def _is_done(self, miss: Floats, centre: Floats) -> bool:
        """Whether most programs' errors are within the margins, or small beside their moves."""
        in_cones = np.abs(miss[self._rows.parts[0]]).max(axis=0, initial=0)
        in_balls = self._rows.by_ball(miss).sum(axis=1).max(axis=0)
        enough = np.minimum(self._margins[0], self._margins[1] / self._rho) / 4
        moves = np.abs(self.theta - centre).max(axis=1)
        met = np.array([in_cones, in_balls]) <= np.maximum(_FORCING * moves, enough)
        return bool(met.all(axis=0).mean() >= 1 - _LAGGARDS)

    def _slope(self, quadratics: Quadratics) -> Floats:
        """The objectives' gradients in x, with the dual margin's tilt, over the cones' weights."""
        centre, gradient, hessians, cost = quadratics
        in_theta = gradient + (hessians @ (self.theta - centre)[..., None])[..., 0]
        tilt = self._rows.A.T @ (self._margins[1] * self._rows.inward)
        return np.asarray((np.vstack([self._spread(in_theta.T), cost]) + tilt) / self._rho[0])

    def _move(self, change: Floats, slope: Floats, triangles: Mapping[int, Floats]) -> None:
        rows, size, (of_cones, of_balls) = self._rows, self._rows.size, self._rho
        pull = rows.weighted @ change[rows.parts[0]] - slope
        of_u = rows.eliminated(pull[size:])
        on_theta = of_cones * (pull[:size] - rows.mixed @ of_u)
        on_theta += of_balls * (rows.of_balls @ change[rows.parts[1]])
        sides = self._own(on_theta).T.copy()
        for program, triangle in triangles.items():
            lapack.dpotrs(triangle, sides[program], True, True)  # a lower factor, and in place
        move = self._spread(sides.T)
        self._x[:size] += move
        self._x[size:] += of_u - rows.follow @ move

    def _reweigh(self, balance: Floats) -> Flags:
        """Multiply the weights that are out of balance. Flag the programs that have changed."""
        factors = np.where(np.abs(np.log(balance)) > np.log(_BALANCED), balance, 1)
        rho, near = (self._rho * factors.clip(0.03, 30)).clip(_LIGHTEST, _HEAVIEST), self._nearest()
        for part, ratio in zip(self._rows.parts, self._rho / rho, strict=True):
            self._v[part] = near[part] + (self._v[part] - near[part]) * ratio
        changed, self._rho = (rho != self._rho).any(axis=0), rho
        return np.asarray(changed)

    def _nearest(self) -> Floats:
        return self._rows.nearest(self._v, float(self._margins[0].min()))

    def _multipliers(self, near: Floats) -> Floats:
        z, (cones, balls) = near - self._v, self._rows.parts
        z[cones] *= self._rho[0] * self._rows.weights
        z[balls] *= self._rho[1]
        return z

    def _spread(self, theta: Floats) -> Floats:
        """From the programs' own parameters to those of the rows."""
        whole = np.zeros((self._rows.size + 1, theta.shape[1]))
        whole[self._places, np.arange(theta.shape[1])] = theta
        return whole[:-1]

    def _own(self, whole: Floats) -> Floats:
        """The transpose of `_spread`."""
        return np.asarray(whole[self._places, np.arange(whole.shape[1])] * (self._places >= 0))
