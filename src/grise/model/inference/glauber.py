"""Glauber dynamics: each step redraws one variable, chosen at random, given the others."""

from __future__ import annotations

from bisect import bisect
from operator import itemgetter

import numpy as np

from grise.model.inference.elimination import Potentials
from grise.utils.arrays import Codes, Floats, Ints

_KEPT = 2**20  # conditional distributions, which a cold trajectory meets again and again


class Glauber:
    """Each variable's tables, with its own axis last."""

    def __init__(self, sizes: list[int], potentials: Potentials) -> None:
        self._sizes = sizes
        self._tables: list[list[tuple[list[int], Floats]]] = [[] for _ in sizes]
        for scope, table in potentials.items():
            for axis, u in enumerate(scope):
                others = [v for v in scope if v != u]
                self._tables[u].append((others, np.moveaxis(table, axis, -1)))

    def _cumulative(self, u: int, states: Ints) -> Floats:
        """(..., letters): a variable's conditional distribution function, in some states."""
        energies = np.zeros((*states.shape[:-1], self._sizes[u]))
        for others, table in self._tables[u]:
            energies += table[tuple(states[..., v] for v in others)]
        odds = np.exp(energies - energies.max(axis=-1, keepdims=True)).cumsum(axis=-1)
        return np.asarray(odds / odds[..., -1:])

    def stepped(self, states: Codes, updated: Ints, rng: np.random.Generator) -> Codes:
        """The result of one step from each of some states."""
        after = states.copy()
        for u in range(len(self._sizes)):
            rows = np.flatnonzero(updated == u)
            below = self._cumulative(u, states[rows]) <= rng.random((len(rows), 1))
            after[rows, u] = below.sum(axis=1)
        return after

    def path(self, start: Codes, updated: Ints, rng: np.random.Generator) -> Codes:
        """(1 + steps, variables): a start, and the state after each step in a row."""
        state, letters = start.tolist(), []
        blankets = [{v for others, _ in own for v in others} for own in self._tables]
        keys = [itemgetter(*blanket) if blanket else len for blanket in blankets]
        known: dict[tuple[int, object], list[float]] = {}
        for u, chance in zip(updated.tolist(), rng.random(len(updated)).tolist(), strict=True):
            key = u, keys[u](state)
            if key not in known:
                known = {} if len(known) > _KEPT else known
                known[key] = self._cumulative(u, np.array(state)).tolist()
            state[u] = bisect(known[key], chance)
            letters.append(state[u])
        drawn = np.array(letters, dtype=np.uint8)
        states = np.empty((1 + len(updated), len(start)), dtype=np.uint8, order="F")
        for u, first in enumerate(start):  # a letter lasts until its variable's next step
            steps = np.flatnonzero(updated == u)
            lengths = np.diff(steps, prepend=-1, append=len(updated))
            states[:, u] = np.append(first, drawn[steps]).repeat(lengths)
        return states
