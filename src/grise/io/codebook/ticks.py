"""Rules for answers that are ticked: x or blank, several choices in a cell, and dummy columns."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import islice

import numpy as np

from grise.data.columns import MANY
from grise.data.texts import fits, spelling
from grise.io.codebook.draft import Draft, Reason
from grise.io.codebook.roles import leave_out
from grise.utils.arrays import Flags
from grise.utils.errors import listing

_TICK = re.compile(r"x|[✓✔☑☒✅×*+]|1|y|yes|true|checked|ticked|selected|ja|oui|s[ií]")
_DASH = re.compile(r"[-–—.]")
_SEPARATORS = ";|,"
_MOST_CHOICES = 60
_OVERLAPS = 7  # rows that two independent columns would share, from which none is no chance


def ticks(drafts: Sequence[Draft]) -> None:
    """A column of one mark and blanks is "yes" and "no". The mark may be the choice's own text."""
    marks = {}
    for draft in drafts:
        own = [x for x in list(draft.counts)[:4] if not _DASH.fullmatch(str(x))]
        one = len({spelling(str(x)) for x in own}) == 1 and len(draft.counts) <= 3
        blanks = draft.filled < draft.rows or (len(own) < len(draft.counts) and "+" not in own)
        if draft.is_unlettered and one and blanks and not draft.has_own_marks:
            marks[draft] = own
    worded = sum(isinstance(own[0], str) for own in marks.values()) > 1
    for draft, own in marks.items():
        mark = spelling(str(own[0]))
        named = isinstance(own[0], str) and (worded or mark in spelling(draft.name))
        if _TICK.fullmatch(mark) or (named and draft.rows >= MANY):
            moves = {None: "no"} | {x: "yes" if x in own else "no" for x in draft.counts}
            draft.merge(Reason("a mark is yes, and a blank is no", "read ticks in"), moves)


def parts_of(value: object, separator: str) -> list[str]:
    return [part.strip() for part in str(value).split(separator) if part.strip()]


def choices(draft: Draft) -> None:
    """Cells such as "tea;milk", whose parts also occur alone, give a variable for each part."""
    separator = draft.entry.separator
    if draft.is_free and not separator:
        separator = next((each for each in _SEPARATORS if _are_choices(draft, each)), None)
    elif draft.entry.kind == "choices" and not separator:
        separator = max(_SEPARATORS, key=lambda each: sum(each in text for text in draft.texts))
    if not separator or not draft.is_variable:
        return
    counts: Counter[str] = Counter()
    for value, count in draft.counts.items():
        counts.update(dict.fromkeys(parts_of(value, separator), count))
    # What one person wrote under "other" is no choice.
    common = sorted(part for part, count in counts.items() if count > 1 or draft.rows < MANY)
    reason = Reason("its cells list several choices", "made a yes/no variable of each choice in")
    draft.decide(reason, kind="choices", separator=separator, letters=draft.entry.letters or common)


def _are_choices(draft: Draft, separator: str) -> bool:
    texts = [text for text in draft.texts if separator in text]
    if all(fits(text, ".") for text in texts):  # there are none, or they are in thousands
        return False
    lists = [parts_of(text, separator) for text in texts]
    if any(len(parts) < 2 or len(set(parts)) < len(parts) for parts in lists):
        return False
    alone = set(map(str, draft.counts))
    uses = Counter(part for parts in lists for part in parts)
    usual = [part for part, count in uses.items() if count > 1 or part in alone]
    if separator == "," and all(fits(text, ",") for text in texts):
        halves = all(parts[1] in ("5", "25", "75") for parts in lists)  # 1,5 and 2,5 are numbers
        rising = all(int(re.sub(r"\D", "", a)) < int(re.sub(r"\D", "", b)) for a, b in lists)
        return rising and not halves and uses.keys() <= alone
    # With many choices, few people tick just one. Then the lists' lengths vary.
    varied = len(set(map(len, lists))) > 2 and min(uses[part] for part in usual or uses) > 2
    recurring = sum(part in alone for part in usual) >= max(2, 0.6 * len(usual))
    singles = {str(x) for x, count in draft.counts.items() if count > 1 and separator not in str(x)}
    few = len(uses) <= 2 * len(usual) and len(singles.union(usual)) <= _MOST_CHOICES
    return (recurring or varied) and few


def dummies(drafts: Sequence[Draft]) -> None:
    """Columns of 0 and 1 that exclude each other are the letters of one variable.

    They are neighbours, or share the start of their names, as colour_red and colour_blue do.
    """
    variables = {draft.name: draft for draft in drafts if draft.is_variable}
    ones = {
        draft: draft.has(1)
        for draft in drafts
        if draft.is_open and draft.is_free and draft.counts.keys() == {0, 1} and draft.rows >= MANY
    }
    families = defaultdict(list)
    for draft in ones:
        families[draft.name.partition("_")[0]].append(draft)
    for columns in [*(own for own in families.values() if len(own) > 1), drafts]:
        _join_runs(columns, ones, variables)


def _join_runs(
    drafts: Sequence[Draft], ones: dict[Draft, Flags], variables: dict[str, Draft]
) -> None:
    for start, first in enumerate(drafts):
        if first not in ones or not first.is_open:
            continue
        run, taken = [first], ones[first].copy()
        for draft in islice(drafts, start + 1, None):
            if draft not in ones or not draft.is_open or (taken & ones[draft]).any():
                break
            run.append(draft)
            taken |= ones[draft]
        if len(run) > 1:
            _join(run, ones, variables)


def _join(run: list[Draft], ones: dict[Draft, Flags], variables: dict[str, Draft]) -> None:
    """Make dummies of exclusive columns, if they cover the rows or are named as one variable."""
    counts, rows = np.array([ones[draft].sum() for draft in run]), len(ones[run[0]])
    overlaps = (counts.sum() ** 2 - counts @ counts) / (2 * rows)
    if overlaps < _OVERLAPS:
        return
    prefix = os.path.commonprefix([draft.name for draft in run])  # noqa: RUF071 (they are no paths)
    prefix = re.sub(r"(?<=[\W_])[^\W_]*$", "", prefix)
    stem = re.sub(r"[\W_]+$", "", prefix)
    # Sites of a lattice may exclude their neighbours, but not all their namesakes.
    namesakes = [draft for draft in ones if draft.name.startswith(prefix) and draft.name != stem]
    named = (len(stem) >= 3 or bool(stem and stem != prefix)) and len(namesakes) <= len(run)
    covered = counts.sum() / rows >= 0.999 * run[0].filled / run[0].rows
    if not (named or (covered and len(run) > 2)):
        return
    letters = [draft.name.removeprefix(prefix if named else "") or draft.name for draft in run]
    of = stem if named else "/".join(letters)
    if of in variables and all(_is_a_function(draft, variables[of]) for draft in run):
        for draft in run:
            leave_out(draft, f"dummy columns of {of!r}")
        return
    if of in variables:
        of = "/".join(draft.name for draft in run)
    variables[of] = run[0]
    reason = Reason(
        f"they are the letters {listing(letters)} of {of!r}", "joined the dummy columns"
    )
    for draft, letter in zip(run, letters, strict=True):
        draft.decide(reason, role="dummy", of=of, letters=[letter])


def _is_a_function(draft: Draft, source: Draft) -> bool:
    """Whether each value of the source goes with only 0 or only 1 in a dummy column."""
    picks, ones = source.cells.picks[source.sample], draft.has(1)
    return not np.intersect1d(picks[ones], picks[draft.has(0)]).size
