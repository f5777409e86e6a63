"""The penalised pseudo-likelihood, and its minimisation by L-BFGS."""

import math
from functools import cache, partial, reduce

import numpy as np

from grise.fast.dense.layout import Layout
from grise.fast.dense.likelihood import PseudoLikelihood
from grise.problem.newton import FreeSteps, Point, Solve, keeping_means, newton
from grise.problem.priors import DensePenalty
from grise.utils.arrays import Floats

_MEMORY = 8  # steps that L-BFGS remembers


class Shrinkage:
    """A penalty as a function of a layout's beta."""

    def __init__(self, penalty: DensePenalty, layout: Layout, dtype: type) -> None:
        weights, shapes, counts = [], [], []
        for group in layout.groups:
            order, size = len(group.shape), math.prod(group.shape)
            each = cache(partial(penalty.weights, order, layout.family))
            pairs = zip(group.members.T.tolist(), group.shape, strict=True)
            axes = [np.array([each(u, count) for u in own]) for own, count in pairs]
            weights.append(
                reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), axes)
            )
            shapes.append((*penalty.shape(order, size), size))
            counts.append(len(group.rows))
        self._weights: Floats = np.concatenate([own.ravel() for own in weights], dtype=dtype)
        self._level, self._floor, self._knee, sizes = np.repeat(shapes, counts, axis=0).T
        self._sizes = sizes.astype(int)
        self._starts = np.cumsum(self._sizes) - self._sizes

    def _sums(self, numbers: Floats) -> Floats:
        single = len(numbers) == len(self._starts)
        return np.asarray(numbers if single else np.add.reduceat(numbers, self._starts), float)

    def _values(self, norms: Floats) -> Floats:
        beyond = np.maximum(norms - self._knee, 0)
        return np.asarray((self._level * norms**2 - (self._level - self._floor) * beyond**2) / 2)

    def __call__(self, beta: Floats) -> tuple[float, Floats]:
        """The penalty, and the ridge that has the same gradient: that is ridge x beta."""
        norms = np.sqrt(self._sums(self._weights * beta**2))
        inside = np.minimum(self._knee / np.maximum(norms, 1e-30), 1)
        levels = (self._floor + (self._level - self._floor) * inside).astype(beta.dtype)
        return float(self._values(norms).sum()), self._weights * levels.repeat(self._sizes)

    def gap(self, beta: Floats, slopes: Floats) -> float:
        """The duality gap of a convex loss with this gradient at beta, plus the penalty.

        The loss lies above its tangent, and tangent + penalty has a closed-form minimum.
        """
        pulls = np.sqrt(self._sums(slopes**2 / self._weights))
        best = np.maximum(
            pulls / self._level, self._knee + (pulls - self._level * self._knee) / self._floor
        )
        now = self._values(np.sqrt(self._sums(self._weights * beta**2))) + self._sums(slopes * beta)
        return float(np.sum(now - self._values(best) + pulls * best))


class Penalised:
    """The loss at one penalty. A point's state is its ridge, and its residuals' squares."""

    exact = False

    def __init__(self, likelihood: PseudoLikelihood, penalty: DensePenalty) -> None:
        self._likelihood = likelihood
        self._shrinkage = Shrinkage(penalty, likelihood.layout, likelihood.dtype)

    def at(self, beta: Floats) -> Point:
        value, gradient, spreads = self._likelihood(beta)
        cost, ridge = self._shrinkage(beta)
        return Point(beta, value + cost, gradient + ridge * beta, (ridge, spreads))

    def inverse(self, point: Point) -> Solve:
        """The Hessian is taken to be diagonal once the features are centred."""
        likelihood, (ridge, spreads) = self._likelihood, point.state
        products = np.outer(
            *(a.astype(ridge.dtype) for a in (spreads + 1, likelihood.features.variances))
        )
        inverse = 1 / (likelihood.layout.gather(products) + ridge)
        return keeping_means(lambda gradient: gradient * inverse, likelihood.shifts)

    def gap(self, point: Point) -> float:
        """A bound on the loss minus its minimum."""
        return self._shrinkage.gap(point.beta, point.gradient - point.state[0] * point.beta)

    def roughly(self, start: Floats, tol: float) -> Floats:
        """Minimise until L-BFGS expects to gain less than `tol`."""
        return newton(self, self.at(start), FreeSteps(self, tol, memory=_MEMORY)).beta

    def certainly(self, start: Floats, tol: float, noise: float = 0) -> Point:
        """Minimise until the gap is below `tol`, or the expected gain is lost in the `noise`."""

        def excess(point: Point) -> float:
            return 0 if steps.left < noise else self.gap(point)

        steps = FreeSteps(self, tol, None, excess, _MEMORY)
        return newton(self, self.at(start), steps)
