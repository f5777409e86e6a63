"""Rules for values that stand for no answer: NA, a dash, Refused, -99."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from grise.data.columns import MANY
from grise.data.texts import is_mark, spelling
from grise.data.variables import Letter
from grise.io.codebook.draft import Draft, Reason
from grise.io.codebook.orders import order_of
from grise.utils.arrays import Floats
from grise.utils.errors import listing

_KEEP = "--na names more, and --not-na keeps any as a letter (na= and not_na= in read_samples)"
_PUNCTUATION = re.compile(r"[-–—._?/]+|\*")
_WORDS = re.compile(
    r"\(?(refus(ed|al|e)|declined?)( to (answer|say|state|respond))?\)?"
    r"|\(?missing( data| value)?\)?"
    r"|(i )?(don'?t|do not) (know|remember)|can'?t (say|remember|choose)|unknown|not known|na|n/?a"
    r"|(i('d| would)? )?(prefer|rather|choose) not( to)? (say|answer|disclose|respond|state)"
    r"|no (answer|response|reply|data)|skipped|unanswered|blank|dk/(na|ref\w*)|does not apply"
    r"|not (applicable|asked|answered|available|ascertained|stated|reported|recorded|specified)"
    r"|weiss nicht|keine angabe|k\. ?a|ne sait pas|je ne sais pas|nsp|no sabe|no contesta|ns/nc"
)
# Beside these, "refused" or "missing" is an outcome.
_OUTCOMES = re.compile(r"accepted|approved|granted|agreed|consented|completed?|present|found|known")
_LOW = re.compile(r"-([1-9]|(66|77|88|99)+\d{0,3}|9\d|9{2,}\d|9{2,}\.9+)")
_HIGH = re.compile(r"[789]|6{2,}|7{2,}|8{2,}|9+[6-9]|9{2,}\.9+")
_BESIDE = [(9,), (8, 9), (7, 8, 9), (-1,), (-2, -1), (-3, -2, -1)]  # codes that may touch a scale
_PARTNERS = 6  # columns with which one that may have such codes is compared
# The correlations between two columns' codes, from which they are surely codes, and may be.
_SURE, _UNSURE = 0.9, 0.35


def usual_marks(drafts: Sequence[Draft]) -> None:
    """NA, null, ?, #VALUE! and their like are missing. Among codes such as EU, NA may be one."""
    with_na = [draft for draft in drafts if "NA" in draft.counts]
    for draft in drafts:
        marks = [x for x in draft.texts if is_mark(x) and x not in draft.protected]
        others = [x for x in draft.counts if x not in marks]
        if "NA" in marks and _are_abbreviations(others):
            if draft.filled < draft.rows or len(marks) > 1:  # missing cells look otherwise
                marks.remove("NA")
                draft.decide(
                    Reason("its missing cells are marked otherwise", "kept NA as a letter in")
                )
            elif all(_are_abbreviations(each.counts) for each in with_na) and len(with_na) < 3:
                draft.doubt(
                    f"NA stands among {listing(sorted(others), 4)}, so it may be a letter too. If "
                    "it is, pass --not-na NA, and if it marks a missing cell, --na NA"
                )
        if marks:
            draft.omit(Reason(f"{listing(marks)}: a usual mark of a missing cell"), marks)


def _are_abbreviations(values: Sequence[object] | dict[object, int]) -> bool:
    short = all(isinstance(x, str) and re.fullmatch(r"[A-Z]{2,5}", x) for x in values)
    return short and len(values) > 1 and not order_of(list(values)) and "YES" not in values


def worded(draft: Draft) -> None:
    """Words such as Refused, and bare punctuation, are missing beside two or more answers."""
    spelled = {text: spelling(text) for text in draft.texts[: MANY**2]}
    found = [x for x, own in spelled.items() if _WORDS.fullmatch(own) and x != "Na" != x.upper()]
    found += [
        x for x, own in spelled.items() if "/" in own and all(map(_WORDS.fullmatch, own.split("/")))
    ]
    if any(map(_OUTCOMES.fullmatch, spelled.values())):
        found = [
            x for x in found if not re.fullmatch("refused|declined|missing|unknown", spelled[x])
        ]
    signs = [text for text in spelled if not re.search(r"\w", text.replace("_", ""))]
    if all(map(_PUNCTUATION.fullmatch, signs)):  # or else the signs are the letters: +, -
        found += signs
    found = [x for x in dict.fromkeys(found) if x != "NA"]
    answers = [x for x in draft.counts if x not in found]
    if len(answers) < 2:
        return
    _omit(draft, found, "no answer")


def numeric_codes(drafts: Sequence[Draft]) -> None:
    """Numbers such as -99 or 9 are missing if they stand apart from the column's other values."""
    drafts = [d for d in drafts if d.numbers and not d.given.keys() & {"missing", "letters"}]
    found = {draft: _apart(draft) for draft in drafts}
    nines = sum(9 in codes for codes in found.values())
    for draft, codes in found.items():
        # One column of 0, 1, 2, 3, 9 may be counts.
        counts = nines < 2 and draft.numbers[:3] == [0, 1, 2]
        _omit(draft, [x for x in codes if not (counts and 0 < x <= 9)], "a code outside the scale")
    for end in _BESIDE:
        _codes_beside_a_scale([draft for draft in drafts if _ends_in(draft, end)], end)


def _omit(draft: Draft, values: Sequence[Letter], why: str) -> None:
    values = [value for value in values if value not in draft.protected]
    if values:
        draft.omit(Reason(f"{listing(values)}: {why}", "found missing cells in", _KEEP), values)


def _apart(draft: Draft) -> list[float]:
    numbers, counts = draft.numbers, draft.counts
    if len(counts) - len(numbers) >= 2 and len(numbers) <= 3:  # among words
        coded = all(_LOW.fullmatch(str(x)) or (x >= 8 and _HIGH.fullmatch(str(x))) for x in numbers)
        return numbers if coded and not order_of(list(counts)) else []
    low = _below(numbers)
    rest, high = numbers[len(low) :], _above(numbers[len(low) :])
    if high and high[-1] <= 9:  # a scale ends abruptly, where counts tail off
        top = counts[rest[-len(high) - 1]]
        abrupt = top >= draft.filled / MANY or sum(counts[x] for x in high) > 2 * top + 2
        high = high if abrupt and 9 in high else []
    # Among many numbers, a small one that occurs once may be an outlier.
    return [x for x in [*low, *high] if len(numbers) <= MANY or counts[x] > 1 or not -99 < x < 999]


def _below(numbers: list[float]) -> list[float]:
    """The lowest of some sorted numbers, if they are usual codes and stand apart."""
    count = 0
    while count < len(numbers) - 2 and _LOW.fullmatch(str(numbers[count])):
        count += 1
        codes, rest = numbers[:count], numbers[count:]
        gap, span = rest[0] - codes[-1], rest[-1] - rest[0]
        mirrored = {-code for code in codes} <= set(rest) and -codes[0] == rest[-1]  # -2, -1, 1, 2
        if rest[0] >= 0 and gap >= max(2, min(span / 10, 9)) and not mirrored:
            return codes
        if gap > max(span, 10):
            return codes
    return []


def _above(numbers: list[float]) -> list[float]:
    """Likewise the highest. A smaller gap will do above a scale, or a dense run of values."""
    found, count = list[float](), len(numbers)
    while count > 2 and _HIGH.fullmatch(str(numbers[count - 1])):
        count -= 1
        rest, gap = numbers[:count], numbers[count] - numbers[count - 1]
        step = np.diff(np.array(rest, float)).max()
        if numbers[count] <= 9:
            apart = gap > 1 and step == 1 and rest[0] in (0, 1)
        else:
            apart = gap > max(rest[-1] - rest[0], 3) or (count > MANY and gap > 10 * step)
        found = numbers[count:] if apart else found
    return found


def _ends_in(draft: Draft, codes: tuple[int, ...]) -> bool:
    """Whether a column is whole numbers from 0 or 1 up, with these codes at one end."""
    numbers = draft.numbers
    end = numbers[-len(codes) :] if codes[0] > 0 else numbers[: len(codes)]
    rest = [x for x in numbers if x not in codes]
    scale = len(rest) > 1 and rest[0] in (0, 1) and all(type(x) is int for x in rest)
    return scale and tuple(end) == codes and draft.is_numeric and not draft.protected & set(codes)


def _codes_beside_a_scale(drafts: list[Draft], codes: tuple[int, ...]) -> None:
    """Codes that touch their scale show themselves by coming in the same rows of two columns.

    The ends of two scales can do that too, but then so do their other values, by degrees.
    """
    cells = {draft: draft.floats(draft.sample) for draft in drafts if len(drafts) > 1}
    pairs = [(a, b) for a, b in product(drafts[:_PARTNERS], drafts) if a.place < b.place]
    ties = {}
    for first, second in pairs:
        tie = _tie(np.isin(cells[first], codes), np.isin(cells[second], codes))
        others = _other_ties(cells[first], cells[second], codes) if tie >= _UNSURE else 1
        if others < tie / 3 or (tie >= _SURE and others < 0.5):
            ties[first, second] = tie
    # People who skip one question skip others, whereas a coupling joins just its own pair.
    least = _UNSURE if 3 * len(ties) >= len(pairs) else 2 * _UNSURE
    sure = {draft for pair, tie in ties.items() if tie >= _SURE for draft in pair}
    for draft in filter(sure.__contains__, drafts):
        _omit(draft, codes, "a code, which other columns have in the same rows")
    for pair, tie in ties.items():
        for draft, partner in (pair, pair[::-1]):
            if tie >= least and draft not in sure:
                _ask(draft, partner, codes)


def _other_ties(first: Floats, second: Floats, codes: tuple[int, ...]) -> float:
    """How far the other values behave as those of scales that include the codes."""
    plain = [~np.isin(cells, codes) & ~np.isnan(cells) for cells in (first, second)]
    both = plain[0] & plain[1]
    if not both.any():
        return 1
    ties, noise = [], 1 / np.sqrt(both.sum())
    for end in (np.min, np.max):  # the lowest answers go together too, or the highest
        at_end = [cells[both] == end(cells[both]) for cells in (first, second)]
        ties.append(_correlation(*at_end) - noise)
    for cells, own, other in ((first, plain[0], second), (second, plain[1], first)):
        trend = _correlation(cells[own], np.isin(other[own], codes))  # answers near a code bring it
        ties.append(2 * (abs(trend) - noise))
    return float(max(ties))


def _tie(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation of two sets of rows, or 0 if it could be chance."""
    correlation = _correlation(first, second)
    clear = np.count_nonzero(first & second) >= 5 and correlation * np.sqrt(len(first)) >= 6
    return correlation if clear else 0


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    if len(first) < 2 or first.std() == 0 or second.std() == 0:
        return 0
    return float(np.corrcoef(first, second)[0, 1])


def _ask(draft: Draft, partner: Draft, values: Sequence[object]) -> None:
    flag = ",".join(map(str, values))
    draft.doubt(
        f"it has {listing(values)} in many of the rows in which {partner.name!r} does, as if that "
        f"marked a missing answer. If it does, pass --na={flag}, and if not, --not-na={flag}"
    )


def texts_among_numbers(drafts: Sequence[Draft]) -> None:
    """A text that no rule knows, in a column of numbers, may be a mark of the user's own."""
    mixed = [d for d in drafts if d.is_free and 0 < len(d.texts) <= len(d.numbers) <= MANY**2]
    mixed = [draft for draft in mixed if not order_of(list(draft.counts))]
    for draft in mixed:
        odd = [text for text in draft.texts if text not in draft.protected]
        for partner, text in product(mixed[:_PARTNERS], odd):
            if partner is not draft and _tie(_has(draft, text), _has(partner, text)) >= _UNSURE:
                _ask(draft, partner, [text])
        if odd and len(draft.numbers) <= MANY and not draft.entry.unsure:
            why = f"it holds numbers and also the text {listing(odd)}"
            draft.decide(
                Reason(why, "kept every value as a letter in", "--na names a mark of missing cells")
            )


def _has(draft: Draft, value: object) -> np.ndarray:
    return np.array([x == value for x in draft.column.letters])[draft.cells.picks[draft.sample]]
