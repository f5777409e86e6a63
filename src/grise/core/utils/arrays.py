"""Array types, and the few array idioms that several modules need."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from grise.core.utils.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Codes = NDArray[np.uint8]  # letters, as their places in their alphabets

EPSILON = float(np.finfo(float).eps)


def finite_array(what: str, value: Any) -> Floats:
    """A copy of `value` as finite floats."""
    if hasattr(value, "iloc"):
        raise InputError(f"{what} would be read by position, not by its labels: pass .to_numpy()")
    try:
        array = np.array(value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be real numbers, in rows of equal length") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, but holds NaN or an infinity")
    return array


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The ranges start, ..., start + length - 1, end to end."""
    before = np.cumsum(lengths) - lengths
    return np.asarray(np.repeat(starts - before, lengths) + np.arange(lengths.sum()))


def distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """Where one copy of each distinct row stands, in sorted order, and which of them each row is.

    Columns are packed into one integer, which sorts many times faster than whole rows do.
    """
    keys, bound = np.zeros(len(rows), dtype=np.int64), 1
    for column in rows.T if len(rows) else ():
        low = int(column.min())
        span = int(column.max()) - low + 1
        if bound * span >= 2**62:
            bound, keys = _ranks(keys, bound)
            if bound == len(rows):
                break  # all are told apart already
        keys *= span
        keys += column
        keys -= low
        bound *= span
    count, labels = _ranks(keys, bound)
    first = np.empty(count, dtype=np.int64)
    first[labels[::-1]] = np.arange(len(rows))[::-1]
    return first, labels


def _ranks(keys: NDArray[np.int64], bound: int) -> tuple[int, NDArray[np.int64]]:
    """How many distinct keys there are, and each one's rank among them."""
    if bound > len(keys):
        values, ranks = np.unique(keys, return_inverse=True)
        return len(values), ranks
    seen = np.cumsum(np.bincount(keys) > 0)
    return int(seen[-1]), seen[keys] - 1


def kronecker(matrices: Sequence[Floats]) -> Floats:
    """The Kronecker product of one or more matrices."""
    return reduce(lambda a, b: np.asarray(np.kron(a, b), dtype=np.float64), matrices)


def block_diagonal(blocks: Iterable[Floats]) -> csr_array:
    """The sparse matrix with some dense blocks, or none, along its diagonal."""
    from scipy import sparse

    # One sparse array among the blocks makes every version of scipy return an array, silently.
    return sparse.csr_array(sparse.block_diag([sparse.coo_array((0, 0)), *blocks]))


def centred(table: Floats, axes: range | list[int]) -> Floats:
    """The table less its means, so that it sums to zero along each of the axes."""
    for axis in axes:
        table = table - table.mean(axis=axis, keepdims=True)
    return table


def onto_l1_ball(points: Floats, radius: float) -> Floats:
    """The nearest point of the ℓ1 ball to each row: a soft threshold, found by sorting."""
    sizes = np.abs(points)
    outside = sizes.sum(axis=1) > radius
    if not outside.any():
        return points
    sums = np.sort(sizes[outside], axis=1)[:, ::-1].cumsum(axis=1)
    level = np.zeros((len(points), 1))
    level[outside, 0] = ((sums - radius) / np.arange(1, 1 + sizes.shape[1])).max(axis=1)
    return points - np.clip(points, -level, level)
