"""How rows were sampled: what their weights mean, and whether their order matters."""

from typing import NamedTuple

import numpy as np

from grise.utils.arrays import Codes, Floats, Ints, distinct_rows
from grise.utils.errors import one_of

WEIGHTINGS = ("auto", "counts", "sampling")

_COLLISIONS = 7  # expected pairs of equal rows, from which a table with none is no raw sample
_SURVEY = 50  # rows, from which whole weights may look like a survey's


class Design(NamedTuple):
    """The sampling design. By default, a weight counts independent repeats of its row."""

    sampling: bool = False  # whether each row is one sample, whatever its weight
    serial: bool = False  # whether the rows are a time series
    guessed: bool = False  # whether `sampling` was judged from the weights

    @property
    def plain(self) -> bool:
        """Whether equal rows can be merged with no loss."""
        return not (self.sampling or self.serial)


COUNTS = Design()


def design_of(weighting: str, codes: Codes, weights: Floats) -> Design:
    """The design for the argument `weighting`."""
    if one_of("weighting", weighting, WEIGHTINGS) != "auto":
        return Design(sampling=weighting == "sampling")
    if are_whole(weights[weights > 0]):
        return Design(guessed=True)
    return Design(sampling=not _is_distribution(codes, weights), guessed=True)


def are_whole(weights: Floats) -> bool:
    """Whether positive weights are whole numbers, and not merely too large to have a fraction."""
    return bool(weights.max() < 2**53 and np.abs(weights - np.rint(weights).clip(1)).max() < 1e-6)


def _is_distribution(codes: Codes, weights: Floats) -> bool:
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


def may_be_a_survey(codes: Codes, weights: Floats) -> bool:
    """Whether whole weights are unlike counts: mostly large, on rows that could be a raw sample."""
    if len(weights) < _SURVEY or np.median(weights) < 5 or not are_whole(weights.clip(1)):
        return False
    return len(distinct_rows(codes)[0]) < len(codes) or not must_be_merged(codes)


def effective_size(weights: Floats) -> float:
    """The number of equal rows that are as informative as rows with these weights (Kish, 1965)."""
    shares = weights / weights.sum()
    return float(1 / (shares @ shares))
