"""Learning many times over, from resamples or from parts of the rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from grise.data.resampling import split
from grise.data.samples import Samples, sample_size
from grise.problem.options import MAX_REPEATS
from grise.utils.arrays import Floats
from grise.utils.errors import (
    ConvergenceWarning,
    InputError,
    SolverError,
    counted,
    generator,
    warn,
    whole,
    withheld,
)
from grise.utils.progress import watching

T = TypeVar("T")
Work = Callable[[int, "np.random.Generator"], T]  # of a resample's number, and its own generator


def check_size(data: Samples, what: str) -> None:
    """Raise if the weights are no number of samples to draw from."""
    n = sample_size(data)
    if not 1 + 1e-6 < n < 2**63:
        raise InputError(f"{what} needs weights that count rows, and these sum to {n:g}")


def parted(data: Samples, held: Floats) -> tuple[Samples, Samples]:
    """The rows that are kept and the rows that are held out, given each row's `held` share."""
    parts = split(data, held)
    if parts is None:
        raise InputError("there are too few rows to hold some out")
    return parts


def repeated(
    label: str, work: Work[T], resamples: int, rng: int | np.random.Generator, n_jobs: int | None
) -> list[T]:
    """The results that did not fail. Each has its own seed, so none depends on `n_jobs`."""
    from grise.parallel import pool  # it loads joblib

    seeds = generator(rng).spawn(whole("resamples", resamples, most=MAX_REPEATS))
    calls = (partial(_once, work, number, seed) for number, seed in enumerate(seeds))
    results, failures, short = [], [], 0
    with watching(label, resamples, "resamples") as watcher:
        for outcome in pool.results(calls, n_jobs):
            if isinstance(outcome, Exception):
                failures.append(outcome)
            else:
                results.append(outcome[0])
                short += not outcome[1]
            watcher.reach(len(results) + len(failures))
    if not results:
        raise failures[0]
    if failures:
        warn(f"left out {counted(len(failures), 'resample')} of {resamples}: {failures[0]}")
    if short:
        warn(f"{short} of the {resamples} resamples' fits did not reach tol", ConvergenceWarning)
    return results


def _once(work: Work[T], number: int, rng: np.random.Generator) -> tuple[T, bool] | Exception:
    """The result and whether its fit reached tol, or else the error."""
    with withheld() as caught:
        try:
            result = work(number, rng)
        except (InputError, SolverError) as error:
            return error
    return result, not any(isinstance(each, ConvergenceWarning) for each in caught)
