"""Headers of several rows, as Qualtrics, SurveyMonkey and spreadsheets write them."""

import logging
from collections.abc import Collection
from itertools import accumulate, pairwise
from typing import NamedTuple

from grise.data.variables import Letter
from grise.io.cells import is_number
from grise.io.grid import Grid
from grise.io.layout import Letters, seen_in
from grise.utils.errors import DataWarning, listing, warn

log = logging.getLogger("grise")

_ONE_ANSWER = ("Response", "Open-Ended Response")  # SurveyMonkey's second row, under a question
_BOOKKEEPING = {
    *("StartDate", "EndDate", "Status", "IPAddress", "Progress", "Duration (in seconds)"),
    *("Finished", "RecordedDate", "ResponseId", "RecipientLastName", "RecipientFirstName"),
    *("RecipientEmail", "ExternalReference", "LocationLatitude", "LocationLongitude"),
    *("DistributionChannel", "UserLanguage", "Respondent ID", "Collector ID", "Start Date"),
    *("End Date", "IP Address", "Email Address", "First Name", "Last Name", "Custom Data 1"),
}
_JUDGED = 5000  # rows with which a second row is compared


class Header(NamedTuple):
    """The columns' names, and the places of two kinds of columns."""

    names: list[str]
    ticked: Collection[int] = ()  # those of one choice, which are blank unless it was ticked
    bookkeeping: Collection[int] = ()  # those that the survey's software adds


def header_of(grid: Grid, letters: Letters, names: list[str], guess: bool) -> tuple[Grid, Header]:
    """Take further header rows from a grid below `names`. Without `guess`, only sure ones."""
    if not names or len(grid.cells) < 2:
        return grid, Header(names)
    for row in range(min(2, len(grid.cells) - 1)):
        if any(cell.lstrip().startswith('{"ImportId"') for cell in grid.row(row)):
            log.info("passed over the questions' texts and ids, in Qualtrics' extra header rows")
            return grid.only(slice(row + 1, None)), Header(names, (), _bookkeeping(names))
    second = [letters[cell] for cell in grid.cells[0]]
    if not guess or not any(isinstance(letter, str) for letter in second):
        return grid, Header(names)
    below = [seen - {None} for seen in seen_in(grid.only(slice(1, _JUDGED)), letters)]
    if header := _joined(names, texts := [cell.strip() for cell in grid.row(0)], second, below):
        if not (any(names[1:]) or header.ticked):  # the first row was only a title
            return header_of(grid.only(slice(1, None)), letters, texts, guess)
        log.info("joined the two rows of the header, the second of which is line %d", grid.lines[0])
        return grid.only(slice(1, None)), header
    if names[:2] == ["StartDate", "EndDate"] and texts[:2] == ["Start Date", "End Date"]:
        log.info("passed over the questions' texts, in Qualtrics' second header row")
        return grid.only(slice(1, None)), Header(names, (), _bookkeeping(names))
    if len(grid.cells) > 10 and _describes(second, below):
        warn(
            f"left out line {grid.lines[0]}: it looks like a second header, of questions or units. "
            "--header (header=True) keeps it",
            DataWarning,
        )
        return grid.only(slice(1, None)), Header(names)
    return grid, Header(names)


def _joined(
    names: list[str], texts: list[str], second: list[Letter | None], below: list[set[Letter | None]]
) -> Header | None:
    """The header, if the first row has questions and the second has their parts."""
    new = [top is not None and top not in seen for top, seen in zip(second, below, strict=True)]
    # A question's further parts have a blank above them, or its text again if cells were merged.
    parts = [k for k, (a, b) in enumerate(pairwise(names), 1) if b in ("", a) and texts[k]]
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
    return Header(joined, ticked, _bookkeeping(joined) if monkey else ())


def _or_before(before: str, name: str) -> str:
    return name or before


def _describes(second: list[Letter | None], below: list[set[Letter | None]]) -> bool:
    """Whether a row is texts of its own: sentences, or words above columns of numbers."""
    pairs = [(top, seen) for top, seen in zip(second, below, strict=True) if top is not None]
    if len({top for top, _ in pairs}) < max(2, len(pairs) / 2):
        return False  # one answer to every question, such as "refused"
    if any(not isinstance(top, str) or top in seen for top, seen in pairs):
        return False
    odd = [
        all(map(is_number, seen))
        or _words(top) >= 3 + max(map(_words, seen))
        or str(top).endswith("?")
        for top, seen in pairs
    ]
    return sum(odd) >= max(2, len(odd) / 2)


def _words(letter: Letter | None) -> int:
    return len(str(letter).split())


def _bookkeeping(names: list[str]) -> list[int]:
    places = [place for place, name in enumerate(names) if name in _BOOKKEEPING]
    if len(places) < 3:  # a question may have one such name
        return []
    warn(
        f"left out {listing((names[k] for k in places), 30)}: they are the survey's own records. "
        "--columns brings any back",
        DataWarning,
    )
    return places
