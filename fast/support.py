"""How far a node's parameters can go in many directions, while its likelihood stays high.

The bounds rest on Gibbs' inequality. For any distribution q of the node's letter in each row,

    L(theta) >= H(q) + m(q) @ theta,

where L is the negative log-likelihood, H is q's entropy, and m(q) sums the factors' means under q
less their observed values. A quadratic model only suggests which q to try.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from grise.data.responses import rows_at
from grise.data.samples import Samples
from grise.fast.conditional import normalise
from grise.fast.design.blocks import Blocks
from grise.fast.design.layout import Layout
from grise.fast.design.objective import batch_objective
from grise.model.basis.families import Family
from grise.problem.losses import PSEUDO_LIKELIHOOD
from grise.utils import memory
from grise.utils.arrays import Flags, Floats

Block = tuple[Any, Any, Any, Any]  # some rows' features, observed effects, counts and distributions
_STEPS = 6  # after which a direction is left to the general solver
_SHARP = 0.003  # the share of the way to the edge by which a bound may overshoot it
_CACHE = 2**17  # energies that are worked on at once
_ONE = np.ones(1, dtype=bool)


class Reach(NamedTuple):
    """For each direction c: a proven bound on c @ theta, and whether it is nearly attained."""

    bounds: Floats
    is_sharp: Flags


class Support:
    """The theta of one node, in the ℓ1 ball, whose L is at most a threshold."""

    def __init__(
        self,
        data: Samples,
        family: Family,
        node: str,
        best: Floats,
        threshold: float,
        radius: float,
    ) -> None:
        """`best` is near the minimum of L in the ball."""
        self._layout, self._rows = (
            Layout(family, [node]),
            rows_at(data, family.variables.column(node)),
        )
        self._n, self._best = float(self._rows.weights.sum()), best
        self._threshold, self._radius = threshold, radius
        memory.require(
            40 * len(best) ** 2, f"the {len(best):,} parameters of {node!r}", "Lower the order"
        )
        self._spread = self._layout.jacobians()[0]  # (effects x features, factors)
        self._effects = self._layout.own_effects[0]  # (letters, effects)
        hessian = self._n * batch_objective(PSEUDO_LIKELIHOOD, self._rows, self._layout).hessian(
            best
        )
        # So slight a ridge costs a bound a hundredth of a nat.
        self.covariance = np.linalg.inv(hessian + 0.01 / radius**2 * np.eye(len(best)))

    def reach(self, directions: Floats) -> Reach:
        """The bounds in some directions (any number, factors)."""
        blocks = list(self._blocks())
        bounds = self._radius * np.abs(directions).max(axis=1)
        is_sharp, live = np.zeros(len(bounds), dtype=bool), np.arange(len(bounds))
        points = self._best[None]  # at first, all the directions share it
        for _ in range(_STEPS):
            c = directions[live]
            steps = self._steps(c, *self._likelihood(blocks, points))
            bounds[live] = np.fmin(bounds[live], self._bounds(blocks, c, points, steps))
            points = points + steps
            way = np.vecdot(c, points - self._best)
            agrees = np.abs(bounds[live] - np.vecdot(c, points)) <= _SHARP * way
            norms = np.abs(points).sum(axis=1)
            is_sharp[live] = agrees & (norms <= self._radius)
            goes_on = ~agrees & (norms <= 2 * self._radius)
            live, points = live[goes_on], points[goes_on]
            if not live.size:
                break
        return Reach(bounds, is_sharp)

    def attains(self, directions: Floats, values: Floats) -> Flags:
        """Whether a point of the region is found at which each c @ theta reaches its value."""
        along = directions @ self.covariance
        lengths = (values - directions @ self._best).clip(0) / np.vecdot(directions, along)
        points = self._best + lengths[:, None] * along
        own = points * (directions != 0)
        room = self._radius - np.abs(own).sum(axis=1)
        shrink = room / np.abs(points - own).sum(axis=1).clip(1e-300)
        in_ball = own + shrink.clip(0, 1)[:, None] * (points - own)
        losses, _ = self._likelihood(list(self._blocks()), in_ball)
        return np.asarray((room >= 0) & (losses <= self._threshold))

    def _steps(self, c: Floats, values: Floats, gradients: Floats) -> Floats:
        """From some points to the edge of the region, on the quadratic model."""
        down, along = -gradients @ self.covariance, c @ self.covariance
        room = self._threshold - values - np.vecdot(gradients, down) / 2
        lengths = np.sqrt(2 * room.clip(1e-3) / np.vecdot(c, along))
        return np.asarray(down + lengths[:, None] * along)

    def _blocks(self) -> Iterator[Block]:
        """The rows, with their distributions at the best point."""
        kind = float if self._layout.family.basis == "smooth" else np.int8  # else they are signs
        for features, (own,), shares in Blocks(self._rows, self._layout)(_ONE, np.float64):
            chances = self._energies(self._best[None], features)
            normalise(chances)
            yield features.astype(kind), own.copy(), self._n * shares, chances[0]

    def _energies(self, points: Floats, features: Any) -> Floats:
        """(points, letters, rows)"""
        tables = self._effects @ (points @ self._spread.T).reshape(len(points), -1, len(features))
        return np.asarray(tables.reshape(-1, len(features)) @ features).reshape(
            *tables.shape[:2], -1
        )

    def _moments(self, chances: Floats, features: Floats, own: Floats, counts: Floats) -> Floats:
        """(points, factors): m(q) on a block."""
        pulls = (self._effects.T @ chances - own) * counts
        sums = pulls.reshape(-1, len(counts)) @ features.T
        return np.asarray(sums.reshape(len(chances), -1) @ self._spread)

    def _parts(self, blocks: list[Block], count: int) -> Iterator[tuple[slice, Block]]:
        """Each block with some of the points at a time."""
        for features, own, counts, chances in blocks:
            block = features.astype(float, copy=False), own, counts, chances
            height = max(_CACHE // chances.size, 1)
            yield from ((slice(start, start + height), block) for start in range(0, count, height))

    def _likelihood(self, blocks: list[Block], points: Floats) -> tuple[Floats, Floats]:
        """L and its gradient at some points."""
        values, gradients = np.zeros(len(points)), np.zeros(points.shape)
        for some, (features, own, counts, _) in self._parts(blocks, len(points)):
            chances = self._energies(points[some], features)
            values[some] += normalise(chances) @ counts
            values[some] -= points[some] @ ((own * counts @ features.T).ravel() @ self._spread)
            gradients[some] += self._moments(chances, features, own, counts)
        return values, gradients

    def _bounds(self, blocks: list[Block], c: Floats, points: Floats, steps: Floats) -> Floats:
        """The bounds from each point's distributions, moved so that m is as the model predicts."""
        entropies, moments = np.zeros(len(c)), np.zeros(c.shape)
        for some, (features, own, counts, at_best) in self._parts(blocks, len(c)):
            q = self._energies(steps[some], features)
            q -= np.einsum("kar,ar->kr", q, at_best)[:, None]
            q *= at_best
            at_points = self._energies(points[some if len(points) > 1 else slice(1)], features)
            normalise(at_points)
            q += at_points
            if q.min() < 1e-300:
                np.maximum(q, 1e-300, out=q)
                q /= q.sum(axis=1, keepdims=True)
            moments[some] += self._moments(q, features, own, counts)
            entropies[some] -= (q * np.log(q)).sum(axis=1) @ counts
        # In the region m @ theta <= room. The ball bounds what c has beside a multiple of m.
        room = self._threshold - entropies
        multiples = np.vecdot(c, c) / np.vecdot(c, moments).clip(1e-100)
        rest = np.abs(c - multiples[:, None] * moments).max(axis=1)
        return np.asarray(multiples * room + self._radius * rest)
