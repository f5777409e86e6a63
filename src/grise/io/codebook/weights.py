"""What a column of weights means: counts of repeats, or a survey's weights."""

import re
import shlex
from collections.abc import Sequence

import numpy as np

from grise.data.containers import OCCURRENCES
from grise.data.design import design_of
from grise.io.codebook.book import WEIGHT_ROLES
from grise.io.codebook.draft import Draft, Reason
from grise.io.tables.table import Table
from grise.utils.arrays import Floats
from grise.utils.errors import InputError

_WEIGHT = re.compile(r"(?i)weight|wgt|wght|^wt|\w\wwt\d*$|^[sp]?w$|gewicht|^pond|^peso|expansion")
_ROLES = {weighting: role for role, weighting in WEIGHT_ROLES.items()}


def settle_weighting(drafts: Sequence[Draft], table: Table, weighting: str) -> Floats | None:
    """Give the columns of weights their role, and return each row's weight."""
    weighing = [draft for draft in drafts if draft.is_weight]
    if not weighing:
        if weighting == "sampling":
            raise InputError("sampling weights need a column: name it with --weights")
        return None
    weights: Floats = np.sum([weights_of(draft, table) for draft in weighing], axis=0)
    known = weighting != "auto" or weighing[0].name == OCCURRENCES
    guessed = not known and all(draft.weighting_guessed for draft in weighing)
    cells = [draft.cells.picks for draft in drafts if draft.is_variable]
    if guessed and cells and 0 < weights.sum() < np.inf:
        sampling = design_of("auto", np.column_stack(cells), weights).sampling
        weighting = "sampling" if sampling else "counts"
    for draft in weighing:
        draft.weighting_guessed = guessed
        draft.decide(None, role=_ROLES.get(weighting, draft.entry.role))
        _check_point(draft)
    return weights


def weights_of(draft: Draft, table: Table) -> Floats:
    """The weights in one column, which must be numbers that are not negative."""
    weights = draft.floats()
    bad = np.flatnonzero(~(weights >= 0))
    if bad.size:
        cell = draft.cells.letters[draft.cells.picks[bad[0]]]
        raise InputError(
            f"{table.where(bad[0])} has the count {cell!r}, but a weight must be a number such as "
            "1234 or 0.5, not negative or NaN. If the rows have no weights, pass --format table"
        )
    return weights


def _check_point(draft: Draft) -> None:
    """A count of 1.200 is either one sample or over a thousand."""
    if draft.unclear and (draft.entry.role == "count" or draft.weighting_guessed):
        draft.doubt(
            f"the point in {draft.unclear} may mark thousands. Save the counts as plain numbers, "
            'or give this column decimal = "," or decimal = "." in a codebook. If they are a '
            "survey's weights, pass --weighting sampling"
        )


def point_to_weights(measured: Sequence[Draft], expected: bool) -> None:
    """Warn of the continuous columns that could be a survey's weights.

    Such a column has a telling name or the mean 1. Unless the user `expected` measurements, it may
    also be the only one, and fractional or large; or the only fractional one, and skewed.
    """
    fractional = [d for d in measured if any(isinstance(x, float) for x in d.numbers)]
    for draft in filter(lambda draft: draft.is_open, measured):
        cells = draft.floats()
        if (cells >= 0).all() and np.mean(cells > 0) > 0.9:
            lone = len(measured) == 1 and (bool(fractional) or np.median(cells) > 200)
            skewed = fractional == [draft] and cells.mean() > 1.1 * np.median(cells)
            telling = _WEIGHT.search(draft.name) or abs(cells.mean() - 1) < 0.02
            if telling or ((lone or skewed) and not expected):
                remedy = (
                    f"If it does, pass --weights {shlex.quote(draft.name)}; if not, --format table "
                    "silences this"
                )
                draft.decide(Reason("it could also weigh the rows", "made a variable of", remedy))
