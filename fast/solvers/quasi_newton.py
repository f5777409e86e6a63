"""L-BFGS for nodes whose answer lies inside the ball, preconditioned by the data's Gram matrix."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from grise.core.utils.arrays import Floats
from grise.fast.design import bases
from grise.fast.sets.region import shrunk
from grise.fast.solvers.state import SolverState

_MEMORY = 12
_RIDGE = 1e-3
_LONGEST = 3.0  # longest step, in the quadratic model's norm: about the typical change in energy


def quasi_newton(state: SolverState) -> Iterator[None]:
    """Unconstrained L-BFGS. A node whose steps keep leaving the ball goes to the next solver."""
    radius, precondition = state.options.radius, _preconditioner(state)
    theta = shrunk(state.best, radius)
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
        strikes = np.where(np.abs(trial).sum(axis=1) > radius, strikes + 1, 0)
        state.pass_on(strikes > 1)  # a single step outside may be only an overshoot
        if not state.open.any():
            return
        trial = shrunk(trial, radius)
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


def _preconditioner(state: SolverState) -> Callable[[Floats], Floats]:
    """An inverse Hessian that all the batch's nodes can share.

    A node's block of the inverse Gram matrix inverts the covariance of its features given its own
    letter, which is near its Hessian all the way to the minimum. The identity serves where the
    nodes share few features, or where the Gram matrix would cost more than it saves.
    """
    layout, features = state.layout, len(state.layout.features)
    cheap = features <= max(256, 4 * layout.shape[0] * layout.effects)
    if layout.family.basis not in ("monomial", "indicator") or layout.density < 0.4 or not cheap:
        return lambda gradient: gradient
    gram = state.objective.gram()
    inverse = np.linalg.inv(gram + _RIDGE * np.eye(features)).astype(np.float32)
    effects = bases.effect_columns(layout.effects + 1)
    own = np.linalg.inv(effects.T @ effects / len(effects))  # letters weigh equally at the minimum
    maps = [bases.restoring(layout.family, group.scopes) for group in layout.groups]

    def precondition(gradient: Floats) -> Floats:
        coefficients = layout.spread(gradient, maps)  # (nodes, effects, features)
        flat = coefficients.reshape(-1, features).astype(np.float32) @ inverse
        return layout.gather(own @ flat.reshape(coefficients.shape), maps)

    return precondition
