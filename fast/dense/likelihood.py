"""The pseudo-likelihood of all the nodes at once, by two matrix products."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from grise.data.samples import MISSING, Samples
from grise.fast.conditional import normalise
from grise.fast.dense.features import Features
from grise.fast.dense.layout import Layout
from grise.parallel.workers import Map
from grise.utils.arrays import Floats, Ints

_CACHE = 2**16  # entries of the energies of a block of rows, unless the matrix is larger


class PseudoLikelihood:
    """The sum over rows and nodes of -log P(the node's letter | the rest of the row).

    A missing cell's features take their `means`, and its own conditional is left out.
    """

    def __init__(
        self, data: Samples, layout: Layout, dtype: type, each: Map, means: Floats | None = None
    ) -> None:
        self.data, self.layout, self.dtype, self._each = data, layout, dtype, each
        self.features = Features(data, layout, dtype, means)
        self._means: Floats = self.features.means.astype(dtype)
        self._kinds: list[tuple[slice, Ints, Floats]] = []  # rows of the matrix, nodes, contrasts
        for (letters, width), own in groupby(layout.nodes.tolist(), lambda u: layout.axes[u].shape):
            nodes = np.array(list(own))
            start = layout.first[nodes[0]]
            axes: Floats = np.array([layout.axes[u] for u in nodes], dtype)
            if letters > 1:
                self._kinds.append((slice(start, start + len(nodes) * width), nodes, axes))
        height = max(_CACHE // max(layout.contrasts, 1), 512)
        self._blocks = [slice(start, start + height) for start in range(0, len(data), height)]

    @cached_property
    def shifts(self) -> sparse.csr_array:
        """(size, size): the field that each parameter adds on average, where there is a field."""
        layout, parts = self.layout, []
        field = np.full(layout.contrasts, -1, np.int32)  # each contrast's, as an index into beta
        field[layout.entries[0][1][: layout.fields]] = np.arange(layout.fields)
        for start, rows, columns in layout.entries:
            own = np.flatnonzero((field[rows] >= 0) & (columns > 0)).astype(np.int32)
            parts.append((self._means[columns[own]], field[rows[own]], start + own))
        means, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array(sparse.coo_array((means, (rows, columns)), (layout.size,) * 2))

    def __call__(self, beta: Floats) -> tuple[float, Floats, Floats]:
        """The loss, its gradient, and the sum of each contrast's squared residuals."""
        matrix = self.features.prepared(self._matrix(beta))
        value, slopes, spreads = 0.0, np.zeros_like(matrix), np.zeros(self.layout.contrasts)

        def block(rows: slice) -> tuple[float, Floats, Floats]:
            energies, loss = self.features.times(matrix, rows), 0.0
            weights: Floats = self.data.weights[rows].astype(self.dtype)
            for place, nodes, axes in self._kinds:
                codes = self.data.codes.T[nodes, rows]
                if self.data.design.updated is not None:
                    codes[self.data.design.updated[rows] != nodes[:, None]] = MISSING
                losses = (_spins if axes.shape[1] == 2 else _letters)(energies[place], codes, axes)
                loss += float((losses @ weights).sum(dtype=float))
            residuals = energies * weights
            return loss, self.features.against(residuals, rows), np.vecdot(residuals, energies)

        for parts in self._each(block, self._blocks):
            value += parts[0]
            slopes += parts[1]
            spreads += parts[2]
        slopes = self.features.restored(slopes)
        slopes += slopes[:, :1] * self._means
        return value, self.layout.gather(slopes), spreads

    def _matrix(self, beta: Floats) -> Floats:
        """Beta's matrix, for the centred features."""
        matrix = self.layout.spread(beta)
        matrix[:, 0] += matrix @ self._means
        return matrix

    def conditionals(self, beta: Floats) -> Iterator[tuple[int, Floats]]:
        """Each node, with (rows, letters): P(letter | the rest of the row)."""
        effects = self.features.times(self.features.prepared(self._matrix(beta)), slice(None))
        for u in self.data.variables.node_columns:
            first, axes = self.layout.first[u], self.layout.axes[u]
            energies = axes @ effects[first : first + axes.shape[1]]
            normalise(energies)
            yield u, energies.T


def _spins(energies: Floats, codes: Ints, _: Any) -> Floats:
    """The losses (nodes, rows) of two-letter nodes. The energies become the losses' derivatives."""
    spins = ((codes == 1).view(np.int8) - (codes == 0).view(np.int8)).astype(energies.dtype)
    sizes, tilts = np.abs(energies), np.tanh(energies)
    losses = sizes - spins * energies + np.log(2 / (1 + np.abs(tilts)))
    np.subtract(tilts, spins, out=energies)
    gaps = codes == MISSING
    if gaps.any():
        losses[gaps] = energies[gaps] = 0
    return np.asarray(losses)


def _letters(energies: Floats, codes: Ints, axes: Floats) -> Floats:
    """The same for any number of letters. `axes` is (nodes, letters, contrasts)."""
    energies = energies.reshape(len(axes), -1, codes.shape[1])
    logits = axes @ energies  # (nodes, letters, rows)
    letters, rows = logits.shape[1:]
    cells = (np.arange(len(axes))[:, None] * letters + np.minimum(codes, letters - 1)) * rows
    cells += np.arange(rows)
    own, seen = logits.take(cells), codes != MISSING
    log_partitions = normalise(logits)
    if not seen.all():
        logits *= seen[:, None]
    logits.ravel()[cells] -= seen
    np.matmul(axes.transpose(0, 2, 1), logits, out=energies)
    return np.asarray((log_partitions - own) * seen)
