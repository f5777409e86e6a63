"""A variable's contrasts: functions of its letter that sum to zero, from the smoothest up."""

from functools import cache
from statistics import NormalDist

import numpy as np

from grise.data.measured import Measured
from grise.data.variables import Variables
from grise.utils.arrays import Floats

MAX_DEGREE = 11  # the smooth contrasts of a measurement. A pair then has up to 121 parameters
# The waves are even in Φ(z / this). A smaller number follows the middle better, and a larger one
# the tails. Of 1, 1.3 and 1.7, this had the least error on steps, bends, waves and powers together.
_STRETCH = 1.3


@cache
def polynomials(letters: int) -> Floats:
    """(letters, letters - 1): orthogonal polynomials of degree 1, 2, ..., of mean square 1.

    Any other such columns are a rotation of these, so no letter is singled out. With two letters,
    the one column is the spin.
    """
    if letters <= 2:
        return np.array([[-1.0], [1.0]])[:letters, : letters - 1]
    # They are the eigenvectors of their recurrence's matrix. Running the recurrence is unstable.
    k = np.arange(1, letters)
    steps = np.sqrt(k**2 * (letters**2 - k**2) / (16 * k**2 - 4))
    vectors = np.linalg.eigh(np.diag(steps, -1))[1]
    return np.asarray((vectors[1:] / vectors[0]).T)


def contrasts_of(variables: Variables) -> list[Floats]:
    """Each variable's `polynomials`, in its own order of letters if it has more than two."""
    return [
        polynomials(q)[list(ranks)] if ranks and q > 2 else polynomials(q)
        for q, ranks in zip(variables.sizes.tolist(), variables.ranks, strict=True)
    ]


def scores_of(variables: Variables, name: str) -> Floats:
    """What a trend is linear in: the letters' ranks, or a measurement's normal scores."""
    if name in variables.measured:
        return normal_scores(variables.measured[name])
    return np.array(variables.positions(name), dtype=float)


def normal_scores(levels: Measured) -> Floats:
    """(levels,): the mean of a standard normal variable, between the quantiles of each level."""
    normal, shares = NormalDist(), levels.shares / levels.shares.sum()
    densities = [normal.pdf(normal.inv_cdf(below)) for below in np.cumsum(shares)[:-1].tolist()]
    return np.asarray(-np.diff([0, *densities, 0]) / shares)


def smooth_contrasts(levels: Measured) -> Floats:
    """(levels, at most MAX_DEGREE + 1): a measurement's contrasts, uncorrelated and of variance 1.

    The first two are the normal score and its square, which are all that a Gaussian needs. The
    next are cosines with more and more waves, which stay tame in the tails. The last is the levels'
    log frequency, with which a field can follow ties and heaps.
    """
    z, roots = normal_scores(levels), np.sqrt(levels.shares / levels.shares.sum())
    gaps = np.diff([NormalDist(sigma=_STRETCH).cdf(score) for score in z.tolist()])
    gaps = gaps.clip(max=4 * np.median(gaps)) if len(gaps) else gaps  # a heavy tie needs no waves
    places = np.cumsum([0, *gaps]) / max(gaps.sum(), 1e-300)
    waves = np.cos(np.pi * np.outer(places, np.arange(1, MAX_DEGREE)))
    waves[:, -1] = np.log(levels.shares) + 1e-4 * waves[:, -1]  # in case the shares are all equal
    columns = np.column_stack([z**0, z, z**2, waves])[:, : len(z)]
    basis, triangle = np.linalg.qr(roots[:, None] * columns)  # Gram and Schmidt's process
    contrasts = (basis * np.where(triangle.diagonal() < 0, -1, 1))[:, 1:] / roots[:, None]
    return np.asarray(contrasts - contrasts.mean(axis=0))
