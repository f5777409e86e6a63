"""Rows that sum up the others, and are no samples."""

import re

import numpy as np

from grise.data.columns import MANY, Column, numbers_of
from grise.data.texts import at_a_glance, is_number
from grise.io.tables.table import Table
from grise.utils.arrays import Flags
from grise.utils.errors import DataWarning, warn

_TOTAL = r"(grand |sub-?)?(totals?|sums?)|\w+ total|total \w+|overall|gesamt|summe|итого|всего"
_MARGIN = re.compile(rf"(?i)\(?({_TOTAL}|all|both)\)?:?")
_SUMMARY = re.compile(
    rf"(?i)({_TOTAL}|means?|averages?|avg|median|sd|std\.?( ?dev\w*)?|min(imum)?|max(imum)?"
    r"|count|percent|%):?"
)
_MOST = 8  # rows of summaries at the end of a table


def without_totals(table: Table) -> Table:
    """The table without its margins, and without the summaries at its end."""
    for rule in (_margins, _labelled_summaries, _bare_totals):
        rows = rule(table)
        if rows.any():
            more = f" and {rows.sum() - 1} more" if rows.sum() > 1 else ""
            warn(
                f"left out {table.where(int(rows.argmax()))}{more}: totals or means of the others",
                DataWarning,
            )
            table = table.only(~rows)
    return table


def _rows_with(column: Column, pattern: re.Pattern[str]) -> Flags | bool:
    """Where a column's cells match, or False if none does."""
    found = [isinstance(x, str) and bool(pattern.fullmatch(x.strip())) for x in column.letters]
    return np.array(found)[column.picks] if any(found) else False


def _margins(table: Table) -> Flags:
    """The rows of a cross-table that say "Total", if they count all the other rows once or more."""
    columns = [column for _, column in table.columns.values()]
    rows = np.zeros(table.height, bool)
    for column in columns:
        rows |= len(column.letters) <= MANY**2 and _rows_with(column, _MARGIN)
    if rows.any() and not rows.all():
        for column in columns:
            cells = np.nan_to_num(numbers_of(_glanced(column)))
            whole, parts = cells[rows].sum(), cells[~rows].sum()
            if 0 < parts <= whole and whole % parts == 0 and cells[rows].max() > cells[~rows].max():
                return rows
    return rows & False


def _glanced(column: Column) -> Column:
    return column._replace(letters=list(map(at_a_glance, column.letters)))


def _labelled_summaries(table: Table) -> Flags:
    """The last rows, if each has a label such as "Mean" that no other row has."""
    rows = np.zeros(table.height, bool)
    for row in range(table.height - 1, max(table.height - 1 - _MOST, 9), -1):
        column = next((c for _, c in table.columns.values() if c.letters[c.picks[row]]), None)
        if column is None or not _SUMMARY.fullmatch(str(column.letters[column.picks[row]])):
            break
        if np.count_nonzero(column.picks == column.picks[row]) > 1:
            break
        rows[row] = True
    return rows


def _bare_totals(table: Table) -> Flags:
    """The last row, if it has the sum or the mean of each column of a few numbers."""
    rows = np.zeros(table.height, bool)
    few = [c for _, c in table.columns.values() if 4 * (len(c.letters) - 1) < table.height]
    few = [c for c in few if is_number(at_a_glance(c.letters[c.picks[-1]]))]
    rows[-1] = table.height > 10 and len(few) > 1 and all(map(_ends_in_a_total, few))
    return rows


def _ends_in_a_total(column: Column) -> bool:
    cells = numbers_of(_glanced(column))
    above = cells[:-1][~np.isnan(cells[:-1])]
    if above.size == 0 or cells[-1] in above:
        return False
    return bool(np.isclose(cells[-1], [above.sum(), above.mean()], atol=0.051).any())
