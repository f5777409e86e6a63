"""Rules for one answer that is written in several ways."""

import re
from collections.abc import Callable
from typing import Any

from grise.data.texts import spelling
from grise.data.variables import MAX_LETTERS
from grise.io.codebook.draft import Draft, Reason
from grise.utils.errors import listing

_ANSWERS = {"yes": ["yes", "y", "true", "t", "1"], "no": ["no", "n", "false", "f", "0"]}
_TRUTH = {word: answer for answer, words in _ANSWERS.items() for word in words}
_CASELESS = [
    {"y", "n", "yes", "no"},
    {"m", "f", "male", "female"},
    {"t", "f"},
    {"ok", "no", "si", "ja"},
]
_GENOTYPE = re.compile(r"(?i)(([a-z])/?\2)+")  # AA, Aa, AaBb


def _merge(draft: Draft, moves: dict[Any, Any]) -> None:
    moves = {value: letter for value, letter in moves.items() if value != letter}
    if moves:
        pairs = [f"{value!r} is {letter!r}" for value, letter in moves.items()]
        draft.merge(Reason(", ".join(pairs[:6]), "merged spellings in"), moves)


def _groups(draft: Draft, key: Callable[[str], str]) -> list[list[str]]:
    """The texts that share a key, each group with its commonest first."""
    groups: dict[str, list[str]] = {}
    for text in sorted(draft.texts, key=lambda text: -draft.counts[text]):
        groups.setdefault(key(text), []).append(text)
    return [group for group in groups.values() if len(group) > 1]


def yes_and_no(draft: Draft) -> None:
    """Yes, y, TRUE and 1 are all "yes", in a column that has yes and no in several forms."""
    words = {value: str(value).lower().removesuffix(".") for value in draft.counts}
    if not draft.is_unlettered or not {"yes", "no", "y", "n"} & set(words.values()):
        return
    only = all(word in _TRUTH for word in words.values())
    known = {x: _TRUTH[w] for x, w in words.items() if only or w in _ANSWERS}
    # "Yes" beside "no" would sort first, and so turn every sign around.
    styles = set(map(_style, known))
    repeated = len(known) > len(set(known.values()))
    if repeated or (len(styles) > 1 and {words[x] for x in known} in ({"yes", "no"}, {"y", "n"})):
        _merge(draft, known)


def _style(value: object) -> tuple[bool, bool, type]:
    return str(value).islower(), str(value).isupper(), type(value)


def typography(draft: Draft, merge_case: bool | None) -> None:
    """Texts that differ in case, spaces or quotes are one. In short codes, case may matter."""
    if not draft.is_unlettered or len(draft.texts) > 4 * MAX_LETTERS:
        return
    folded = {spelling(text) for text in draft.texts}
    worded = any(len(x) > 2 and x.isalpha() for x in folded) or any(folded <= x for x in _CASELESS)
    moves: dict[str, str] = {}
    for group in _groups(draft, spelling):
        cased = len({text.lower() for text in group}) < len(group)
        short = len(group[0]) <= 2 and not worded
        genetic = all(map(_GENOTYPE.fullmatch, group)) or (short and len(folded) == 1)
        if cased and (merge_case is False or (merge_case is None and genetic)):
            continue
        if cased and short and merge_case is None:
            draft.doubt(
                f"{listing(group)} differ only in case. If they are one letter, pass --merge-case, "
                "and if not, --no-merge-case (merge_case= in read_samples)"
            )
            continue
        moves |= dict.fromkeys(group, group[0].lower() if merge_case else group[0])
    _merge(draft, moves)


def initials(draft: Draft) -> None:
    """M is "male", if each single letter of a column starts just one of its words."""
    singles = [text for text in draft.texts if len(text) == 1 and text.isalpha()]
    words = [text for text in draft.texts if len(text) > 1]
    if not draft.is_unlettered or len(draft.counts) - len(singles) < 2:
        return
    meant = {x: [word for word in words if word[0].lower() == x.lower()] for x in singles}
    spelled_out = all(len(own) == 1 and own[0].isalpha() for own in meant.values())
    if spelled_out and not any(len(own[0]) == 2 and own[0].isupper() for own in meant.values()):
        _merge(draft, {single: own[0] for single, own in meant.items()})
