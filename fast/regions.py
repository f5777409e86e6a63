"""Feasible sets that numpy can project onto."""

import numpy as np

from grise.core.arrays import Flags, Floats
from grise.fast.layout import Layout

_INNER_STEPS = 200


def onto_ball(points: Floats, radius: float) -> Floats:
    """The nearest point of the ℓ1 ball to each row: a soft threshold, found by sorting."""
    sizes = np.abs(points)
    outside = sizes.sum(axis=1) > radius
    if not outside.any():
        return points
    ranked = np.sort(sizes[outside], axis=1)[:, ::-1]
    level = np.zeros((len(points), 1))
    level[outside, 0] = ((ranked.cumsum(axis=1) - radius) / np.arange(1, 1 + sizes.shape[1])).max(1)
    return points - np.clip(points, -level, level)


def shrunk(points: Floats, radius: float) -> Floats:
    """Each row, scaled down into the ball if it is outside."""
    norms: Floats = np.abs(points).sum(axis=1, keepdims=True)
    return points * (radius / np.maximum(norms, radius))


class Ball:
    """The ℓ1 ball alone."""

    def __init__(self, radius: float) -> None:
        self.radius = radius

    def step(self, theta: Floats, gradient: Floats, length: Floats, wanted: Flags) -> Floats:
        """The nearest feasible point to theta - length * gradient."""
        return shrunk(onto_ball(theta - length[:, None] * gradient, self.radius), self.radius)

    def lowest(self, gradient: Floats, wanted: Flags) -> Floats:
        return np.asarray(-self.radius * np.abs(gradient).max(axis=1))


class ZeroSumBall(Ball):
    """The ball's zero-sum tables."""

    def __init__(self, radius: float, layout: Layout) -> None:
        super().__init__(radius)
        self.project = layout.zero_sum
        self.normal = np.zeros(layout.shape)  # the zero sums' multiplier, kept as a warm start

    def step(self, theta: Floats, gradient: Floats, length: Floats, wanted: Flags) -> Floats:
        """Dykstra's alternating projections, with momentum. They never touch the data."""
        target = self.project(theta - length[:, None] * gradient)
        busy = wanted & (np.abs(target).sum(axis=1) > self.radius)
        self.normal[~busy] = 0
        dual = ahead = self.normal * length[:, None]
        point, run = target.copy(), np.zeros(len(theta))
        for _ in range(_INNER_STEPS):
            if not busy.any():
                break
            in_ball = onto_ball(target - ahead, self.radius)
            in_set = self.project(in_ball)
            miss = in_ball - in_set
            point[busy] = in_set[busy]
            change = (ahead + miss - dual) * busy[:, None]
            run = np.where(np.vecdot(miss, change) > 0, run + 1, 0)  # restart on turning back
            dual = dual + change
            ahead = dual + (run / (run + 3))[:, None] * change
            moved = np.abs(in_set - theta).sum(axis=1)
            busy &= np.abs(miss).sum(axis=1) > 1e-3 * np.minimum(moved, 1) + 1e-15 * self.radius
        self.normal = dual / length[:, None]
        self.normal -= self.project(self.normal)
        return shrunk(point, self.radius)

    def lowest(self, gradient: Floats, wanted: Flags) -> Floats:
        """Adding a vector orthogonal to the zero-sum tables changes nothing on them."""
        plain = super().lowest(gradient, wanted)
        return np.maximum(plain, super().lowest(gradient + self.normal, wanted))
