"""Newton's method over any convex set: numpy sums over the samples, and Clarabel takes the step.

One step costs as much as many passes over the data, but about a dozen steps suffice however
ill-conditioned the problem is.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import eye_array

from grise.constraints.feasibility import failure
from grise.constraints.region import ConicRegion
from grise.fast.design.joint import layout_of, objective_of
from grise.fast.sets.dual import DualPoint
from grise.fast.solvers.state import SolverState
from grise.utils import memory
from grise.utils.arrays import Floats
from grise.utils.errors import where

_DAMPING = (1e-10, 1e-4)  # added to the Hessian for flat directions; the second is a fallback
_BYTES_PER_ENTRY = 100  # for each entry of a Hessian, with the cone solver's copies
_NOISE = 1e-11  # error in the loss, as steps are feasible only to the cone solver's accuracy
_PATIENCE = 30  # stop after this many passes in which no gap shrinks by 10% and no loss falls much


def newton(state: SolverState) -> Iterator[None]:
    """Minimise each node's quadratic model over its set, with a backtracking line search."""
    options, layout, penalty = state.options, state.layout, state.penalty
    theta, sets, alone = state.best.copy(), {}, {}
    for row in np.flatnonzero(state.open).tolist():
        node, size = layout.nodes[row], layout.sizes[row]
        sets[row] = ConicRegion(state.sets[row], options)
        memory.require(
            _BYTES_PER_ENTRY * sum(len(own) ** 2 for own in sets[row].balls.each),
            f"Newton's method on the {size:,} factors {where(node)}",
            "Give the constraint set a projection, or use fewer factors",
        )
        data = state.problem.data
        alone[row] = objective_of(state.loss, data, layout_of(layout.family, [node], data))
        if np.isinf(state.value[row]):  # no feasible point yet
            inward = sets[row].step(theta[row, :size], np.zeros(size), eye_array(size), 1e-9)
            if inward:
                theta[row, :size] = inward.x[:size]
            elif state.sets[row].branch:  # its search will keep the floor that it has
                state.open = state.open & (np.arange(len(theta)) != row)
            else:
                raise failure(state.sets[row], options.radius)
    if not state.open.any():
        return
    theta = state.ball.shrunk(theta)
    value, gradient = state.visit(theta)
    step, good = np.zeros_like(theta), state.open
    dual = DualPoint.zero(theta.shape)
    mark, idle = state.gap, 0
    while idle < _PATIENCE:
        yield
        step /= 2
        aim = penalty.aim(theta)
        for row in np.flatnonzero(good & state.open).tolist():
            own = (row, slice(layout.sizes[row]))
            hessian, unit = alone[row].hessian(theta[own]), eye_array(layout.sizes[row])
            step[own] = 0
            for damping in _DAMPING:
                found = sets[row].step(
                    theta[own], gradient[own], hessian + damping * unit, aim[row]
                )
                if found:
                    step[own] = _capped(found.x[: layout.sizes[row]] - theta[own], theta[own])
                    dual.put(row, sets[row].bound(found.z, aim[row]), aim[row])
                    break
        trial = state.ball.shrunk(theta + step)
        reached, new = state.visit(trial, dual)
        slope = np.vecdot(gradient, step) + aim * (penalty.norm(trial) - penalty.norm(theta))
        good = reached <= value + 1e-4 * slope + _NOISE
        idle = 0 if (state.gap < 0.9 * mark).any() or (reached < value - 0.1).any() else idle + 1
        mark = mark if idle else state.gap
        theta[good], value[good], gradient[good] = trial[good], reached[good], new[good]


def _capped(move: Floats, theta: Floats) -> Floats:
    """A step, shortened if need be. Where the curvature vanishes, the model's step is too long."""
    longest = 10 + 2 * np.abs(theta).sum()
    return move / float(max(1, np.abs(move).sum() / longest))
