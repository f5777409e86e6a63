"""SUPRISE on a table with missing cells: it runs on the table's completions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from grise.analysis.imputation import Imputation, shares_seen
from grise.analysis.sandwich import of_round
from grise.data.samples import Samples, sample_size
from grise.data.variables import Columns
from grise.learners.families import part_of
from grise.learners.final import counted_rows, no_certificate
from grise.learners.selection.job import Job
from grise.model.basis.scopes import unpacked
from grise.model.inference.filling import has_gaps, singly
from grise.results.fitted import Fitted
from grise.utils.errors import InputError

F = TypeVar("F", bound=Fitted)

_SIZE = 3  # the most cliques for each variable that are added to those which selection finds


def on_completions(run: Callable[[Samples], F], imputer: Job, data: Samples) -> F:
    """Complete the rows by a model that has every clique that SUPRISE may keep, and `run` it.

    Its own rounds could not draw them: the first has an estimate for every candidate, at each node.
    So the model is selection's. A clique that this lacks is shrunk in the completions, and if it
    might pass at its full size, the rows are completed again with it.
    """
    if sample_size(data) <= 1.001:
        raise InputError(
            "imputation needs a sample size, and these weights are at most one sample: multiply "
            "them by the number of samples, or pass missing='drop'"
        )
    rows = singly(counted_rows(data))
    if not has_gaps(rows):
        return run(data)
    imputation = imputer.imputation(rows)
    fit = run(imputation.filled.rows)
    drawn, doubtful = imputation.family.columns, _doubtful(fit, imputation)
    if doubtful:
        wider = part_of(imputer.family, [*drawn, *doubtful])
        imputation = replace(imputer, family=wider, max_doubt=None).imputation(rows)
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


def _doubtful(fit: Fitted, imputation: Imputation) -> list[Columns]:
    """The scopes that were not drawn in full, and may be strong enough: strongest first."""
    first, given = fit.rounds[0].theta, imputation.filled.given
    held = imputation.coordinates.degrees.keys() | imputation.coordinates.spans.keys()
    in_full = set(imputation.family.columns) - held
    whole = shares_seen(given)[first.family.members].prod(axis=1).clip(0.01)
    sizes, threshold = first.strengths() / whole, (fit.min_strength or 0) / 2
    rows = np.flatnonzero((sizes >= threshold) & (whole < 1 - 1e-9))
    scopes = unpacked(first.family.members[rows[np.argsort(-sizes[rows])]])
    found = [scope for scope in scopes if scope not in in_full]
    return found[: _SIZE * len(given.variables)] if threshold else found
