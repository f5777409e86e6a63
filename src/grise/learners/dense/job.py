"""A dense fit from start to finish: choose the penalty, and fit all the rows."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from grise.analysis.imputation import steps_for
from grise.constraints.job import Sets
from grise.data.responses import (
    rows_per_node,
)
from grise.data.samples import MISSING, Samples
from grise.fast.dense.fitter import Fitter
from grise.fit import Fit
from grise.learners.dense.higher import enlarged, pairs_of
from grise.learners.dense.tuning import STAGES, Tuning
from grise.learners.final import Learner, counted_rows
from grise.learners.selection.subspaces import spans_of
from grise.model.basis.families import Family
from grise.model.inference.filling import completed, has_gaps
from grise.model.model import Model
from grise.parallel.workers import Map, threaded
from grise.problem.final import FinalProblem
from grise.problem.priors import DensePenalty
from grise.problem.sets import ConstraintSet
from grise.results.fitted import Settings
from grise.results.standard_errors import refused
from grise.utils.errors import InputError, generator, positive
from grise.utils.progress import watching

_ROUGH = 1e-3  # the gap of a fit that only draws missing cells
_SHRUNK = "the penalty shrinks the estimates. Use bootstrap(), or the goal 'structure'"
_NO_EVIDENCE = "Pairs are shrunk and not tested, so an edge here is no evidence of a dependence."


@dataclass(frozen=True)
class DenseJob(Learner):
    """Fit a family with a `penalty`, or with the one that does best on held-out rows."""

    penalty: DensePenalty | None = None
    rng: Any = 0

    def run(self, data: Samples, n_given: float | None = None) -> Fit:
        """Tune and fit. `n_given` is the total weight before any rows were dropped."""
        n_given, data = float(n_given or data.weights.sum()), counted_rows(data)
        penalty, path, held_out = self.penalty, [], 0.0
        with threaded(self.n_jobs) as each, watching("Dense fit", STAGES + 1, "stages") as watcher:
            if penalty is None:
                tuning = Tuning(data, self.family, generator(self.rng), each, watcher)
                penalty, held_out = tuning.best(), tuning.held_out
                path = [tried.settings() | {"score": s} for tried, s in tuning.scores.items()]
                del tuning
            watcher.reach(STAGES)

            penalty = replace(penalty, n=rows_per_node(data))
            family = pairs_of(self.family)
            if math.isfinite(penalty.higher) and self.family.order > 2:
                family = enlarged(Fitter(data, family, each), self.family, penalty)
            imputed = self.imputes and has_gaps(data)
            rows = _completed(data, family, penalty, each) if imputed else data
            options = self.options(nodes=1)
            problem = FinalProblem(rows, family, options, n_given, fills=True, prior=penalty)
            final = self.solved(problem, Sets.of(problem), [], each, data)

        constrained = self.constraints is not None
        again = replace(self, penalty=penalty, n_jobs=1).run
        return Fit(
            mode="prediction",
            **final,
            n=float(data.weights @ np.any(data.codes != MISSING, axis=1)),
            penalty=penalty,
            path=path,
            _settings=Settings(
                family.basis, family.order, constrained, imputed=imputed, held_out=held_out
            ),
            _refinable=not constrained,
            _without_stderr=_NO_EVIDENCE,
            _standard_errors=partial(refused, final["theta"], _SHRUNK),
            _refit=again,
            _relearn=again,
        )


def _completed(data: Samples, family: Family, penalty: DensePenalty, each: Map) -> Samples:
    """The rows, completed by EM. It starts from the fit in which a missing cell takes its mean."""
    rows, rng = data, np.random.default_rng(0)
    for _ in range(steps_for(data, family.columns) // 2):  # such fits are slow, and shrunk anyway
        theta = Fitter(rows, family, each).finish(penalty, _ROUGH).theta
        rows = completed(Model(family, theta)._conditionals.gibbs, data, rng)
    return rows


def allowed(family: Family, constraints: ConstraintSet | None) -> Family:
    """The family without the scopes that a set of subspaces, such as a known graph, rules out."""
    spans = None if constraints is None else spans_of(family, constraints)
    if not spans:
        return family
    return family.part(np.array([s not in spans or spans[s].size > 0 for s in family.columns]))


def dense_penalty(penalty: Any, family: Family) -> DensePenalty | None:
    """The penalty that `learn`'s argument stands for, or None if it is to be tuned."""
    if family.basis == "custom":
        raise InputError(
            "the goal 'prediction' needs the monomial, the indicator or the smooth basis"
        )
    if isinstance(penalty, DensePenalty):
        return penalty
    if np.isscalar(penalty) and penalty == 0:
        return None
    return DensePenalty(positive("penalty", penalty), higher=1 if family.order > 2 else math.inf)
