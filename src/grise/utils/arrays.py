"""Array types, and the few array idioms that several modules need."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from math import prod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grise.utils.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Codes = NDArray[np.uint8]  # letters, as indices into their alphabets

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
    """The ranges start, ..., start + length - 1, concatenated."""
    before = np.cumsum(lengths) - lengths
    return np.asarray(np.repeat(starts - before, lengths) + np.arange(lengths.sum()))


class Sparse(NamedTuple):
    """The entries of a vector that are not zero."""

    places: Ints
    values: Floats

    @classmethod
    def of(cls, vector: Floats) -> Sparse:
        places = np.flatnonzero(vector)
        return cls(places, vector[places])

    def dense(self, size: int) -> Floats:
        vector = np.zeros(size)
        vector[self.places] = self.values
        return vector


def distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The index of each distinct row's first occurrence, and each row's label among them.

    The distinct rows are in sorted order. Each row is packed into one integer, because integers
    sort many times faster than whole rows do.
    """
    keys, bound = np.zeros(len(rows), dtype=np.int64), 1
    if len(rows) == 0:
        return keys, keys
    for column in rows.T:
        low = int(column.min())
        span = int(column.max()) - low + 1
        if bound * span >= 2**62:
            bound, keys = _ranks(keys, bound)
            if bound == len(rows):
                break  # the columns so far already distinguish every row
        keys *= span
        keys += column
        keys -= low
        bound *= span
    count, labels = _ranks(keys, bound)
    first = np.empty(count, dtype=np.int64)
    first[labels[::-1]] = np.arange(len(rows))[::-1]
    return first, labels


def _ranks(keys: NDArray[np.int64], bound: int) -> tuple[int, NDArray[np.int64]]:
    """The number of distinct keys, and each key's rank among them. All keys are below `bound`."""
    if bound > len(keys):
        values, ranks = np.unique(keys, return_inverse=True)
        return len(values), ranks
    seen = np.cumsum(np.bincount(keys) > 0)
    return int(seen[-1]), seen[keys] - 1


def kronecker(matrices: Sequence[Floats]) -> Floats:
    """The Kronecker product of one or more matrices."""
    return reduce(lambda a, b: np.asarray(np.kron(a, b), dtype=np.float64), matrices)


def along_axes(tables: Floats, matrices: Sequence[Floats]) -> Floats:
    """Multiply the leading axes of an array by one matrix each. Any other axes come first after."""
    for matrix in matrices:
        moved = tables.reshape(len(matrix), prod(tables.shape[1:])).T @ matrix
        tables = moved.reshape(*tables.shape[1:], matrix.shape[1])  # the new axis goes last
    return tables


def dense(matrix: Any) -> Any:
    """An array in place of a sparse matrix. Anything else is returned as it is."""
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def block_diagonal(blocks: Iterable[Any]) -> csr_array:
    """The sparse block-diagonal matrix of some dense blocks. There may be no blocks."""
    from scipy import sparse

    # With a sparse array among the blocks, every scipy version returns an array and does not warn.
    return sparse.csr_array(sparse.block_diag([sparse.coo_array((0, 0)), *blocks]))


def centred(table: Floats, axes: range | list[int]) -> Floats:
    """Subtract means from a table, so that it sums to zero along each of the axes."""
    for axis in axes:
        table = table - table.mean(axis=axis, keepdims=True)
    return table


def onto_l1_ball(points: Floats, radius: float) -> Floats:
    """Project each row onto the ℓ1 ball, by soft thresholding at a level found by sorting."""
    sizes = np.abs(points)
    outside = sizes.sum(axis=1) > radius
    if not outside.any():
        return points
    sums = np.sort(sizes[outside], axis=1)[:, ::-1].cumsum(axis=1)
    level = np.zeros((len(points), 1))
    level[outside, 0] = ((sums - radius) / np.arange(1, 1 + sizes.shape[1])).max(axis=1)
    return points - np.clip(points, -level, level)


def summed_blocks(places: Sequence[Ints], blocks: Sequence[Any], size: int) -> csr_array:
    """(size, size): the sum of some square blocks, each in its own rows and columns."""
    from scipy import sparse

    rows = np.concatenate([own.repeat(len(own)) for own in places])
    columns = np.concatenate([np.tile(own, len(own)) for own in places])
    entries = np.concatenate([block.ravel() for block in blocks])
    return sparse.csr_array((entries, (rows, columns)), (size, size))
