"""The options of a node problem, with their defaults."""

import math
from dataclasses import dataclass

from grise.core.problem.losses import Loss
from grise.core.problem.sets import ConstraintSet

TOL = 1e-6
MAX_DOUBT = 0.5  # the default in selection: a false and a missed clique cost the same
FEASIBLE = 1e-6  # how far outside a set a point may be, and still count as in it
PENALTY_NORMS = ("l1", "group")


@dataclass(frozen=True)
class SolveOptions:
    """Minimise loss + penalty x (a norm of the couplings) over the ℓ1 ball and the constraints.

    With the screening loss and no penalty, that is GRISE (Eq. 13).
    """

    radius: float  # infinite where there is no ball
    constraints: ConstraintSet | None
    tol: float
    loss: Loss
    penalty: float
    penalty_norm: str


def authors_penalty(c: float, p: int, n: float) -> float:
    """The ℓ1 penalty that GraphicalModelLearning.jl uses for p spins and n samples."""
    return c * math.sqrt(math.log(p**2 / 0.05) / n)
