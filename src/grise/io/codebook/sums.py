"""The rule for a column that is the sum or the mean of others."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from grise.data.columns import Column, numbers_of
from grise.data.variables import sorted_letters
from grise.io.codebook.draft import Draft
from grise.io.codebook.orders import order_of
from grise.io.codebook.roles import leave_out
from grise.utils.arrays import Floats
from grise.utils.errors import listing

_TOTAL = re.compile(r"(?i)tot|sum|score|mean|avg|average|index")
_WIDEST, _LONGEST = 400, 2000  # the columns and the rows in which sums are looked for
_SPARE = 10  # rows beyond the number of terms, so that a fit is no accident
_EXACT, _ROUNDED = 1e-10, 5e-3  # the share of a sum's variance that its terms may leave


def sums(drafts: Sequence[Draft]) -> None:
    """A sum is left out: given it, each of its terms would seem to oppose the others."""
    drafts = [draft for draft in drafts if draft.is_variable and draft.filled > draft.rows / 2]
    if not 3 <= len(drafts) <= _WIDEST or all(len(draft.counts) <= 2 for draft in drafts):
        return
    drafts.sort(key=lambda draft: (_is_named_as_a_total(draft), len(draft.counts)))
    scores = {draft: _scores(draft) for draft in drafts}
    drafts = [draft for draft in drafts if not np.isnan(scores[draft]).all()]
    if len(drafts) < 3:
        return
    rows = np.column_stack([scores[draft] for draft in drafts])  # (rows, columns)
    rows = rows[~np.isnan(rows).any(axis=1)]
    rows = rows[:: 1 + len(rows) // _LONGEST]
    for relation in _relations(rows) if len(rows) > _SPARE else ():
        _drop_one({drafts[column]: sign for column, sign in relation.items()})


def _is_named_as_a_total(draft: Draft) -> bool:
    return len(draft.counts) > 2 and bool(_TOTAL.search(draft.name))


def _scores(draft: Draft) -> Floats:
    """Some of a column's cells as numbers: its own, or the ranks of its letters, or else NaN."""
    if draft.is_numeric:
        return draft.floats(draft.sample)
    values = list(draft.counts)
    order = sorted_letters(values) if len(values) == 2 else order_of(values) or ()
    ranks = {letter: rank for rank, letter in enumerate(order)}
    picks = draft.cells.picks[draft.sample]
    return numbers_of(Column(list(map(ranks.get, draft.column.letters)), picks))


def _relations(rows: Floats) -> Iterator[dict[int, float]]:
    """Sets of three or more columns that add up to a constant, each with its sign in that sum.

    Each column in turn is regressed on the independent ones before it.
    """
    scales = np.abs(rows).max(axis=0).clip(1e-300)
    covariance, basis = np.cov((rows / scales).T), list[int]()
    for column, variance in enumerate(covariance.diagonal()):
        if variance == 0 or len(basis) + _SPARE > len(rows):
            continue
        slopes = np.linalg.solve(covariance[np.ix_(basis, basis)], covariance[basis, column])
        left = 1 - slopes @ covariance[basis, column] / variance
        parts = np.abs(slopes) * np.sqrt(covariance[basis, basis] / variance)
        terms = np.flatnonzero(parts > (1e-4 if left < _EXACT else 0.02))
        sizes = np.abs(slopes / scales[basis])[terms]
        # A rounded mean is known by the equal weights of its terms.
        if len(terms) > 1 and (
            left < _EXACT or (left < _ROUNDED and np.ptp(sizes) < sizes.max() / 20)
        ):
            yield {basis[k]: np.sign(slopes[k]) for k in terms.tolist()} | {column: -1.0}
        elif left > 1e-8:
            basis.append(column)


def _drop_one(signs: dict[Draft, float]) -> None:
    """Leave out the column of a relation that was computed from the others."""
    if len(set(signs.values())) == 1:
        return  # they are parts of a whole, and none is the total
    found, why = _computed(signs)
    terms = sorted((draft for draft in signs if draft is not found), key=lambda draft: draft.place)
    if len(found.counts) <= 2 or found.filled - max(found.counts.values()) < _SPARE:
        return
    ones = [_scores(term) == np.nanmax(_scores(term)) for term in terms if len(term.counts) == 2]
    if len(ones) == len(terms) and np.sum(ones, axis=0).max() == 1:
        for term in filter(lambda term: term.is_open, terms):
            leave_out(term, f"dummy columns of {found.name!r}")
    elif found.is_open:
        leave_out(found, f"{why} of {listing(term.name for term in terms)}")


def _computed(signs: dict[Draft, float]) -> tuple[Draft, str]:
    """A column that is named as a total; or a difference, known by its minus; or else the sum."""
    *_, last = signs
    if _is_named_as_a_total(last):
        return last, "a sum or a mean"
    negative = [draft for draft in signs if draft.numbers and draft.numbers[0] < 0]
    if len(negative) == 1:
        return negative[0], "a difference"
    lone = [draft for draft, sign in signs.items() if list(signs.values()).count(sign) == 1]
    return (lone[0], "a sum or a mean") if lone else (last, "a linear function")
