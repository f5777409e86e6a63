"""The losses that a node can minimise, and the properties of each that other layers use.

Each backend evaluates a loss with its own code, and has a dict from these objects to its classes.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from grise.problem.blanket import Blanket
from grise.utils.arrays import Floats


class Derivatives(NamedTuple):
    """A loss's derivatives in a blanket's free parameters, summed over the rows."""

    pulls: Floats  # each row's gradient, as `Blanket.scores` takes it
    gradient: Floats
    hessian: Floats
    total: float  # dividing the sums by this gives the derivatives of the loss itself


@dataclass(frozen=True)
class Loss(ABC):
    """A convex function of a node's local energies."""

    name: ClassVar[str]
    floor: ClassVar[float] = 0.0  # a lower bound on the loss

    @property
    def logarithm(self) -> "Loss | None":
        """The loss that is the log of this one, if there is one."""
        return None

    @abstractmethod
    def value(self, energies: Floats, shares: Floats) -> float:
        """The loss, from energies (rows, letters) with each row's observed letter first."""

    @abstractmethod
    def at_zero(self, letters: int) -> float:
        """The loss where every energy is zero."""

    @abstractmethod
    def depth(self, ceiling: float, share: float) -> tuple[float, int]:
        """(a, b) such that a letter's field is at least -(a + b x the couplings' ℓ1 norm).

        The bound holds for a letter that occurs in a fraction `share` of the rows, at any
        parameters whose loss is below `ceiling`.
        """

    @abstractmethod
    def derivatives(self, blanket: Blanket, beta: Floats) -> Derivatives:
        """The derivatives at beta from which standard errors are computed."""


class Screening(Loss):
    """S_n, the generalised interaction screening objective (Eq. 12)."""

    name = "screening"

    @property
    def logarithm(self) -> Loss:
        return LOG_SCREENING

    def value(self, energies: Floats, shares: Floats) -> float:
        return float(np.exp(LOG_SCREENING.value(energies, shares)))

    def at_zero(self, letters: int) -> float:
        return 1.0

    def depth(self, ceiling: float, share: float) -> tuple[float, int]:
        return LOG_SCREENING.depth(math.log(max(ceiling, 1e-300)), share)

    def derivatives(self, blanket: Blanket, beta: Floats) -> Derivatives:
        return LOG_SCREENING.derivatives(blanket, beta)._replace(total=blanket.totals.sum())


class LogScreening(Loss):
    """log S_n. Without a penalty it has the same minimiser as S_n."""

    name = "log-screening"
    floor = -math.inf

    def value(self, energies: Floats, shares: Floats) -> float:
        from scipy.special import logsumexp

        return float(logsumexp(-energies[:, 0], b=shares))

    def at_zero(self, letters: int) -> float:
        return 0.0

    def depth(self, ceiling: float, share: float) -> tuple[float, int]:
        return max(ceiling - math.log(share), 0), 1

    def derivatives(self, blanket: Blanket, beta: Floats) -> Derivatives:
        """The Hessian omits the gradient's outer product, zero at an unconstrained minimum."""
        terms = np.exp(-np.where(blanket.counts > 0, blanket.energies(beta), 0))
        pulls, masses = -terms[..., None] * blanket.contrasts, terms * blanket.counts
        return Derivatives(pulls, blanket.pulled(-masses), blanket.curvature(masses), masses.sum())


class PseudoLikelihood(Loss):
    """The mean of -log P(the node's letter | the rest of its row)."""

    name = "pseudo-likelihood"

    def value(self, energies: Floats, shares: Floats) -> float:
        from scipy.special import logsumexp

        return float(shares @ (logsumexp(energies, axis=1) - energies[:, 0]))

    def at_zero(self, letters: int) -> float:
        return math.log(letters)

    def depth(self, ceiling: float, share: float) -> tuple[float, int]:
        return ceiling / share, 2

    def derivatives(self, blanket: Blanket, beta: Floats) -> Derivatives:
        _, gradient, distribution = blanket.likelihood(beta)
        pulls, hessian = blanket.residuals(distribution), blanket.information(distribution)
        return Derivatives(pulls, gradient, hessian, blanket.totals.sum())


SCREENING, LOG_SCREENING, PSEUDO_LIKELIHOOD = Screening(), LogScreening(), PseudoLikelihood()
LOSSES = {loss.name: loss for loss in (SCREENING, LOG_SCREENING, PSEUDO_LIKELIHOOD)}
