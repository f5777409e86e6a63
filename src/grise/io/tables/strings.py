"""Samples that are strings of letters with no separator, such as 0110 or +--+."""

import re
from typing import Any

import numpy as np

from grise.data.texts import at_a_glance, is_number
from grise.io.options import Options
from grise.io.tables.grid import Grid, check_shape, distinct
from grise.utils.errors import InputError, note

NO_SEPARATOR = ("", "none")
_TWO = re.compile(r"[01?]+|[+\-?]+")
_SPINS = {"+": "1", "-": "-1"}


def spelled_out(grid: Grid, options: Options) -> tuple[Grid, bool] | None:
    """The grid with a cell for each letter, and whether counts now lead its rows; or None.

    The strings stand alone, or beside a column of counts or of ids, with or without a header.
    """
    forced, (height, width) = options.separator in NO_SEPARATOR, grid.cells.shape
    chosen = options.given("separator", "columns", "drop") or options.format == "table"
    if not forced and (width > 2 or height < 3 or chosen):
        return None
    for place in range(min(width, 2)):
        words = [grid.texts[each] for each in np.unique(grid.cells[1:, place]).tolist()]
        top, header = grid.row(0)[place], options.header
        if header is None:
            header = bool(words) and not _is_like(top, words)
        words = words if header else list({top, *words})
        if not words or not (forced or _are_strings(words, alone=width == 1)):
            continue
        body = grid.only(slice(int(header), None))
        counts = None
        if width == 2:
            beside = [at_a_glance(grid.texts[cell]) for cell in body.cells[:, 1 - place].tolist()]
            numbered = beside in (list(range(len(beside))), list(range(1, 1 + len(beside))))
            if options.weights or not numbered:
                named = options.weights in ((), (grid.row(0)[1 - place],))
                if len(words) < len(beside) or not (_are_counts(beside) and named):
                    continue
                counts = body.cells[:, 1 - place]
        note("read each character of a string as a letter; --format table keeps it whole")
        return _split(body, place, counts), counts is not None
    return None


def _are_counts(cells: list[Any]) -> bool:
    """Whether cells are numbers, and not merely a variable of 0 and 1."""
    return all(map(is_number, cells)) and (len(set(cells)) == 1 or set(cells) != {0, 1})


def _is_like(word: str, others: list[str]) -> bool:
    letters = set("".join(others))
    return set(word) <= letters or (word.isdigit() and letters <= set("0123456789"))


def _are_strings(words: list[str], alone: bool) -> bool:
    """Whether texts are strings over a small alphabet, and not numbers or words."""
    length, text = max(map(len, words)), "".join(words)
    padded = any(word[:1] == "0" and len(word) > 1 for word in words)
    even = sum(len(word) == length for word in words) > 0.8 * len(words)  # the rest are errors
    if length < 2 or len(words) < 2 or not even:
        return False
    if _TWO.fullmatch(text):
        return alone or padded or length > 2 or "+" in text
    if text.isdigit():  # but not postal codes or years
        return alone and len(set(text)) <= 5 and max(text) <= "5" and (padded or length > 5)
    return alone and length > 3 and len(words) > 4 and text.isalpha() and len(set(text)) <= 4


def _split(grid: Grid, place: int, counts: np.ndarray | None) -> Grid:
    texts, picks = distinct(grid.cells[:, place])
    words = [grid.texts[each] for each in texts.tolist()]
    lengths = np.array(list(map(len, words)))[picks]
    usual = int(np.bincount(lengths).argmax())
    odd = np.flatnonzero(lengths != usual)
    if odd.size:
        raise InputError(
            f"ragged rows: the string on line {grid.lines[odd[0]]} has {lengths[odd[0]]} letters, "
            f"and most have {usual}. A spreadsheet drops leading zeros"
        )
    check_shape(len(picks), usual)
    points = np.frombuffer("".join(words).encode("utf-32-le", "surrogatepass"), np.uint32)
    known, cells = distinct(points)
    letters = list(map(chr, known.tolist()))
    letters = [_SPINS.get(x, x) for x in letters] if set(letters) <= set("+-?") else letters
    cells = 1 + cells.reshape(len(words), -1)[picks]  # the text 0 is the empty one
    if counts is not None:
        own, counts = distinct(counts)
        cells = np.column_stack([counts.astype(np.uint32) + 1 + len(letters), cells])
        letters += [grid.texts[each] for each in own.tolist()]
    return grid._replace(texts=["", *letters], cells=np.asfortranarray(cells))
