"""SUPRISE on a table with missing cells: it runs on the table's completions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

from grise.analysis.sandwich import of_round
from grise.data.samples import Samples
from grise.learners.final import counted_rows, no_certificate
from grise.learners.selection.job import Job
from grise.model.inference.filling import has_gaps, singly
from grise.results.fitted import Fitted

F = TypeVar("F", bound=Fitted)


def on_completions(run: Callable[[Samples], F], imputer: Job, data: Samples) -> F:
    """Complete the rows by the model that selection finds in them, and `run` SUPRISE on those.

    Its own rounds could not draw them: the first has an estimate for every candidate, at each node.
    """
    if not has_gaps(data):
        return run(data)
    imputation = imputer.imputation(singly(counted_rows(data)))
    fit = run(imputation.filled.rows)
    again = partial(on_completions, fit._relearn, imputer)
    return replace(
        fit,
        n_given=float(data.weights.sum()),
        _data=imputation.filled.given,
        _settings=replace(fit._settings, imputed=True),
        _standard_errors=partial(
            of_round, imputation.filled.rows, fit.rounds[-1], imputation.through
        ),
        _certificate=no_certificate,
        _refit=again,
        _relearn=again,
    )
