"""The past as columns, on which a directed model conditions. See docs/dynamics.md.

Pooled, they are the letters of earlier rows. Within a person, they are those letters' deviations
from the person's mean so far, beside that mean itself.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from grise.data.measured import Measured
from grise.data.samples import MISSING, Samples, frequencies
from grise.data.series import Series
from grise.data.variables import Past, Variables, check_names, is_collection
from grise.model.basis.contrasts import contrasts_of, smooth_contrasts
from grise.utils.arrays import Codes, Floats, Ints
from grise.utils.errors import InputError

_HALF = 127  # levels on either side of zero
_DEGREES = 2  # of an ordered variable's features. Higher ones would only dilute the tests
_FEW = 7  # letters, as on an answer scale, where people have favourites
_PRIOR = 3  # rows. It is best if a quarter of a variable's variance is between people
_ODDS = 8  # the largest log odds of a usual level, which is 1 in 3,000


@cache
def grid() -> Measured:
    """The levels of a column of numbers from -1 to 1, whose one contrast is the number itself."""
    letters = np.arange(-_HALF, _HALF + 1) / _HALF
    cuts, shares = letters[1:] - 0.5 / _HALF, np.full(len(letters), 1 / len(letters))
    return Measured(letters.tolist(), cuts, shares, 0 * shares)


def features_of(variables: Variables, name: str, shares: Floats, usual: bool = False) -> Floats:
    """(features, letters): numbers from 0 to 1 that stand for a variable's letters.

    If it has an order, they are its first contrasts, made uncorrelated in letters with these
    `shares`. Otherwise, and for the `usual` level of a few letters, each letter has an indicator.
    """
    column, size = variables.column(name), len(variables[name])
    is_measured = name in variables.measured
    if size > 2 and (
        not variables.is_ordered(column) or (usual and size <= _FEW and not is_measured)
    ):
        return np.eye(size)
    contrasts = (
        smooth_contrasts(variables.measured[name])
        if is_measured
        else contrasts_of(variables)[column]
    )
    values = contrasts.T[: min(_DEGREES, max(np.count_nonzero(shares) - 1, 1))].copy()
    values -= (values @ shares)[:, None]
    for later in values[1:]:
        later -= values[0] * (later * values[0] @ shares) / (values[0] ** 2 @ shares)
    values -= values.min(axis=1, keepdims=True)
    return np.asarray(values / values.max(axis=1, keepdims=True))


def name_of(source: str, lag: int | None) -> str:
    """The name of a variable's column at a lag, as in a[t-1]."""
    return f"{source}[{'usual' if lag is None else f't-{lag}' if lag else 't'}]"


def past_of(name: str) -> Past | None:
    """What a name such as a[t-1] stands for. None if it has no lag."""
    found = re.fullmatch(r"(?s)(.+)\[t-([1-9]\d{0,3})\]", name)
    return found and Past(found[1], int(found[2]))


def with_past(data: Samples, lags: Sequence[int], within: bool) -> Variables:
    """The variables of a directed model: the past at some lags, and then the table's own."""
    present = data.variables
    given: list[tuple[str, Past]] = []
    for name, shares in zip(present, frequencies(data), strict=True):
        if not within:
            given += [(name_of(name, lag), Past(name, lag)) for lag in lags]
            continue
        for lag in [*lags, None]:
            features = features_of(present, name, shares, lag is None)
            are_letters = len(features) == len(present[name])
            for part, values in enumerate(features):
                suffix = f"={present[name][part]}" if are_letters else f"^{part + 1}" * (part > 0)
                past = Past(name, lag, part, tuple(values.tolist()), float(values @ shares))
                given.append((name_of(name, lag) + suffix, past))
    check_names([*(name for name, _ in given), *present])
    alphabets = {name: grid() if within else present[past.source] for name, past in given}
    stated = {
        name: present.stated[past.source]
        for name, past in given
        if past.source in present.stated and not within
    }
    return Variables(alphabets | present, stated | present.stated, dict(given))


def present_of(variables: Variables) -> Variables:
    """The table's own variables, among those of a directed model."""
    stated = {name: own for name, own in variables.stated.items() if name not in variables.given}
    return Variables({name: variables[name] for name in variables.nodes}, stated)


def is_within(variables: Variables) -> bool:
    """Whether the past is taken within each person."""
    return any(past.part is not None for past in variables.given.values())


def longest_lag(variables: Variables) -> int:
    return max((past.lag or 0 for past in variables.given.values()), default=0)


class Memory:
    """Makes a model's given columns from the earlier rows. Its arrays have an entry for each."""

    def __init__(self, variables: Variables) -> None:
        present, pasts = present_of(variables), list(variables.given.values())
        self.within = is_within(variables)
        self.sources = np.array([present.column(past.source) for past in pasts])
        self.lags = np.array([past.lag or 0 for past in pasts])
        self._is_usual = np.array([past.lag is None for past in pasts])
        self._priors = np.array([past.mean for past in pasts])
        self._features = np.zeros((len(pasts) * self.within, MISSING + 1))  # 0 if it is missing
        for row, past in zip(self._features, pasts, strict=False):
            row[: len(past.values)] = past.values

    def values(self, letters: Codes, columns: Ints | int) -> Floats:
        """The feature of some columns, at their sources' letters."""
        return np.asarray(self._features[columns, letters])

    def codes(self, letters: Codes, sums: Floats, counts: Floats, columns: Ints | int) -> Codes:
        """Some columns' levels, from the letters at their lags and the person's totals so far."""
        deviations = self.values(letters, columns) - sums / np.maximum(counts, 1)
        shares = (sums + _PRIOR * self._priors[columns]) / (counts + _PRIOR)
        odds = np.log(shares.clip(1e-9) / (1 - shares).clip(1e-9)) / _ODDS
        numbers = np.where(self._is_usual[columns], odds.clip(-1, 1), deviations)
        is_known = self._is_usual[columns] | (letters != MISSING)
        return np.where(is_known, np.rint(_HALF * (1 + numbers)), MISSING).astype(np.uint8)

    def of(self, series: Series, ahead: int = 0) -> Codes:
        """(rows, given): the past of each row, or of the row `ahead` of it. Missing after a gap."""
        rows = np.arange(len(series.runs))
        found = np.empty((len(self.sources), len(rows)), dtype=np.uint8)
        for column, (source, lag) in enumerate(zip(self.sources, self.lags, strict=True)):
            own, back = series.data.codes[:, source], max(lag - ahead, 0)
            found[column] = np.where(series.runs >= back, own[(rows - back).clip(0)], MISSING)
            if self.within:
                # A mean that stops at the row before leaves the row itself to be predicted.
                ends = rows + ahead + (lag == 0 and not self._is_usual[column])
                totals = (self.values(own, column), own != MISSING)
                sums, counts = (_since(each, series.firsts, ends) for each in totals)
                found[column] = self.codes(found[column], sums, counts, column)
        return found.T


def _since(values: Iterable[float], starts: Ints, ends: Ints) -> Floats:
    """The sums of some values over ranges of rows."""
    totals = np.append(0, np.cumsum(np.asarray(values), dtype=float))
    return np.asarray(totals[ends] - totals[starts])


def scopes_of(variables: Variables, cliques: Any) -> Any:
    """In a directed model, the scopes of some arrows. In any other, the cliques as they are.

    An arrow is ("a[t-1]", "b"), or ("a", "b") for every lag.
    """
    if not variables.given or not is_collection(cliques):
        return cliques
    columns: dict[str, list[str]] = {}  # that each way of naming a cause stands for
    for name, past in variables.given.items():
        for key in {name, past.source, name_of(past.source, past.lag)} if past.lag else ():
            columns.setdefault(key, []).append(name)
    scopes = []
    for clique in cliques:
        names = list(clique) if is_collection(clique) else [clique]
        *causes, target = sorted(names, key=lambda name: name in variables.nodes)
        if target not in variables.nodes or not all(cause in columns for cause in causes):
            raise InputError(
                f"{clique!r} is no arrow of this model. Name its causes and then its target, as in "
                f"{(name_of(variables.nodes[0], 1), variables.nodes[-1])}"
            )
        scopes += [(*own, target) for own in product(*map(columns.__getitem__, causes))]
    return scopes
