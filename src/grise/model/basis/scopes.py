"""Sets of scopes, held as one array so that millions of them are cheap.

The array is called `members`. Each row is a scope: its column indices in ascending order, padded on
the left with -1. The rows are sorted, which puts fields first, then pairs, and so on.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from grise.data.variables import Columns
from grise.utils.arrays import Flags, Ints, distinct_rows, ranges

PAD = -1


def packed(scopes: Iterable[Columns]) -> Ints:
    """The `members` array of some scopes, without duplicates."""
    distinct = {tuple(sorted(scope)) for scope in scopes}
    order = max(map(len, distinct), default=1)
    rows = sorted((PAD,) * (order - len(scope)) + scope for scope in distinct)
    return np.array(rows, dtype=np.int32).reshape(-1, order)


def unpacked(members: Ints) -> list[Columns]:
    """The scopes in a `members` array, as tuples of column indices."""
    return [tuple(row[row.count(PAD) :]) for row in members.tolist()]


def all_up_to(count: int, order: int) -> Ints:
    """The `members` array of every scope of at most `order` out of `count` variables."""
    levels: list[Ints] = [np.arange(count, dtype=np.int32)[:, None]]
    while len(levels) < order:
        last = levels[-1][:, -1]
        later = count - 1 - last  # each scope grows by each variable after its last
        added = ranges(last + 1, later).astype(np.int32)
        levels.append(np.column_stack([np.repeat(levels[-1], later, axis=0), added]))
    return np.concatenate(
        [np.pad(a, ((0, 0), (order - a.shape[1], 0)), constant_values=PAD) for a in levels]
    )


def count_up_to(widths: Sequence[int], order: int) -> int:
    """The sum, over every scope of at most `order` variables, of the product of their widths."""
    by_order = [1] + [0] * order
    for width in widths:
        for size in range(order, 0, -1):
            by_order[size] += width * by_order[size - 1]
    return sum(by_order[1:])


def find(members: Ints, scope: Columns) -> int | None:
    """The index of a scope's row in `members`, or None. It uses binary search."""
    if len(scope) > members.shape[1]:
        return None
    key = [PAD] * (members.shape[1] - len(scope)) + sorted(scope)
    low, high = 0, len(members)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if members[middle].tolist() < key else (low, middle)
    return low if low < len(members) and members[low].tolist() == key else None


def orders_of(members: Ints) -> Ints:
    """The number of variables in each scope."""
    return np.asarray((members != PAD).sum(axis=1))


def by_order(members: Ints) -> Iterator[tuple[Ints, Ints]]:
    """For each order that occurs: the row indices of its scopes, and the scopes, unpadded."""
    orders = orders_of(members)
    for order in np.flatnonzero(np.bincount(orders)):
        rows = np.flatnonzero(orders == order)
        yield rows, members[rows, -order:]


def maximal(members: Ints) -> Flags:
    """A mask of the scopes that are contained in no other."""
    flags = np.ones(len(members), dtype=bool)
    for (rows, small), (_, large) in combinations(by_order(members), 2):
        for places in combinations(range(large.shape[1]), small.shape[1]):
            if not flags[rows].any():
                break
            _, labels = distinct_rows(np.concatenate([small, large[:, places]]))
            flags[rows] &= ~np.isin(labels[: len(small)], labels[len(small) :])
    return flags
