"""The ℓ1 balls of a batch: one for each row, or in the joint problem one for each node."""

import numpy as np

from grise.problem.balls import Balls
from grise.utils.arrays import Floats, onto_l1_ball


class Ball:
    """Each row's own ball."""

    count = 1  # of balls in a row

    def __init__(self, radius: float) -> None:
        self.radius = radius

    def norms(self, theta: Floats) -> Floats:
        """(rows,): the largest ℓ1 norm in any of the row's balls."""
        return np.asarray(np.abs(theta).sum(axis=1))

    def shrunk(self, theta: Floats) -> Floats:
        """Each row, scaled down into its balls if it is outside."""
        return theta / np.maximum(self.norms(theta) / self.radius, 1)[:, None]

    def nearest(self, theta: Floats) -> Floats:
        """The projection, where it is cheap."""
        return onto_l1_ball(theta, self.radius)

    def residual(self, h: Floats) -> Floats:
        """(rows,): as `Balls.residual`."""
        return np.asarray(np.abs(h).max(axis=1))


class JointBall(Ball):
    """Balls that overlap. Projecting onto them is left to the multipliers of a `Region`."""

    def __init__(self, balls: Balls) -> None:
        self.radius, self.count, self.balls = balls.radius, balls.count, balls
        self._places = balls.padded()

    def _by_ball(self, theta: Floats) -> Floats:
        """(rows, balls, their size): the magnitudes in each."""
        padded = np.hstack([theta, np.zeros((len(theta), 1))])
        return np.asarray(np.abs(padded).take(self._places, axis=1))

    def norms(self, theta: Floats) -> Floats:
        return np.asarray(self._by_ball(theta).sum(axis=2).max(axis=1))

    def nearest(self, theta: Floats) -> Floats:
        return theta

    def residual(self, h: Floats) -> Floats:
        shares = self._by_ball(h / self.balls.copies).max(axis=2)
        return np.asarray(
            shares.sum(axis=1) if self.radius < np.inf else self.count * shares.max(axis=1)
        )
