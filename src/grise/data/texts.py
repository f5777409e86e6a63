"""What the text in a cell says: a number, a truth value, a word, or that nothing is there."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Any

from grise.data.variables import Letter

_MARK = re.compile(  # what programs write in an empty cell, and the errors of spreadsheets
    r"NA|(?i:\?|n/a|<na>|nan|null|n\.a\.?|\\N)|#N/A|#NV|#[A-Z/0]+[!?]|#{3,}|Err:\d+"
)
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_FORMATTED = {  # by the decimal mark: a number with thousands separators, a currency or a percent
    mark: re.compile(
        r"([-+]?)(?:[$€£¥] ?)?"
        rf"([1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{2,3}})*[{group} '’][0-9]{{3}}|[0-9]+)"
        rf"(?:[{mark}]([0-9]+))?(?: ?[$€£¥%])?"
    )
    for mark, group in (".,", ",.")
}
_DIGITS = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_TRUTH = {"true": True, "false": False}
_INVISIBLE = str.maketrans("\xa0\u2009\u202f", "   ", "\ufeff\u200b\x1a")  # DOS ends a file in 1A
_TYPOGRAPHY = str.maketrans("‘’ʼ´`“”„–—‐_", "'''''\"\"\"--- ")


def cleaned(text: str) -> str:
    """A text without what cannot be seen: space around it, odd spaces, and its Unicode form."""
    if text.isascii() and text.isprintable():
        return text.strip()
    plain = re.sub(r"\r\n?", "\n", text.translate(_INVISIBLE))
    return unicodedata.normalize("NFC", plain).strip()


def spelling(text: str) -> str:
    """What all ways to type one answer share, whatever their case, spaces and quotes."""
    plain = unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY)).casefold()
    spaced = " ".join(plain.split())
    return re.sub(r" ?([-/,]) ?", r"\1", spaced).removesuffix(".") or text


def parse(text: str, decimal: str | None = None) -> Letter | None:
    """The value of a `cleaned` text, or None if it is empty. 1, 1.0 and +1 are one value.

    With a `decimal` mark, a number may also be formatted, as in $1,200.50.
    """
    number = text if text.isascii() else text.translate(_DIGITS)
    formatted = _FORMATTED[decimal].fullmatch(number) if decimal else None
    if formatted:
        sign, whole, fraction = formatted.groups()
        number = sign + re.sub(r"\D", "", whole) + (f".{fraction}" if fraction else "")
    if len(number) < 400 and _NUMBER.fullmatch(number) and math.isfinite(float(number)):
        value = int(number) if number.lstrip("+-").isdigit() else float(number)
        return value if value % 1 else int(value)
    return _TRUTH.get(text.lower(), text or None)


def fits(text: str, decimal: str) -> bool:
    """Whether a text is a number that is formatted with this decimal mark."""
    return bool(_FORMATTED[decimal].fullmatch(text))


def is_mark(value: object) -> bool:
    """Whether a value is a usual mark of a missing cell, such as NA."""
    return isinstance(value, str) and bool(_MARK.fullmatch(value))


def is_number(value: object) -> bool:
    """Whether a value is a number. True and False are not."""
    return type(value) in (int, float)


@lru_cache(2**16, typed=True)
def at_a_glance(cell: Any) -> Any:
    """A cell's likely value, before anything is known of its column."""
    if not isinstance(cell, str):
        return cell
    text = cleaned(cell)
    if is_mark(text):
        return None
    return parse(text, "." if fits(text, ".") else ",")
