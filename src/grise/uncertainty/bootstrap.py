"""The bootstrap: learning the model again from resamples of the rows."""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from grise.core.basis.theta import Theta, structure
from grise.core.data.resampling import resampler
from grise.core.data.samples import Samples
from grise.core.results.bootstrap import Bootstrap
from grise.core.results.fitted import Fitted
from grise.uncertainty.repeats import check_size, repeated


def bootstrap(
    fit: Fitted, resamples: int, rng: int | np.random.Generator, n_jobs: int | None
) -> Bootstrap:
    """See `Fit.bootstrap`."""
    check_size(fit._data, "the bootstrap")
    once = partial(_once, resampler(fit._data), fit._refit)
    thetas = repeated("Bootstrap", once, resamples, rng, n_jobs)
    chosen = Counter(frozenset(clique) for theta in thetas for clique in structure(theta.family))
    return Bootstrap(fit.theta, tuple(thetas), chosen)


def _once(
    draw: Callable[[np.random.Generator], Samples],
    refit: Callable[[Samples], Fitted],
    _: int,
    rng: np.random.Generator,
) -> Theta:
    theta = refit(draw(rng)).theta
    return Theta(theta.family.detached(), theta.vector)  # without the unused candidates
