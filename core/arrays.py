"""Array types, and the few array idioms that several modules need."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grise.core.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Codes = NDArray[np.uint8]  # letters, as their places in their alphabets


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
    """Where one copy of each distinct row stands, and which of them each row is."""
    if not rows.size:
        return np.zeros(min(len(rows), 1), dtype=int), np.zeros(len(rows), dtype=int)
    as_bytes = np.dtype((np.void, rows.itemsize * rows.shape[1]))  # far faster than axis=0
    keys = np.ascontiguousarray(rows).view(as_bytes).ravel()
    _, first, labels = np.unique(keys, return_index=True, return_inverse=True)
    return first, labels


def kronecker(matrices: Sequence[Floats]) -> Floats:
    """The Kronecker product of one or more matrices."""
    return reduce(lambda a, b: np.asarray(np.kron(a, b), dtype=np.float64), matrices)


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
