"""The bootstrap: learning the model again from resamples of the rows."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from grise.core.basis.theta import Theta, structure
from grise.core.data.resampling import resampler
from grise.core.data.samples import Samples
from grise.core.results.bootstrap import Bootstrap
from grise.uncertainty.repeats import check_size, repeated


class Learned(Protocol):
    """The part of a resample's fit that the bootstrap keeps."""

    @property
    def theta(self) -> Theta: ...


def bootstrap(
    data: Samples,
    refit: Callable[[Samples], Learned],
    estimate: Theta,
    resamples: int,
    rng: int | np.random.Generator,
    n_jobs: int | None,
) -> Bootstrap:
    """Refit on resamples."""
    check_size(data, "the bootstrap")
    thetas = repeated("Bootstrap", partial(_once, resampler(data), refit), resamples, rng, n_jobs)
    chosen = Counter(frozenset(clique) for theta in thetas for clique in structure(theta.family))
    return Bootstrap(estimate, tuple(thetas), chosen)


def _once(
    draw: Callable[[np.random.Generator], Samples],
    refit: Callable[[Samples], Learned],
    _: int,
    rng: np.random.Generator,
) -> Theta:
    theta = refit(draw(rng)).theta
    return Theta(theta.family.detached(), theta.vector)  # without the unused candidates
