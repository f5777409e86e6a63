"""Entropic descent on the ℓ1 ball (Algorithm 2).

The ball is the image of a simplex: theta = radius * (x_plus - x_minus), with a slack y that takes
up the rest of a total of 1. A step multiplies x_plus by exp(-eta v), x_minus by exp(eta v), and
normalises. From the uniform start they are therefore proportional to exp(z), exp(-z) and 1, where
z is minus the sum of the steps so far. We keep z, which cannot underflow as the weights can.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from grise.core.utils.arrays import Floats
from grise.fast.solvers.state import SolverState
from grise.fast.solvers.steps import Steps


def _point(z: Floats, state: SolverState) -> tuple[Floats, Floats]:
    """The normalisation step: from z to theta, and to x_plus + x_minus."""
    top = np.abs(z).max(axis=1, keepdims=True)
    real = np.arange(z.shape[1]) < state.layout.sizes[:, None]  # not padding
    plus, minus, slack = np.exp(z - top) * real, np.exp(-z - top) * real, np.exp(-top)
    total = slack + (plus + minus).sum(axis=1, keepdims=True)
    return state.options.radius * (plus - minus) / total, (plus + minus) / total


def as_printed(state: SolverState) -> Iterator[None]:
    """The paper's steps: eta_t = sqrt(2 ln(2K + 1) / t), against the gradient of log S."""
    z = np.zeros(state.layout.shape)
    eta = np.sqrt(2 * np.log(2 * state.layout.sizes[:, None] + 1))
    for t in count(1):
        _, v = state.visit(_point(z, state)[0])
        yield
        z -= eta * v
        eta *= np.sqrt(t / (t + 1))


def adaptive(state: SolverState) -> Iterator[None]:
    """The same update, with each node's eta set by the curvature along its last step."""
    radius = state.options.radius
    z = np.zeros(state.layout.shape)
    theta, _ = _point(z, state)
    value, gradient = state.visit(theta)
    steps = Steps(value, state.precision.noise, first=1 / radius)
    while True:
        yield
        change = -steps.length[:, None] * gradient
        trial, mass = _point(z + change, state)
        value, new = state.visit(trial)
        s, y = trial - theta, new - gradient
        # Lengths are measured in the entropy's local metric, whose inverse is d theta / d z.
        ss = np.vecdot(s, change)
        yy = radius * np.vecdot(mass, y * y) - np.vecdot(trial, y) ** 2 / radius
        good = steps.accept(value, np.vecdot(gradient, s), ss, np.vecdot(s, y), yy)
        z += good * change
        theta, gradient = np.where(good, trial, theta), np.where(good, new, gradient)
