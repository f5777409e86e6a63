"""Parsing a cell's text into a letter, and writing a letter so that it parses back."""

import math
import re
from collections.abc import Collection, Sequence

from grise.data.variables import Letter, as_letter
from grise.utils.cells import unescaped
from grise.utils.errors import DataWarning, listing, warn

_MISSING = {"?", "n/a", "#n/a", "<na>", "nan", "null"}  # in any case; NA only in capitals
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[0-9]+,[0-9]+\s*")
_DIGITS = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_TRUTH = {"true": True, "false": False}


def parse(text: str, na: Collection[str] | None = None) -> Letter | None:
    """The letter in a cell, or None if it is missing. 1, 1.0 and +1 are one letter."""
    text = text.removesuffix("\x1a").strip()  # DOS ends a file with that
    if not text or (text == "NA" or text.lower() in _MISSING if na is None else text in na):
        return None
    number = text if text.isascii() else text.translate(_DIGITS)
    if len(number) < 400 and _NUMBER.fullmatch(number) and math.isfinite(float(number)):
        return int(number) if number.lstrip("+-").isdigit() else as_letter(float(number))
    return _TRUTH.get(text.lower(), unescaped(text))


def parse_all(texts: Sequence[str], na: Collection[str] | None) -> list[Letter | None]:
    """Parse each distinct text of a file. `na` replaces the usual marks of a missing cell."""
    # 1,200 could be thousands. Commas are decimal points only if a cell such as 0,5 shows it.
    commas = [text for text in texts if "," in text and _DECIMAL_COMMA.fullmatch(text)]
    if any(len(text.strip().partition(",")[2]) != 3 for text in commas):
        points = {text: text.replace(",", ".") for text in commas}
        texts = [points.get(text, text) for text in texts]
    letters = [parse(text, na) for text in texts]
    marks = {number for text in na or () if is_number(number := parse(text))}  # -9 matches -9.0
    return [None if is_number(x) and x in marks else x for x in letters] if marks else letters


def is_number(letter: Letter | None) -> bool:
    """Whether a parsed cell is a number. True and False are not."""
    return type(letter) in (int, float)


def one_spelling(
    name: str, letters: Sequence[Letter | None], merge_case: bool
) -> list[Letter | None]:
    """A column's letters with Yes, yes and YES merged. Other cases merge only if `merge_case`."""
    words = {letter for letter in letters if isinstance(letter, str)}
    answers = {word for word in words if word.lower() in ("yes", "no")}
    if len({(word.islower(), word.isupper(), word.istitle()) for word in answers}) < 2:
        answers = set()
    spellings: dict[str, list[str]] = {}
    for word in sorted(words - answers):
        spellings.setdefault(word.lower(), []).append(word)
    twins = [word for alike in spellings.values() if len(alike) > 1 for word in alike]
    if merge_case:
        answers.update(twins)
    elif twins:
        warn(
            f"{name!r} has letters that differ only in case, and they stay apart: "
            f"{listing(twins)}. --merge-case (merge_case=True) makes them one",
            DataWarning,
        )
    if 0 < len(words) <= len({letter for letter in letters if is_number(letter)}):
        warn(
            f"{name!r} holds numbers and also the text {listing(sorted(words))}, which is read as "
            "a letter. If it marks a missing cell, say so with --na (na= in Python)",
            DataWarning,
        )
    return [str(letter).lower() if letter in answers else letter for letter in letters]
