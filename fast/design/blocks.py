"""A batch's features, built from the one-byte samples a block of rows at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grise.core.data.samples import Samples
from grise.core.utils.arrays import Flags
from grise.fast.design.layout import Layout

Block = NDArray[np.floating[Any]]

_BLOCK = 2**17  # entries of one block's arrays: few enough to stay in the cache
_LEAST_ROWS = 512  # below this, matrix products lose speed


class Blocks:
    """The design matrix in blocks, rebuilt on each pass: that costs far less than the products."""

    def __init__(self, data: Samples, layout: Layout) -> None:
        self._data, self._total = data, data.weights.sum()
        own = layout.first_effect[layout.columns, None] + np.arange(layout.effects)
        # Only the effect columns that this batch uses are built. The constant comes first.
        used, places = np.unique(np.append(layout.features, own), return_inverse=True)
        self._features = places[: layout.features.size].reshape(layout.features.shape)
        self._own = places[layout.features.size :].reshape(own.shape)  # (nodes, effects)
        self._variables = layout.effect_variable[used[1:]]
        self._letters = layout.effect_letter[used[1:], None]
        self._plain = np.array_equal(self._features, np.arange(len(used))[:, None])
        self._height = max(_LEAST_ROWS, _BLOCK // (len(layout.features) + own.size))

    def __call__(
        self, wanted: Flags, dtype: type[np.floating[Any]]
    ) -> Iterator[tuple[Block, Block, Block]]:
        """Yield each block's features, the wanted nodes' effect columns, and normalised weights.

        Their shapes are (features, rows), (wanted, effects, rows) and (rows,). The buffers are
        reused, so the caller may overwrite them and must not keep them.
        """
        own, height = self._own[wanted], 0
        for start in range(0, len(self._data), self._height):
            rows = slice(start, start + self._height)
            codes = self._data.codes.T[self._variables, rows]
            if codes.shape[1] != height:  # fresh arrays for every block would cost page faults
                height = codes.shape[1]
                effects = np.ones((1 + len(codes), height), dtype=np.int8)
                features = np.empty((len(self._features), height), dtype)
                own_effects = np.empty((*own.shape, height), dtype)
            np.subtract(
                (codes == self._letters).view(np.int8), (codes == 0).view(np.int8), effects[1:]
            )
            products = effects if self._plain else effects[self._features[:, 0]]
            for column in self._features.T[1:]:  # products are cheapest at one byte an entry
                products *= effects[column]
            features[...], own_effects[...] = products, effects[own]
            yield features, own_effects, (self._data.weights[rows] / self._total).astype(dtype)
