"""Whether a model of steps has the data's correlations between a row and the rows before it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from grise.analysis.check import TOLERANCE, Checked
from grise.analysis.figures import Figures, critical
from grise.data.responses import rows_at
from grise.data.samples import MISSING, aligned, sample_size
from grise.data.series import Series
from grise.data.variables import Variables
from grise.model.basis.past import Memory, features_of, with_past
from grise.model.directed import DirectedModel
from grise.results.fitted import Fitted
from grise.utils import memory
from grise.utils.arrays import Codes, Flags, Floats
from grise.utils.errors import InputError
from grise.utils.text import printable


@dataclass(frozen=True, eq=False, repr=False)
class LaggedCheck(Checked):
    """A model's lagged correlations against the data's, which `check` returns for steps.

    The model's are those of its prediction of each row from the observed past, so nothing is
    simulated. It is true if it `passed`.

    Attributes
    ----------
    figures : tuple
        For each lag, the correlations in `data` and in `model`, and their `limits`. The last lag is
        one more than a directed model has.

    Examples
    --------
    >>> import grise
    >>> model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0})
    >>> fit = grise.learn(model.trajectory(2000, rng=0), lag=1)
    >>> [row["figures"] for row in fit.check().rows()]
    ['correlations at lag 1', 'correlations at lag 2']
    """

    figures: tuple[Figures, ...]

    def _kinds(self) -> tuple[Figures, ...]:
        return self.figures

    def _notes(self) -> list[str]:
        *own, further = [row["passed"] for row in self.rows()]
        if own and all(own) and not further:
            return ["The data remember more than the model does. Try a longer lag (--lag)."]
        return [] if self.passed else ["The model lacks some dependence. Try goal='prediction'."]


def of_series(model: DirectedModel, series: Series) -> LaggedCheck:
    """The check of a directed model, at each of its lags and at one more."""
    data, used = series.data, series.runs >= model.lag
    if not used.any():
        raise InputError("no row has enough rows before it, with no gap")
    past, size = Memory(model._energy.variables).of(series)[used], sample_size(data)
    weights = data.weights[used] * (size / data.weights.sum())
    nodes = zip(model.variables, model._energy.variables.node_columns, data.codes.T, strict=True)
    targets = [
        _target(model.variables, name, own[used], np.exp(model._forward.log_distribution(u, past)))
        for name, u, own in nodes
    ]
    figures = []
    for lag in range(1, model.lag + 2):
        variables = with_past(data, [lag], model.within)
        columns = zip(variables.given.items(), Memory(variables).of(series)[used].T, strict=True)
        causes = []
        for (name, meaning), codes in columns:
            is_first = not meaning.part or not _is_ordered(model.variables, meaning.source)
            if meaning.lag and is_first:
                causes.append(_scores(variables, name, codes))
        figures.append(_figures(f"correlations at lag {lag}", [(causes, targets, weights)]))
    return LaggedCheck(tuple(figures))


def of_updates(fit: Fitted, rows: Any) -> LaggedCheck:
    """The check of a fit to Glauber steps: each redrawn variable against the state before."""
    data = fit._data if rows is None else aligned(rows, fit.variables)
    if data.design.updated is None:
        raise InputError("a fit to transitions is checked on transitions that have `updated`")
    parts = []
    for u in np.unique(data.design.updated).tolist():
        own, name = rows_at(data, u), fit.variables.names[u]
        chances = fit.estimate._conditionals.distribution(u, own.codes)
        columns = zip(fit.variables, own.codes.T, strict=True)
        causes = [_scores(fit.variables, v, codes) for v, codes in columns if v != name]
        parts.append(
            (causes, [_target(fit.variables, name, own.codes[:, u], chances)], own.weights)
        )
    return LaggedCheck((_figures("correlations with the state before", parts),))


@dataclass(frozen=True)
class _Scores:
    """A column as numbers (scores, rows), with a label for each score."""

    labels: list[str]
    values: Floats
    seen: Flags  # (rows,)
    expected: Floats | None = None  # the values' means under the model


def _is_ordered(variables: Variables, name: str) -> bool:
    return variables.is_ordered(variables.column(name))


def _table(variables: Variables, name: str) -> tuple[list[str], Floats]:
    """The labels and values (scores, letters): of an ordered variable, or of each letter."""
    past = variables.given.get(name)
    if past and past.part is not None:
        return [name], np.array([variables[name]], dtype=float)
    size = len(variables[name])
    features = features_of(variables, name, np.full(size, 1 / size))
    if _is_ordered(variables, name):
        return [name], features[:1]
    return [f"{name} = {letter}" for letter in variables[name]][: len(features)], features


def _scores(variables: Variables, name: str, codes: Codes) -> _Scores:
    labels, table = _table(variables, name)
    return _Scores(labels, table.take(codes, axis=1, mode="clip"), codes != MISSING)


def _target(variables: Variables, name: str, codes: Codes, chances: Floats) -> _Scores:
    own = _scores(variables, name, codes)
    return _Scores(own.labels, own.values, own.seen, _table(variables, name)[1] @ chances.T)


def _standardised(columns: list[_Scores], weights: Floats) -> tuple[Floats, Floats, Floats]:
    """(scores, rows): which are seen; the values; and the expected values on the same scale."""
    seen = np.vstack([np.broadcast_to(own.seen, own.values.shape) for own in columns]) * 1.0
    values = np.vstack([own.values for own in columns])
    expected = np.vstack([own.values if own.expected is None else own.expected for own in columns])
    totals = (seen @ weights).clip(1e-300)
    means = (values * seen @ weights / totals)[:, None]
    scales = seen / np.sqrt((values - means) ** 2 * seen @ weights / totals + 1e-12)[:, None]
    return np.asarray(seen, float), (values - means) * scales, (expected - means) * scales


def _figures(name: str, parts: list[tuple[list[_Scores], list[_Scores], Floats]]) -> Figures:
    """The correlations in some sets of rows, each with its causes, its targets and its weights."""
    found, labels = [np.zeros((3, 0))], []
    for causes, targets, weights in (part for part in parts if part[0]):
        count = sum(len(own.labels) for own in (*causes, *targets))
        memory.require(48 * count * len(weights), "the check", "Give it fewer rows")
        known, past, _ = _standardised(causes, weights)
        seen, values, expected = _standardised(targets, weights)
        n = (known * weights @ seen.T).clip(1e-300)
        # A rare letter may never meet another, so one meeting is added to the variance.
        variances = past**2 * weights @ np.square(values - expected).T
        variances += np.outer(np.max(past**2, axis=1), np.max(values**2, axis=1))
        sums = [past * weights @ values.T, past * weights @ expected.T, np.sqrt(variances)]
        found.append(np.reshape(sums / n, (3, -1)))
        sources, ends = ([x for own in side for x in own.labels] for side in (causes, targets))
        labels += [(source, end) for source in sources for end in ends]
    data, model, errors = np.hstack(found)
    limits = critical(len(data)) * errors + TOLERANCE
    return Figures(name, data, model, limits, lambda k: printable(" with ".join(labels[k])))
