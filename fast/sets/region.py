"""Steps that stay in the feasible set, in numpy. Nothing here touches the data."""

from collections.abc import Callable

import numpy as np

from grise.constraints.local import LocalSet
from grise.core.problem.sets import Piece, before_removal
from grise.core.utils.arrays import EPSILON, Flags, Floats, onto_l1_ball
from grise.fast.design.layout import Layout
from grise.fast.sets.dual import DualPoint
from grise.fast.sets.penalty import Penalty

_INNER_STEPS = 300


def shrunk(points: Floats, radius: float) -> Floats:
    """Each row, scaled down into the ball if it is outside."""
    norms: Floats = np.abs(points).sum(axis=1, keepdims=True)
    return points / np.maximum(norms / radius, 1)


class Part:
    """One term of the proximal step besides the ball (a set or the penalty), and its multiplier."""

    def __init__(self, width: tuple[int, int], nearest: Callable[[Floats], Floats]) -> None:
        self.normal = np.zeros(width)  # kept from step to step, as a warm start
        self._nearest = nearest

    def lift(self, theta: Floats) -> Floats:
        """theta, in the coordinates of this part."""
        return theta

    def drop(self, point: Floats) -> Floats:
        """The transpose of `lift`."""
        return point

    def nearest(self, point: Floats, rows: Flags) -> Floats:
        """The projection or proximal map. It is valid at least for the selected `rows`."""
        return self._nearest(point)

    def support(self, normal: Floats, rows: Flags) -> Floats:
        """The support function, max of normal @ v on the set. Zero for a subspace or a penalty."""
        return np.zeros(len(normal))


class UserPart(Part):
    """One piece of the user's set at each node that has one, in the piece's own coordinates."""

    def __init__(self, pieces: dict[int, Piece], layout: Layout, radius: float) -> None:
        self._pieces, self._radius, self._shape = pieces, radius, layout.shape
        self._projectors = {row: piece.projector(radius) for row, piece in pieces.items()}
        self.normal = np.zeros((layout.shape[0], max(len(p.places) for p in pieces.values())))
        self._points = self.normal.copy()  # where each normal touches the set
        # Matching indices in theta.ravel() and in this part. A removed factor has none: it stays 0.
        pairs = []
        for row, piece in pieces.items():
            _, left = before_removal(layout.families[row], piece.node)
            _, theirs, ours = np.intersect1d(left, piece.places, return_indices=True)
            pairs.append([theirs + row * layout.shape[1], ours + row * self.normal.shape[1]])
        self._theirs, self._ours = np.hstack(pairs)

    def lift(self, theta: Floats) -> Floats:
        point = np.zeros_like(self.normal)
        point.ravel()[self._ours] = theta.take(self._theirs)
        return point

    def drop(self, point: Floats) -> Floats:
        theta = np.zeros(self._shape)
        theta.ravel()[self._theirs] = point.take(self._ours)
        return theta

    def nearest(self, point: Floats, rows: Flags) -> Floats:
        for row, piece in self._pieces.items():
            if rows[row]:
                own = (row, slice(len(piece.places)))
                self._points[own] = self._projectors[row](point[own])
        return np.where(rows[:, None], self._points, point)

    def support(self, normal: Floats, rows: Flags) -> Floats:
        support: Floats = np.vecdot(normal, self._points)
        for row, piece in self._pieces.items():
            if rows[row] and not piece.projection:  # the oracle is exact; its projection is not
                own = normal[row, : len(piece.places)]
                support[row] = own @ piece.corner(-own, self._radius)
        return support


class Region:
    """The intersection of the ball, the zero sums and the user's sets, together with the penalty.

    A step is their joint proximal map. It is computed by accelerated ascent on their multipliers
    (Dykstra's algorithm, with momentum). The multipliers are also the dual point that proves the
    gap.
    """

    def __init__(
        self, layout: Layout, radius: float, penalty: Penalty, pieces: list[list[Piece]]
    ) -> None:
        self._radius, self._penalty = radius, penalty
        self._sets: list[Part] = [
            UserPart(
                {r: own[k] for r, own in enumerate(pieces) if k < len(own)}, layout, self._radius
            )
            for k in range(max(map(len, pieces), default=0))
        ]
        self._exact = not self._sets  # zero sums can be restored without leaving the ball
        if layout.family.zero_sum:
            self._sets.append(Part(layout.shape, layout.zero_sum))
        self.failures = 0  # steps whose multipliers did not converge
        self._amounts = np.zeros(layout.shape[0])
        shrinking = Part(layout.shape, lambda point: self._penalty.shrink(point, self._amounts))
        self._parts = [*self._sets, shrinking] if self._penalty.weight else self._sets

    def step(
        self, theta: Floats, gradient: Floats, length: Floats, rows: Flags, slack: float = 1e-4
    ) -> tuple[Floats, DualPoint | None, Floats]:
        """The next point from theta, its dual point, and its ℓ1 violation of the sets.

        The multipliers are refined until the violation is at most `slack` times the distance moved.
        """
        target, parts, length = theta - length[:, None] * gradient, self._parts, length[:, None]
        point, miss = onto_l1_ball(target, self._radius), np.zeros(len(theta))
        if not parts:
            return shrunk(point, self._radius), None, miss
        share, aim = len(parts), self._penalty.aim(theta)
        self._amounts = share * length[:, 0] * aim
        normals = ahead = [part.normal * length for part in parts]
        busy, run = rows.copy(), np.zeros((len(theta), 1))
        noise = 4 * EPSILON * share * np.abs(target).sum(axis=1)
        for _ in range(_INNER_STEPS):
            pull = sum(part.drop(normal) for part, normal in zip(parts, ahead, strict=True))
            point = np.where(busy[:, None], onto_l1_ball(target - pull, self._radius), point)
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
            if not busy.any():
                break
        self.failures += bool(busy.any())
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
            point = point + part.drop(part.nearest(lifted, rows) - lifted)
        return shrunk(point, self._radius)


def numpy_pieces(sets: list[LocalSet], radius: float) -> list[list[Piece]] | None:
    """Each node's pieces of the user's set, or None if any of them needs the cone solver."""
    pieces = [[piece for piece in local.pieces if len(piece.places)] for local in sets]
    bounded = radius < np.inf or all(piece.projection for own in pieces for piece in own)
    return pieces if bounded and all(local.in_numpy for local in sets) else None
