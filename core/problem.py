"""The inputs of GRISE, checked once for both wings."""

from dataclasses import dataclass
from typing import Any

from grise.core.constraints import Constraints
from grise.core.errors import InputError, positive
from grise.core.families import Family
from grise.core.samples import Samples, aligned, complete, merged

TOL = 1e-6


@dataclass(frozen=True)
class Problem:
    """Minimise each node's objective over the ℓ1 ball and the constraint set (Eq. 13)."""

    data: Samples  # the family's variables; distinct, complete rows of positive weight
    family: Family
    radius: float
    constraints: Constraints | None
    tol: float


def pose(data: Any, family: Any, radius: Any, constraints: Any, tol: Any) -> Problem:
    """Check the arguments, and put the samples in the family's terms."""
    if not isinstance(family, Family):
        raise InputError(
            f"family must come from grise.monomials, indicators or custom, not be {family!r}"
        )
    if constraints is not None and not callable(constraints):
        raise InputError(
            "constraints must be a function from theta to a list of cvxpy constraints, "
            f"not {constraints!r}"
        )
    radius, tol = positive("radius", radius), positive("tol", tol)
    samples = data if isinstance(data, Samples) else Samples(data)
    samples = merged(complete(aligned(samples, family.variables)))
    return Problem(samples, family, radius, constraints, tol)
