"""Rules for values that stand for no answer: NA, a dash, Refused, -99."""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations, product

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
    r"(refused|refusal|declined?) to (answer|say|state|respond)|missing (data|value)|n/?a"
    r"|(i )?(don'?t|do not) (know|remember)|can'?t (say|remember|choose)|not known|dk/(na|ref\w*)"
    r"|(i )?(i'd |would )?(prefer|rather|choose) not( to)? (say|answer|disclose|respond|state)"
    r"|no (answer|response|reply|data)|unanswered|does not apply"
    r"|not (applicable|asked|answered|available|ascertained|stated|reported|recorded|specified)"
    r"|weiss nicht|keine angabe|k\. ?a|(je )?ne sai[st] pas|nsp|no sabe|no contesta|ns/nc|não sabe"
)
_AMBIGUOUS = re.compile(
    "refused?|refusal|declined?|missing|unknown|skipped|blank"
)  # a tooth may be
_OUTCOMES = re.compile(r"accepted|approved|granted|agreed|consented|completed?|present|found|known")
_RARE = 0.2  # the share of the rows, up to which an ambiguous word is no answer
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
            elif len(with_na) < 3 and all(_are_abbreviations(each.counts) for each in with_na):
                draft.doubt(
                    f"NA stands among {listing(sorted(others), 4)}, so it may be a letter too. If "
                    "it is, pass --not-na NA, and if it marks a missing cell, --na NA"
                )
        if marks:
            draft.omit(Reason(f"{listing(marks)}: a usual mark of a missing cell"), marks)


def _are_abbreviations(values: Sequence[object] | dict[object, int]) -> bool:
    short = all(isinstance(x, str) and re.fullmatch(r"[A-Z]{2,5}", x) for x in values)
    return short and len(values) > 1 and not order_of(list(values)) and "YES" not in values


def worded(drafts: Sequence[Draft]) -> None:
    """Words such as Refused, and bare punctuation, are missing beside two or more answers."""
    uses = Counter(text for draft in drafts for text in draft.texts[: MANY**2])
    for draft in drafts:
        texts = [text for text in draft.texts[: MANY**2] if text not in ("NA", "Na")]  # sodium
        found = [text for text in texts if _says(_WORDS, text)] + _punctuation(texts)
        ambiguous = [text for text in texts if _says(_AMBIGUOUS, text)]
        answers = [x for x in draft.counts if x not in found and x not in ambiguous]
        if len(answers) < 2:
            continue
        if not any(_says(_OUTCOMES, text) for text in texts):
            found += [text for text in ambiguous if _is_no_answer(text, draft, answers, uses[text])]
        _omit(draft, found, "no answer")


def _is_no_answer(word: str, draft: Draft, answers: list[Letter], columns: int) -> bool:
    """Whether a word such as "missing", which so many `columns` have, is no answer in one."""
    closed = order_of(answers) or "yes" in map(str.lower, draft.texts)
    rare = draft.counts[word] < _RARE * draft.rows
    return bool(closed or rare or columns > 1 or "refus" in word.lower())


def _says(words: re.Pattern[str], text: str) -> bool:
    """Whether a text is such words, perhaps in brackets, after a code, or joined by a slash."""
    bare = re.sub(r"^-?\d+[ .:=)]+", "", spelling(text)).strip("()[]<>")
    if words.fullmatch(bare):
        return True
    parts = bare.split("/")
    known = all(_WORDS.fullmatch(part) or _AMBIGUOUS.fullmatch(part) for part in parts)
    return words is _WORDS and len(parts) > 1 and known


def _punctuation(texts: list[str]) -> list[str]:
    """The texts that are only dots or dashes, unless signs are the letters: +, -, 2+, $."""
    signs = [text for text in texts if not re.search(r"[^\W_]", text)]
    graded = any(text in ("1+", "++") for text in texts)
    return signs if all(map(_PUNCTUATION.fullmatch, signs)) and not graded else []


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
        even = len(rest) <= MANY and gap <= rest[1] - rest[0]  # as in -6, -3, 0, 3
        if rest[0] >= 0 and gap >= max(2, min(span / 10, 9)) and not (mirrored or even):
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
            apart = gap > max(rest[-1] - rest[0], 3 * step) or (count > MANY and gap > 10 * step)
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
    flag = shlex.quote(",".join(f'"{x}"' if "," in str(x) else str(x) for x in values))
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
            if partner is not draft and _tie(draft.has(text), partner.has(text)) >= _UNSURE:
                _ask(draft, partner, [text])
        if odd and len(draft.numbers) <= MANY and not draft.entry.unsure:
            why = f"it holds numbers and also the text {listing(odd)}"
            draft.decide(
                Reason(why, "kept every value as a letter in", "--na names a mark of missing cells")
            )


def unknown_words(drafts: Sequence[Draft]) -> None:
    """In any language, a non-answer is in the same rows of columns that otherwise differ."""
    sharing = defaultdict(list)
    for draft in drafts:
        if draft.is_unlettered and 3 <= len(draft.texts) <= MANY and not order_of(draft.texts):
            for text in draft.texts:
                if text not in draft.protected and 2 * draft.counts[text] < draft.filled:
                    sharing[text].append(draft)
    for text, columns in sharing.items():
        rows = {draft: draft.has(text) for draft in columns[:MANY] if len(columns) > 1}
        for first, second in combinations(rows, 2):
            if _tie(rows[first], rows[second]) >= _SURE and _otherwise_differ(first, second, text):
                _ask(first, second, [text])
                _ask(second, first, [text])


def _otherwise_differ(first: Draft, second: Draft, text: str) -> bool:
    """Whether no other answers of two columns come near being in the same rows."""
    rest = ~first.has(text) & ~second.has(text)
    ours, theirs = ([draft.has(x)[rest] for x in draft.counts] for draft in (first, second))
    return max(_correlation(a, b) for a, b in product(ours, theirs)) < 0.5
