"""Every scope up to an order, numbered by arithmetic, for when there are too many to list."""

from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np

from grise.data.variables import Columns
from grise.model.basis.scopes import PAD, orders_of
from grise.utils.arrays import Ints


class Every(NamedTuple):
    """The scopes of at most `order` out of so many `variables`; or those that hold a `node`.

    Their numbers are their rows in the `members` array that would list them.
    """

    variables: int
    order: int
    node: int | None = None

    @property
    def size(self) -> int:
        if self.node is None:
            return _subsets(self.variables, self.order) - 1
        return _subsets(self.variables - 1, self.order - 1)

    def members(self, rows: Ints) -> Ints:
        """Some rows of that array."""
        if self.node is None:
            return _unranked(rows + 1, self.variables, self.order)
        return self.at_nodes(np.full(len(rows), self.node), rows)

    def at_nodes(self, nodes: Ints, rows: Ints) -> Ints:
        """The same for the scopes that hold a node, where each row may be another node's."""
        others = _unranked(rows, self.variables - 1, self.order - 1)
        others += others >= nodes[:, None]
        return np.sort(np.column_stack([others, nodes.astype(np.int32)]), axis=1)

    def rows(self, members: Ints) -> Ints:
        """The inverse of `members`."""
        if self.node is None:
            return _ranked(members, self.variables) - 1
        others = members[members != self.node].reshape(len(members), members.shape[1] - 1)
        return _ranked(others - (others > self.node), self.variables - 1)

    def around(self, nodes: Ints) -> Ints:
        """The rows of the scopes that hold any of some nodes."""
        count = self._replace(node=0).size
        return np.unique(
            self.rows(self.at_nodes(nodes.repeat(count), np.tile(np.arange(count), len(nodes))))
        )

    def find(self, scope: Columns) -> int | None:
        """A scope's row, or None."""
        if not 0 < len(scope) <= self.order or self.node not in (None, *scope):
            return None
        return int(self.rows(np.array([sorted(scope)]))[0])


def _subsets(count: int, most: int) -> int:
    """How many have at most so many members. The empty one counts."""
    return sum(comb(count, size) for size in range(most + 1))


@lru_cache(16)
def _binomials(count: int, size: int) -> Ints:
    return np.array([comb(m, size) for m in range(count)], dtype=np.int64)


def _ranked(members: Ints, count: int) -> Ints:
    """The numbers of some subsets. Among those of one size, it counts the later ones."""
    ranks, sizes = np.zeros(len(members), dtype=np.int64), orders_of(members)
    for size in range(1, members.shape[1] + 1):
        own = members[sizes == size, -size:]
        later = sum(_binomials(count, size - k)[count - 1 - own[:, k]] for k in range(size))
        ranks[sizes == size] = _subsets(count, size) - 1 - later
    return ranks


def _unranked(ranks: Ints, count: int, most: int) -> Ints:
    members = np.full((len(ranks), most), PAD, dtype=np.int32)
    for size in range(1, most + 1):
        rows = np.flatnonzero(
            (ranks >= _subsets(count, size - 1)) & (ranks < _subsets(count, size))
        )
        later = _subsets(count, size) - 1 - ranks[rows]
        for left in range(size, 0, -1):
            after = _binomials(count, left).searchsorted(later, side="right") - 1
            members[rows, most - left] = count - 1 - after
            later -= _binomials(count, left)[after]
    return members
