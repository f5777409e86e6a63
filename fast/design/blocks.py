"""A batch's features, built from the one-byte samples a block of rows at a time."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grise.data.samples import Samples
from grise.fast.design.bases import effects_of
from grise.fast.design.layout import Layout
from grise.utils.arrays import Codes, Flags, Floats, Ints

Block = NDArray[np.floating[Any]]

_BLOCK = 2**17  # entries of one block's arrays: few enough to stay in the cache
_LEAST_ROWS = 512  # below this, matrix products lose speed
_TALL = 2048  # above this, they gain none
KEPT = 2**26  # the most bytes of features that a batch keeps from one pass to the next


class Blocks:
    """The design matrix in blocks, built at one byte an entry, and kept only if it is small."""

    def __init__(self, data: Samples, layout: Layout, keep: bool = False) -> None:
        self._data, self._total = data, data.weights.sum()
        # Each row's share, if they are all equal, as is usual. It can then be applied last.
        self.even = float(data.weights[0] / self._total) if np.ptp(data.weights) == 0 else None
        own, count = layout.own, len(layout.features)
        # Only the effect columns that this batch uses are built. The constant comes first.
        used, places = np.unique(np.append(layout.features, own), return_inverse=True)
        self._features = places[: layout.features.size].reshape(layout.features.shape)
        self._own = places[layout.features.size :].reshape(own.shape)  # (nodes, effects)
        self._variables = layout.effect_variable[used[1:]]
        self._letters = layout.effect_letter[used[1:], None]
        self._tables = None  # each effect column's values, if they are not just signs
        if layout.family.basis == "smooth":
            pairs = zip(self._variables.tolist(), self._letters[:, 0].tolist(), strict=True)
            self._tables = [effects_of(layout.family, u)[:, number - 1] for u, number in pairs]
        self._plain = np.array_equal(self._features, np.arange(len(used))[:, None])
        # A block's product is added to the sums, which costs the less the taller the blocks are.
        self._height = max(_LEAST_ROWS, _BLOCK // (count + own.size), min(4 * own.size, _TALL))
        self._among = layout.own_features
        # Kept features may take about what the solvers do, but must not grow far with the rows.
        room = min(max(KEPT // 4, 500 * prod(layout.shape)), KEPT)
        entries = len(data) * (count + (not self._plain) * len(used))
        small = entries * (8 if self._tables else 1) <= room  # in bytes
        self._kept = list(self._built()) if keep and small else None

    def __call__(
        self, wanted: Flags, dtype: type[np.floating[Any]]
    ) -> Iterator[tuple[Block, Block, Block]]:
        """Yield each block's features, the wanted nodes' effect columns, and normalised weights.

        Their shapes are (features, rows), (wanted, effects, rows) and (rows,). The buffers are
        reused, so the caller must not keep them. The second may be a view of the first.
        """
        own, height = self._own[wanted], 0
        run = None if self._among is None else _as_slice(self._among[wanted].ravel())
        for products, effects, shares in self._kept or self._built():
            if len(shares) != height:  # fresh arrays for every block would cost page faults
                height = len(shares)
                features = np.empty((len(self._features), height), dtype)
                own_effects = features[run] if run else np.empty((own.size, height), dtype)
            features[...] = products
            if not run:
                own_effects[...] = effects[own.ravel()]
            yield features, own_effects.reshape(*own.shape, height), shares.astype(dtype)

    def _built(self) -> Iterator[tuple[NDArray[Any], NDArray[Any], Floats]]:
        """Each block's features, all its effect columns, and its normalised weights."""
        for start in range(0, len(self._data), self._height):
            rows = slice(start, start + self._height)
            codes = self._data.codes.T[self._variables, rows]
            effects = self._effects(codes)
            products = effects if self._plain else effects[self._features[:, 0]]
            for column in self._features.T[1:]:
                products *= effects[column]
            yield products, effects, self._data.weights[rows] / self._total

    def _effects(self, codes: Codes) -> NDArray[Any]:
        """(1 + effect columns, rows): a constant, and the effect of each row of `codes`."""
        effects = np.ones(
            (1 + len(codes), codes.shape[1]), np.int8 if self._tables is None else float
        )
        if self._tables is None:
            chosen, first = (codes == self._letters).view(np.int8), (codes == 0).view(np.int8)
            np.subtract(chosen, first, effects[1:])
        else:
            for table, own, out in zip(self._tables, codes, effects[1:], strict=True):
                table.take(own, out=out, mode="clip")
        return effects


def _as_slice(places: Ints) -> slice | None:
    """The places as a slice, if they are consecutive."""
    return (
        slice(places[0], places[-1] + 1) if len(places) and (np.diff(places) == 1).all() else None
    )
