"""Telling from its content whether a grid has a header, is a histogram, or lies on its side."""

import math
import re

import numpy as np

from grise.data.columns import MANY
from grise.data.texts import at_a_glance, is_number
from grise.io.tables.grid import Grid
from grise.utils.arrays import Ints, distinct_rows
from grise.utils.errors import DataWarning, InputError, counted, warn

_WIDE = 5  # columns for each row, from which the variables may be in the rows
_FLAT = 12  # rows, below which a table is too short to be samples


def has_header(grid: Grid) -> bool:
    """Whether the first row is names: cells that are unlike those below them."""
    if grid.row(0)[0].startswith("# "):
        return True  # numpy.savetxt marks a header this way
    pairs = [pair for pair in zip(grid.values(0), grid.seen(1), strict=True) if pair[0] is not None]
    new = [top not in seen for top, seen in pairs]
    numbers = [top for top, _ in pairs if is_number(top)]
    if len(set(numbers)) < len(numbers):
        return False  # names do not repeat
    if len(numbers) == len(pairs):
        # A row of numbers is a header if it numbers the columns, or if none recurs in its column.
        counting = numbers in (list(range(len(numbers))), list(range(1, 1 + len(numbers))))
        numbered = counting and (any(new[1:]) or len(numbers) > 3)
        few = any(2 * len(seen) < len(grid.cells) for _, seen in pairs)
        return len(numbers) > 1 and (numbered or (all(new) and few and len(grid.cells) > 10))
    if any(_is_word(top) and seen and all(map(is_number, seen)) for top, seen in pairs):
        return True
    # In a column of few values, even a number is a name if it does not recur.
    odd = [
        top not in seen and (not is_number(top) or 4 * len(seen) < len(grid.cells))
        for top, seen in pairs
    ]
    return 2 * sum(odd) >= len(pairs)


def _is_word(value: object) -> bool:
    return isinstance(value, str) and bool(re.search(r"\w", value))


def repeats_of_header(grid: Grid) -> Ints:
    """The rows that repeat the header, as in joined files, if no other row has its words."""
    top = grid.cells[0]
    if len(top) > 1 and len(set(top)) == len(top) and all(map(_is_word, grid.values(0))):
        same = (grid.cells[:, :2] == top[:2]).all(axis=1)
        if 4 < 4 * same.sum() <= len(same) and not np.isin(grid.cells[~same], top).any():
            return np.flatnonzero(same)[1:]
    return np.zeros(0, dtype=int)


def is_histogram(grid: Grid) -> bool:
    """Whether the first column of a grid without a header is counts."""
    counts, *rest = grid.seen()
    others = set().union(*rest)
    if not rest or 2 * sum(map(is_number, counts)) <= len(counts):
        return False
    rows = len(grid.cells)
    if counts <= others:
        return counts == {1} and _are_distinct(grid.cells[:, 1:])
    # The first column has values that the others lack, but so may ids or a variable. Ids run
    # 1, 2, 3, ..., and a variable repeats a few values, whereas counts are varied or mostly 1.
    run = counts in (set(range(len(counts))), set(range(1, 1 + len(counts))))
    varied = not run and (len(counts) > 10 or 4 * len(counts) >= rows or len(counts) == 1)
    mostly_one = np.mean([at_a_glance(grid.texts[cell]) == 1 for cell in grid.cells[:, 0]]) >= 0.5
    like_counts = 0 not in counts and (others == {-1, 1} or (mostly_one and 2 not in others))
    # Distinct rows suggest a histogram only if few rows are possible: wide rows differ anyway.
    possible = math.prod(max(len(seen), 1) for seen in rest)
    likely = like_counts or (varied and (mostly_one or possible <= 100 * rows))
    if likely and _are_distinct(grid.cells[:, 1:]):
        return True
    raise InputError(
        "it has no header, and its first column could be counts or a variable. "
        "Say which, with --format histogram or --format table (format= in Python)"
    )


def _are_distinct(rows: Ints) -> bool:
    return len(distinct_rows(rows)[0]) == len(rows)


def check_upright(grid: Grid) -> None:
    """Stop at a table that is far wider than long, if its rows look like the variables."""
    rows, width = grid.cells.shape
    if width < max(_WIDE * rows, MANY):
        return
    top = grid.row(0)[-MANY + 1 :]
    unnamed = all(re.fullmatch(r"(V|X|t|col\w*?_?)?[-+.\d]*", x) for x in top)
    unnamed = unnamed or len(set(top)) < len(top)
    (labels,) = grid.seen(1, slice(1))
    labelled = len(labels) == rows - 1 > 1 and all(map(_is_word, labels))
    named_rows = labelled and len({re.sub(r"\d+", "", label) for label in labels}) > 1
    numbered_columns = len({re.sub(r"\d+", "", name) for name in top}) == 1
    message = (
        f"the table has {counted(rows, 'row')} of {width:,} cells. If each row is a variable, pass "
        "--transpose, and if it is a sample, --no-transpose (transpose= in read_samples)"
    )
    if (named_rows and numbered_columns) or (unnamed and (labelled or rows >= _FLAT)):
        raise InputError(message)
    if unnamed or (rows < _FLAT and width > MANY * rows):
        warn(message, DataWarning)  # so few samples give no edge, and hence no false one
