"""The bootstrap: learning the model again from resamples of the rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from grise.analysis.bootstrap_result import Bootstrap
from grise.analysis.repeats import check_size, repeated
from grise.data.resampling import resampler
from grise.data.samples import Samples
from grise.model.basis.theta import Theta, structure
from grise.results.fitted import Fitted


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
