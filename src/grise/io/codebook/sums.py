"""The rule for a column that is the sum or the mean of others."""

import re
from collections.abc import Sequence

import numpy as np

from grise.data.columns import Column, numbers_of
from grise.data.variables import sorted_letters
from grise.io.codebook.draft import Draft
from grise.io.codebook.orders import order_of
from grise.io.codebook.roles import leave_out
from grise.utils.arrays import Floats
from grise.utils.errors import listing

_TOTAL = re.compile(r"(?i)tot|sum|score|mean|avg|average|index")
_WIDEST = 400  # columns among which sums are looked for
_SPARE = 10  # distinct rows beyond the number of terms, so that a fit is no accident
_EXACT, _ROUNDED = 1e-10, 5e-3  # the share of a sum's variance that its terms may leave


def sums(drafts: Sequence[Draft]) -> None:
    """A sum is left out: given it, each of its terms would seem to oppose the others.

    Each column in turn is regressed on those that were kept, and likely totals come last.
    """
    drafts = [draft for draft in drafts if draft.is_variable and draft.filled > draft.rows / 2]
    if not 3 <= len(drafts) <= _WIDEST or all(len(draft.counts) <= 2 for draft in drafts):
        return
    drafts.sort(
        key=lambda d: (d.is_open, len(d.counts) > 2 and bool(_TOTAL.search(d.name)), len(d.counts))
    )
    scores = {draft: own for draft in drafts if (own := _scores(draft)) is not None}
    if len(scores) < 3:
        return
    rows = np.column_stack(list(scores.values()))  # (rows, columns)
    rows = rows[~np.isnan(rows).any(axis=1)][:2000]
    if len(np.unique(rows[:500], axis=0)) < min(len(scores) + _SPARE, 400) and len(rows) < 50:
        return
    rows = rows / np.abs(rows).max(axis=0).clip(1e-300)
    scales = np.array([np.nanmax(np.abs(own)) for own in scores.values()])
    covariance, kept = np.cov(rows.T), list[int]()
    drafts = list(scores)
    for column, draft in enumerate(drafts):
        variance = covariance[column, column]
        if variance == 0:
            continue
        slopes = np.linalg.solve(covariance[np.ix_(kept, kept)], covariance[kept, column])
        left = 1 - slopes @ covariance[kept, column] / variance
        if left > _ROUNDED:
            kept.append(column)
            continue
        shares = np.abs(slopes) * np.sqrt(covariance[kept, kept] / variance)
        terms = shares > (1e-4 if left < _EXACT else 0.02)
        sizes = np.abs(slopes / scales[kept])[terms]
        plain = left < _EXACT or np.ptp(sizes) < 0.05 * sizes.max()
        # Parts of a constant whole are all alike, and none of them is the total.
        summed = terms.sum() > 1 and (slopes[terms] > 0).any()
        varied = len(draft.counts) > 2 and draft.filled - max(draft.counts.values()) >= _SPARE
        if draft.is_open and plain and summed and varied and len(rows) >= len(kept) + _SPARE:
            names = sorted((drafts[k] for k in np.array(kept)[terms]), key=lambda d: d.place)
            leave_out(draft, f"a sum or a mean of {listing(each.name for each in names)}")
        elif left > 1e-8:
            kept.append(column)


def _scores(draft: Draft) -> Floats | None:
    """Some of a column's cells as numbers: its own, or the ranks of its letters."""
    if draft.is_numeric:
        return draft.floats(draft.sample)
    order = sorted_letters(draft.counts) if len(draft.counts) == 2 else order_of(list(draft.counts))
    if not order or draft.entry.kind == "choices":
        return None
    ranks = {letter: rank for rank, letter in enumerate(order)}
    return numbers_of(
        Column(list(map(ranks.get, draft.column.letters)), draft.cells.picks[draft.sample])
    )
