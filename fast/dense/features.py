"""The centred features of some rows, held as a dense array or as sparse indicators."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from grise.data.samples import MISSING, Samples
from grise.fast.dense.layout import Layout
from grise.utils import memory
from grise.utils.arrays import Floats, block_diagonal

_MANY = 10  # contrasts for each variable, from which sparse products are the quicker


class Features:
    """Features F, of shape (features, rows). With many letters they are a mixing of indicators.

    They are centred on `means`, by default their own. A missing cell's features are zero.
    """

    def __init__(self, data: Samples, layout: Layout, dtype: type, means: Floats | None) -> None:
        dense = bool(layout.partners) or layout.contrasts < _MANY * len(layout.nodes)
        dense |= layout.family.basis == "smooth"  # its letters far outnumber its contrasts
        stored = len(data) * (layout.features if dense else 3 * len(layout.sources))
        memory.require(
            np.dtype(dtype).itemsize * (stored + 8 * layout.features * layout.contrasts),
            f"a dense fit to {len(data):,} rows of {layout.features:,} features",
            "Use fewer rows or variables, or merge rare letters",
        )
        self.means, self.variances = np.zeros(layout.features), np.ones(layout.features)
        self._dense: Floats = np.ones((layout.features, len(data) * dense), dtype)
        for place, values, seen in _columns(data, layout):
            shares = data.weights * seen / max(float(data.weights @ seen), 1e-300)
            self.means[place] = values @ shares if means is None else means[place]
            values = (values - self.means[place, None]) * seen
            self.variances[place] = values**2 @ data.weights / data.weights.sum()
            self._dense[place] = values if dense else 0
        self._mixing = None
        if not dense:
            blocks = [
                layout.axes[u] - self.means[1 + layout.first[u] :][: layout.axes[u].shape[1]]
                for u in layout.sources
            ]
            self._mixing = block_diagonal([np.ones((1, 1)), *blocks]).astype(dtype)
            sizes, codes = data.variables.sizes[layout.sources], data.codes[:, layout.sources]
            rows, columns = np.nonzero(
                np.pad(codes != MISSING, ((0, 0), (1, 0)), constant_values=1)
            )
            letters = np.pad(codes + (1 + np.cumsum(sizes) - sizes), ((0, 0), (1, 0)))[
                rows, columns
            ]
            self._indicators: Any = sparse.csr_array(
                (np.ones(len(rows), dtype), (rows, letters)), (len(data), 1 + sizes.sum())
            )

    def prepared(self, matrix: Floats) -> Floats:
        """A matrix (contrasts, features), in the form that `times` takes."""
        return matrix if self._mixing is None else self._mixing @ matrix.T

    def times(self, prepared: Floats, rows: slice) -> Floats:
        """(contrasts, rows): the matrix @ F, on some rows."""
        if self._mixing is None:
            return np.asarray(prepared @ self._dense[:, rows])
        return np.ascontiguousarray((self._indicators[rows] @ prepared).T)

    def against(self, residuals: Floats, rows: slice) -> Floats:
        """The transpose of `times`."""
        if self._mixing is None:
            return np.asarray(residuals @ self._dense[:, rows].T)
        return np.asarray(self._indicators[rows].T @ residuals.T)

    def restored(self, products: Floats) -> Floats:
        """The transpose of `prepared`, which turns a sum of `against` into residuals @ F'."""
        if self._mixing is None:
            return products
        return np.ascontiguousarray((self._mixing.T @ products).T)


def _columns(data: Samples, layout: Layout) -> Iterator[tuple[slice, Floats, Floats]]:
    """Each partner's place, its features (features, rows), and the rows in which it is seen."""
    codes = data.codes.T
    sources = layout.sources.tolist()
    singles = {((u,), layout.axes[u].shape[1:]): 1 + int(layout.first[u]) for u in sources}
    for (partner, shape), first in (singles | layout.partners).items():
        axes = (layout.axes[u].T[:count] for u, count in zip(partner, shape, strict=True))
        factors = [
            own.take(codes[u], axis=1, mode="clip") for u, own in zip(partner, axes, strict=True)
        ]
        values = reduce(lambda a, b: (a[:, None] * b).reshape(-1, a.shape[1]), factors)
        seen = (codes[list(partner)] != MISSING).all(axis=0)
        yield slice(first, first + len(values)), values, seen.astype(float)
