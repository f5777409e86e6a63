"""The losses that a node can minimise: S_n, log S_n, the pseudo-likelihood, and a user's own.

Each is a convex function of some energies g @ theta. It gives its `expression` for the plain
program, and a `tangent`: a linear function of theta that lies below the loss everywhere. Any slopes
in the energies give a valid tangent, and the solver's give the one that proves optimality.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import cvxpy as cp
import numpy as np
from scipy.special import entr, logsumexp, softmax

from grise.problem import losses
from grise.reference.certified.design import Design
from grise.reference.estimator import screening
from grise.reference.objective import giso, giso_gradient
from grise.utils.arrays import Floats

_TINY = 1e-300  # the least weight of a row or a letter, so that no sum of weights is zero


class Term(ABC):
    """A loss on one node's samples."""

    def __init__(self, loss: losses.NodeLoss, design: Design) -> None:
        self.loss, self.g, self.w, self.places = loss, design.G, design.w, design.places

    @abstractmethod
    def expression(self, energies: cp.Expression, w: Floats) -> cp.Expression:
        """The loss, in cvxpy."""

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
    def tangent(self, theta: Floats, slopes: Floats) -> tuple[float, Floats]:
        """The intercept and gradient of a tangent near theta, with about these slopes."""


class Screening(Term):
    """S_n, the generalised interaction screening objective (Eq. 12).

    With missing cells its weights sum to less than 1, whereas `giso` is a mean.
    """

    def expression(self, energies: cp.Expression, w: Floats) -> cp.Expression:
        return screening(energies, w)

    def value(self, theta: Floats) -> float:
        with np.errstate(over="ignore"):
            return giso(theta, self.g, self.w) * float(self.w.sum())

    def gradient(self, theta: Floats) -> Floats:
        return giso_gradient(theta, self.g, self.w) * float(self.w.sum())

    def hessian(self, theta: Floats) -> Floats:
        return np.asarray(self.g.T * (self.w * np.exp(-self.g @ theta)) @ self.g)

    def tangent(self, theta: Floats, slopes: Floats) -> tuple[float, Floats]:
        """For each row, exp(-e) >= s (1 - log s) - s e, whatever s >= 0 is."""
        s = np.maximum(-slopes, 0) / self.w
        return float(self.w @ (s + entr(s))), -(self.w * s) @ self.g


class LogScreening(Term):
    """log S_n. Without a penalty it has the same minimiser as S_n."""

    def expression(self, energies: cp.Expression, w: Floats) -> cp.Expression:
        return cp.log_sum_exp(np.log(w) - energies)

    def value(self, theta: Floats) -> float:
        return float(logsumexp(np.log(self.w) - self.g @ theta))

    def gradient(self, theta: Floats) -> Floats:
        return np.asarray(-softmax(np.log(self.w) - self.g @ theta) @ self.g)

    def hessian(self, theta: Floats) -> Floats:
        p = softmax(np.log(self.w) - self.g @ theta)
        spread = self.g - p @ self.g
        return np.asarray(spread.T * p @ spread)

    def tangent(self, theta: Floats, slopes: Floats) -> tuple[float, Floats]:
        """By Jensen, log S >= -KL(p, w) - p @ energies for any distribution p on the rows."""
        p = np.maximum(-slopes, _TINY)
        p /= p.sum()
        return float(self.w @ entr(p / self.w)), -p @ self.g


class PseudoLikelihood(Term):
    """The mean of -log P(the node's letter | the rest). Its weights may sum to less than 1."""

    def __init__(self, loss: losses.NodeLoss, design: Design) -> None:
        super().__init__(loss, design)
        # (rows, letters, factors): how much each letter's energy exceeds that of the one seen.
        self.rivals = design.by_letter() - design.G[:, None]
        self.g = self.rivals.reshape(-1, len(design.places))

    def expression(self, energies: cp.Expression, w: Floats) -> cp.Expression:
        by_letter = cp.reshape(energies, self.rivals.shape[:2], order="C")
        return w @ cp.log_sum_exp(by_letter, axis=1)

    def value(self, theta: Floats) -> float:
        return float(self.w @ logsumexp(self.rivals @ theta, axis=1))

    def gradient(self, theta: Floats) -> Floats:
        return self.tangent(theta, softmax(self.rivals @ theta, axis=1))[1]

    def hessian(self, theta: Floats) -> Floats:
        p = softmax(self.rivals @ theta, axis=1)[:, :, None]
        spread = self.rivals - (p * self.rivals).sum(axis=1, keepdims=True)
        return np.tensordot(self.w[:, None, None] * p * spread, spread, axes=([0, 1], [0, 1]))

    def tangent(self, theta: Floats, slopes: Floats) -> tuple[float, Floats]:
        """For each row, logsumexp(e) >= entropy(p) + p @ e for distributions p on the letters."""
        p = np.maximum(slopes.reshape(self.rivals.shape[:2]), _TINY)
        p /= p.sum(axis=1, keepdims=True)
        return float(self.w @ entr(p).sum(axis=1)), np.einsum("t,ta,tak->k", self.w, p, self.rivals)


class Elementwise(Term):
    """The mean of a user's function of the energies. Any numpy version of it is not used."""

    loss: losses.OwnLoss

    def expression(self, energies: cp.Expression, w: Floats) -> cp.Expression:
        return cp.sum(cp.multiply(w, self.loss.function(energies)))

    def value(self, theta: Floats) -> float:
        values, _ = self.loss.at(self.g @ theta)
        return float(self.w @ values)

    def gradient(self, theta: Floats) -> Floats:
        _, slopes = self.loss.at(self.g @ theta)
        return (self.w * slopes) @ self.g

    def hessian(self, theta: Floats) -> Floats:
        return np.asarray(self.g.T * (self.w * self.loss.curvatures(self.g @ theta)) @ self.g)

    def tangent(self, theta: Floats, slopes: Floats) -> tuple[float, Floats]:
        intercepts, slopes = self.loss.lines_below(self.g @ theta, slopes / self.w)
        return float(self.w @ intercepts), (self.w * slopes) @ self.g


_TERMS: dict[type[losses.NodeLoss], type[Term]] = {
    losses.Screening: Screening,
    losses.LogScreening: LogScreening,
    losses.PseudoLikelihood: PseudoLikelihood,
}


class MeanLoss:
    """The mean of some nodes' losses, each on its own part of theta."""

    def __init__(self, loss: losses.NodeLoss, designs: list[Design]) -> None:
        kind = _TERMS.get(type(loss), Elementwise)
        self.terms = [kind(loss, design) for design in designs if len(design.places)]
        shares = np.array([design.share for design in designs])
        shares /= shares.sum()
        has_factors = np.array([len(design.places) > 0 for design in designs])
        self.shares: list[float] = shares[has_factors].tolist()  # of each term in the mean
        at_zero = np.array([loss.at_zero(design.letters) * design.w.sum() for design in designs])
        self._constant = float(shares @ np.where(has_factors, 0, at_zero))

    def value(self, theta: Floats) -> float:
        """The loss at theta."""
        return self._mean_value(term.value(theta[term.places]) for term in self.terms)

    def gradient(self, theta: Floats) -> Floats:
        """The loss's gradient at theta."""
        gradients = (term.gradient(theta[term.places]) for term in self.terms)
        return self._mean_gradient(gradients, len(theta))

    def hessian(self, theta: Floats) -> Floats:
        """The loss's Hessian at theta."""
        total = np.zeros((len(theta), len(theta)))
        for term, share in zip(self.terms, self.shares, strict=True):
            total[np.ix_(term.places, term.places)] += share * term.hessian(theta[term.places])
        return total

    def tangent(self, theta: Floats, slopes: list[Floats]) -> tuple[float, Floats]:
        """The intercept and gradient of a tangent near theta, from each term's own slopes."""
        pairs = zip(self.terms, slopes, strict=True)
        tangents = [term.tangent(theta[term.places], own) for term, own in pairs]
        intercepts, gradients = zip(*tangents, strict=True)
        return self._mean_value(intercepts), self._mean_gradient(gradients, len(theta))

    def _mean_value(self, values: Iterable[float]) -> float:
        return self._constant + float(np.dot(self.shares, list(values)))

    def _mean_gradient(self, gradients: Iterable[Floats], size: int) -> Floats:
        total = np.zeros(size)
        for term, share, gradient in zip(self.terms, self.shares, gradients, strict=True):
            total[term.places] += share * gradient
        return total
