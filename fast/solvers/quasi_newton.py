"""L-BFGS for nodes whose answer lies inside the ball, preconditioned by the data's Gram matrix."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from grise.fast.solvers.state import SolverState
from grise.utils.arrays import Floats

_MEMORY = 40  # ill-conditioned nodes take half the passes that they do with a dozen
_LONGEST = 3.0  # longest step, in the quadratic model's norm: about the typical change in energy


def quasi_newton(state: SolverState, overshoot: float) -> Iterator[None]:
    """Unconstrained L-BFGS.

    A node goes to the next solver once two steps in a row leave the ball, as one may be an
    overshoot. If most nodes reach `overshoot` times the radius together, they go at once.
    """
    ball, precondition = state.ball, state.objective.preconditioner()
    theta = state.inside(state.best)
    value, gradient = state.visit(theta)
    pairs: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)  # s and y, scaled so that s·y = 1
    scale, length, strikes = np.ones(len(theta)), np.ones(len(theta)), np.zeros(len(theta))
    while True:
        yield
        # The two-loop recursion of L-BFGS, for all nodes at once. A direction needs few digits.
        direction: Any = -gradient.astype(np.float32)
        weights = []
        for s, y in reversed(pairs):
            weights.append(np.vecdot(s, direction))
            direction -= weights[-1][:, None] * y
        direction = precondition(direction).astype(np.float32, copy=False)
        direction *= scale[:, None]
        for (s, y), weight in zip(pairs, reversed(weights), strict=True):
            direction += (weight - np.vecdot(y, direction))[:, None] * s

        size = np.sqrt(np.abs(np.vecdot(gradient, direction)))
        trial = theta + (length / np.maximum(size / _LONGEST, 1))[:, None] * direction
        reach = ball.norms(trial) / ball.radius
        strikes = np.where(reach > 1, strikes + 1, 0)
        far = state.open & (reach > overshoot)
        state.pass_on((strikes > 1) | far & (2 * far.sum() > state.open.sum()))
        if not state.open.any():
            return
        trial = state.inside(trial)
        moving = state.open
        reached, new = state.visit(trial)

        s, y = trial - theta, new - gradient
        sy, yy = np.vecdot(s, y), np.vecdot(y, precondition(y))
        curved = moving & (sy > 1e-10 * np.vecdot(s, s)) & (yy > 0)
        unit = np.where(curved, sy, np.inf)[:, None] ** -0.5
        pairs.append(((unit * s).astype(np.float32), (unit * y).astype(np.float32)))
        np.divide(sy, yy, out=scale, where=curved)
        good = moving & (reached <= value + 1e-4 * np.vecdot(gradient, s) + state.precision.noise)
        length = np.where(good, np.minimum(4 * length, 1), length / 2)
        theta[good], value[good], gradient[good] = trial[good], reached[good], new[good]
