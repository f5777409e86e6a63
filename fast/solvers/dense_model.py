"""Quadratic models whose Hessians are dense matrices, for steps that solve linear systems.

Such a step costs the cube of a node's factors, but ill-conditioned data do not slow it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from grise.fast.sets.dual import DualPoint
from grise.fast.solvers.state import SolverState
from grise.utils.arrays import Flags, Floats, Ints

_HELD = 2**22  # entries of the Hessians of the nodes that are solved together
_NOISE = 1e-13  # in a loss
_RIDGE = 1e-7  # as a share of the largest curvature: about the rounding in single precision
_FAST = 0.25  # a step that is shorter than this share of the last shows that the Hessian will do
_DAMPING = 0.1  # after a refused step, the share of its curvature that is added in all directions


def in_groups(state: SolverState, nodes: Ints) -> Iterator[Ints]:
    """Make some nodes the open ones, as many at a time as may hold their Hessians."""
    count = min(len(nodes), -(-len(nodes) * state.layout.shape[1] ** 2 // _HELD))
    for some in np.array_split(nodes, count):
        state.take_up(some)
        yield some


class DenseModel:
    """The open nodes' losses, to second order. Its arrays have a row for each of those `nodes`.

    The Hessians are corrected by BFGS. They are computed anew once the passes that made slow
    progress have cost as much as that does.
    """

    def __init__(self, state: SolverState, centre: Floats, exact: bool) -> None:
        """Unless they are to be `exact`, the first Hessians come from the Gram matrix."""
        self._state, self.nodes, self.centre = state, np.flatnonzero(state.open), centre.copy()
        self.loss, self.gradient = self._visit(centre, None, feasible=False)
        state.take_up(self.nodes)  # any that this has finished are closed by the next visit
        self.hessians = self._exact() if exact else state.objective.rough_hessians(self._wanted)
        self._is_rough, self._slow, self._length = not exact, 0, np.inf

    @property
    def _wanted(self) -> Flags:
        return np.isin(np.arange(len(self._state.open)), self.nodes)

    def whole(self, own: Any) -> Any:
        """These nodes' rows, among zeros for the batch's others."""
        rows = np.zeros((len(self._state.open), *own.shape[1:]), own.dtype)
        rows[self.nodes] = own
        return rows

    def move(self, trial: Floats, dual: DualPoint | None, feasible: Flags) -> tuple[Flags, Flags]:
        """Visit a trial. Flag where it is the new centre, and the nodes that the model keeps."""
        state, step = self._state, trial - self.centre
        dual = dual and DualPoint(*map(self.whole, dual))
        loss, gradient = self._visit(trial, dual, self.whole(feasible))
        excess = loss - self.loss - np.vecdot(self.gradient, step)  # over the tangent
        expected = (self.hessians @ step[..., None])[..., 0]
        # If that is under twice what the model said, a step to its minimum has gone downhill.
        good = excess <= 0.95 * np.vecdot(step, expected) + _NOISE
        good |= (loss < self.loss) & (not state.options.penalty)
        self._learn(step, gradient - self.gradient, expected)
        damping = _DAMPING * excess[~good] / np.vecdot(step, step)[~good].clip(1e-300)
        _diagonals(self.hessians)[~good] += damping[:, None]
        self.centre[good], self.loss[good] = trial[good], loss[good]
        self.gradient[good] = gradient[good]

        kept = state.open[self.nodes]
        for name in ("nodes", "centre", "loss", "gradient", "hessians"):
            setattr(self, name, getattr(self, name)[kept])
        if kept.any():
            self._refresh(float(np.median(np.linalg.norm(step[kept], axis=1))))
        return good, kept

    def _visit(
        self, theta: Floats, dual: DualPoint | None, feasible: Flags | bool
    ) -> tuple[Floats, Floats]:
        """The losses, without any penalty, and their gradients."""
        state, theta = self._state, self.whole(theta)
        value, gradient = state.visit(theta, dual, feasible)
        norm = state.penalty.norm(theta)
        loss = value - state.options.penalty * norm + state.penalty.relief(norm)
        return loss[self.nodes], gradient[self.nodes]

    def _learn(self, s: Floats, y: Floats, expected: Floats) -> None:
        """The update of BFGS, for a step s that changed the gradient by y and not as `expected`."""
        bend, sy = np.vecdot(s, expected), np.vecdot(s, y)
        curved, scale = (sy > 1e-14 * np.vecdot(s, s)) & (bend > 1e-24), np.ones(len(s))
        if self._is_rough:  # the Gram matrix has the Hessian's shape, but not its size
            self.hessians *= np.divide(sy, bend, out=scale, where=curved)[:, None, None]
            self._is_rough = False
        gained = y / np.sqrt(np.where(curved, sy, np.inf))[:, None]
        lost = expected * np.sqrt(scale / np.where(curved, bend, np.inf))[:, None]
        self.hessians += np.stack([gained, -lost], axis=2) @ np.stack([gained, lost], axis=1)

    def _refresh(self, length: float) -> None:
        self._slow += length > _FAST * self._length
        self._length = length
        if self._slow >= 1 + self._state.objective.coefficients / 16:  # their cost, in passes
            self.hessians, self._slow = self._exact(), 0

    def _exact(self) -> Floats:
        state, theta = self._state, self.whole(self.centre)
        with np.errstate(all="ignore"):
            hessians = state.objective.hessians(theta, self._wanted, np.float32)
        if not np.isfinite(hessians).all():
            hessians = state.objective.hessians(theta, self._wanted, np.float64)
        diagonals = _diagonals(hessians)
        diagonals += _RIDGE * diagonals.max(axis=1, keepdims=True) + 1e-10
        return hessians


def _diagonals(matrices: Floats) -> Floats:
    """A view of them, which can be written to."""
    return np.asarray(np.einsum("ukk->uk", matrices))
