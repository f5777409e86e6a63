"""Rules that leave fewer letters: cutting measurements into bins, and pooling rare letters."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context

import numpy as np

from grise.data.columns import MANY, continuous, is_continuous
from grise.data.intervals import written
from grise.data.variables import Letter, sorted_letters
from grise.io.codebook.draft import Draft, Reason
from grise.io.options import Options
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, listing

OTHER = "(other)"
_ENOUGH = 10  # rows for each letter
_BINS = "--bins K sets their number, and --bins 0 refuses such columns (bins= in read_samples)"


def measurements(drafts: Sequence[Draft], options: Options) -> None:
    """Continuous columns are measured, and so are those of many numbers that are no codes."""
    free = [draft for draft in drafts if draft.is_free]
    numeric = [draft for draft in free if draft.is_numeric]
    found = {d for d in free if _is_continuous(d) or (d in numeric and d.name in options.cuts)}
    if options.bins:
        found |= {draft for draft in numeric if len(draft.counts) > max(options.bins, MANY)}
    elif options.bins is None:
        mixed = bool(found) or any(_is_measurement(draft, False) for draft in numeric)
        found |= {draft for draft in numeric if _is_measurement(draft, mixed)}
    for draft in free:
        if draft in found:
            draft.decide(None, kind="measured")
        elif len(draft.numbers) > MANY and draft.is_numeric:
            remedy = "If it is a measurement, cut it into bins with --bins K"
            why = "its many numbers look like codes, and each is read as a letter"
            draft.decide(Reason(why, "did not cut", remedy))


def _is_continuous(draft: Draft) -> bool:
    """Whether a column's values could never be letters."""
    distinct = draft.is_numeric and MANY <= draft.rows == len(draft.counts)
    return distinct or is_continuous(draft.counts, draft.rows)


def _is_measurement(draft: Draft, mixed: bool) -> bool:
    """Whether a column of not too many numbers measures something, and is no code for categories.

    Codes count up from 0 or 1, and neighbouring codes are no more alike in frequency than others.
    In a table that is `mixed` with continuous columns, fewer values suffice if they are rare.
    """
    values, size = draft.numbers, len(draft.numbers)
    if size <= MANY:
        return mixed and size > max(MANY / 2, draft.rows / _ENOUGH)
    if any(x % 1 for x in values) or values[0] not in (0, 1) or values[-1] > 1.1 * size:
        return True
    counts = np.array([draft.counts[value] for value in values])
    spread = np.log(counts) - np.log(counts).mean()
    smooth = spread[1:] @ spread[:-1] > 0.6 * spread @ spread and counts.var() > 2 * counts.mean()
    return bool(smooth or (mixed and draft.rows < _ENOUGH * size))


def cut(draft: Draft, options: Options, weights: Floats | None) -> None:
    """Find a measured column's cuts, unless the codebook has them."""
    if options.bins == 0:
        raise continuous(draft.name, draft.numbers)
    if len(draft.numbers) < 2 and not draft.entry.cuts and draft.name not in options.cuts:
        raise InputError(f"{draft.name!r} cannot be cut into bins: it has under two numbers")
    if draft.texts:
        draft.doubt(
            f"it is continuous, and also holds the text {draft.texts[0]!r}. If that marks a "
            "missing cell, say so with --na; or leave the column out with --drop"
        )
    if draft.entry.cuts and not options.bins:
        return
    count = options.bins or (3 if draft.rows < 200 else 4)  # bins whose tables the rows can fill
    known = options.cuts.get(draft.name)
    cuts = known or _quantiles(draft.floats(), count, None if options.bins else weights)
    if not cuts:
        raise InputError(f"{draft.name!r} cannot be cut into bins: its numbers are too long")
    why = f"ordered bins, which end at {', '.join(map(written, cuts))}"
    reason = Reason(why, "" if known else "cut", "" if options.bins else _BINS)
    names: list[Letter] | None = list(range(1, len(cuts) + 2)) if options.bins else None
    draft.decide(reason, cuts=list(cuts), letters=names)


def _quantiles(cells: Floats, bins: int, weights: Floats | None) -> tuple[float, ...]:
    """The tops of all but the last of some bins that are as equally full as ties allow."""
    known = ~np.isnan(cells)
    cells, shares = cells[known], np.arange(1, bins) / bins
    weights = weights[known] if weights is not None and weights[known].any() else None
    cuts = np.unique(np.quantile(cells, shares, method="inverted_cdf", weights=weights))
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
