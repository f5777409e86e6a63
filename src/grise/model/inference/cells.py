"""A model's tables, laid end to end as one vector of entries."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from math import prod

import numpy as np
from scipy import sparse

from grise.data.variables import Columns
from grise.model.inference.elimination import Potentials
from grise.utils.arrays import Floats, Ints, ranges

_BLOCK = 2**22  # cells that are looked up at once


class Cells:
    """Where each scope's table lies in the vector, and which entry a row picks from it."""

    def __init__(self, sizes: Sequence[int], scopes: Iterable[Columns]) -> None:
        self.sizes, self.scopes = np.array(sizes, dtype=int), list(scopes)
        self._shapes = [[sizes[u] for u in scope] for scope in self.scopes]
        self.orders = np.array(list(map(len, self.scopes)), dtype=int)
        self.lengths = np.array(list(map(prod, self._shapes)), dtype=int)
        self.starts, self.size = np.cumsum(self.lengths) - self.lengths, int(self.lengths.sum())
        steps = [prod(shape[axis + 1 :]) for shape in self._shapes for axis in range(len(shape))]
        members = [u for scope in self.scopes for u in scope]
        self.strides = sparse.csr_array(  # (scopes, variables)
            (np.array(steps, int), np.array(members, int), np.append(0, np.cumsum(self.orders))),
            (len(self.scopes), len(sizes)),
        )

    @staticmethod
    def flat(tables: Iterable[Floats]) -> Floats:
        return np.concatenate([np.zeros(0), *(table.ravel() for table in tables)])

    def tables(self, entries: Floats) -> Potentials:
        return {
            scope: entries[start : start + prod(shape)].reshape(shape)
            for scope, start, shape in zip(self.scopes, self.starts, self._shapes, strict=True)
        }

    def of(self, letters: Ints) -> Ints:
        """(scopes, rows): the entries that some letters (variables, rows) pick."""
        return np.asarray(self.starts[:, None] + self.strides @ letters)

    def blocks(self, rows: int, width: int = 0) -> list[slice]:
        height = max(_BLOCK // max(len(self.scopes), width, 1), 64)
        return [slice(start, start + height) for start in range(0, rows, height)]

    def frequencies(self, letters: Ints, weights: Floats | None = None) -> Floats:
        """The share of the rows that picks each entry."""
        counts = np.zeros(self.size)
        for rows in self.blocks(letters.shape[1]):
            own = None if weights is None else np.tile(weights[rows], len(self.scopes))
            counts += np.bincount(self.of(letters[:, rows]).ravel(), own, self.size)
        return np.asarray(counts / (letters.shape[1] if weights is None else weights.sum()))

    @cached_property
    def _small(self) -> tuple[Ints, Ints, Ints]:
        """The entries of the fields and pairs, each with its two letters among all the letters."""
        small, firsts = np.flatnonzero(self.orders <= 2), np.cumsum(self.sizes) - self.sizes
        entries = ranges(self.starts[small], self.lengths[small])
        owners = small.repeat(self.lengths[small])
        u, v = (self.strides.indices[self.strides.indptr[owners + k] - k] for k in (0, 1))
        a, b = np.divmod(entries - self.starts[owners], self.sizes[v])
        return entries, firsts[u] + np.where(u == v, b, a), firsts[v] + b

    def pairs(self, entries: Floats, without: Ints | None = None) -> sparse.csr_array:
        """The symmetric M for which the fields and pairs give x'Mx / 2, at one-hot letters x.

        The scopes whose indices are in `without` are left out.
        """
        own, rows, columns = self._small
        if without is not None and len(without):
            kept = ~np.isin(np.arange(len(self.scopes)), without).repeat(self.lengths)[own]
            own, rows, columns = own[kept], rows[kept], columns[kept]
        places = np.append(rows, columns), np.append(columns, rows)
        return sparse.csr_array((np.tile(entries[own], 2), places), (int(self.sizes.sum()),) * 2)
