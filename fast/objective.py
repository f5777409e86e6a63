"""The pass over the data: the objectives and gradients of a batch of nodes at once."""

from collections.abc import Iterator

import numpy as np

from grise.core.arrays import Flags, Floats
from grise.core.samples import Samples
from grise.fast.layout import Layout

_BLOCK = 2**17  # entries of one block's arrays: few enough to stay in the cache
_SAFE = 300.0  # energies up to this neither overflow nor underflow


class Objective:
    """The loss of each node. No design matrix is kept: features are built block by block."""

    def __init__(self, data: Samples, layout: Layout, loss: str) -> None:
        self.data, self.layout, self.loss = data, layout, loss
        own = layout.first_effect[layout.columns, None] + np.arange(layout.effects)
        # Only the effect columns that this batch uses are built. The constant comes first.
        used, places = np.unique(np.append(layout.features, own), return_inverse=True)
        self._features = places[: layout.features.size].reshape(layout.features.shape)
        self._own = places[layout.features.size :].reshape(own.shape)  # (nodes, effects)
        self._variables = layout.effect_variable[used[1:]]
        self._letters = layout.effect_letter[used[1:], None]
        self.weights = data.weights / data.weights.sum()
        self._height = max(256, _BLOCK // (len(layout.features) + own.size))

    def __call__(self, theta: Floats, wanted: Flags) -> tuple[Floats, Floats]:
        """The loss (nodes,) and its gradient (nodes, factors). Rows not wanted are zero."""
        coefficients = self.layout.spread(theta)
        values, gradient = np.zeros(len(theta)), np.zeros_like(coefficients)
        if self.loss == "pseudo-likelihood":
            values[wanted], gradient[wanted] = self._pseudo_likelihood(coefficients[wanted], wanted)
        else:
            # |energy| <= |theta|_1, so most passes can skip the running maximum that guards exp.
            guarded = np.abs(theta[wanted]).sum(axis=1).max(initial=0) > _SAFE
            values[wanted], gradient[wanted] = self._log_s(coefficients[wanted], wanted, guarded)
        if self.loss == "screening":
            # Past what any minimum could be, S goes on along its tangent, which cannot overflow.
            scale = np.exp(np.minimum(values, _SAFE))
            values = scale * (1 + np.maximum(values - _SAFE, 0))
            gradient *= scale[:, None, None]
        return values, self.layout.gather(gradient)

    def _log_s(self, coefficients: Floats, wanted: Flags, guarded: bool) -> tuple[Floats, Floats]:
        minus = -coefficients.reshape(-1, coefficients.shape[2])  # (wanted x effects, features)
        total, moments = np.zeros(len(coefficients)), np.zeros_like(coefficients)
        shift = np.full(len(coefficients), -np.inf if guarded else 0.0)
        for features, own, weights in self._blocks(wanted):
            terms = np.einsum("uat,uat->ut", (minus @ features).reshape(own.shape), own)
            if guarded:
                shift, before = np.maximum(shift, terms.max(axis=1)), shift
                total *= np.exp(before - shift)
                moments *= np.exp(before - shift)[:, None, None]
                terms -= shift[:, None]
            np.exp(terms, out=terms)
            terms *= weights  # (wanted, rows): each row's share of S
            total += terms.sum(axis=1)
            own *= terms[:, None]
            moments += (own.reshape(len(minus), len(weights)) @ features.T).reshape(moments.shape)
        return shift + np.log(total), -moments / total[:, None, None]

    def _pseudo_likelihood(self, coefficients: Floats, wanted: Flags) -> tuple[Floats, Floats]:
        flat = coefficients.reshape(-1, coefficients.shape[2])  # (wanted x effects, features)
        total, moments = np.zeros(len(coefficients)), np.zeros_like(flat)
        for features, own, weights in self._blocks(wanted):
            energies = (flat @ features).reshape(own.shape)
            law, normaliser = _conditional(energies)
            total += (normaliser - (energies * own).sum(axis=1)) @ weights
            surprise = (law[:, 1:] - law[:, :1] - own) * weights  # expected effects less seen ones
            moments += surprise.reshape(len(flat), len(weights)) @ features.T
        return total, moments.reshape(coefficients.shape)

    def hessian(self, theta: Floats) -> Floats:
        """The loss's Hessian, for a batch of one node."""
        one = np.ones(1, dtype=bool)
        coefficients = self.layout.spread(theta[None])
        log_s, gradient = self._log_s(coefficients, one, guarded=True)
        moments = np.zeros((coefficients.size, coefficients.size))
        for features, (own,), weights in self._blocks(one):
            energies = coefficients[0] @ features
            if self.loss == "pseudo-likelihood":  # the covariance of the effects, letter by letter
                (law,), _ = _conditional(energies[None])
                effects = np.vstack([-np.ones(len(own)), np.eye(len(own))])  # (letters, effects)
                roots = (effects[..., None] - effects.T @ law) * np.sqrt(law * weights)[:, None]
            else:
                shares = np.log(weights) - (energies * own).sum(axis=0) - log_s
                roots = own[None] * np.exp(shares / 2)
            for root in roots:
                design = (root[:, None] * features).reshape(
                    -1, len(weights)
                )  # (coefficients, rows)
                moments += design @ design.T
        if self.loss == "screening":
            moments *= np.exp(min(log_s[0], _SAFE))
        elif self.loss == "log-screening":
            moments -= np.outer(gradient, gradient)
        jacobian = self.layout.jacobian()
        return jacobian.T @ moments @ jacobian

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
            yield features.astype(np.float64), own.astype(np.float64), self.weights[rows]


def _conditional(energies: Floats) -> tuple[Floats, Floats]:
    """From the energies of letters 1, 2, ...: the law (nodes, letters, rows), and its log Z."""
    logits = np.concatenate([-energies.sum(axis=1, keepdims=True), energies], axis=1)
    peak = logits.max(axis=1, keepdims=True)
    odds = np.exp(logits - peak)
    total = odds.sum(axis=1, keepdims=True)
    return odds / total, (peak + np.log(total))[:, 0]
