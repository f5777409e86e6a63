"""Fewer letters: cutting measurements into bins, and pooling rare letters."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context

import numpy as np

from grise.data.columns import MANY, Column
from grise.data.intervals import intervals
from grise.data.scales import natural_order
from grise.data.variables import Letter, sorted_letters
from grise.io.weights import numbers_of
from grise.utils.arrays import Floats

OTHER = "(other)"
_ENOUGH = 10  # rows for each letter


def default_bins(rows: float) -> int:
    """A number of bins whose tables the rows can fill."""
    return 3 if rows < 200 else 4


def is_measurement(column: Column, mixed: bool) -> bool:
    """Whether a column of not too many numbers measures something, and is no code for categories.

    Codes count up from 0 or 1, and neighbouring codes are no more alike in frequency than others.
    In a table that is `mixed` with continuous columns, fewer values suffice if they are rare.
    """
    size, rows = len(set(column.letters) - {None}), len(column.picks)
    if size <= MANY:
        return mixed and size > max(MANY / 2, rows / _ENOUGH)
    cells = numbers_of(column)
    values, counts = np.unique(cells[~np.isnan(cells)], return_counts=True)
    if (values % 1).any() or values[0] not in (0, 1) or values[-1] > 1.1 * size:
        return True
    spread = np.log(counts) - np.log(counts).mean()
    smooth = spread[1:] @ spread[:-1] > 0.6 * spread @ spread and counts.var() > 2 * counts.mean()
    return bool(smooth or (mixed and rows < _ENOUGH * size))


def cuts_of(column: Column, bins: int, weights: Floats | None) -> tuple[float, ...]:
    """The tops of all but the last of some bins that are as equally full as ties allow."""
    known = ~np.isnan(cells := numbers_of(column))
    cells, shares = cells[known], np.arange(1, bins) / bins
    weights = weights[known] if weights is not None and weights[known].any() else None
    cuts = np.unique(np.quantile(cells, shares, method="inverted_cdf", weights=weights))
    if not (cuts := cuts[cuts < cells.max()]).size:  # most cells have the largest value
        cuts = np.unique(cells)[-2:-1]
    return tuple(_shortest(cut, cells[cells > cut].min(initial=np.inf)) for cut in cuts.tolist())


def _shortest(cut: float, above: float) -> float:
    """The cut in as few digits, from 6 up, as still leave the next value above it."""
    rounded = (
        float(Context(digits, ROUND_CEILING).create_decimal(repr(cut))) for digits in range(6, 17)
    )
    return next((short for short in rounded if short < above), cut)


def binned(column: Column, cuts: Sequence[float], numbered: bool) -> Column:
    """The column with a letter for each bin: its number from 1, or else its interval."""
    cells = numbers_of(column)
    picks = np.where(np.isnan(cells), len(cuts) + 1, np.searchsorted(cuts, cells))
    if not numbered:
        return Column([*intervals(cuts), None], picks, intervals(cuts))
    used, picks = np.unique(picks, return_inverse=True)
    return Column([k + 1 if k <= len(cuts) else None for k in used.tolist()], picks)


def pooled(
    column: Column, least: int, weights: Floats | None
) -> tuple[Column, dict[Letter, Letter]]:
    """The column without its letters of fewer than `least` rows, and what became of each.

    An ordered letter joins the nearest common one. Others become the one letter `OTHER`.
    """
    counts: dict[Letter, float] = {}
    totals = np.bincount(column.picks, weights, len(column.letters))
    for letter, total in zip(column.letters, totals.tolist(), strict=True):
        if letter is not None:
            counts[letter] = counts.get(letter, 0) + total
    order = list(column.order or natural_order(sorted_letters(counts)) or ())
    rare = [letter for letter in sorted_letters(counts) if counts[letter] < least]
    common = [k for k, letter in enumerate(order) if counts.get(letter, 0) >= least]
    moves: dict[Letter, Letter] = dict.fromkeys(rare if len(rare) > 1 and not order else (), OTHER)
    if common:
        moves = {x: order[min(common, key=lambda k: abs(k - order.index(x)))] for x in rare}
    if not moves or len({moves.get(letter, letter) for letter in counts}) < 2:
        return column, {}
    scale = [x for x in column.order if counts.get(x, 0) >= least] if column.order else None
    letters = [None if x is None else moves.get(x, x) for x in column.letters]
    return Column(letters, column.picks, scale if column.alphabet else None, scale), moves
