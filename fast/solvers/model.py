"""Many cheap steps on a quadratic model of the loss, between one pass and the next.

A step on the model does not touch the data. The model only proposes points: every gap is still
proven by a pass.
"""

import copy
from collections.abc import Iterator
from functools import partial
from typing import cast

import numpy as np

from grise.fast.design.objective import Objective
from grise.fast.sets.dual import DualPoint
from grise.fast.solvers.curvature import Curvature
from grise.fast.solvers.descent import NO_MISS, Descent
from grise.fast.solvers.state import SolverState
from grise.fast.solvers.working import working_set
from grise.utils.arrays import EPSILON, Flags, Floats

_FORCING = 0.05  # a model is minimised until its gap has shrunk by this factor
_STEPS = 100  # or for this many steps
_LAGGARDS = 0.2  # or until no more than this share of the nodes is left
_STIFFNESS = 4.0  # of the pull towards zero sums, as a multiple of the loss's curvature
_PATIENCE = 40  # a node is given up after this many passes without progress


def directly(state: SolverState, descent: Descent) -> Iterator[None]:
    """Let a descent step on the loss itself, for when passes are cheap or models do not help."""
    descent.begin(*state.resume(descent.theta), state.precision.noise)
    while not descent.failed:
        yield
        descent.step(state.visit, state.open)


def on_models(
    state: SolverState,
    descent: Descent,
    zero_sum: bool,
    price: float = np.inf,
    most: float = np.inf,
) -> Iterator[None]:
    """Let a descent minimise the model, visit its answer, and correct the model by that pass.

    A node is left to the next solver once its share of the steps exceeds `price`, after `most`
    passes, or if it makes no progress.
    """
    model = _Model(state, descent.theta, zero_sum)
    mark, idle, spent = np.full(len(state.gap), np.inf), np.zeros(len(state.gap)), 0.0
    while not descent.failed:
        yield
        spent += model.minimise(descent) / state.open.sum()
        gain = model.recentre(descent)
        progress = (state.gap < 0.9 * mark) | (gain > 100 * state.precision.noise)
        idle = np.where(progress, 0, idle + 1)
        mark = np.where(idle == 0, state.gap, mark)
        state.pass_on((idle >= _PATIENCE) | (len(state.passes) >= most) | (spent > price))


class _Model:
    """Each node's loss to second order about a centre, plus its penalty.

    Zero sums are kept by the method of multipliers: the model gains multiplier @ theta and a
    multiple of the squared distance from the zero-sum tables. The multiplier is the dual point.
    """

    def __init__(self, state: SolverState, start: Floats, zero_sum: bool) -> None:
        objective = cast(Objective, state.objective)  # a joint problem has no such model
        self._state, self._zero_sum, layout = state, zero_sum, objective.layout
        # The curvature along one parameter, if all the letters are equally likely.
        self._unit = (layout.effects + 1.0) ** -2 if layout.family.zero_sum else 1.0
        gram = objective.gram()
        guess = gram.times if gram else partial(np.multiply, self._unit)
        self._curvature = Curvature(guess, layout.shape)
        self._centre = state.inside(start) if zero_sum else start.copy()
        self._value, self._gradient = state.resume(self._centre)
        self._multiplier = np.zeros(layout.shape if zero_sum else (len(start), 1))
        self._busy = state.open  # the nodes at which the model is wanted
        # At the last point tried: its part that is not zero-sum, and step' Hessian step.
        self._off, self._bend = np.zeros_like(self._multiplier), np.zeros(len(start))

    def __call__(
        self, theta: Floats, dual: DualPoint | None = None, feasible: Flags | bool = True
    ) -> tuple[Floats, Floats]:
        """The model's value, up to a constant, and its gradient without the penalty."""
        step, penalty = theta - self._centre, self._state.penalty
        step[~self._busy] = 0  # the other nodes then cost no products
        gradient = self._curvature.times(step)
        self._bend = np.vecdot(step, gradient)
        value = np.vecdot(step, self._gradient) + self._bend / 2
        gradient += self._gradient
        if penalty.weight:
            norm = penalty.norm(theta)
            value += penalty.weight * norm - penalty.relief(norm)
        if self._zero_sum:
            self._off = theta - self._state.layout.zero_sum(theta)
            pull = self._stiffness * self._off
            value += np.vecdot(self._off, self._multiplier) + np.vecdot(self._off, pull) / 2
            gradient += self._multiplier
            gradient += pull
        return value, gradient

    @property
    def _stiffness(self) -> Floats:
        return _STIFFNESS * self._unit * self._curvature.scale[:, None]

    def minimise(self, descent: Descent) -> int:
        """Take the descent near the model's minimum, on a working set if one will do."""
        plain = descent.sparse and not self._zero_sum
        working = plain and working_set((self._centre != 0) | (descent.theta != 0), self._gradient)
        if not working:
            return self._descend(descent)
        part = copy.copy(self)
        part._centre, part._gradient = working.taken(self._centre), working.taken(self._gradient)
        part._curvature, descent.theta = self._curvature.on(working), working.taken(descent.theta)
        steps = part._descend(descent)
        descent.theta = working.restored(descent.theta)
        return steps

    def _descend(self, descent: Descent) -> int:
        """Step until the model's gaps are small beside its own errors. Count the steps."""
        state = self._state
        busy = self._busy = state.open.copy()
        radius: Floats | float = state.ball.radius
        if radius == np.inf:  # a ball that just holds theta stands in for none
            radius = 1 + state.ball.norms(descent.theta)
        descent.begin(*self(descent.theta))
        first = self._gap(descent, radius) + np.abs(self._off).sum(axis=1) / 3
        enough = np.minimum(state.options.tol, first) / 3
        for steps in range(1, _STEPS + 1):
            moved, gap = descent.step(self, busy), self._gap(descent, radius)
            # The model's error grows with the move from the centre, which a warm start keeps short.
            goal = _FORCING * np.minimum(first, radius * np.sqrt(self._unit * np.abs(self._bend)))
            off = np.abs(self._off)  # restoring the zero sums scales theta, which widens the gap
            busy &= ~moved | (gap + off.sum(axis=1) / 3 > np.maximum(goal, enough))
            if busy.sum() <= _LAGGARDS * state.open.sum() or descent.failed:
                return steps
            if self._zero_sum:  # update a multiplier once the change would be larger than the gap
                ripe = busy & moved & (gap < radius * self._stiffness[:, 0] * off.max(axis=1))
                change = self._stiffness * ripe[:, None] * self._off
                self._multiplier += change
                descent.tilt(change)
        return _STEPS

    def _gap(self, descent: Descent, radius: Floats | float) -> Floats:
        """(nodes,): the model's gap at the descent's point."""
        theta, gradient, dual = descent.theta, descent.gradient, descent.dual
        gap = np.vecdot(gradient, theta)
        if dual:
            gap += dual.support + dual.aim * self._state.penalty.norm(theta)
            gradient = gradient + dual.normal
        return np.asarray(np.abs(gap + radius * self._state.ball.residual(gradient)))

    def recentre(self, descent: Descent) -> Floats:
        """Visit the descent's point, and make it the centre if it is better. Return the gain."""
        state, trial, dual, miss = self._state, descent.theta, descent.dual, descent.miss
        moving, feasible = state.open, miss <= NO_MISS
        if self._zero_sum:
            pull = self._multiplier + self._stiffness * trial
            error = 4 * EPSILON * np.abs(pull).max(axis=1)
            dual = DualPoint(pull - state.layout.zero_sum(pull), 0 * error, 0 * error, error)
            trial = state.inside(trial)
            miss = np.abs(trial - descent.theta).sum(axis=1)
        value, gradient = state.visit(trial, dual, feasible)
        gain = self._value - value
        noise = state.precision.noise * (1 + np.abs(value))
        good = moving & (gain >= -noise - miss * np.abs(self._gradient).max(axis=1))
        self._curvature.learn(
            trial - self._centre, gradient - self._gradient, moving, moving & ~good
        )
        self._centre[good], self._gradient[good] = trial[good], gradient[good]
        self._value[good] = value[good]
        return gain
