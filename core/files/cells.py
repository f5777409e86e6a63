"""What the text in a cell means, and how to write a letter so that it means the same."""

import math
import re
from collections.abc import Sequence

from grise.core.errors import DataWarning, listing, warn
from grise.core.variables import Letter, as_letter

_MISSING = {"", "?", "n/a", "#n/a", "<na>", "nan", "null"}  # in any case; and NA, but not Na
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DIGITS = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_TRUTH = {"true": True, "false": False}
_FORMULA = re.compile(r"'*[-+=@].", re.DOTALL)  # what a spreadsheet would evaluate


def unescaped(text: str) -> str:
    """The text of a cell, without surrounding space or the apostrophe that `escaped` adds."""
    text = text.strip()
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def escaped(letter: Letter) -> str:
    """A cell for the letter. An apostrophe keeps spreadsheets from taking text for a formula."""
    return f"'{letter}" if isinstance(letter, str) and _FORMULA.match(letter) else str(letter)


def parse(text: str) -> Letter | None:
    """The letter in a cell, or None if it is missing. 1, 1.0 and +1 are one letter."""
    text = text.strip()
    if text == "NA" or text.lower() in _MISSING:
        return None
    number = text.translate(_DIGITS)
    if _NUMBER.fullmatch(number) and math.isfinite(float(number)):
        return int(number) if number.lstrip("+-").isdigit() else as_letter(float(number))
    return _TRUTH.get(text.lower(), unescaped(text))


def is_number(letter: Letter | None) -> bool:
    """Whether a parsed cell is a number. True and False are not."""
    return type(letter) in (int, float)


def one_spelling(name: str, letters: Sequence[Letter | None]) -> list[Letter | None]:
    """A column's letters with Yes, yes and YES made one. Others stay apart, with a warning."""
    words = {letter for letter in letters if isinstance(letter, str)}
    answers = {word for word in words if word.lower() in ("yes", "no")}
    if len({(word.islower(), word.isupper()) for word in answers}) < 2:
        answers = set()
    spellings: dict[str, list[str]] = {}
    for word in sorted(words - answers):
        spellings.setdefault(word.lower(), []).append(word)
    if twins := [word for alike in spellings.values() if len(alike) > 1 for word in alike]:
        warn(f"{name!r} has letters that differ only in case: {listing(twins)}", DataWarning)
    if 0 < len(words) <= len({letter for letter in letters if is_number(letter)}):
        warn(
            f"{name!r} holds numbers and also the text {listing(sorted(words))}, which is read as "
            "a letter. If it marks a missing cell, write NA",
            DataWarning,
        )
    return [str(letter).lower() if letter in answers else letter for letter in letters]
