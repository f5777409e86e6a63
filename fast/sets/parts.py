"""The terms of a proximal step: sets, and the penalty. Each keeps its own multiplier."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from grise.constraints.local import LocalSet
from grise.problem.balls import Balls
from grise.problem.hull import Hull
from grise.problem.pieces import Clip, Piece
from grise.utils.arrays import Flags, Floats, Ints, onto_l1_ball

# Effort is counted in the time that a step spends on one entry of theta, some 25 nanoseconds.
CALLS = 10_000  # the effort of a few dozen calls of numpy, as in a step on small arrays
_ORACLE = 3000  # of one call of an oracle, with the least squares that follow it
_PROJECTION = 500  # the effort of one small projection


class Part:
    """One term of the proximal step besides the ball (a set or the penalty), and its multiplier."""

    copies: Floats | int = 1  # how many times `lift` copies each entry of theta
    effort = 0  # spent so far on pieces, one at a time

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

    def guess(self, target: Floats, length: Floats) -> Floats:
        """The multiplier, times the step's length, if this is the only part beside a lone ball."""
        return self.normal * length

    def support(self, normal: Floats, rows: Flags) -> Floats:
        """The support function, max of normal @ v on the set. Zero for a subspace or a penalty."""
        return np.zeros(len(normal))


class PenaltyPart(Part):
    """The penalty. Its proximal map is the whole step, unless the ball binds."""

    def guess(self, target: Floats, length: Floats) -> Floats:
        return target - self._nearest(target)


class Lifted(Part):
    """A part whose coordinates are copies of entries of theta, or zeros."""

    def __init__(self, places: Ints, shape: tuple[int, int]) -> None:
        self._places, self._shape = places, shape  # (rows, width): places in theta.ravel(), or -1
        self.normal = np.zeros((len(places), places.shape[1]))
        self.copies = self.drop(np.ones(places.shape)).clip(1)

    def lift(self, theta: Floats) -> Floats:
        return np.append(theta, 0)[self._places]

    def drop(self, point: Floats) -> Floats:
        size = self._shape[0] * self._shape[1]
        sums = np.bincount(self._places.ravel() + 1, point.ravel(), size + 1)
        return sums[1:].reshape(self._shape).astype(float, copy=False)


class BallsPart(Lifted):
    """The joint problem's balls, each on its own copy of its node's parameters."""

    def __init__(self, balls: Balls, shape: tuple[int, int]) -> None:
        places = balls.padded().ravel()
        shifted = places + shape[1] * np.arange(shape[0])[:, None]
        super().__init__(np.where(places < 0, -1, shifted), shape)
        self._shape_by_ball, self._radius = (shape[0] * balls.count, -1), balls.radius

    def nearest(self, point: Floats, rows: Flags) -> Floats:
        return onto_l1_ball(point.reshape(self._shape_by_ball), self._radius).reshape(point.shape)

    def support(self, normal: Floats, rows: Flags) -> Floats:
        largest = np.abs(normal).reshape(self._shape_by_ball).max(axis=1)
        return np.asarray(self._radius * largest.reshape(len(normal), -1).sum(axis=1))


class UserPart(Lifted):
    """Pieces of the user's set, side by side in each row, each in its own coordinates."""

    def __init__(
        self,
        pieces: Sequence[Sequence[Piece]],
        sets: Sequence[LocalSet],
        shape: tuple[int, int],
        radius: float,
    ) -> None:
        self._radius, self._pieces = radius, []  # each is (its entries, piece, projection)
        width = max(sum(len(piece.coordinates) for piece in own) for own in pieces)
        places = np.full((shape[0], width), -1)
        low, high = np.full(places.shape, -np.inf), np.full(places.shape, np.inf)
        for row, (own, local) in enumerate(zip(pieces, sets, strict=True)):
            left = np.full(local.given.size + 1, -1)  # a removed factor has no place: it stays 0
            left[local.left] = row * shape[1] + np.arange(len(local.left))
            start = 0
            for piece in own:
                entries = row, slice(start, start + len(piece.coordinates))
                start += len(piece.coordinates)
                places[entries] = left[piece.coordinates]
                if isinstance(piece.projection, Clip):
                    low[entries], high[entries] = piece.projection.low, piece.projection.high
                else:
                    self._pieces.append((entries, piece, piece.projector(radius)))
        super().__init__(places, shape)
        self._box = Clip(low, high)  # all the boxes as one
        self._points = self.normal.copy()  # where each normal touches the set
        only_signs = np.isin(low, (-np.inf, 0)).all() and np.isin(high, (0, np.inf)).all()
        self._only_signs = only_signs and not self._pieces and np.max(self.copies) == 1

    def guess(self, target: Floats, length: Floats) -> Floats:
        if not self._only_signs:
            return super().guess(target, length)
        lifted = self.lift(target)  # the ball keeps signs and zeros, so this is exact
        return lifted - self._box(lifted)

    def nearest(self, point: Floats, rows: Flags) -> Floats:
        np.copyto(self._points, self._box(point), where=rows[:, None])
        for entries, _, projection in self._pieces:
            if rows[entries[0]]:
                self._points[entries] = projection(point[entries])
                self.effort += _PROJECTION
                if isinstance(projection, Hull):
                    self.effort += _ORACLE * projection.asked
        return np.where(rows[:, None], self._points, point)

    def support(self, normal: Floats, rows: Flags) -> Floats:
        points = self._points.copy()
        for entries, piece, _ in self._pieces:
            if rows[entries[0]] and not piece.projection:  # an oracle is exact, unlike its hull
                points[entries] = piece.corner(-normal[entries], self._radius)
        return np.asarray(np.vecdot(normal, points))


def user_parts(sets: Sequence[LocalSet], shape: tuple[int, int], radius: float) -> list[Part]:
    """The sets' pieces in as few parts as may be: part k has every node's k-th piece."""
    layers: list[list[list[Piece]]] = []
    for row, local in enumerate(sets):
        # In the joint problem, pieces on the whole model come first, and have parts of their own.
        first, seen = sum(piece.node is None for piece in local.projected), Counter[str | None]()
        for piece in local.projected:
            if not len(piece.places):
                continue
            layer = seen[piece.node] + (first if piece.node is not None else 0)
            seen[piece.node] += 1
            layers += [[[] for _ in sets] for _ in range(layer + 1 - len(layers))]
            layers[layer][row].append(piece)
    return [UserPart(pieces, sets, shape, radius) for pieces in layers if any(pieces)]
