"""Headers of several rows, as Qualtrics, SurveyMonkey and spreadsheets write them."""

import re
from collections.abc import Collection
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from grise.data.texts import is_number
from grise.io.tables.grid import Grid
from grise.utils.errors import DataWarning, note, warn

_ONE_ANSWER = ("Response", "Open-Ended Response")  # SurveyMonkey's second row, under a question
_TYPE = re.compile("(?i)str(ing)?|text|int(eger)?|float|numeric|bool(ean)?|factor|categor(y|ical)")
_DEEPEST = 4  # rows below the names that may describe the columns


class Header(NamedTuple):
    """What a grid's first rows say of its columns."""

    names: list[str]
    rows: int = 1  # how many they are
    ticked: Collection[int] = ()  # the columns of one choice, which are blank unless it was ticked
    survey: bool = False  # whether a survey tool wrote them


def header_of(grid: Grid, guess: bool) -> Header:
    """The header of a grid whose first row is names. Without `guess`, only what is sure."""
    names = _names(grid)
    if len(grid.cells) < 3:
        return Header(names)
    for row in range(1, min(3, len(grid.cells) - 1)):
        if any(cell.startswith('{"ImportId"') for cell in grid.row(row)):
            note("passed over the questions' texts and ids, in Qualtrics' extra header rows")
            return Header(names, row + 1, survey=True)
    if not guess:
        return Header(names)
    joined = _joined(names, grid)
    if joined and not (any(names[1:]) or joined.ticked):  # the first row was only a title
        below = header_of(grid.only(slice(1, None)), guess)
        return below._replace(rows=below.rows + 1)
    if joined:
        note(f"joined the two rows of the header, the second of which is line {grid.lines[1]}")
        return joined
    if names[:2] == ["StartDate", "EndDate"] and grid.row(1)[:2] == ["Start Date", "End Date"]:
        note("passed over the questions' texts, in Qualtrics' second header row")
        return Header(names, 2, survey=True)
    return Header(names, 1 + _describing_rows(grid))


def _names(grid: Grid) -> list[str]:
    """The first row, without the "# " that numpy.savetxt adds. A # may also mean "number of"."""
    first, *rest = grid.row(0)
    if first.startswith("# ") and not first.lower().startswith("# of "):
        counts = all(type(x) is int and x >= 0 for x in grid.seen(1, slice(1))[0])
        if not (counts and any(isinstance(x, str) for x in grid.values(1))):
            first = first[2:]
    return [first, *rest]


def _joined(names: list[str], grid: Grid) -> Header | None:
    """The header, if the first row has questions and the second has their parts."""
    texts, second = grid.row(1), grid.values(1)
    # A question's further parts have a blank above them, or its text again if cells were merged.
    parts = [k for k, (a, b) in enumerate(pairwise(names), 1) if b in ("", a) and texts[k]]
    if not any(isinstance(x, str) for x in second) or not (parts or {*texts} & {*_ONE_ANSWER}):
        return None
    below = grid.seen(2)
    new = [top is not None and top not in seen for top, seen in zip(second, below, strict=True)]
    questions = list(accumulate(names, _or_before))
    spans = {k - back for k in parts for back in (0, 1)}
    monkey = any(text in _ONE_ANSWER and own for text, own in zip(texts, new, strict=True))
    ticked = [
        k
        for k, top in enumerate(second)
        if texts[k] not in ("", *_ONE_ANSWER) and below[k] <= {top} and (monkey or k in spans)
    ]
    fitting = all(k in ticked or own or not texts[k] for k, own in enumerate(new))
    if not (fitting and (monkey or (parts and all(questions[k] for k in parts)))):
        return None
    joined = [
        name if text in ("", name, *_ONE_ANSWER) else f"{question}: {text}" if question else text
        for name, question, text in zip(names, questions, texts, strict=True)
    ]
    return Header(joined, 2, ticked, monkey)


def _or_before(before: str, name: str) -> str:
    return name or before


def _describing_rows(grid: Grid) -> int:
    """How many rows below the names hold questions, units, positions or the like."""
    if len(grid.cells) <= 10 + _DEEPEST:
        return 0
    below = grid.seen(1 + _DEEPEST)
    odd = [_describes(grid.values(1 + k), below) for k in range(_DEEPEST)]
    count = 0
    for k in range(_DEEPEST):
        # A row that could be a sample goes too, if it has the blanks of such a row below it.
        blanks = grid.cells[1 + count : 2 + k] == 0
        if odd[k] and (k == count or (blanks.any() and (blanks == blanks[-1]).all())):
            count = k + 1
    if count:
        lines = " and ".join(f"line {line}" for line in grid.lines[1 : 1 + count])
        warn(
            f"left out {lines}: a second header, such as one of questions or units. --header "
            "(header=True) takes only the first row for the header",
            DataWarning,
        )
    return count


def _describes(row: list[Any], below: list[set[Any]]) -> bool:
    """Whether most cells of a row are of another kind than those in their columns."""
    pairs = [(top, seen) for top, seen in zip(row, below, strict=True) if top is not None and seen]
    odd = [top not in seen and _is_another_kind(top, seen) for top, seen in pairs]
    labels = {
        top for top, seen in pairs if isinstance(top, str) and top not in seen and len(seen) < 10
    }
    if len(labels) == len(row) > 2 or (
        len(pairs) > 1 and all(_TYPE.fullmatch(str(x)) for x, _ in pairs)
    ):
        return all(top not in seen for top, seen in pairs)  # a label or a type for each column
    if len({top for top, _ in pairs}) < 2:
        # "Refused" to every question is a sample. A lone unit is none, and nor are dashes.
        dashes = all(str(top).strip("-:") == "" and top not in seen for top, seen in pairs)
        return bool(pairs) and (dashes or (all(odd) and 2 * len(pairs) < len(row)))
    ordinary = [top in seen and not is_number(top) for top, seen in pairs]
    return sum(odd) >= max(2, len(odd) / 2) and not any(ordinary)


def _is_another_kind(top: Any, seen: set[Any]) -> bool:
    numbers = list(filter(is_number, seen))
    if is_number(top):
        whole = len(seen) < 10 and all(type(x) is int for x in numbers)
        return not numbers or (type(top) is float and whole)
    longest = max(len(str(x).split()) for x in seen)
    sentence = len(str(top).split()) >= 3 + longest or str(top).endswith("?")
    return 2 * len(numbers) > len(seen) or sentence
