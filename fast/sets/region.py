"""Steps that stay in the feasible set, in numpy. Nothing here touches the data."""

import numpy as np

from grise.constraints.local import LocalSet
from grise.fast.design.joint import JointLayout
from grise.fast.design.layout import Layout
from grise.fast.sets.ball import Ball, JointBall
from grise.fast.sets.dual import DualPoint
from grise.fast.sets.parts import CALLS, BallsPart, Part, PenaltyPart, user_parts
from grise.fast.sets.penalty import Penalty
from grise.problem.options import SolveOptions
from grise.utils.arrays import EPSILON, Flags, Floats

_INNER_STEPS = 300
_FAILURES = 4


class Region:
    """The intersection of the ball, the zero sums and the user's sets, together with the penalty.

    A step is their joint proximal map. It is computed by accelerated ascent on their multipliers
    (Dykstra's algorithm, with momentum). The multipliers are also the dual point that proves the
    gap.
    """

    def __init__(
        self,
        layout: Layout | JointLayout,
        ball: Ball,
        penalty: Penalty,
        sets: list[LocalSet],
        zero_sum: bool,
        allowance: float,
    ) -> None:
        self._ball, self._penalty = ball, penalty
        self._sets = user_parts(sets, layout.shape, ball.radius)
        self._exact = not self._sets  # zero sums can be restored without leaving the ball
        if zero_sum:
            self._sets.append(Part(layout.shape, layout.zero_sum))
        self._failures = 0  # steps whose multipliers did not converge
        self._allowance = allowance  # the effort that is left for refining multipliers
        self._amounts = np.zeros(layout.shape[0])
        shrinking = PenaltyPart(
            layout.shape, lambda point: self._penalty.shrink(point, self._amounts)
        )
        self._parts = [*self._sets, shrinking] if self._penalty.weight else [*self._sets]
        # Overlapping balls become a part when a step first leaves them, as they slow every step.
        self._balls = BallsPart(ball.balls, layout.shape) if isinstance(ball, JointBall) else None

    @property
    def is_ball(self) -> bool:
        """Whether it is each node's ball and nothing else."""
        return not (self._parts or self._balls)

    @property
    def failed(self) -> bool:
        """Whether the projections have not converged, or have cost more than they may."""
        return self._failures >= _FAILURES or sum(p.effort for p in self._parts) > self._allowance

    def step(
        self, theta: Floats, gradient: Floats, length: Floats, rows: Flags, slack: float = 1e-4
    ) -> tuple[Floats, DualPoint | None, Floats]:
        """The next point from theta, its dual point, and its ℓ1 violation of the sets.

        The multipliers are refined until the violation is at most `slack` times the distance moved.
        """
        point, dual, miss = self._step(theta, gradient, length[:, None], rows, slack)
        if self._balls and (self._ball.norms(point)[rows] > self._ball.radius).any():
            self._parts, self._balls = [*self._parts, self._balls], None
            return self.step(theta, gradient, length, rows, slack)
        return self._ball.shrunk(point), dual, miss

    def _step(
        self, theta: Floats, gradient: Floats, length: Floats, rows: Flags, slack: float
    ) -> tuple[Floats, DualPoint | None, Floats]:
        target, parts = theta - length * gradient, self._parts
        point, miss = theta, np.zeros(len(theta))
        if not parts:
            return self._ball.nearest(target), None, miss
        share, aim = sum(np.max(part.copies) for part in parts), self._penalty.aim(theta)
        self._amounts = share * length[:, 0] * aim
        alone = len(parts) == 1
        normals = ahead = [p.guess(target, length) if alone else p.normal * length for p in parts]
        busy, run = rows.copy(), np.zeros((len(theta), 1))
        noise = 4 * EPSILON * share * np.abs(target).sum(axis=1)
        for _ in range(_INNER_STEPS):
            pull = sum(part.drop(normal) for part, normal in zip(parts, ahead, strict=True))
            point = np.where(busy[:, None], self._ball.nearest(target - pull), point)
            misses, changes = [], []
            for part, normal, guess in zip(parts, normals, ahead, strict=True):
                lifted = part.lift(point)
                misses.append(lifted - part.nearest(lifted + share * guess, busy))
                changes.append((guess + misses[-1] / share - normal) * busy[:, None])
            onward = sum(map(np.vecdot, misses, changes)) > 0  # if not, restart the momentum
            run = np.where(np.reshape(onward, (-1, 1)), run + 1, 1)
            normals = [normal + change for normal, change in zip(normals, changes, strict=True)]
            ahead = [n + (run - 1) / (run + 2) * c for n, c in zip(normals, changes, strict=True)]
            miss = np.where(busy, sum(np.abs(each).sum(axis=1) for each in misses), miss)
            busy &= miss > slack * np.minimum(np.abs(point - theta).sum(axis=1), 1) + noise
            self._allowance -= (CALLS + point.size) / 2
            if not busy.any() or self.failed:
                break
        self._failures += bool(busy.any())
        for part, normal in zip(parts, normals, strict=True):
            part.normal = normal / length
        dual = DualPoint(
            np.sum([part.drop(part.normal) for part in parts], axis=0),
            np.sum([part.support(part.normal, rows) for part in parts], axis=0),
            aim,
            error=4 * EPSILON * share * np.abs(target / length).max(axis=1),
        )
        return self._mended(point, rows), dual, 0 * miss if self._exact else miss

    def forget(self) -> None:
        """Start the next step's multipliers from zero."""
        for part in self._parts:
            part.normal = 0 * part.normal

    def _mended(self, point: Floats, rows: Flags) -> Floats:
        """Project the point onto each set in turn, so that signs and zero sums hold exactly."""
        for part in self._sets:
            lifted = part.lift(point)
            point = point + part.drop(part.nearest(lifted, rows) - lifted) / part.copies
        return point


def in_numpy(sets: list[LocalSet], options: SolveOptions) -> bool:
    """Whether a `Region` can stand for these sets, or they need the cone solver."""
    pieces = (piece for local in sets for piece in local.projected if len(piece.places))
    bounded = options.radius < np.inf or all(piece.projection for piece in pieces)
    return bounded and not options.has_own_penalty and all(local.in_numpy for local in sets)
