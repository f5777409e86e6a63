"""The pass over the data: the objectives and gradients of a batch of nodes at once."""

from collections.abc import Iterator

import numpy as np

from grise.core.arrays import Flags, Floats
from grise.core.samples import Samples
from grise.fast.layout import Layout

_BLOCK = 2**17  # entries of one block's arrays: few enough to stay in the cache
_SAFE = 300.0  # energies up to this neither overflow nor underflow


class Objective:
    """log S_n of each node. No design matrix is kept: features are built block by block."""

    def __init__(self, data: Samples, layout: Layout) -> None:
        self.data, self.layout = data, layout
        own = layout.first_effect[layout.columns, None] + np.arange(layout.effects)
        # Only the effect columns that this batch uses are built. The constant comes first.
        used, places = np.unique(np.append(layout.features, own), return_inverse=True)
        self._features = places[: layout.features.size].reshape(layout.features.shape)
        self._own = places[layout.features.size :].reshape(own.shape)  # (nodes, effects)
        self._variables = layout.effect_variable[used[1:]]
        self._letters = layout.effect_letter[used[1:], None]
        self._weights = data.weights / data.weights.sum()
        self._height = max(256, _BLOCK // (len(layout.features) + own.size))

    def __call__(self, theta: Floats, wanted: Flags) -> tuple[Floats, Floats]:
        """log S (nodes,) and its gradient (nodes, factors). Rows that are not wanted are zero."""
        coefficients = self.layout.spread(theta)
        minus = -coefficients[wanted]  # (wanted, effects, features)
        flat = minus.reshape(-1, minus.shape[2])
        total, moments = np.zeros(len(minus)), np.zeros_like(minus)
        # |energy| <= |theta|_1, so most passes can skip the running maximum that guards exp.
        guarded = np.abs(theta[wanted]).sum(axis=1).max(initial=0) > _SAFE
        shift = np.full(len(minus), -np.inf if guarded else 0.0)
        for features, own, weights in self._blocks(wanted):
            terms = np.einsum("uat,uat->ut", (flat @ features).reshape(own.shape), own)
            if guarded:
                shift, before = np.maximum(shift, terms.max(axis=1)), shift
                total *= np.exp(before - shift)
                moments *= np.exp(before - shift)[:, None, None]
                terms -= shift[:, None]
            np.exp(terms, out=terms)
            terms *= weights  # (wanted, rows): each row's share of S
            total += terms.sum(axis=1)
            own *= terms[:, None]
            moments += (own.reshape(len(flat), len(weights)) @ features.T).reshape(minus.shape)
        values, gradient = np.zeros(len(theta)), np.zeros_like(coefficients)
        values[wanted], gradient[wanted] = shift + np.log(total), -moments / total[:, None, None]
        return values, self.layout.gather(gradient)

    def hessian(self, theta: Floats, value: float) -> Floats:
        """The Hessian of S, over S, for a batch of one node whose log S at theta is `value`."""
        coefficients = self.layout.spread(theta[None]).ravel()
        moments = np.zeros((len(coefficients), len(coefficients)))
        for features, own, weights in self._blocks(np.ones(1, dtype=bool)):
            design = (own[0, :, None] * features).reshape(-1, len(weights))  # (coefficients, rows)
            design *= np.exp((np.log(weights) - coefficients @ design - value) / 2)
            moments += design @ design.T
        jacobian = np.stack([self.layout.spread(unit[None]).ravel() for unit in np.eye(len(theta))])
        return jacobian @ moments @ jacobian.T

    def _blocks(self, wanted: Flags) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Features (features, rows), own effects (wanted, effects, rows) and weights (rows,)."""
        for start in range(0, len(self.data), self._height):
            rows = slice(start, start + self._height)
            codes = self.data.codes[rows].T[self._variables]
            effects = np.ones((1 + len(codes), codes.shape[1]), dtype=np.int8)
            np.subtract(codes == self._letters, codes == 0, out=effects[1:], dtype=np.int8)
            features = effects[self._features[:, 0]]  # products are cheapest at one byte an entry
            for column in self._features.T[1:]:
                features *= effects[column]
            own = effects[self._own[wanted]]
            yield features.astype(np.float64), own.astype(np.float64), self._weights[rows]
