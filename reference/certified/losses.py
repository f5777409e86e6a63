"""The losses that a node can minimise: S_n, log S_n and the negative log-pseudo-likelihood.

Each loss gives its `value`; its form for the solver, a `cost` under exponential `cones` and other
`rules`; and a `tangent`, a linear function of theta that lies below the loss everywhere. Any
nonnegative weights on the cones give a valid tangent, and the cones' dual variables give the
tangent that proves optimality.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from scipy.special import entr, logsumexp, softmax

from grise.problem.losses import LOG_SCREENING, PSEUDO_LIKELIHOOD, SCREENING, Loss
from grise.reference.certified.design import Design
from grise.utils.arrays import Floats


class ConeForm(ABC):
    """A loss on one node's samples, as exponential cones."""

    cost: cp.Expression
    cones: cp.ExpCone
    naming: cp.Constraint
    rules: list[cp.Constraint]

    def __init__(self, design: Design, theta: cp.Expression) -> None:
        self.G, self.w = design.G, design.w

    @abstractmethod
    def value(self, theta: Floats) -> float:
        """The loss at theta."""

    @abstractmethod
    def gradient(self, theta: Floats) -> Floats:
        """The loss's gradient at theta."""

    @abstractmethod
    def hessian(self, theta: Floats) -> Floats:
        """The loss's Hessian at theta."""

    @abstractmethod
    def tangent(self, duals: Floats) -> tuple[float, Floats]:
        """The intercept and gradient of the tangent given by nonnegative weights `duals`."""

    def _exponentials(self, exponents: cp.Expression) -> cp.Variable:
        """New variables that exponential cones constrain to be at least exp(exponents)."""
        named, terms = cp.Variable(exponents.size), cp.Variable(exponents.size)
        # Each dense row then meets the solver once, and not in all three rows of its cone.
        self.naming = named == exponents
        self.cones = cp.ExpCone(named, np.ones(exponents.size), terms)
        return terms


class Screening(ConeForm):
    """S_n, the generalised interaction screening objective (Eq. 12)."""

    def __init__(self, design: Design, theta: cp.Expression) -> None:
        super().__init__(design, theta)
        self.cost, self.rules = self.w @ self._exponentials(-self.G @ theta), []

    def value(self, theta: Floats) -> float:
        with np.errstate(over="ignore"):
            return float(self.w @ np.exp(-self.G @ theta))

    def gradient(self, theta: Floats) -> Floats:
        return -(self.w * np.exp(-self.G @ theta)) @ self.G

    def hessian(self, theta: Floats) -> Floats:
        return np.asarray(self.G.T * (self.w * np.exp(-self.G @ theta)) @ self.G)

    def tangent(self, duals: Floats) -> tuple[float, Floats]:
        """For each row, exp(-e) >= s (1 - log s) - s e, whatever the slope s >= 0."""
        slopes = duals / self.w
        return float(self.w @ (slopes + entr(slopes))), -duals @ self.G


class LogScreening(ConeForm):
    """log S_n, the least tau with S_n exp(-tau) <= 1. Unpenalised, it has the same minimiser."""

    def __init__(self, design: Design, theta: cp.Expression) -> None:
        super().__init__(design, theta)
        self.cost = cp.Variable()
        self.rules = [
            len(self.w) * self.w @ self._exponentials(-self.G @ theta - self.cost) <= len(self.w)
        ]

    def value(self, theta: Floats) -> float:
        return float(logsumexp(np.log(self.w) - self.G @ theta))

    def gradient(self, theta: Floats) -> Floats:
        return np.asarray(-softmax(np.log(self.w) - self.G @ theta) @ self.G)

    def hessian(self, theta: Floats) -> Floats:
        p = softmax(np.log(self.w) - self.G @ theta)
        centred_G = self.G - p @ self.G
        return np.asarray(centred_G.T * p @ centred_G)

    def tangent(self, duals: Floats) -> tuple[float, Floats]:
        """By Jensen, log S >= -KL(p, w) - p @ energies for any distribution p on the rows."""
        p = duals / duals.sum()
        return float(self.w @ entr(p / self.w)), -p @ self.G


class PseudoLikelihood(ConeForm):
    """The mean of -log P(the node's letter | the rest)."""

    def __init__(self, design: Design, theta: cp.Expression) -> None:
        super().__init__(design, theta)
        # (rows, letters, factors): how much each letter's energy exceeds that of the one seen.
        self.rivals = design.by_letter() - self.G[:, None]
        rows, letters, factors = self.rivals.shape
        losses = cp.Variable(rows)
        exponents = (
            self.rivals.reshape(-1, factors) @ theta - losses[np.arange(rows).repeat(letters)]
        )
        shares = self._exponentials(exponents).reshape((rows, letters), order="C")
        self.cost, self.rules = self.w @ losses, [cp.sum(shares, axis=1) <= 1]

    def value(self, theta: Floats) -> float:
        return float(self.w @ logsumexp(self.rivals @ theta, axis=1))

    def gradient(self, theta: Floats) -> Floats:
        return self.tangent(softmax(self.rivals @ theta, axis=1))[1]

    def hessian(self, theta: Floats) -> Floats:
        p = softmax(self.rivals @ theta, axis=1)[:, :, None]
        spread = self.rivals - (p * self.rivals).sum(axis=1, keepdims=True)
        return np.tensordot(self.w[:, None, None] * p * spread, spread, axes=([0, 1], [0, 1]))

    def tangent(self, duals: Floats) -> tuple[float, Floats]:
        """For each row, logsumexp(e) >= entropy(p) + p @ e for distributions p on the letters."""
        p = duals.reshape(self.rivals.shape[:2]) + 1e-300
        p /= p.sum(axis=1, keepdims=True)
        return float(self.w @ entr(p).sum(axis=1)), np.einsum("t,ta,tak->k", self.w, p, self.rivals)


CONE_FORMS: dict[Loss, type[ConeForm]] = {
    SCREENING: Screening,
    LOG_SCREENING: LogScreening,
    PSEUDO_LIKELIHOOD: PseudoLikelihood,
}


class MeanLoss:
    """The mean of some nodes' losses, each on its own part of theta."""

    def __init__(self, loss: Loss, designs: list[Design], theta: cp.Expression) -> None:
        self.designs, self._size = [d for d in designs if len(d.places)], theta.size
        self._forms = [CONE_FORMS[loss](d, theta[d.places]) for d in self.designs]
        self._count = len(designs)
        self._constant = sum(loss.at_zero(d.letters) for d in designs if not len(d.places))
        self.rows = sum(len(d.w) for d in self.designs)  # the solver minimises rows x cost
        self.cost = sum(form.cost for form in self._forms) / self._count
        self.rules = [rule for f in self._forms for rule in (f.cones, f.naming, *f.rules)]

    def value(self, theta: Floats) -> float:
        """The loss at theta."""
        values = (f.value(theta[d.places]) for f, d in zip(self._forms, self.designs, strict=True))
        return (self._constant + sum(values)) / self._count

    def gradient(self, theta: Floats) -> Floats:
        """The loss's gradient at theta."""
        pairs = zip(self._forms, self.designs, strict=True)
        return self._mean([form.gradient(theta[design.places]) for form, design in pairs])

    def hessian(self, theta: Floats) -> Floats:
        """The loss's Hessian at theta."""
        total = np.zeros((self._size, self._size))
        for form, design in zip(self._forms, self.designs, strict=True):
            total[np.ix_(design.places, design.places)] += form.hessian(theta[design.places])
        return total / self._count

    def tangent(self) -> tuple[float, Floats]:
        """The intercept and gradient of the tangent that the solver's dual variables give."""
        duals = (
            np.maximum(-f.cones.dual_value[0], 0) * self._count / self.rows for f in self._forms
        )
        tangents = [form.tangent(own) for form, own in zip(self._forms, duals, strict=True)]
        intercepts, gradients = zip(*tangents, strict=True)
        return (self._constant + sum(intercepts)) / self._count, self._mean(gradients)

    def _mean(self, gradients: Sequence[Floats]) -> Floats:
        total = np.zeros(self._size)
        for design, gradient in zip(self.designs, gradients, strict=True):
            total[design.places] += gradient
        return total / self._count
