"""Whether weights count repeats of their rows or are a survey's, as far as their pattern tells."""

from typing import Any

import numpy as np

from grise.data.design import Design
from grise.utils.arrays import Codes, Floats, Ints, distinct_rows
from grise.utils.errors import InputError, one_of

WEIGHTINGS = ("auto", "counts", "sampling")
UNCLEAR = (
    "its whole numbers could count repeats of the rows, or be a survey's weights, and the two give "
    "different networks. Pass --weighting counts or --weighting sampling (weighting= in Python)"
)

_COLLISIONS = 7  # expected pairs of equal rows, from which a table with none is no raw sample
_SURVEY = 50  # rows, from which whole weights may be a survey's
_SMALL = 20  # a survey would not round weights below this to zero
_HEAVIEST = 20  # rows, of which it is asked whether they have a close neighbour
_EVEN = 1e-6, 0.01  # the chances of so even a listing at which it is sure, and in doubt
_RELATED = 0.3  # a correlation of the weights with the rows' frequencies that counts would have


def design_of(weighting: str, codes: Codes, weights: Floats) -> Design:
    """The design for the argument `weighting`."""
    if one_of("weighting", weighting, WEIGHTINGS) != "auto":
        return Design(sampling=weighting == "sampling")
    sampling, why = judged(codes, weights)
    unsure = sampling is None
    return Design(unsure or bool(sampling), reasons={"weights": why}, guessed=True, unsure=unsure)


def judged(codes: Codes | Ints, weights: Floats) -> tuple[bool | None, str]:
    """Whether weights are a survey's, or None if that cannot be told, and why."""
    positive = weights[weights > 0]
    if not are_whole(positive):
        if _is_distribution(codes, weights):
            return False, "they are a distribution on distinct rows"
        return True, "they are not whole numbers"
    if len(weights) < _SURVEY or positive.max() < 1.5:
        return False, "they are whole numbers"
    if positive.max() < _SMALL and len(positive) < 0.95 * len(weights):
        return False, "they are small, and often zero"
    _, labels = distinct_rows(codes)
    times = np.bincount(labels)  # how often each distinct row is listed
    if len(times) < len(codes):
        return _of_repeated_rows(times, times[labels], weights)
    if must_be_merged(codes) or _are_crowded(codes, np.argsort(-weights)[:_HEAVIEST], weights):
        return False, "no row is listed twice, as some would be in a raw sample"
    # A sample from so many possible rows has few repeats, so its counts would be nearly all 1.
    singles = np.mean(positive < 1.5)
    if singles > 0.9:
        return False, "nearly all of them are 1"
    return (True if singles < 0.5 else None), "rows that are so diverse would seldom repeat"


def _of_repeated_rows(times: Ints, own: Ints, weights: Floats) -> tuple[bool | None, str]:
    """Judge a table that lists some rows several times. `own` is that number, for each row.

    A cross-table that has lost a column lists all its rows about equally often. A raw sample's
    numbers vary at least as Poisson's do. In counts from several batches, the rows that most
    batches have are also the heaviest.
    """
    ratio = min(times.var() / (times.mean() - 1), 1)
    chance = (ratio * np.exp(1 - ratio)) ** ((len(times) - 1) / 2)  # Chernoff's bound, for a sample
    if chance < _EVEN[1]:
        sure = chance < _EVEN[0] and len(times) > 3
        return (False if sure else None), "the rows are those of a cross-table"
    sizes = np.log1p(weights)
    related = np.ptp(sizes) > 0 and np.corrcoef(sizes, np.log(own))[0, 1] > _RELATED
    return (None if related else True), "equal rows are listed apart, as in a raw sample"


def _are_crowded(codes: Codes | Ints, rows: Ints, weights: Floats) -> bool:
    """Whether most of these rows are one cell away from another, as probable rows would be."""
    repeated = rows[weights[rows] > 1.5]
    close = [np.any(np.count_nonzero(codes != codes[row], axis=1) == 1) for row in repeated]
    return bool(np.mean(close) > 0.5)


def are_whole(weights: Floats) -> bool:
    """Whether positive weights are whole numbers, and not merely too large to have a fraction."""
    return bool(weights.max() < 2**53 and np.abs(weights - np.rint(weights).clip(1)).max() < 1e-6)


def is_histogram(codes: Codes | Ints) -> bool:
    """Whether the rows are distinct, though a sample of so many would have had repeats."""
    return len(distinct_rows(codes)[0]) == len(codes) and must_be_merged(codes)


def _is_distribution(codes: Codes | Ints, weights: Floats) -> bool:
    """Whether weights are a multiple of the probabilities, or of the counts, of distinct rows."""
    if len(distinct_rows(codes)[0]) < len(codes):
        return False
    with np.errstate(over="ignore"):
        multiples = weights[weights > 0] / weights[weights > 0].min()
    scaled = are_whole(multiples) and {1, 2, 3} <= set(np.rint(multiples).tolist())
    return scaled or must_be_merged(codes)


def must_be_merged(codes: Codes | Ints) -> bool:
    """Whether a sample of so many rows would have had repeats, which these distinct rows lack."""
    shares = [np.bincount(column) / len(codes) for column in codes.T]
    possible = np.sum([np.log(np.count_nonzero(own)) for own in shares])
    alike = np.exp(np.sum([np.log(own @ own) for own in shares]))  # if the columns are independent
    pairs = len(codes) * (len(codes) - 1) / 2
    return bool(np.log(2.001 * len(codes)) >= possible or pairs * alike >= _COLLISIONS)


def as_weights(weights: Any, rows: int) -> Floats:
    """The `weights` argument, checked, as one float for each row."""
    if weights is None:
        return np.ones(rows)
    try:
        array = np.array(weights, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError("weights must be numbers, one for each row") from None
    if array.shape != (rows,):
        raise InputError(f"weights must be one for each of {rows:,} rows, not {array.shape}")
    bad = np.flatnonzero(~np.isfinite(array) | (array < 0))
    if bad.size:
        weight = "NaN" if np.isnan(array[bad[0]]) else array[bad[0]]
        raise InputError(f"weights must be finite and not negative, but row {bad[0]} has {weight}")
    with np.errstate(over="ignore"):
        total = array.sum()
    if not 0 < total < np.inf:
        raise InputError(f"the weights sum to {total:g}: their sum must be finite, and not zero")
    return array
