"""What the backends return for a node."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grise.core.basis.theta import Theta
from grise.core.problem.options import SolveOptions
from grise.core.results.duals import Dual
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import ConvergenceWarning, counted, listing, warn

HISTORY = np.dtype([("value", float), ("gap", float)])
_BINDS = 1e-3  # how near the ball's surface counts as on it, relative to the radius


@dataclass(frozen=True, eq=False, repr=False)
class NodeFit:
    """One node's GRISE estimate, with its certificate."""

    node: str
    theta: Theta
    objective: float
    """S_n at theta."""
    value: float
    """What was minimised, at theta."""
    gap: float
    """A proven upper bound on `value` minus the true minimum."""
    gradient: Floats
    """Of the loss at theta, in the order of `numpy.asarray(theta)`."""
    options: SolveOptions
    method: str
    """The solvers that ran, joined by '+'."""
    history: NDArray[Any] = field(default_factory=lambda: np.empty(0, HISTORY))
    """For each pass of the fast backend: the "value" at that iterate, and the "gap" so far."""
    ball_norm: float | None = None
    """For "two-step", theta's ℓ1 norm before the projection."""

    @property
    def radius(self) -> float:
        """Of the ball; infinite if there was none."""
        return self.options.radius

    @property
    def norm(self) -> float:
        """The ℓ1 norm of theta."""
        return float(np.abs(self.theta.vector).sum())

    @property
    def binds(self) -> bool:
        """Whether the estimate is on the ball's surface, so that a larger radius may change it."""
        norm = self.norm if self.ball_norm is None else self.ball_norm
        return norm >= self.radius * (1 - _BINDS)

    @property
    def left_ball(self) -> bool:
        """Whether the projection of "two-step" took theta out of the ball."""
        return self.norm > self.radius * (1 + 1e-9)

    def duals(self) -> list[Dual]:
        """For the ball and each constraint: whether it is active, and its dual value.

        It solves a small program in cvxpy, and is as accurate as the answer.
        """
        from grise.constraints.duals import duals

        return duals(self.theta, self.node, self.gradient, self.options)

    def __repr__(self) -> str:
        state = "left the ball" if self.left_ball else "binds" if self.binds else "slack"
        return (
            f"NodeFit({self.node!r}, value={self.value:.6g}, gap={self.gap:.1e}, "
            f"norm={self.norm:.4g}, radius={self.radius:g} ({state}), method={self.method!r})"
        )


def caution(fits: Iterable[NodeFit], advice: str) -> None:
    """Warn, once for each kind, of answers that are short of `tol` or outside the ball."""
    fits = list(fits)
    if short := [fit for fit in fits if not fit.gap <= fit.options.tol]:
        worst = max(short, key=lambda fit: fit.gap)
        warn(
            f"{counted(len({fit.node for fit in short}), 'node')} did not reach "
            f"tol={worst.options.tol:g}: the worst gap is {worst.gap:.2e}, at {worst.node!r}. "
            f"{advice}",
            ConvergenceWarning,
        )
    if outside := [fit for fit in fits if fit.left_ball]:
        warn(
            f"the two-step projection left the ball at {listing({f.node: 0 for f in outside})}: "
            f"the ℓ1 norm reaches {max(fit.norm for fit in outside):.4g}, and the radius is "
            f"{outside[0].radius:g}. Their gaps refer to the ball alone, without the zero sums; "
            "method 'auto' respects both"
        )
