"""Writing cells of CSV that read back as they were, and that no spreadsheet takes for formulas."""

import re
from collections.abc import Iterable

_SPECIAL = re.compile(r'[,;|"\s]')  # a cell with a separator, a quote or a space needs quotes
_FORMULA = re.compile(r"'*\s*[-+=@].", re.DOTALL)  # what a spreadsheet would evaluate


def escaped(letter: object) -> str:
    """A cell for the letter. An apostrophe keeps spreadsheets from taking text for a formula."""
    return f"'{letter}" if isinstance(letter, str) and _FORMULA.match(letter) else str(letter)


def unescaped(text: str) -> str:
    """The text of a cell, without surrounding space or the apostrophe that `escaped` adds."""
    text = text.strip()
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_line(letters: Iterable[object]) -> str:
    """A line of CSV that reads back as these letters, without the newline."""
    texts = ("NA" if letter is None else escaped(letter) for letter in letters)
    return ",".join('"' + t.replace('"', '""') + '"' if _SPECIAL.search(t) else t for t in texts)
