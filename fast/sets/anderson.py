"""Anderson's acceleration of a fixed-point iteration. Each column is an iteration of its own."""

import numpy as np

from grise.utils.arrays import Floats

_MEMORY = 10
_RIDGE = 1e-5  # well above the rounding in single precision


class Anderson:
    """Mixes the last few iterates in the way that would have made their moves the least."""

    def __init__(self, start: Floats) -> None:
        self._start, self._count, count = start, 0, start.shape[1]
        self._move, self._end = np.full_like(start, np.inf), start
        # The changes in the moves and in their ends, and the former's products.
        self._moves, self._ends = np.zeros((2, count, _MEMORY, len(start)), np.float32)
        self._products = np.zeros((count, _MEMORY, _MEMORY))

    def next(self, end: Floats) -> Floats:
        """Where to go on from, given where the iteration went from the last such point."""
        move = end - self._start
        mixed = self._mixture(move, end) if self._count else end
        # Where the last mixture did harm, go back to the point that it replaced, and start afresh.
        worse = np.vecdot(move.T, move.T) > np.vecdot(self._move.T, self._move.T)
        self._moves[worse] = self._ends[worse] = self._products[worse] = 0
        self._start = np.where(worse, self._end, mixed)
        self._move = np.where(worse, 2 * self._move, move)  # doubled, so that the next is taken
        self._end = np.where(worse, self._end, end)
        self._count += 1
        return self._start.copy()

    def _mixture(self, move: Floats, end: Floats) -> Floats:
        at, used = (self._count - 1) % _MEMORY, min(self._count, _MEMORY)
        self._moves[:, at], self._ends[:, at] = (move - self._move).T, (end - self._end).T
        moves, products = self._moves[:, :used], self._products[:, :used, :used]
        products[:, at] = products[:, :, at] = np.vecdot(moves, moves[:, at, None])
        ridge = np.eye(used) * (_RIDGE * products + 1e-30)
        wanted = np.vecdot(moves, move.T.astype(np.float32, order="C")[:, None])
        shares = np.linalg.solve(products + ridge, wanted[..., None]).astype(np.float32)
        return np.asarray(end - (shares.mT @ self._ends[:, :used])[:, 0].T)
