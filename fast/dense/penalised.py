"""The penalised pseudo-likelihood, and its minimisation by L-BFGS."""

import numpy as np

from grise.fast.dense.likelihood import PseudoLikelihood
from grise.learners.dense.penalty import DensePenalty, Shrinkage
from grise.problem.newton import FreeSteps, Point, Solve, keeping_means, newton
from grise.utils.arrays import Floats

_MEMORY = 8  # steps that L-BFGS remembers


class Problem:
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
