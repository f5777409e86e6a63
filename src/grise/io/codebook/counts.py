"""Rules for the columns that count or weigh the rows."""

import math
import re
import shlex
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from grise.data.columns import MANY
from grise.data.containers import OCCURRENCES
from grise.data.variables import MAX_LETTERS
from grise.data.weighting import must_be_merged
from grise.io.codebook.draft import JUDGED, Draft, Reason
from grise.io.codebook.roles import ROW_NAMES, leave_out
from grise.utils.arrays import Floats, Ints, distinct_rows
from grise.utils.errors import InputError, listing

_COUNTS = ("cnt", "count", "counts", "freq", "proportion")  # enough, if the rows are distinct
_CASES = re.compile(r"(?i)n?_?(cases|controls)")
_TALLY = re.compile(  # enough beside a cross-table. pandas calls the sizes of groups 0
    r"(?i)0|n|n?_?(cases|controls|obs)|occurrences|total|number|trials|people|persons|respondents"
    r"|patients|anzahl|häufigkeit|effectifs?|frecuencia|(.*[\W_])?(counts?|freq(uency)?)"
)
_TOTAL = re.compile(r"(?i)n|cases|total|trials|number|size")
_SHARE = re.compile(r"(?i)%|percent|pct|perc\b|prop(ortion)?\b|share|^cum|anteil|prozent")
_OF_DIMOD = ("energy", "chain_break_fraction", "is_feasible")
_AS_VARIABLE = "If it is a variable, pass --format table (format='table' in read_samples)"
_MOST_CROSSED = 30  # columns in a cross-table
_LEVELS = 12  # the most letters of a variable, in a cross-table that has no name for its counts


def _count(*drafts: Draft) -> None:
    for draft in drafts:
        reason = Reason("the other columns' rows are distinct", "counted the rows by", _AS_VARIABLE)
        draft.decide(reason, role="count")


def _ask(found: Sequence[Draft], why: str) -> None:
    for draft in found:
        draft.decide(Reason(why), role="count")
    flag = shlex.quote(",".join(draft.name for draft in found))
    found[0].doubt(
        f"{why}, so {listing(draft.name for draft in found)} may count the rows. If so, pass "
        f"--weights {flag}, and if not, --format table (weights= and format= in read_samples)"
    )


def guess_counts(drafts: Sequence[Draft]) -> None:
    """Try each rule until one has found the counts."""
    numeric = [draft for draft in drafts if draft.is_open and _is_numeric(draft)]
    for rule in (_of_dimod, _named_as_counts, _beside_a_cross_table, _two_way_table):
        if not any(draft.is_weight or draft.entry.unsure for draft in numeric):
            rule(numeric, drafts)


def _is_numeric(draft: Draft) -> bool:
    """Whether all but a few cells are numbers. One bad count is then an error, and no letter."""
    good = sum(draft.counts[number] for number in draft.numbers)
    allowed = max(1 + (draft.name.lower() in _COUNTS), draft.rows // 10)
    return bool(draft.name) and good > 0 and draft.rows - good <= allowed


def _keys(drafts: Sequence[Draft], *counts: Draft) -> list[Draft]:
    """The columns that could say which cell of a cross-table a row is."""
    named = [draft for draft in drafts if draft.name.lower() not in ROW_NAMES]
    return [draft for draft in named if draft not in counts and not _is_a_share(draft)]


def _is_a_share(draft: Draft) -> bool:
    if not _SHARE.search(draft.name) or len(draft.counts) < 2:
        return False
    return all(re.match(r"[\d.,]+ ?%?$", str(value)) for value in draft.counts)


def _distinct_cells(keys: Sequence[Draft]) -> Ints | None:
    """The keys' cells as a matrix, if no two of its rows are equal."""
    if (
        not keys
        or np.sum([np.log(len(d.cells.letters)) for d in keys]) < np.log(keys[0].rows) - 1e-9
    ):
        return None
    cells = np.column_stack([draft.cells.picks for draft in keys])
    return cells if len(distinct_rows(cells)[0]) == len(cells) else None


def _of_dimod(numeric: list[Draft], _: Sequence[Draft]) -> None:
    for draft in numeric:
        if draft.name == OCCURRENCES:
            draft.decide(Reason("dimod counts its samples so"), role="count")


def _named_as_counts(numeric: list[Draft], drafts: Sequence[Draft]) -> None:
    """A column such as `count` is the counts if the other columns are distinct, not by chance.

    Wide rows are distinct anyway. A histogram of such rows has mostly seen them once.
    """
    for draft in numeric:
        if draft.name.lower() not in _COUNTS:
            continue
        cells, keys = draft.floats(), _keys(drafts, draft)
        fractional, long = bool((cells % 1 > 0).any()), draft.rows >= MANY
        if fractional and draft.place == 0 and keys:  # as `save` writes weights
            return _count(draft)
        keys = [key for key in keys if not long or len(key.counts) < draft.rows] or keys  # no ids
        crossed = _distinct_cells(keys)
        if crossed is None:
            _in_repeated_rows(draft, keys)
            continue
        once, falling = np.mean(cells == 1), bool((np.diff(cells) <= 0).all())
        shares = fractional and np.isclose(np.nansum(cells), [1, 100], rtol=0.01).any()
        if not long or once > 0.5 or falling or shares or must_be_merged(crossed):
            return _count(draft)
        if draft.numbers[0] > 0 and (once > 0.3 or draft.numbers[-1] > MANY * np.nanmedian(cells)):
            return _ask([draft], "no row of the other columns repeats")
    return None


def _in_repeated_rows(draft: Draft, keys: list[Draft]) -> None:
    """Rows repeat a few times where cross-tables were joined, and often in a table of samples."""
    if len(keys) > 1 and _is_uneven(draft) and draft.rows < JUDGED:
        cells = np.column_stack([key.cells.picks for key in keys])
        repeats = np.bincount(distinct_rows(cells)[1])
        if repeats.max() <= 4 and len(repeats) < 0.7 * draft.rows:
            _ask([draft], "the other columns look like cross-tables that were joined")
    if not draft.entry.unsure and len(draft.counts) > 2:
        remedy = f"If it counts the rows all the same, pass --weights {shlex.quote(draft.name)}"
        draft.decide(Reason("the other columns' rows repeat", "made a variable of", remedy))


def _beside_a_cross_table(numeric: list[Draft], drafts: Sequence[Draft]) -> None:
    """Columns of uneven whole numbers, beside others whose every combination occurs once."""
    if len(drafts) > _MOST_CROSSED:
        return
    whole = [d for d in numeric if d.numbers[0] >= 0 and all(type(x) is int for x in d.numbers)]
    tallied = [d for d in whole if _TALLY.fullmatch(d.name) and d.numbers[-1] > 2]
    found = [d for d in whole if _is_uneven(d) or _CASES.fullmatch(d.name)] or tallied[-1:]
    found = [draft for draft in found if not _SHARE.search(draft.name)]
    keys = _keys(drafts, *found)
    measured = [key for key in keys if any(isinstance(x, float) for x in key.counts)]
    keys = [key for key in keys if key not in measured or 2 * len(key.counts) <= key.rows]
    sizes = [len(key.cells.letters) for key in keys]
    if len(keys) < 2 or max(sizes) > min(MAX_LETTERS, drafts[0].rows / 2 + 1):
        return
    crossed = _distinct_cells(keys)
    if crossed is None or not must_be_merged(crossed):
        return
    shares = [draft for draft in numeric if _SHARE.search(draft.name) and draft not in keys]
    if not found and any(_are_wholes(draft.floats()) for draft in shares) and max(sizes) <= _LEVELS:
        shares[0].doubt(
            "it is a cross-table of shares, which do not say how many samples there were. Add a "
            "column of counts; or, if each row is a sample, pass --format table"
        )
    totals = [draft for draft in found if _adds_up(draft, [d for d in found if d is not draft])]
    found = [draft for draft in found if draft not in totals]
    named = all(_TALLY.fullmatch(draft.name) for draft in found)
    if found and (named or part_of_total(found) is not None):
        _count(*found)
        return
    # Counts vary at least as a Poisson variable does, whose variance is its mean.
    varied = all(np.nanvar(draft.floats()) > np.nanmean(draft.floats()) / 4 for draft in found)
    if 0 < len(found) <= 3 and max(sizes) <= _LEVELS and set(measured) <= set(keys) and varied:
        _ask(found, "each combination of the other columns occurs once")


def _are_wholes(shares: Floats) -> bool:
    """Whether some percentages or proportions add up to one whole, or to several."""
    wholes = np.nansum(shares) / (100 if np.nanmax(shares) > 1 else 1)
    return bool(wholes > 0.5 and abs(wholes - round(wholes)) < 0.01)


def _is_uneven(draft: Draft) -> bool:
    """A variable of a cross-table has each of a run of values about equally often."""
    values = draft.numbers
    single = np.mean([draft.counts[value] == 1 for value in values])
    return len(values) >= 3 and values[-1] >= len(values) + values[0] and bool(single >= 0.25)


def _adds_up(total: Draft, parts: Sequence[Draft]) -> bool:
    return len(parts) > 1 and np.array_equal(total.floats(), sum(part.floats() for part in parts))


def _two_way_table(numeric: list[Draft], drafts: Sequence[Draft]) -> None:
    """A few labelled rows of whole numbers may have variables down, and another one across."""
    labels = list(takewhile(lambda draft: draft.texts and not _has_shares(draft), drafts))
    found = [draft for draft in drafts[len(labels) :] if not _SHARE.search(draft.name)]
    if not labels or not 2 <= len(found) <= _MOST_CROSSED or _distinct_cells(labels) is None:
        return
    sizes = [len(label.cells.letters) for label in labels]
    if max(sizes) > _LEVELS or labels[0].rows < max(2, math.prod(sizes) / 2):
        return
    values = [value for draft in found for value in draft.counts]
    if all(map(_has_shares, found)):
        found[0].doubt("it is a two-way table with percentages in its cells. Keep only the counts")
    elif all(type(x) is int and x >= 0 for x in values) and max(values, default=0) > _LEVELS:
        parts = [d for d in found if not _adds_up(d, [other for other in found if other is not d])]
        _ask(parts, "it has the shape of a two-way table")


def _has_shares(draft: Draft) -> bool:
    """Whether its cells are such as "30 (60%)"."""
    return bool(draft.texts) and all(re.fullmatch(r"\d+ ?\([\d.,]+ ?%?\)", x) for x in draft.texts)


def part_of_total(drafts: Sequence[Draft]) -> int | None:
    """Which of two columns counts the successes, if the other has the totals."""
    for part in (0, 1) if len(drafts) == 2 else ():
        successes, total = drafts[part], drafts[1 - part]
        named = _TOTAL.fullmatch(total.name) and "control" not in successes.name.lower()
        if named and (successes.floats() <= total.floats()).all():
            return part
    return None


def beside_counts(drafts: Sequence[Draft]) -> None:
    """What follows from the counts is no variable: percentages, totals, and dimod's energies."""
    counts = [draft for draft in drafts if draft.is_weight]
    if not counts:
        return
    if counts[0].name == OCCURRENCES and any(draft.name == "sample" for draft in drafts):
        raise InputError("each sample is in one cell: save it without sample_column=True")
    first = drafts[0]
    if len(counts) > 1 and first.name.lower() in ROW_NAMES and first.texts and first.is_variable:
        first.name, first.given["role"] = "row", "variable"  # R's two-way tables have no name there
    total: Floats = np.sum([draft.floats() for draft in counts], axis=0)
    crossed = len(drafts) <= _MOST_CROSSED and _distinct_cells(_keys(drafts, *counts)) is not None
    for draft in filter(lambda draft: draft.is_open, drafts):
        if counts[0].name == OCCURRENCES and draft.name in _OF_DIMOD:
            leave_out(draft, "dimod adds that to the samples")
        elif _is_labelled_once(draft):
            draft.doubt(
                "each of its labels stands once, with blank cells below. If those mean the same, "
                "fill them in; if they are missing, name the columns with --columns"
            )
        elif crossed and _is_a_share(draft):
            leave_out(draft, "shares of the counts")
        elif crossed and len(draft.numbers) > 1 and _are_proportional(draft.floats(), total):
            leave_out(draft, "it is proportional to the counts")


def _is_labelled_once(draft: Draft) -> bool:
    """Whether a column is as in a spreadsheet's pivot table."""
    starts = draft.column.letters[draft.cells.picks[0]] is not None
    return starts and 1 < len(draft.texts) == draft.filled <= draft.rows / 2 and draft.place == 0


def _are_proportional(first: Floats, second: Floats) -> bool:
    """Whether two columns have the same shares of their sums, to within a percentage's rounding."""
    with np.errstate(all="ignore"):
        shares = first / first.sum(), second / second.sum()
    return bool(np.abs(shares[0] - shares[1]).max() < 0.02 * shares[1].max())
