"""A dense fit from start to finish: choose the penalty, and fit all the rows."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from grise.data.samples import MISSING, Samples
from grise.fit import Fit
from grise.learners.dense.fitter import Fitter
from grise.learners.dense.penalty import DensePenalty
from grise.learners.dense.tuning import STAGES, Tuning
from grise.learners.selection.job import counted_rows, threads, warn_of_gap
from grise.model.basis.families import Family
from grise.problem.options import TOL
from grise.results.fitted import Settings
from grise.results.standard_errors import refused
from grise.utils.errors import InputError, generator, positive
from grise.utils.progress import watching

_SHRUNK = "the penalty shrinks the estimates. Use bootstrap(), or the goal 'structure'"
_NO_EVIDENCE = "Every pair is kept and shrunk, so an edge here is no evidence of a dependence."


@dataclass(frozen=True)
class DenseJob:
    """Fit a family with a `penalty`, or with the one that does best on held-out rows."""

    family: Family
    penalty: DensePenalty | None = None
    tol: float = TOL
    rng: Any = 0
    n_jobs: int | None = None

    @classmethod
    def of(
        cls, family: Family, penalty: Any, tol: float, rng: Any, n_jobs: int | None
    ) -> "DenseJob":
        """The job for `learn`'s arguments."""
        if family.basis == "custom":
            raise InputError("the goal 'prediction' needs the monomial or the indicator basis")
        if not isinstance(penalty, DensePenalty):
            given = not (np.isscalar(penalty) and penalty == 0)
            higher = 1 if family.order > 2 else math.inf
            penalty = DensePenalty(positive("penalty", penalty), higher=higher) if given else None
        return cls(family, penalty, tol, generator(rng), n_jobs)

    def run(self, data: Samples, n_given: float | None = None) -> Fit:
        """Tune and fit. `n_given` is the total weight before any rows were dropped."""
        n_given, data = float(n_given or data.weights.sum()), counted_rows(data)
        penalty, path, held_out = self.penalty, [], 0.0
        with threads(self.n_jobs) as each, watching("Dense fit", STAGES + 1, "stages") as watcher:
            if penalty is None:
                tuning = Tuning(data, self.family, generator(self.rng), each, watcher)
                penalty, held_out = tuning.best(), tuning.held_out
                path = [tried.settings() | {"score": s} for tried, s in tuning.scores.items()]
                del tuning
            watcher.reach(STAGES)
            fitter = Fitter(data, self.family, each)
            if math.isfinite(penalty.higher) and self.family.order > 2:
                fitter.fit(penalty)
                fitter.enlarge()
            theta, gap = fitter.finish(penalty, self.tol)
        warn_of_gap(gap, self.tol)
        again = replace(self, penalty=penalty, n_jobs=1).run
        return Fit(
            mode="prediction",
            theta=theta,
            gap=gap,
            n_given=n_given,
            n=float(data.weights @ np.any(data.codes != MISSING, axis=1)),
            penalty=replace(penalty, n=float(data.weights.sum())),
            path=path,
            _data=data,
            _settings=Settings(theta.family.basis, theta.family.order, held_out=held_out),
            _without_stderr=_NO_EVIDENCE,
            _standard_errors=partial(refused, theta, _SHRUNK),
            _refit=again,
            _relearn=again,
        )
