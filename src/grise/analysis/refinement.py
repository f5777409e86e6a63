"""What a move to maximum likelihood found."""

from typing import Any, NamedTuple

from grise.model.basis.theta import Theta


class Refinement(NamedTuple):
    theta: Theta
    moment_error: float
    steps: int | None  # of persistent chains, unless the maximum is exact
    again: dict[str, Any]  # the arguments of `Fit.refine` that treat other fits alike
