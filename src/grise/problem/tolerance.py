"""The gap that is asked for by default. It shrinks as the sample grows.

Near its minimum a loss is a quadratic with some Hessian H, so a gap of ε leaves θ within sqrt(2 ε)
in H's norm. With n samples, the standard error in that norm is at least 1 / sqrt(n) in any
direction, for spins and for the pseudo-likelihood. So ε = 0.005 / n keeps the solver's error below
a tenth of it. For screening with many letters, the standard error can be a few times smaller.
"""

import math
from typing import Any, NamedTuple

from grise.data.samples import Samples, sample_size
from grise.data.weighting import are_whole
from grise.problem.options import TOL
from grise.utils.errors import ConvergenceWarning, positive, warn

_TIMES_N = 0.1**2 / 2
_FINEST = 1e-12  # a gap has a rounding error of some 1e-15 for each unit of the radius
_FINEST_UP_TO = 10  # the radius


class Tolerance(NamedTuple):
    """The gap that the solvers are asked for, and the gap that the sample size calls for."""

    tol: float
    wanted: float = math.inf  # infinite if the user chose tol


def tolerance(tol: Any, data: Samples, radius: float = math.inf, scale: float = 1) -> Tolerance:
    """The argument `tol`, or if it is None, the default for these samples and a loss's scale."""
    if tol is not None:
        return Tolerance(positive("tol", tol))
    finest = _FINEST * (max(1, radius / _FINEST_UP_TO) if radius < math.inf else 1)
    n = resolution = sample_size(data)
    weights = data.weights[data.weights > 0]
    if not (data.design.sampling or are_whole(weights)):
        # Probabilities say as much as a sample that is large enough to hold their rarest row.
        resolution = max(n, float(weights.sum()) / float(weights.min()))
    tol = min(TOL, max(_TIMES_N / resolution, finest))
    return Tolerance(tol * min(scale, 1), _TIMES_N / n)


def warn_of_precision(gap: float, tol: float, wanted: float) -> None:
    """Warn if a gap is all that could be asked for, and still more than the samples call for."""
    if wanted < gap <= tol:
        warn(
            f"{_TIMES_N / wanted:.3g} samples call for a gap of {wanted:.0e}, which double "
            f"precision cannot be relied on to prove: the gap is {gap:.0e}. The solver's error may "
            "exceed the statistical one, above all where couplings are strong. Give tol to choose "
            "the gap yourself",
            ConvergenceWarning,
        )
