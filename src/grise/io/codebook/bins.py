"""Rules for columns of many values: finding measurements, cutting them, and pooling letters."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context

import numpy as np

from grise.data.columns import MANY, is_continuous
from grise.data.intervals import written
from grise.data.measured import SHARED
from grise.data.variables import MAX_LETTERS, Letter, sorted_letters
from grise.io.codebook.draft import Draft, Reason
from grise.io.codebook.roles import leave_out
from grise.io.options import Options
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, listing

OTHER = "(other)"
_ENOUGH = 10  # rows for each letter
_MEASURED = Reason("many numbers, with smooth effects and no bins", "took as measurements")


def measurements(drafts: Sequence[Draft], options: Options) -> None:
    """Continuous columns are measured, and so are those of many numbers that are no codes."""
    free = [draft for draft in drafts if draft.is_free and draft.name not in options.as_is]
    numeric = [draft for draft in free if draft.is_numeric]
    found = {d for d in free if _is_continuous(d) or (d in numeric and d.name in options.numeric)}
    if options.bins:
        found |= {draft for draft in numeric if len(draft.counts) > max(options.bins, MANY)}
    elif options.bins is None:
        mixed = bool(found) or any(_is_measurement(draft, False) for draft in numeric)
        found |= {draft for draft in numeric if _is_measurement(draft, mixed)}
    for draft in free:
        if draft.is_open and _is_constant_but_for_strays(draft):
            leave_out(draft, "nearly all its numbers are equal, so it can show no dependence")
        elif draft in found:
            draft.decide(_MEASURED, kind="measured")
        elif len(draft.numbers) > MANY and draft.is_numeric:
            remedy = 'If it is a measurement, give it kind = "measured" in a codebook'
            why = "its many numbers look like codes, and each is read as a letter"
            draft.decide(Reason(why, "did not measure", remedy))


def _is_continuous(draft: Draft) -> bool:
    """Whether a column's values could never be letters."""
    distinct = draft.is_numeric and MANY <= draft.rows == len(draft.counts)
    return distinct or is_continuous(draft.counts, draft.rows)


def _is_constant_but_for_strays(draft: Draft) -> bool:
    """Whether a column is one number but for under five others, and no codes such as 0 and 1."""
    strays = len(draft.counts) - 1
    if not (draft.is_numeric and 0 < strays < SHARED and draft.filled >= MANY):
        return False
    span = draft.numbers[-1] - draft.numbers[0]
    are_codes = all(type(x) is int for x in draft.numbers) and span <= 2 * strays
    return max(draft.counts.values()) == draft.filled - strays and not are_codes


def _is_measurement(draft: Draft, mixed: bool) -> bool:
    """Whether a column of not too many numbers measures something, and is no code for categories.

    Codes count up from 0 or 1, and neighbouring codes are no more alike in frequency than others.
    In a table that is `mixed` with continuous columns, fewer values suffice if they are rare.
    """
    values, size = draft.numbers, len(draft.numbers)
    if size <= MANY:
        # Amounts, in a column that is short or mostly zero, are fractional or large, and unique.
        amounts = sum(draft.counts[x] == 1 and (x % 1 > 0 or abs(x) > MAX_LETTERS) for x in values)
        few_rows = mixed and size > max(MANY / 2, draft.rows / _ENOUGH)
        return few_rows or amounts >= max(SHARED, size / 2)
    if any(x % 1 for x in values) or values[0] not in (0, 1) or values[-1] > 1.1 * size:
        return True
    counts = np.array([draft.counts[value] for value in values])
    spread = np.log(counts) - np.log(counts).mean()
    smooth = spread[1:] @ spread[:-1] > 0.6 * spread @ spread and counts.var() > 2 * counts.mean()
    return bool(smooth or (mixed and draft.rows < _ENOUGH * size))


def cut(draft: Draft, options: Options) -> None:
    """Check a measured column, and find its cuts if bins are asked for."""
    if options.bins == 0:
        raise InputError(
            f"{draft.name!r} is continuous ({listing(draft.numbers, 3)}), which --bins 0 refuses: "
            "leave it out, with --drop, or if it weighs the rows, pass --weights"
        )
    if draft.texts:
        draft.doubt(
            f"it is continuous, and also holds the text {draft.texts[0]!r}. If that marks a "
            "missing cell, say so with --na; or leave the column out with --drop"
        )
    if not options.bins:
        if draft.entry.letters and not draft.entry.cuts:
            raise InputError(f"the letters of {draft.name!r} name bins, so it needs cuts too")
        return
    if len(draft.numbers) < 2:
        raise InputError(f"{draft.name!r} cannot be cut into bins: it has under two numbers")
    cuts = _quantiles(draft.floats(), options.bins)
    if not cuts:
        raise InputError(f"{draft.name!r} cannot be cut into bins: its numbers are too long")
    why = f"ordered bins, which end at {', '.join(map(written, cuts))}"
    names: list[Letter] = list(range(1, len(cuts) + 2))
    draft.reasons = [reason for reason in draft.reasons if reason is not _MEASURED]
    draft.decide(Reason(why, "cut"), cuts=list(cuts), letters=names)


def _quantiles(cells: Floats, bins: int) -> tuple[float, ...]:
    """The tops of all but the last of some bins that are as equally full as ties allow."""
    cells, shares = cells[~np.isnan(cells)], np.arange(1, bins) / bins
    cuts = np.unique(np.quantile(cells, shares, method="inverted_cdf"))
    cuts = cuts[cuts < cells.max()]
    if cuts.size == 0:  # most cells have the largest value
        cuts = np.unique(cells)[-2:-1]
    return tuple(_shortest(cut, cells[cells > cut].min(initial=np.inf)) for cut in cuts.tolist())


def _shortest(cut: float, above: float) -> float:
    """The cut in as few digits, from 6 up, as still leave the next value above it."""
    rounded = (
        float(Context(digits, ROUND_CEILING).create_decimal(repr(cut))) for digits in range(6, 17)
    )
    return next((short for short in rounded if short < above), cut)


def pool(draft: Draft, least: int, weights: Floats | None) -> None:
    """Merge the letters of fewer than `least` rows.

    An ordered letter joins the nearest common one. Others become the one letter `OTHER`.
    """
    letters = draft.entry.letters or []
    counts = dict.fromkeys(letters, 0.0)
    totals = np.bincount(draft.cells.picks, weights).tolist()
    for letter, total in zip(draft.column.letters, totals, strict=True):
        if letter is not None and letter in counts:
            counts[letter] += total
    rare = [letter for letter in sorted_letters(counts) if counts[letter] < least]
    common = [letter for letter in letters if counts[letter] >= least]
    moves: dict[Letter, Letter] = {}
    if draft.entry.kind == "ordered" and len(common) > 1:
        moves = {
            x: min(common, key=lambda y: abs(letters.index(y) - letters.index(x))) for x in rare
        }
    elif draft.entry.kind == "nominal" and len(rare) > 1 and common:
        moves, common = dict.fromkeys(rare, OTHER), list(sorted_letters([*common, OTHER]))
    if moves:
        draft.merge(
            Reason(f"{listing(rare, 20)} had under {least} rows", "pooled letters in"), moves
        )
        draft.decide(None, letters=common, alphabet=None)
