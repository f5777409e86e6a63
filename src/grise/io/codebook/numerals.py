"""Rules for texts made of digits: formatted numbers, and codes that only look like numbers."""

import re
from collections import defaultdict
from collections.abc import Sequence

from grise.data.columns import MANY, is_continuous
from grise.data.texts import cleaned, fits, is_number, parse
from grise.io.codebook.draft import Draft, Reason
from grise.utils.errors import listing

_JUDGED = 1000  # texts, from which a column's decimal mark is told
_UNIT = re.compile(r"[$€£¥%]")
_PADDED = re.compile(r"0\d")
_OTHER = {".": ",", ",": "."}


def formatted_numbers(drafts: Sequence[Draft]) -> None:
    """Find the decimal mark of each column that has numbers such as 0,5 or 1,500 or $20."""
    found = {draft: _numerals(draft) for draft in drafts}
    marks = {draft: _plain_mark(texts) for draft, texts in found.items()}
    usual = set(marks.values()) - {None}  # a table has one way to write numbers, as a rule
    for draft, texts in found.items():
        unclear = [text for text in texts if _is_unclear(text)]
        mark = marks[draft]
        if unclear and mark is None:
            written = "." if "." in unclear[0] else ","
            if _is_grouped(unclear, texts):
                mark = _OTHER[written]
            elif len(usual) == 1:
                (mark,) = usual
            else:
                draft.unclear = unclear[0] if written == "." else None
        mark = mark or "."
        changed = [text for text in texts if parse(text, mark) != parse(text)]
        if changed:
            why = f"{changed[0]} is {parse(changed[0], mark)}"
            draft.decide(Reason(why, "read formatted numbers in" if unclear else ""), decimal=mark)


def _numerals(draft: Draft) -> list[str]:
    """Some of a column's texts, if most are numbers and its letters are not settled."""
    settled = draft.entry.decimal or (draft.entry.letters and draft.entry.kind != "measured")
    if settled or draft.entry.kind == "choices":
        return []
    cells = [cleaned(x) for x in draft.cells.letters[:_JUDGED] if isinstance(x, str)]
    unparsed = draft.texts[:_JUDGED]
    numerals = set(filter(_is_formatted, [*cells, *unparsed]))
    if len(draft.counts) <= MANY and draft.entry.kind != "measured" and not draft.is_weight:
        numerals = {x for x in numerals if not _UNIT.search(x)}  # a few prices are good letters
    words = [text for text in unparsed if not _is_formatted(text)]
    return sorted(numerals) if len(numerals) >= len(words) else []


def _is_formatted(text: str) -> bool:
    return fits(text, ".") or fits(text, ",")


def _plain_mark(texts: list[str]) -> str | None:
    """The decimal mark, if some number can be read in only one way. A comma prevails."""
    for mark in ",.":
        if any(fits(text, mark) and not fits(text, _OTHER[mark]) for text in texts):
            return mark
    return None


def _is_unclear(text: str) -> bool:
    return fits(text, ".") and fits(text, ",") and parse(text, ".") != parse(text, ",")


def _is_grouped(unclear: list[str], texts: list[str]) -> bool:
    """Whether 1.500 is in thousands: as a fraction it would be far below the numbers beside it."""
    bare = max((int(text) for text in texts if re.fullmatch(r"[0-9]{1,9}", text)), default=0)
    largest = max(int(re.findall(r"\d+", text)[0]) for text in unclear)
    # As a fraction, 1.500 has needless zeros, which the bare numbers would have too.
    trailing_zero = any(text.endswith("0") for text in unclear)
    return 100 <= bare < 1000 or (trailing_zero and largest + 1 < bare < 100)


def codes(draft: Draft) -> None:
    """Keep texts such as 250.1 and 250.10 apart, where they are codes and not one number."""
    if not draft.is_free or draft.entry.decimal or len(draft.cells.letters) <= len(draft.counts):
        return
    cells = zip(draft.cells.letters, draft.column.letters, strict=True)
    values = {cleaned(str(cell)): value for cell, value in cells if value is not None}
    spellings: dict[object, set[str]] = defaultdict(set)
    for text, value in values.items():
        if is_number(value):
            spellings[value].add(_bare(text))
    twins = [sorted(own) for own in spellings.values() if len(own) > 1]
    if twins and not _are_formats(draft, twins):
        why = f"they are codes, and {listing(twins[0], 2)} stay apart"
        draft.decide(
            Reason(why, "kept the digits as text in"), kind="nominal", letters=sorted(values)
        )


def _are_formats(draft: Draft, twins: list[list[str]]) -> bool:
    """Whether the twins come from two sources: then every number that can have two forms does."""
    texts = [text for own in twins for text in own]
    if any(map(_PADDED.match, texts)):
        return 1 < len(twins) == sum(abs(number) < 10 for number in draft.numbers)
    if is_continuous(draft.counts, draft.rows):
        return True
    exponent = any("e" in text.lower() for text in texts)
    return not exponent and len(twins) == sum(number % 1 > 0 for number in draft.numbers)


def _bare(text: str) -> str:
    """A number without what never tells two codes apart: a plus, or a fraction of zero."""
    return re.sub(r"^\+|\.0*$", "", text).replace("−", "-")
