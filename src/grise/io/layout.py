"""Telling from its content whether a grid has a header, and whether it is a histogram."""

import math
import re
from collections.abc import Sequence

import numpy as np

from grise.data.variables import Letter
from grise.io.cells import is_number
from grise.io.grid import Grid
from grise.utils.arrays import Ints, distinct_rows
from grise.utils.errors import InputError

_GROUPED = re.compile(r"[0-9]+([.,'\s][0-9]+)+")  # 1,234 or 0,5: meant as a number
_TOTALS = re.compile(r"(?i)(grand )?(totals?|sums?|means?|averages?):?")
_JUDGED = 100_000  # rows that are compared with the first

Letters = Sequence[Letter | None]  # the parsed letter for each of a grid's texts


def seen_in(grid: Grid, letters: Letters) -> list[set[Letter | None]]:
    """The set of letters in each column."""
    short = len(grid.cells) < 200  # then numpy's overhead would be most of the time
    columns = (
        grid.cells.T.tolist()
        if short
        else (np.flatnonzero(np.bincount(c)).tolist() for c in grid.cells.T)
    )
    return [{letters[cell] for cell in column} for column in columns]


def has_header(grid: Grid, letters: Letters) -> bool:
    """Whether the first row is names: cells that are unlike those below them."""
    if grid.row(0)[0].startswith("# "):
        return True  # numpy.savetxt marks a header this way
    first = [letters[cell] for cell in grid.cells[0]]
    below = [seen - {None} for seen in seen_in(grid.only(slice(1, _JUDGED)), letters)]
    pairs = [(top, seen) for top, seen in zip(first, below, strict=True) if top is not None]
    new = [top not in seen for top, seen in pairs]
    if len(set(numbers := [top for top in first if is_number(top)])) < len(numbers):
        return False  # names do not repeat
    if len(numbers) == len(pairs):
        # A row of numbers is a header if it numbers the columns, or if none recurs in its column.
        counting = numbers in (list(range(len(numbers))), list(range(1, 1 + len(numbers))))
        return len(numbers) > 1 and (
            (counting and (any(new[1:]) or len(numbers) > 3)) or (all(new) and len(grid.cells) > 10)
        )
    if any(isinstance(top, str) and seen and all(map(is_number, seen)) for top, seen in pairs):
        return True
    return 2 * sum(top not in seen and not is_number(top) for top, seen in pairs) >= len(pairs)


def repeats_of_header(grid: Grid, letters: Letters) -> Ints:
    """The rows that repeat the header, as in joined files, if no other row has its words."""
    top = grid.cells[0]
    if len(top) > 1 and len(set(top)) == len(top) and all(isinstance(letters[c], str) for c in top):
        same = (grid.cells == top).all(axis=1)
        if 4 < 4 * same.sum() <= len(same) and not np.isin(grid.cells[~same], top).any():
            return np.flatnonzero(same)[1:]
    return np.zeros(0, dtype=int)


def ends_in_totals(grid: Grid, letters: Letters) -> bool:
    """Whether the last row is totals: so labelled, or a new number in each few-valued column."""
    if len(grid.cells) <= 10:
        return False
    last, above = grid.cells[-1], seen_in(grid.only(slice(-_JUDGED, -1)), letters)
    if _TOTALS.fullmatch(grid.texts[last[0]].strip()) and letters[last[0]] not in above[0]:
        return True
    few = [
        (letters[c], seen)
        for c, seen in zip(last, above, strict=True)
        if 4 * len(seen) < len(grid.cells)
    ]
    return len(few) > 1 and all(is_number(cell) and cell not in seen for cell, seen in few)


def differ_without(grid: Grid, *columns: int) -> bool:
    """Whether all rows are distinct when the given columns are ignored."""
    return len(distinct_rows(np.delete(grid.cells, columns, axis=1))[0]) == len(grid.cells)


def is_histogram(grid: Grid, letters: Letters) -> bool:
    """Whether the first column of a grid without a header is counts."""
    first, *rest = seen_in(grid, letters)
    others = set().union(*rest) - {None}
    counts = first - {None}
    numeric = sum(is_number(count) or bool(_GROUPED.fullmatch(str(count))) for count in counts)
    if not rest or 2 * numeric <= len(counts):
        return False
    distinct = differ_without(grid, 0)
    if counts <= others:
        return distinct and counts == {1}
    # The first column has values that the others lack, but so may ids or a variable. Ids run
    # 1, 2, 3, ..., and a variable repeats a few values, whereas counts are varied or mostly 1.
    rows = len(grid.cells)
    run = counts in (set(range(len(counts))), set(range(1, 1 + len(counts))))
    varied = not run and (len(counts) > 10 or 4 * len(counts) >= rows or len(counts) == 1)
    mostly_one = np.mean([letters[cell] == 1 for cell in grid.cells[:, 0]]) >= 0.5
    like_counts = 0 not in counts and (others == {-1, 1} or (mostly_one and 2 not in others))
    # Distinct rows suggest a histogram only if few rows are possible: wide rows differ anyway.
    possible = math.prod(max(len(seen), 1) for seen in rest)
    if distinct and (like_counts or (varied and (mostly_one or possible <= 100 * rows))):
        return True
    raise InputError(
        "it has no header, and its first column could be counts or a variable. "
        "Say which, with --format histogram or --format table (format= in Python)"
    )
