"""What selection, a given structure and a dense fit share: their rows, and their final fit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import Any

import numpy as np

from grise.backend import Backend, as_joint
from grise.certificates.certificate import Certificate
from grise.constraints.job import Sets
from grise.data.samples import MISSING, Samples, condensed, merged, rescaled, rows_of
from grise.fit import NEEDS_COMPLETE_ROWS
from grise.learners.backends import backend_of
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta
from grise.model.inference.filling import has_gaps
from grise.parallel.workers import Map
from grise.problem.final import FinalProblem
from grise.problem.likelihood import Estimate
from grise.problem.losses import PSEUDO_LIKELIHOOD, NodeLoss
from grise.problem.options import MAX_SOLVES, TOL, SolveOptions
from grise.problem.sets import ConstraintSet
from grise.utils.errors import ConvergenceWarning, InputError, warn


@dataclass(frozen=True, kw_only=True)
class Learner:
    """The options of a mode that ends with one fit of the whole model."""

    family: Family = field(kw_only=False)
    backend: Backend = field(default_factory=partial(backend_of, "fast"))
    constraints: ConstraintSet | None = None
    loss: NodeLoss = PSEUDO_LIKELIHOOD
    tol: float = TOL
    max_solves: int = MAX_SOLVES
    time_limit: float = inf
    n_jobs: int | None = None
    imputes: bool = True  # whether missing cells are drawn from the model

    def options(self, nodes: int) -> SolveOptions:
        """The final problem's. `tol` is for the sum of the losses of this many nodes."""
        return SolveOptions(
            radius=inf,
            constraints=self.constraints,
            tol=self.tol / nodes,
            loss=self.loss,
            penalty=0.0,
            penalty_norm="l1",
            max_solves=self.max_solves,
            time_limit=self.time_limit,
        )

    def solved(
        self, problem: FinalProblem, sets: Sets, nodes: Sequence[Estimate], each: Map, data: Samples
    ) -> dict[str, Any]:
        """Solve the final problem, and give the fields of the `Fit` that come from it.

        `data` is the problem's rows, with any gaps that those have filled.
        """
        solution = self.backend.fit(problem, sets, nodes, each)
        gap = solution.gap * self.tol / problem.options.tol
        if gap > self.tol:
            advice = f". {solution.advice}" if solution.advice else ""
            message = f"the fit did not reach tol={self.tol:g}: its gap is {gap:.2e}{advice}"
            warn(message, ConvergenceWarning)
        theta = Theta(problem.family, solution.theta)
        return {
            "theta": theta,
            "gap": gap,
            "n_given": problem.n_given,
            "_data": data,
            "_rows": problem.data,
            "_final": (problem, solution),
            "_certificate": no_certificate
            if has_gaps(data)
            else partial(_certificate, problem, theta),
        }


def no_certificate() -> Certificate:
    """What a fit to an incomplete table has in place of a certificate."""
    raise InputError(NEEDS_COMPLETE_ROWS)


def _certificate(problem: FinalProblem, theta: Theta) -> Certificate:
    """The certificate of the final fit, as a joint problem in a ball that has room to spare."""
    from grise.certificates.answer import of_answer  # it loads the cone solver

    posed, local = as_joint(problem, theta.vector)
    return of_answer(merged(posed.data), posed.options, local, theta.vector)


def counted_rows(data: Samples) -> Samples:
    """The condensed rows that have any cell, with weights that sum to the sample size."""
    if has_gaps(data):
        blank = (data.codes == MISSING).all(axis=1)
        data = rows_of(data, ~blank) if data.weights[~blank].any() else data
    data = rescaled(data)
    n, rows = data.weights.sum(), np.count_nonzero(data.weights)
    if n == rows == 1:
        raise InputError("there is only one sample")
    if n > 1e30:
        raise InputError(
            f"the weights sum to {n:.3g}, which is no number of samples: scale them down"
        )
    if n <= 1 + 1e-3 and data.design.sampling:
        raise InputError("one row has nearly all of the weight, so there is only one sample")
    if n <= 1 + 1e-3:
        raise InputError(
            f"learning without priors needs a sample size, and the weights of the rows sum to "
            f"{n:.3g}, which is at most one sample. A weight counts as repeats of its row: "
            "multiply them by the number of samples, or give radius and min_strength"
        )
    return condensed(data)
