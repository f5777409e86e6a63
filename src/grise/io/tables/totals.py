"""Rows that sum up the others, and are no samples."""

import re

import numpy as np

from grise.data.columns import MANY, Column
from grise.data.texts import at_a_glance, is_number
from grise.io.tables.table import Table, likely_numbers
from grise.utils.arrays import Flags, distinct_rows
from grise.utils.errors import DataWarning, warn

_TOTAL = (
    r"(grand |sub-?)?(totals?|sums?)|\w+ total|total \w+|overall"
    "|(ins)?gesamt|summe|ensemble|totale|totaal|razem|итого|всего|合[計计]|总计"
)
_MARGIN = re.compile(rf"(?i)\(?({_TOTAL}|all|both)\)?:?")
_SUMMARY = re.compile(
    rf"(?i)({_TOTAL}|means?|averages?|avg|median|sd|std\.?( ?dev\w*)?|min(imum)?|max(imum)?"
    r"|count|percent|%):?"
)
_CROSSED = 5000  # rows of a cross-table
_MOST = 8  # rows of summaries at the end of a table


def without_totals(table: Table) -> Table:
    """The table without its margins, and without the summaries at its end."""
    for rule in (_margins, _unknown_margins, _labelled_summaries, _bare_totals):
        rows = rule(table)
        if rows.any():
            more = f" and {rows.sum() - 1} more" if rows.sum() > 1 else ""
            warn(
                f"left out {table.where(int(rows.argmax()))}{more}: totals or means of the others",
                DataWarning,
            )
            table = table.only(~rows)
    return table


def _margins(table: Table) -> Flags:
    """The rows of a cross-table that say "Total", if they count all the other rows once or more."""
    columns = [column for _, column in table.columns.values()]
    rows = np.zeros(table.height, bool)
    for column in columns:
        labels = [bool(_MARGIN.fullmatch(str(x).strip())) for x in column.letters[: MANY**2]]
        if any(labels) and len(labels) == len(column.letters):
            rows |= np.array(labels)[column.picks]
    if rows.any() and not rows.all():
        for column in columns:
            cells = np.nan_to_num(likely_numbers(column))
            whole, parts = cells[rows].sum(), cells[~rows].sum()
            if 0 < parts <= whole and whole % parts == 0 and cells[rows].max() > cells[~rows].max():
                return rows
    return np.zeros(table.height, bool)


def _unknown_margins(table: Table) -> Flags:
    """Those under any other label, such as "Both sexes", which their sums give away."""
    columns = [column for _, column in table.columns.values()]
    keys = [c for c in columns if any(isinstance(at_a_glance(x), str) for x in c.letters[:MANY])]
    if not 2 <= len(keys) < len(columns) <= MANY or table.height > _CROSSED:
        return np.zeros(table.height, bool)
    for counts in (likely_numbers(c) for c in columns if not any(c is key for key in keys)):
        for key in (key for key in keys if 3 <= len(key.letters) <= MANY):
            others = np.column_stack([other.picks for other in keys if other is not key])
            groups = distinct_rows(others)[1]
            sums = np.bincount(groups, counts)
            for rows in (key.picks == pick for pick in range(len(key.letters))):
                once = np.array_equal(np.sort(groups[rows]), np.arange(len(sums)))
                halves = once and (2 * counts[rows] == sums[groups[rows]]).all()
                if halves and counts[rows].sum() >= 5 * MANY:  # small counts can add up by chance
                    return np.asarray(rows)
    return np.zeros(table.height, bool)


def _labelled_summaries(table: Table) -> Flags:
    """The last rows, if each has a label such as "Mean" that no other row has."""
    rows, columns = np.zeros(table.height, bool), [c for _, c in table.columns.values()]
    for row in range(table.height - 1, max(table.height - 1 - _MOST, 9), -1):
        first = next((c for c in columns if c.letters[c.picks[row]]), columns[0])
        label = str(first.letters[first.picks[row]])
        if not (_SUMMARY.fullmatch(label) and _is_alone(first, row)):
            break
        # "Average" may be a rare answer, in a row that is otherwise like the others.
        among_answers = 4 * len(first.letters) < table.height and not _MARGIN.fullmatch(label)
        if among_answers and sum(_is_alone(column, row) for column in columns) == 1:
            break
        rows[row] = True
    return rows


def _is_alone(column: Column, row: int) -> bool:
    return bool(np.count_nonzero(column.picks == column.picks[row]) == 1)


def _bare_totals(table: Table) -> Flags:
    """The last row, if it has the sum or the mean of each column of a few numbers."""
    rows = np.zeros(table.height, bool)
    few = [c for _, c in table.columns.values() if 4 * (len(c.letters) - 1) < table.height]
    few = [c for c in few if is_number(at_a_glance(c.letters[c.picks[-1]]))]
    rows[-1] = table.height > 10 and len(few) > 1 and all(map(_ends_in_a_total, few))
    return rows


def _ends_in_a_total(column: Column) -> bool:
    cells = likely_numbers(column)
    above = cells[:-1][~np.isnan(cells[:-1])]
    if above.size == 0 or cells[-1] in above:
        return False
    return bool(np.isclose(cells[-1], [above.sum(), above.mean()], atol=0.051).any())
