"""Where on a grid the table is: below any titles and comments, and above any footnotes."""

import re
from statistics import median_high
from typing import NamedTuple

import numpy as np

from grise.data.texts import at_a_glance, is_number
from grise.io.tables.grid import SAMPLE, Grid
from grise.io.tables.layout import has_header
from grise.utils.arrays import Flags, Ints
from grise.utils.errors import InputError, counted, note

_NAMES_BELOW = "# names:"  # in saved samples, above a header that could pass for a row
_DEEPEST = 12  # rows of labels above a table


class Framed(NamedTuple):
    """A table's rows, from its first. Those that have only separators are among them."""

    grid: Grid
    marked: bool  # whether the file says that the first row is the header
    short: int | None  # a line above the table, which is a ragged row unless there is a header


def framed(grid: Grid) -> Framed:
    """The rectangle that holds the table. A ragged row in it is an error."""
    filled = grid.filled()
    head = grid.only(np.flatnonzero(filled)[: 2 * SAMPLE])
    plain = [w for k, w in enumerate(head.widths.tolist()) if not head.row(k)[0].startswith("#")]
    usual = median_high(plain or [0])
    first = next((k for k in range(len(head.cells)) if not _is_title(head, k, usual)), None)
    if first is None:
        raise InputError("it has no rows")
    titles = {int(head.lines[k]): head.row(k)[0] for k in range(first)}
    if titles:
        note(f"passed over {counted(len(titles), 'line')} above the table")
    top = int(np.searchsorted(grid.lines, head.lines[first]))
    marked = _NAMES_BELOW in titles.values()
    if _is_numpys_header(head, first, usual):
        grid.cells[top, 0] = 0
        grid.cells[top] = np.roll(grid.cells[top], -1)
        grid.widths[top] -= 1
        marked = True
    elif _has_row_names(head.only(slice(first, None))):
        grid.cells[top] = np.roll(grid.cells[top], 1)
        grid.widths[top] += 1
    bottom = _bottom(grid, np.flatnonzero(filled), usual)
    grid, filled = grid.only(slice(top, bottom)), filled[top:bottom]
    check_widths(grid, filled)
    kept = filled | (grid.widths >= max(grid.widths[0], 2))
    grid = grid._replace(cells=grid.cells[:, : grid.widths[0]])
    recurring = {grid.texts[cell] for cell in np.unique(grid.cells[:SAMPLE])}
    short = (n for n, text in titles.items() if is_number(at_a_glance(text)) or text in recurring)
    return Framed(grid if kept.all() else grid.only(kept), marked, next(short, None))


def _is_title(head: Grid, number: int, usual: int) -> bool:
    """Whether a row above the table is a title or a comment."""
    row, width, below = head.row(number), head.widths[number], head.only(slice(number + 1, None))
    if not row[0] or _is_numpys_header(head, number, usual):
        return False
    if row[0].startswith("#"):
        above_names = len(below.cells) > 3 and _is_unlike(below)
        if width != usual or above_names or row[0] == _NAMES_BELOW:
            return True
    if not any(row[1:]):
        return bool(usual > 2 or width < usual)
    return len(below.cells) > 2 and _is_a_label(head.only(slice(number, None)), usual)


def _is_a_label(head: Grid, usual: int) -> bool:
    """Whether the first row is a label and its value, such as "Date:" and "1 May"."""
    filled = np.count_nonzero(head.cells[:_DEEPEST], axis=1)
    if filled[0] > 2 or not isinstance(head.values(0)[0], str):
        return False
    if head.row(0)[0].endswith(":") or head.widths[0] < usual - 1:
        return bool(usual > 2 or ":" not in head.row(0)[1][-1:])
    # Or else such rows stand apart, above a blank line and then a fuller row.
    gaps = 1 + np.flatnonzero(np.diff(head.lines[:_DEEPEST]) > 1)
    if gaps.size == 0 or filled[: gaps[0]].max() >= filled[gaps[0]]:
        return False
    return has_header(head.only(slice(gaps[0], None)))


def _is_numpys_header(head: Grid, number: int, usual: int) -> bool:
    return head.row(number)[0] == "#" and bool(head.widths[number] == usual + 1 > 1)


def _is_unlike(grid: Grid) -> bool:
    """Whether the first row could be a header: its cells are words that occur in no other row."""
    words = all(isinstance(value, str) for value in grid.values(0) if value is not None)
    return words and not np.isin(grid.cells[0][grid.cells[0] > 0], grid.cells[1:]).any()


def _has_row_names(head: Grid) -> bool:
    """Whether this is R's write.table, whose header has no cell above the row names."""
    width, rest = head.widths[0], head.only(slice(1, None))
    if len(rest.cells) < 3 or (rest.widths != width + 1).any() or not rest.cells[:, width].any():
        return False
    return len(set(rest.cells[:, 0])) == len(rest.cells) and _is_unlike(head)


def _bottom(grid: Grid, filled: Ints, usual: int) -> int:
    """The row at which the footnotes start: sentences or comments, alone in their rows."""
    bottom = len(grid.cells)
    for row in filled[:1:-1].tolist():
        text, *rest = grid.row(row)
        remark = text.startswith("#") or text.count(" ") > 1 or ": " in text
        alone = not any(rest) or bool(re.match(r"(?i)(sources?|notes?|quelle) ?:", text))
        if usual < 2 or not (alone and remark) or grid.cells[row, 0] in grid.cells[:row, 0]:
            break
        bottom = row
    if bottom < len(grid.cells):
        note(f"passed over the notes below the table, from line {grid.lines[bottom]}")
    return bottom


def check_widths(grid: Grid, filled: Flags) -> None:
    """Each row must have as many cells as the first, but for separators at its end."""
    width = grid.widths[0]
    odd = np.flatnonzero((filled & (grid.widths < width)) | grid.cells[:, width:].any(axis=1))
    if odd.size == 0:
        return
    line = grid.lines[odd[0]]
    if grid.row(odd[0])[0].startswith("#"):
        raise InputError(f"line {line} is a comment, and those may not stand inside the table")
    raise InputError(
        f"ragged rows: line {line} has {counted(int(grid.widths[odd[0]]), 'cell')}, and line "
        f"{grid.lines[0]} has {width}"
    )
