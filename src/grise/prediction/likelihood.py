"""The pseudo-likelihood of all the nodes at once, by two matrix products."""

from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from grise.core.data.samples import MISSING, Samples
from grise.core.utils import memory
from grise.core.utils.arrays import Floats, Ints
from grise.prediction.layout import Layout
from grise.selection.network import Map

_CACHE = 2**16  # entries of the energies of a block of rows, unless the matrix is larger


class PseudoLikelihood:
    """The sum over rows and nodes of -log P(the node's letter | the rest of the row).

    Features are centred on `means`, by default their own. A missing cell's features take their
    means, and its own conditional is left out.
    """

    def __init__(
        self, data: Samples, layout: Layout, dtype: type, each: Map, means: Floats | None = None
    ) -> None:
        self.data, self.layout, self.dtype, self._each = data, layout, dtype, each
        memory.require(
            np.dtype(dtype).itemsize * layout.features * (len(data) + 4 * layout.contrasts),
            f"a dense fit to {len(data):,} rows of {layout.features:,} features",
            "Use fewer rows or variables, or merge rare letters",
        )
        self._features = np.ones((layout.features, len(data)), dtype)
        self.means, self.variances = np.zeros(layout.features), np.ones(layout.features)
        for place, values, seen in self._columns():
            shares = data.weights * seen / max(data.weights @ seen, 1e-300)
            self.means[place] = values @ shares if means is None else means[place]
            self._features[place] = values = (values - self.means[place, None]) * seen
            self.variances[place] = values**2 @ data.weights / data.weights.sum()
        self._kinds: list[tuple[slice, Ints, Floats]] = []  # rows of the matrix, nodes, contrasts
        for letters, own in groupby(layout.nodes.tolist(), lambda u: len(layout.axes[u])):
            start = layout.first[(nodes := np.array(list(own)))[0]]
            axes = np.array([layout.axes[u] for u in nodes], dtype)
            if letters > 1:
                self._kinds.append((slice(start, start + len(nodes) * (letters - 1)), nodes, axes))
        height = max(_CACHE // max(layout.contrasts, 1), 512)
        self._blocks = [slice(start, start + height) for start in range(0, len(data), height)]

    def _columns(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Each partner's place, its features (features, rows), and the rows in which it is seen."""
        layout, codes = self.layout, self.data.codes.T
        singles = {(u,): 1 + int(first) for u, first in enumerate(layout.first)}
        for partner, first in (singles | layout.partners).items():
            factors = [layout.axes[u].T.take(codes[u], axis=1, mode="clip") for u in partner]
            values = reduce(lambda a, b: (a[:, None] * b).reshape(-1, a.shape[1]), factors)
            seen = (codes[list(partner)] != MISSING).all(axis=0)
            yield slice(first, first + len(values)), values, seen.astype(float)

    @cached_property
    def shifts(self) -> sparse.csr_array:
        """(size, size): the field that each parameter adds on average, where there is a field."""
        layout = self.layout
        field, total = (
            np.full(layout.contrasts, -1),
            sparse.csr_array((layout.size,) * 2, dtype=self.dtype),
        )
        for start, rows, columns in layout.entries:
            field[rows[: layout.fields - start if start < layout.fields else 0]] = np.arange(
                start, max(start, layout.fields)
            )
            own = np.flatnonzero((field[rows] >= 0) & (columns > 0)).astype(np.int32)
            means = self.means.astype(self.dtype)[columns[own]]
            total += sparse.csr_array((means, (field[rows[own]], start + own)), total.shape)
        return total

    def __call__(self, beta: Floats) -> tuple[float, Floats, Floats]:
        """The loss, its gradient, and the sum of each contrast's squared residuals."""
        matrix, means = self._matrix(beta), self.means.astype(self.dtype)
        value, slopes, spreads = 0.0, np.zeros_like(matrix), np.zeros(len(matrix))

        def block(rows: slice) -> tuple[float, Floats, Floats]:
            features, weights = self._features[:, rows], self.data.weights[rows].astype(self.dtype)
            energies, loss = matrix @ features, 0.0
            for place, nodes, axes in self._kinds:
                codes = self.data.codes.T[nodes, rows]
                losses = (_spins if axes.shape[1] == 2 else _letters)(energies[place], codes, axes)
                loss += float((losses @ weights).sum(dtype=float))
            residuals = energies * weights
            return loss, residuals @ features.T, np.vecdot(residuals, energies)

        for parts in self._each(block, self._blocks):
            value += parts[0]
            slopes += parts[1]
            spreads += parts[2]
        slopes += slopes[:, :1] * means
        return value, self.layout.gather(slopes), spreads

    def _matrix(self, beta: Floats) -> Floats:
        matrix = self.layout.spread(beta)
        matrix[:, 0] += matrix @ self.means.astype(self.dtype)
        return matrix

    def conditionals(self, beta: Floats) -> Iterator[tuple[int, Floats]]:
        """Each node, with (rows, letters): P(letter | the rest of the row)."""
        matrix = self._matrix(beta)
        for u, (first, axes) in enumerate(zip(self.layout.first, self.layout.axes, strict=True)):
            energies = axes @ (matrix[first : first + axes.shape[1]] @ self._features)
            masses = np.exp(energies - energies.max(axis=0))
            yield u, (masses / masses.sum(axis=0)).T


def _spins(energies: Floats, codes: Ints, _: Any) -> Floats:
    """The losses (nodes, rows) of two-letter nodes. The energies become the losses' derivatives."""
    spins = ((codes == 1).view(np.int8) - (codes == 0).view(np.int8)).astype(energies.dtype)
    sizes, tilts = np.abs(energies), np.tanh(energies)
    losses = sizes - spins * energies + np.log(2 / (1 + np.abs(tilts)))
    np.subtract(tilts, spins, out=energies)
    if (gaps := codes == MISSING).any():
        losses[gaps] = energies[gaps] = 0
    return np.asarray(losses)


def _letters(energies: Floats, codes: Ints, axes: Floats) -> Floats:
    """The same for any number of letters. `axes` is (nodes, letters, contrasts)."""
    energies = energies.reshape(len(axes), -1, codes.shape[1])
    logits = axes @ energies  # (nodes, letters, rows)
    logits -= logits.max(axis=1, keepdims=True)
    letters, rows = logits.shape[1:]
    cells = (np.arange(len(axes))[:, None] * letters + np.minimum(codes, letters - 1)) * rows
    cells += np.arange(rows)
    own, seen = logits.take(cells), codes != MISSING
    totals = np.exp(logits, out=logits).sum(axis=1)
    logits *= (seen / totals)[:, None]
    logits.ravel()[cells] -= seen
    np.matmul(axes.transpose(0, 2, 1), logits, out=energies)
    return np.asarray((np.log(totals) - own) * seen)
