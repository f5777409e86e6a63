"""A directed model's distribution of the next row, and series that are drawn from it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from grise.data.samples import MISSING
from grise.data.series import Series
from grise.data.variables import Columns, Variables
from grise.model.basis.past import Memory, longest_lag
from grise.model.inference.elimination import Potentials
from grise.utils import memory
from grise.utils.arrays import Codes, Floats

if TYPE_CHECKING:
    from grise.model.inference.cells import Cells


class Forward:
    """Each node's tables. Every axis of the past has one more place, for a missing cell."""

    def __init__(self, variables: Variables, potentials: Potentials, shares: list[Floats]) -> None:
        self._variables = variables
        self._tables: dict[int, dict[Columns, Floats]] = {
            u: {(): np.zeros(variables.sizes[u])} for u in variables.node_columns
        }
        for (*causes, node), table in potentials.items():
            for axis, cause in enumerate(causes):  # a missing cause takes its mean
                mean = np.average(table, axis, shares[cause] + 1e-300, keepdims=True)
                table = np.concatenate([table, mean], axis)
            self._tables[node][tuple(causes)] = table

    def log_distribution(self, node: int, past: Codes) -> Floats:
        """(rows, letters): log P(the node's letter | each row of the past)."""
        sizes = self._variables.sizes
        energies = np.zeros((len(past), sizes[node]))
        for causes, table in self._tables[node].items():
            energies += table[tuple(np.minimum(past[:, u], sizes[u]) for u in causes)]
        energies -= energies.max(axis=1, keepdims=True)
        return np.asarray(energies - np.log(np.exp(energies).sum(axis=1, keepdims=True)))

    def series(self, n: int, earlier: Series | None, rng: np.random.Generator) -> Codes:
        """(n, nodes): the rows that follow some `earlier` ones, or rows of missing cells."""
        variables, recall = self._variables, Memory(self._variables)
        nodes, lag = len(variables.nodes), longest_lag(variables)
        start = np.zeros((0, nodes), np.uint8) if earlier is None else earlier.data.codes
        rows = np.full((lag + len(start) + n, nodes), MISSING, dtype=np.uint8)
        rows[lag : lag + len(start)] = start
        cells, entries, firsts = self._flat()
        given, limits = np.arange(len(recall.lags)), variables.sizes[: len(recall.lags)]
        sums, counts = np.zeros((2, len(given)))
        for t in range(lag, len(rows)):
            if earlier and t == lag + len(start):  # no lag reaches across the last gap
                rows[: t - earlier.runs[-1] - 1] = MISSING
            if t >= lag + len(start):
                past = rows[t - recall.lags, recall.sources]
                past = recall.codes(past, sums, counts, given) if recall.within else past
                picked = entries[cells.starts + cells.strides @ np.minimum(past, limits)]
                energies = np.add.reduceat(picked, firsts)  # (nodes, most letters)
                rows[t] = (energies + rng.gumbel(size=energies.shape)).argmax(axis=1)
            if recall.within:
                letters = rows[t, recall.sources]
                sums += recall.values(letters, given)
                counts += letters != MISSING
        return rows[len(rows) - n :]

    def _flat(self) -> tuple[Cells, Floats, list[int]]:
        """All the tables as rows of one array (cells, most letters), and each node's first."""
        from grise.model.inference.cells import Cells  # it loads scipy

        sizes, given = self._variables.sizes, len(self._variables.given)
        tables = [table for own in self._tables.values() for table in own.values()]
        scopes = [causes for own in self._tables.values() for causes in own]
        cells, most = Cells((sizes[:given] + 1).tolist(), scopes), sizes[given:].max()
        memory.require(8 * cells.size * most, "this model, as tables,", "Use a lower order")
        entries = np.full((cells.size, most), -np.inf)
        for start, table in zip(cells.starts, tables, strict=True):
            own = table.reshape(-1, table.shape[-1])
            entries[start : start + len(own), : own.shape[1]] = own
        return cells, entries, [k for k, causes in enumerate(scopes) if not causes]
