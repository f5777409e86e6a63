"""Gibbs sampling, with all chains and all variables of one colour updated at once.

Fields and pairs give the logits by one matrix product, with the indicators of every letter but each
variable's first. Larger tables are looked up, and so are pairs of very many letters.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from grise.data.samples import MISSING
from grise.model.inference.cells import Cells
from grise.model.inference.elimination import graph_of
from grise.utils.arrays import Codes, Flags, Floats, Ints

_DENSE = 0.08  # the share of non-zero couplings from which a dense product is the quicker
_WIDE = 625  # entries of a pair's table, beyond which a look-up is the quicker
_MODEST = 1e3  # the largest entry for which single precision is enough


class State(NamedTuple):
    """The chains' present rows."""

    letters: Codes  # (variables, chains)
    indicators: Floats  # (letters but the first, then a constant; chains)


class _Group:
    """Variables of one size that share no factor, and so are independent given the rest."""

    def __init__(self, columns: list[int], start: int, cells: Cells) -> None:
        self.columns, self.others = np.array(columns), int(cells.sizes[columns[0]]) - 1
        self.place = slice(start, start + self.others * len(columns))  # letter by letter
        # A term is a larger table with one of its variables.
        large = np.flatnonzero(cells.orders > 2)
        terms = cells.strides[large][:, columns].tocoo() if len(large) else None
        self._terms = None
        if terms is not None and terms.nnz:
            scopes, count = large[terms.row], np.arange(terms.nnz)
            shape = terms.nnz, len(cells.sizes)
            own = sparse.csr_array((terms.data, (count, self.columns[terms.col])), shape)
            self._terms = (
                cells.starts[scopes, None],
                cells.strides[scopes] - own,
                terms.data[:, None],
            )
            self._sum = sparse.csr_array(
                (np.ones(terms.nnz), (terms.col, count)), (len(columns), terms.nnz)
            )

    def add_tables(self, logits: Floats, entries: Floats, letters: Codes) -> None:
        if self._terms:
            starts, strides, steps = self._terms
            cells = starts + strides @ letters
            first = self._sum @ entries[cells]
            for own in logits:
                cells += steps
                own += self._sum @ entries[cells] - first


class Gibbs:
    """A sampler for some tables, whose entries may be loaded anew."""

    def __init__(self, cells: Cells, entries: Floats, ranks: Ints | None = None) -> None:
        """With `ranks`, the variables take their turns and their random numbers in that order."""
        import networkx as nx

        self.cells, sizes = cells, cells.sizes
        self._dtype = np.float32 if np.abs(entries).max(initial=0) < _MODEST else np.float64
        self._ranks = slice(None) if ranks is None else ranks
        graph, turns = graph_of(len(sizes), cells.scopes), np.arange(len(sizes))[self._ranks]
        by_degree = sorted(graph, key=lambda u: (-graph.degree[u], turns[u]))
        colours = nx.greedy_color(graph, lambda *_: by_degree)
        kinds = {u: (colours[u], sizes[u]) for u in np.flatnonzero(sizes > 1).tolist()}
        self._groups, width = list[_Group](), 0
        for _, columns in groupby(sorted(kinds, key=kinds.__getitem__), kinds.__getitem__):
            self._groups.append(_Group(list(columns), width, cells))
            width = self._groups[-1].place.stop
        # Each indicator's variable and letter, and the map from indicators to one-hot letters.
        meant = [(u, a + 1) for g in self._groups for a in range(g.others) for u in g.columns]
        self._owners, self._meant = np.array(meant, dtype=int).reshape(-1, 2).T
        firsts, own = np.cumsum(sizes) - sizes, np.arange(width)
        rows = np.concatenate([firsts[self._owners] + self._meant, firsts[self._owners], firsts])
        places = np.concatenate([own, own, np.full(len(sizes), width)])
        signs = np.repeat([1.0, -1.0, 1.0], [width, width, len(sizes)])
        self._one_hot = sparse.csr_array((signs, (rows, places)), (sizes.sum(), width + 1))
        large = np.flatnonzero(cells.orders > 2)
        self._wide = np.flatnonzero((cells.orders == 2) & (cells.lengths > _WIDE))
        large = np.append(large, self._wide)
        self._large = cells.starts[large, None], cells.strides[large]
        self.load(entries)

    def load(self, entries: Floats) -> None:
        """Sample with these entries from now on."""
        pairs = self.cells.pairs(entries, without=self._wide)
        # For each variable: its wide pairs, as (the other variable, the logits by its letter).
        self._lookups: dict[int, list[tuple[int, Floats]]] = defaultdict(list)
        for number in self._wide.tolist():
            scope = self.cells.scopes[number]
            table = entries[self.cells.starts[number] :][: self.cells.lengths[number]]
            table = table.reshape(self.cells.sizes[list(scope)]).astype(self._dtype)
            for (u, v), own in ((scope, table), (scope[::-1], table.T)):
                self._lookups[u].append((v, np.ascontiguousarray(own[1:] - own[0])))
        fields = pairs.diagonal()
        couplings = self._one_hot.T @ (pairs - sparse.diags_array(fields)) @ self._one_hot
        linear, last = (
            self._one_hot.T @ fields / 2,
            np.full(couplings.shape[0], couplings.shape[0] - 1),
        )
        column = sparse.csr_array((linear, (np.arange(len(last)), last)), couplings.shape)
        matrix: Any = sparse.csr_array(couplings + column + column.T, dtype=self._dtype)
        if matrix.nnz > _DENSE * len(last) ** 2:
            matrix = matrix.toarray()
        self._entries, self._matrix = entries, matrix  # the energy is x'Mx / 2 at indicators x
        self._rows = [matrix[group.place] for group in self._groups]

    def start(self, codes: Codes, rng: np.random.Generator, copies: int = 1) -> State:
        """A chain for each row, with random letters in its gaps. `copies` is as in `sweep`."""
        sizes = self.cells.sizes[:, None]
        drawn = np.tile(rng.integers(sizes, size=(len(sizes), len(codes) // copies)), copies)
        return self.at(np.where(codes.T == MISSING, drawn, codes.T))

    def at(self, letters: Codes) -> State:
        """Chains at some letters (variables, chains)."""
        letters = np.ascontiguousarray(letters, np.uint8)
        indicators = np.ones((len(self._owners) + 1, letters.shape[1]), self._dtype)
        indicators[:-1] = letters[self._owners] == self._meant[:, None]
        return State(letters, indicators)

    def uniform(self, chains: int, rng: np.random.Generator) -> State:
        return self.start(np.full((chains, len(self.cells.sizes)), MISSING, np.uint8), rng)

    def sweep(
        self,
        state: State,
        rng: np.random.Generator,
        beta: float = 1.0,
        free: Flags | None = None,
        copies: int = 1,
    ) -> None:
        """Redraw every variable once, at the inverse temperature `beta`.

        Only the cells that are `free` (variables, chains) change. The chains may be several
        `copies` of a set, which all get the same random numbers.
        """
        chains = state.letters.shape[1]
        shares = rng.random((len(state.letters), chains // copies), np.float32)[self._ranks]
        shares = np.tile(shares, copies) if copies > 1 else shares
        with np.errstate(divide="ignore"):
            thresholds = np.log(shares / (1 - shares))
        for group, logits in self._logits(state):
            if beta != 1:
                logits *= beta
            if group.others == 1:
                drawn = logits[0] > thresholds[group.columns]
            else:
                below = _odds(logits)
                for letter in range(group.others):  # quicker than cumsum along this axis
                    below[letter + 1] += below[letter]
                drawn = (shares[group.columns] * below[-1] >= below[:-1]).sum(0, dtype=np.uint8)
            if free is not None:  # arithmetic is several times quicker than `where`
                before = state.letters[group.columns]
                drawn = before + free[group.columns] * (drawn - before)
            state.letters[group.columns] = drawn
            if group.others > 1:
                drawn = drawn == np.arange(1, 1 + group.others)[:, None, None]
            state.indicators[group.place] = drawn.reshape(-1, chains)

    def conditionals(self, state: State) -> Iterator[tuple[Ints, Floats]]:
        """Some variables at a time, with their distributions (letters, variables, chains)."""
        for group, logits in self._logits(state):
            odds = _odds(logits.astype(float))
            yield group.columns, odds / odds.sum(axis=0)

    def energies(self, state: State) -> Floats:
        """(chains,): the sum of the entries that each chain picks."""
        products = state.indicators * (self._matrix @ state.indicators)
        energies = products.sum(axis=0, dtype=float) / 2
        starts, strides = self._large
        if len(starts):
            energies += self._entries[starts + strides @ state.letters].sum(axis=0)
        return np.asarray(energies)

    def _logits(self, state: State) -> Iterator[tuple[_Group, Floats]]:
        """Each group in turn, with its logits (letters but the first, variables, chains)."""
        for group, rows in zip(self._groups, self._rows, strict=True):
            logits = (rows @ state.indicators).reshape(group.others, len(group.columns), -1)
            group.add_tables(logits, self._entries, state.letters)
            if self._lookups:
                for place, u in enumerate(group.columns.tolist()):
                    for v, table in self._lookups.get(u, ()):
                        logits[:, place] += table.take(state.letters[v], axis=1)
            yield group, logits


def _odds(logits: Floats) -> Floats:
    """The odds of all the letters, of which the first has the logit 0."""
    odds = np.concatenate([np.zeros_like(logits[:1]), logits])
    odds -= odds.max(axis=0)
    np.exp(odds, out=odds)
    return odds
