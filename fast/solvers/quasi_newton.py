"""L-BFGS for nodes whose answer lies inside the ball, preconditioned by the data's Gram matrix."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from grise.core.utils.arrays import Floats
from grise.fast.solvers.state import SolverState

_MEMORY = 12
_LONGEST = 3.0  # longest step, in the quadratic model's norm: about the typical change in energy


def quasi_newton(state: SolverState) -> Iterator[None]:
    """Unconstrained L-BFGS. A node whose steps keep leaving the ball goes to the next solver."""
    ball, precondition = state.ball, state.objective.preconditioner()
    theta = ball.shrunk(state.best)
    value, gradient = state.visit(theta)
    pairs: deque[tuple[Floats, Floats, Floats]] = deque(maxlen=_MEMORY)  # s, y, 1 / s·y
    scale, length, strikes = np.ones(len(theta)), np.ones(len(theta)), np.zeros(len(theta))
    while True:
        yield
        # The two-loop recursion of L-BFGS, for all nodes at once.
        direction, weights = -gradient, []
        for s, y, rho in reversed(pairs):
            weights.append(rho * np.vecdot(s, direction))
            direction -= weights[-1][:, None] * y
        direction = scale[:, None] * precondition(direction)
        for (s, y, rho), weight in zip(pairs, reversed(weights), strict=True):
            direction += (weight - rho * np.vecdot(y, direction))[:, None] * s

        size = np.sqrt(np.abs(np.vecdot(gradient, direction)))
        trial = theta + (length / np.maximum(size / _LONGEST, 1))[:, None] * direction
        strikes = np.where(ball.norms(trial) > ball.radius, strikes + 1, 0)
        state.pass_on(strikes > 1)  # a single step outside may be only an overshoot
        if not state.open.any():
            return
        trial = ball.shrunk(trial)
        moving = state.open
        reached, new = state.visit(trial)

        s, y = trial - theta, new - gradient
        sy, yy = np.vecdot(s, y), np.vecdot(y, precondition(y))
        curved = moving & (sy > 1e-10 * np.vecdot(s, s)) & (yy > 0)
        pairs.append((s, y, np.divide(1, sy, out=np.zeros_like(sy), where=curved)))
        np.divide(sy, yy, out=scale, where=curved)
        good = moving & (reached <= value + 1e-4 * np.vecdot(gradient, s) + state.precision.noise)
        length = np.where(good, np.minimum(4 * length, 1), length / 2)
        theta[good], value[good], gradient[good] = trial[good], reached[good], new[good]
