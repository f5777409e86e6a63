"""The bootstrap: learning the model again from resamples of the rows."""

import warnings
from collections import Counter
from collections.abc import Callable
from typing import Protocol

import numpy as np

from grise.core.basis.theta import Theta, structure
from grise.core.data.resampling import resampler
from grise.core.data.samples import Samples, sample_size
from grise.core.data.variables import Scope
from grise.core.results.bootstrap import Bootstrap
from grise.core.utils.errors import (
    ConvergenceWarning,
    InputError,
    SolverError,
    counted,
    generator,
    warn,
    whole,
    worker_count,
)
from grise.core.utils.progress import watching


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
    """Refit on resamples. Each has its own seed, so the result does not depend on `n_jobs`."""
    import joblib

    if not 1 + 1e-6 < (n := sample_size(data)) < 2**63:
        raise InputError(f"the bootstrap needs weights that count rows, and these sum to {n:g}")
    seeds = generator(rng).spawn(whole("resamples", resamples))
    draw = resampler(data)
    parallel = joblib.Parallel(worker_count(n_jobs), return_as="generator")
    thetas, failures, short = [], [], 0
    chosen: Counter[frozenset[str]] = Counter()
    with watching("Bootstrap", resamples, "resamples") as watcher:
        for outcome in parallel(joblib.delayed(_once)(draw, refit, seed) for seed in seeds):
            if isinstance(outcome, Exception):
                failures.append(outcome)
            else:
                cliques, theta, certified = outcome
                thetas.append(theta)
                chosen.update(map(frozenset, cliques))
                short += not certified
            watcher.reach(len(thetas) + len(failures))
    if not thetas:
        raise failures[0]
    if failures:
        warn(f"left out {counted(len(failures), 'resample')} of {resamples}: {failures[0]}")
    if short:
        warn(f"{short} of the {resamples} resamples' fits did not reach tol", ConvergenceWarning)
    return Bootstrap(estimate, tuple(thetas), chosen)


def _once(
    draw: Callable[[np.random.Generator], Samples],
    refit: Callable[[Samples], Learned],
    rng: np.random.Generator,
) -> tuple[list[Scope], Theta, bool] | Exception:
    """Fit one resample, in the original alphabets: (cliques, theta, reached tol), or the error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = refit(draw(rng))
        except (InputError, SolverError) as error:
            return error
    family = fit.theta.family.detached()  # drop the unused candidates, to save memory
    certified = not any(each.category is ConvergenceWarning for each in caught)
    return structure(family), Theta(family, fit.theta.vector), certified
