"""The histogram of a node's Markov blanket, on which each backend evaluates the node's loss."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import compress
from math import prod

import numpy as np

from grise.data.responses import (
    responses,
)
from grise.data.samples import MISSING, Samples
from grise.data.variables import Columns
from grise.model.basis.coordinates import Coordinates
from grise.utils import memory
from grise.utils.arrays import Codes, Flags, Floats, Ints, distinct_rows

ALL = slice(None)


class Blanket(ABC):
    """A node's scopes, with the counts of the rows in which all their variables are observed.

    A context is an assignment of letters to the node's neighbours. Losses here are sums over the
    rows, not means. They are functions of beta: the scopes' free parameters, concatenated.
    An `optional` neighbour need not be observed. Where it is not, its features take their means.
    """

    def __init__(
        self,
        data: Samples,
        coordinates: Coordinates,
        node: int,
        scopes: Sequence[Columns],
        optional: Collection[int] = (),
    ) -> None:
        self.node, self.scopes, self.contrasts = node, scopes, coordinates.contrasts[node]
        self.neighbours = sorted({column for scope in scopes for column in scope} - {node})
        self.letters = responses(data, node)  # (rows,): the node's own
        self._name, self._sizes = data.variables.names[node], data.variables.sizes
        sizes = list(map(coordinates.size, scopes))
        self.size, starts = sum(sizes), np.cumsum([0, *sizes]).tolist()
        self.places = dict(zip(scopes, map(slice, starts, starts[1:]), strict=True))
        self._tally(data, optional)

    def _tally(self, data: Samples, optional: Collection[int]) -> None:
        """Find the contexts, and their counts."""
        letters = len(self.contrasts)
        self._keys, contexts = _keyed(data, self.neighbours, self.letters, letters)
        counts = np.bincount(self._keys, data.weights, contexts.shape[1] * (letters + 1))
        counts = counts.reshape(-1, letters + 1)[:, :-1]
        gaps = contexts.max(axis=1, initial=0) == MISSING
        needed = gaps & np.array([v not in optional for v in self.neighbours], dtype=bool)
        self._used = (contexts[needed] != MISSING).all(axis=0) & (counts @ np.ones(letters) > 0)
        if not self._used.all():
            contexts, counts = contexts.compress(self._used, axis=1), counts[self._used]
        # Arrays of (contexts, anything) are in Fortran order, where sums over letters are quick.
        self.contexts, self.counts = contexts.T, np.asfortranarray(counts, dtype=np.float64)
        self.totals = self.counts.sum(axis=1)
        self._column = dict(zip(self.neighbours, contexts, strict=True))
        self._gappy = set(compress(self.neighbours, gaps & ~needed))

    def cells_of(self, others: Columns, contexts: Ints | slice = ALL) -> Ints:
        """(contexts,): each context's index in a flattened table over some neighbours."""
        if len(others) == 1:
            return np.asarray(self._column[others[0]][contexts])
        cells = np.zeros(len(self.totals[contexts]), dtype=int)
        for other in others:
            cells = cells * self._sizes[other] + self._column[other][contexts]
        return cells

    def observed(self, columns: Iterable[int], contexts: Ints | slice = ALL) -> Flags:
        """(contexts,): whether these variables all have a letter."""
        seen = np.ones(len(self.totals[contexts]), dtype=bool)
        for column in self._gappy.intersection(columns):
            seen &= self._column[column][contexts] != MISSING
        return seen

    @cached_property
    def _contexts_by_key(self) -> Ints:
        unused = len(self.totals)
        shape = len(self._used), len(self.contrasts) + 1
        places = np.full(shape, unused, np.min_scalar_type(unused))
        places[self._used, :-1] = np.arange(unused)[:, None]
        return places

    def contexts_of(self, rows: slice) -> Ints:
        """(rows,): each row's context, or one past the last if the row is not used."""
        return self._contexts_by_key.take(self._keys[rows])

    def blocks(self) -> Iterator[slice]:
        """The contexts, in parts whose `distribution` is small enough to be held at once."""
        yield ALL

    def distribution(self, state: Floats, contexts: Ints | slice) -> Floats:
        """(contexts, letters): P(letter | context), from the state that `likelihood` returns."""
        return state[contexts]

    def residuals(self, state: Floats, rows: slice) -> Floats:
        """(contrasts, rows): each row's gradient of `likelihood` in the contrasts, or zeros."""
        return self._in_rows(
            rows,
            lambda contexts, letters: (
                self.contrasts.T @ self.distribution(state, contexts).T
                - self.contrasts.T.take(letters, axis=1)
            ),
        )

    def pulls(self, slopes: Floats, rows: slice) -> Floats:
        """The same for a loss of the observed energy, with these `slopes` (contexts, letters)."""
        return self._in_rows(
            rows, lambda contexts, letters: slopes[contexts, letters] * self.contrasts.T[:, letters]
        )

    def _in_rows(self, rows: slice, function: Callable[[Ints, Ints], Floats]) -> Floats:
        """(contrasts, rows): a function of the contexts and letters of the rows that are used."""
        contexts = self.contexts_of(rows)
        used = contexts < len(self.totals)
        if used.all():
            return function(contexts, self.letters[rows])
        found = np.zeros((self.contrasts.shape[1], len(used)))
        found[:, used] = function(contexts[used], self.letters[rows][used])
        return found

    def forget(self) -> None:  # noqa: B027
        """Free whatever memory can be filled again when it is needed."""

    def _require(self, numbers: int) -> None:
        memory.require(
            8 * numbers,
            f"the {self.size:,} parameters of {self._name!r}",
            "Merge rare letters, or lower the order",
        )

    @abstractmethod
    def energies(self, beta: Floats) -> Floats:
        """(contexts, letters): the node's local energies."""

    @abstractmethod
    def pulled(self, pulls: Floats) -> Floats:
        """Turn a gradient in the energies (contexts, letters) into a gradient in beta."""

    @abstractmethod
    def curvature(self, masses: Floats) -> Floats:
        """Turn second derivatives in each of the energies into a Hessian in beta."""

    @abstractmethod
    def likelihood(self, beta: Floats) -> tuple[float, Floats, Floats]:
        """The negative conditional log-likelihood, its gradient, and the state of the fit."""

    @abstractmethod
    def information(self, state: Floats, part: Ints | None = None) -> Floats:
        """The Hessian of `likelihood`, in all of beta or in a `part` of it."""


def _keyed(data: Samples, neighbours: list[int], own: Codes, letters: int) -> tuple[Ints, Ints]:
    """Each row's histogram key, and the contexts (neighbours, contexts), perhaps unused or alike.

    A key is (index of the context) x (letters + 1) + the node's letter. The extra letter stands for
    a missing cell.
    """
    codes, sizes = data.codes.T[neighbours], data.variables.sizes[neighbours]
    spans = (sizes + (codes.max(axis=1) == MISSING)).tolist()
    count = prod(spans)
    if count * (letters + 1) <= min(len(data), 2**16):
        keys: Ints = np.zeros(len(data), np.uint16)  # 16 bits and no sort: many times faster
        for column, span in zip(codes, spans, strict=True):
            keys *= span
            keys += np.minimum(column, span - 1)
        contexts: Ints = np.indices(spans, np.uint8).reshape(len(spans), count)
        contexts[contexts == sizes[:, None]] = MISSING
    else:
        packed = _packed(codes, sizes, spans).T
        sample = packed[::8]
        if len(sample) < 100 or len(distinct_rows(sample)[0]) < 0.95 * len(sample):
            first, keys = distinct_rows(packed)
            contexts = codes.take(first, axis=1)
        else:  # rows hardly repeat, so sorting them would save nothing
            keys, contexts = np.arange(len(data)), codes
    keys = keys * (letters + 1) + np.minimum(own, letters)
    return keys.astype(np.min_scalar_type(contexts.shape[1] * (letters + 1))), contexts


def _packed(codes: Ints, sizes: Ints, spans: list[int]) -> Ints:
    """The columns (columns, rows), with as many as fit joined into each 16-bit one."""
    span = max(spans, default=2)
    each = int(16 / np.log2(max(span, 2)))
    packed = np.zeros((-(-len(codes) // each), codes.shape[1]), np.uint16)
    if (sizes < spans).any():
        codes = np.minimum(codes, sizes.astype(np.uint8)[:, None])
    for start in range(min(each, len(codes))):
        packed *= span
        packed[: len(codes[start::each])] += codes[start::each]
    return packed
