"""Entropic descent on the ℓ1 ball (Algorithm 2).

The ball is the image of a simplex: theta = radius * (x_plus - x_minus), with a slack y that takes
up the rest of a total of 1. A step multiplies x_plus by exp(-eta v) and x_minus by exp(eta v), for
a gradient v, and normalises.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from grise.fast.solvers.dense_model import DenseModel, in_groups
from grise.fast.solvers.descent import Descent, Function, reverted
from grise.fast.solvers.model import directly, on_models
from grise.fast.solvers.state import SolverState
from grise.utils.arrays import EPSILON, Flags, Floats

_BOLDEST = 2.0  # about the largest exponent in one step
_LIGHTEST = 1e-20  # the least weight, from which a few steps can bring it back
_POWER = 0.75  # 1 would even out the curvature, but a change of weights then upsets step lengths
_MODELS = 100  # a loss that needs more is far from quadratic
_IMPLICIT_STEPS = 4  # between two passes
_SHARED = 1e-3  # the least part of the total that is shared evenly at the start


def as_printed(state: SolverState) -> Iterator[None]:
    """The paper's steps: eta_t = sqrt(2 ln(2K + 1) / t), against the gradient of log S.

    The weights stay proportional to exp(z), exp(-z) and 1, where z is minus the sum of the steps so
    far. We keep z, which cannot underflow as the weights can.
    """
    z, sizes = np.zeros(state.layout.shape), state.layout.sizes[:, None]
    eta, real = np.sqrt(2 * np.log(2 * sizes + 1)), np.arange(z.shape[1]) < sizes  # not padding
    for t in count(1):
        top = np.abs(z).max(axis=1, keepdims=True)
        plus, minus, slack = np.exp(z - top) * real, np.exp(-z - top) * real, np.exp(-top)
        total = slack + (plus + minus).sum(axis=1, keepdims=True)
        _, v = state.visit(state.options.radius * (plus - minus) / total)
        yield
        z -= eta * v
        eta *= np.sqrt(t / (t + 1))


class Entropic(Descent):
    """The same multiplicative step, with an eta for each weight.

    Along its logarithm, the loss curves in proportion to the weight. So a common eta must suit the
    heaviest weight, and the light ones take hundreds of steps to settle or decay. Here each eta is
    the node's step length over a power of the weight, held back where the exponent would be large.
    """

    def __init__(self, start: Floats, radius: float, power: float) -> None:
        weights = self._weights = _weights(start, radius)
        self._radius, self._power = radius, power
        super().__init__(_point(weights, radius), length=weights.shape[1] ** (1 - power) / 4)

    def step(self, function: Function, rows: Flags) -> Flags:
        x, v = self._weights, _lifted(self.gradient * (self.length / self._radius)[:, None])
        # With unequal etas, normalising no longer cancels a constant in v. So we subtract the one
        # that keeps the total as it is, to first order. What is left needs few digits.
        v, rough = (v - np.vecdot(x, v)[:, None]).astype(np.float32), x.astype(np.float32)
        eta = 1 / (rough**self._power + np.abs(v) / _BOLDEST)
        mobility = eta * rough
        total = mobility.sum(axis=1)
        v -= (np.vecdot(mobility, v) / total)[:, None]
        weights = x + rough * np.expm1(np.clip(-eta * v, -2 * _BOLDEST, 2 * _BOLDEST))
        weights *= 1 / weights.sum(axis=1, keepdims=True)
        trial = _point(np.maximum(weights, _LIGHTEST, out=weights), self._radius)

        value, new = function(trial, None, True)
        s, y = trial - self.theta, new - self.gradient
        slope, moved = np.vecdot(self.gradient, s), _lifted(y.astype(np.float32))
        yy = np.vecdot(mobility * moved, moved) - np.vecdot(mobility, moved) ** 2 / total
        products = -self.length * slope, np.vecdot(s, y), yy  # in the step's own metric
        good = self._judge(rows, (trial, value, new), slope, products)
        self._weights = reverted(good, weights, x)
        return good


class Implicit:
    """The same step, against the gradient at its end, which a dense model foresees.

    That takes a linear system. But then no eta is too large for the steepest directions, so the
    flat ones need not wait for them.
    """

    def __init__(self, start: Floats, radius: float) -> None:
        self._radius, self.weights = radius, _weights(start, radius)
        self._length, self._v = np.ones(len(start)), np.zeros_like(self.weights)

    def keep(self, nodes: Flags) -> None:
        self.weights, self._length, self._v = (
            self.weights[nodes],
            self._length[nodes],
            self._v[nodes],
        )

    def descend(self, gradient: Floats, hessians: Floats) -> Floats:
        """The weights after a few steps on a model that is centred at the present ones."""
        x, gradient = self.weights.copy(), gradient.copy()
        for _ in range(_IMPLICIT_STEPS):
            new = x * np.exp(self._exponents(x, gradient, hessians))
            new = np.maximum(new / new.sum(axis=1, keepdims=True), _LIGHTEST)
            step = _point(new - x, self._radius)
            change = (hessians @ step[..., None])[..., 0]
            good = np.vecdot(step, gradient + change / 2) <= 4 * EPSILON
            x[good], gradient[good] = new[good], (gradient + change)[good]
            self._length = np.where(good, 4 * self._length, self._length / 8).clip(max=1e12)
        return x

    def _exponents(self, x: Floats, gradient: Floats, hessians: Floats) -> Floats:
        eta = 1 / (1 / self._length[:, None] + np.abs(self._v))
        mobility = eta * x
        total = mobility.sum(axis=1, keepdims=True)
        plus, minus = self._radius**2 * np.array(np.split(mobility[:, :-1], 2, axis=1))
        # To first order, a gradient g moves theta by -(diag(plus + minus) - net net') @ g.
        net = (plus - minus) / (self._radius * np.sqrt(total))
        systems = hessians * (plus + minus)[:, None] - (hessians @ net[..., None]) * net[:, None]
        systems += np.eye(gradient.shape[1])
        v = _lifted(self._radius * np.linalg.solve(systems, gradient[..., None])[..., 0])
        self._v = v - np.vecdot(mobility, v)[:, None] / total
        exponents = -eta * self._v
        excess = np.abs(exponents).max(axis=1, keepdims=True) / (2 * _BOLDEST)
        return np.asarray(exponents / excess.clip(1))


def adaptive(state: SolverState, zero_sum: bool, price: float) -> Iterator[None]:
    """Entropic steps on models, over the ball and, if asked, the zero sums."""
    descent = Entropic(state.inside(state.best), state.options.radius, power=_POWER)
    return on_models(state, descent, zero_sum, price, most=np.inf if zero_sum else _MODELS)


def implicit(state: SolverState) -> Iterator[None]:
    """Implicit steps on dense models, for ill-conditioned data."""
    radius = state.options.radius
    for nodes in in_groups(state, np.flatnonzero(state.open)):
        descent = Implicit(state.inside(state.best)[nodes], radius)
        model = DenseModel(state, _point(descent.weights, radius), exact=True)
        for _ in range(_MODELS):
            yield
            weights = descent.descend(model.gradient, model.hessians)
            good, kept = model.move(_point(weights, radius), None, np.ones(len(weights), bool))
            descent.weights[good] = weights[good]
            descent.keep(kept)
            if not kept.any():
                break


def plain(state: SolverState) -> Iterator[None]:
    """A pass for each step, and one eta for all weights: slow, but sure on ill-conditioned data."""
    return directly(state, Entropic(state.inside(state.best), state.options.radius, power=0))


def _weights(theta: Floats, radius: float) -> Floats:
    """(nodes, 2 factors + 1): a point of the simplex, off its faces, whose image is near theta."""
    weights = (1 - _SHARED) * _lifted(theta / radius).clip(0)
    return np.asarray(weights + (1 - weights.sum(axis=1, keepdims=True)) / weights.shape[1])


def _point(weights: Floats, radius: float) -> Floats:
    plus, minus = np.split(weights[:, :-1], 2, axis=1)
    return radius * (plus - minus)


def _lifted(v: Floats) -> Floats:
    """The entries for x_plus, x_minus and the slack."""
    return np.concatenate([v, -v, np.zeros_like(v[:, :1])], axis=1)
