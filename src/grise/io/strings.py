"""Samples that are strings of letters with no separator, such as 0110 or +--+."""

import logging
import re
from typing import Any

import numpy as np

from grise.io.cells import is_number, parse
from grise.io.grid import Grid, check_shape, distinct
from grise.io.options import Options
from grise.utils.errors import InputError

log = logging.getLogger("grise")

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
        texts, picks = distinct(grid.cells[:, place])
        words = [grid.texts[each].strip() for each in texts.tolist()]
        rest, header = [words[k] for k in np.unique(picks[1:])], options.header
        if header is None:
            header = bool(rest) and not _is_like(words[picks[0]], rest)
        body, words = grid.only(slice(int(header), None)), rest if header else words
        if not words or not (forced or _are_strings(words, alone=width == 1)):
            continue
        if width == 2:
            beside = [parse(grid.texts[cell]) for cell in body.cells[:, 1 - place].tolist()]
            if (
                beside in (list(range(len(beside))), list(range(1, 1 + len(beside))))
                and not options.weights
            ):
                body, place = body._replace(cells=body.cells[:, [place]]), 0
            elif len(words) < len(beside) or not _are_counts(beside):
                continue
            if options.weights not in ((), (grid.row(0)[1 - place].strip(),)):
                continue
        log.info("read each character of a string as a letter; --format table keeps it whole")
        return _split(body, place), body.cells.shape[1] == 2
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


def _split(grid: Grid, place: int) -> Grid:
    texts, picks = distinct(grid.cells[:, place])
    words = [grid.texts[each].strip() for each in texts.tolist()]
    lengths = np.array(list(map(len, words)))[picks]
    if (odd := np.flatnonzero(lengths != np.bincount(lengths).argmax())).size:
        raise InputError(
            f"ragged rows: the string on line {grid.lines[odd[0]]} has {lengths[odd[0]]} letters, "
            f"and most have {np.bincount(lengths).argmax()}. A spreadsheet drops leading zeros"
        )
    check_shape(len(picks), lengths[0])
    points = np.frombuffer("".join(words).encode("utf-32-le", "surrogatepass"), np.uint32)
    known, cells = distinct(points)
    letters = list(map(chr, known.tolist()))
    letters = [_SPINS.get(x, x) for x in letters] if set(letters) <= set("+-?") else letters
    cells = cells.reshape(len(words), -1)[picks]
    if grid.cells.shape[1] == 2:
        own, counts = distinct(grid.cells[:, 1 - place])
        cells = np.column_stack([counts.astype(np.uint32) + len(letters), cells])
        letters += [grid.texts[each] for each in own.tolist()]
    return Grid(letters, np.asfortranarray(cells), grid.lines, grid.titles)
