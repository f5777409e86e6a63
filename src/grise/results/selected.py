"""What selection does to an interval: a clique near the threshold was likely kept by luck."""

from typing import NamedTuple

import numpy as np

from grise.utils.arrays import Floats


class Score(NamedTuple):
    """A kept clique's z-score, and the least with which it would have been kept."""

    z: float
    threshold: float


def luck(scores: list[Score], level: float = 0.95) -> Floats:
    """The share of each estimate by which its interval must reach further towards zero.

    Given that it passed, a z-score is a normal that is cut off at the threshold. Its lower limit is
    the mean at which so high a score has the chance of one tail (Zhong and Prentice, 2008).
    """
    from scipy.special import log_ndtr, ndtri

    z, threshold = np.reshape(scores, (-1, 2)).T
    tail = (1 - level) / 2
    usual = z + ndtri(tail)
    low, high = np.minimum(usual, 0) - 5, usual
    for _ in range(40):  # bisection
        mean = (low + high) / 2
        passing = np.logaddexp(log_ndtr(mean - threshold), log_ndtr(-mean - threshold))
        too_low = log_ndtr(mean - z) - passing < np.log(tail)
        low, high = np.where(too_low, mean, low), np.where(too_low, high, mean)
    return np.asarray((usual - high) / z.clip(1))
