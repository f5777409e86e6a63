"""The pass over the data: the losses and gradients of a batch of nodes, by two matrix products."""

from typing import Any

import numpy as np

from grise.core.arrays import Flags, Floats
from grise.core.samples import Samples
from grise.fast.bases import effect_columns
from grise.fast.blocks import Block, Blocks
from grise.fast.layout import Layout

_SAFE = 300.0  # in double precision, energies up to this neither overflow nor underflow


class Objective:
    """The loss of each node of a batch."""

    def __init__(self, data: Samples, layout: Layout, loss: str) -> None:
        self.layout, self.loss, self._blocks = layout, loss, Blocks(data, layout)

    def __call__(
        self, theta: Floats, wanted: Flags, dtype: type[np.floating[Any]] = np.float64
    ) -> tuple[Floats, Floats]:
        """The loss (nodes,) and its gradient (nodes, factors). Rows not wanted mean nothing.

        In single precision nothing guards against overflow: the caller must look.
        """
        spread = self.layout.spread(theta)
        values, gradient = np.zeros(len(theta)), np.zeros_like(spread)
        coefficients = spread[wanted].astype(dtype, copy=False)  # (wanted, effects, features)
        if self.loss == "pseudo-likelihood":
            values[wanted], gradient[wanted] = self._pseudo_likelihood(coefficients, wanted)
        else:
            # |energy| <= |theta|_1, so most passes can skip the running maximum that guards exp.
            guarded = dtype is np.float64 and np.abs(theta[wanted]).sum(axis=1).max() > _SAFE
            values[wanted], gradient[wanted] = self._log_s(coefficients, wanted, guarded)
        if self.loss == "screening":
            # Past what any minimum could be, S goes on along its tangent, which cannot overflow.
            scale = np.exp(np.minimum(values, _SAFE))
            values = scale * (1 + np.maximum(values - _SAFE, 0))
            gradient *= scale[:, None, None]
        return values, self.layout.gather(gradient)

    def _log_s(self, coefficients: Block, wanted: Flags, guarded: bool) -> tuple[Floats, Floats]:
        minus = -coefficients.reshape(-1, coefficients.shape[2])  # (wanted x effects, features)
        total, moments = np.zeros(len(coefficients)), np.zeros(coefficients.shape)
        shift = np.full(len(coefficients), -np.inf if guarded else 0.0)
        at_zero = not minus.any()  # the first pass needs only one product
        for features, own, shares in self._blocks(wanted, minus.dtype.type):
            if at_zero:
                terms = np.zeros((len(own), len(shares)), own.dtype)
            else:
                terms = _seen((minus @ features).reshape(own.shape), own)
            if guarded:
                shift, before = np.maximum(shift, terms.max(axis=1)), shift
                total *= np.exp(before - shift)
                moments *= np.exp(before - shift)[:, None, None]
                terms -= shift[:, None]
            np.exp(terms, out=terms)  # (wanted, rows)
            total += terms @ shares
            own *= terms[:, None]
            # Rows of equal weight, as most are, save a sweep over the block.
            even = shares.min() == shares.max()
            if not even:
                own *= shares
            product = own.reshape(len(minus), len(shares)) @ features.T
            if even:
                product *= shares[0]
            moments += product.reshape(moments.shape)
        return shift + np.log(total), -moments / total[:, None, None]

    def _pseudo_likelihood(self, coefficients: Block, wanted: Flags) -> tuple[Floats, Floats]:
        flat = coefficients.reshape(-1, coefficients.shape[2])  # (wanted x effects, features)
        total, moments = np.zeros(len(coefficients)), np.zeros(flat.shape)
        for features, own, shares in self._blocks(wanted, flat.dtype.type):
            energies = (flat @ features).reshape(own.shape)
            law, normaliser = _conditional(energies)
            total += (normaliser - _seen(energies, own)) @ shares
            surprise = (law[:, 1:] - law[:, :1] - own) * shares  # expected effects less seen ones
            moments += surprise.reshape(len(flat), len(shares)) @ features.T
        return total, moments.reshape(coefficients.shape)

    def gram(self) -> Floats:
        """The mean product of each two features, in single precision."""
        gram = np.zeros((len(self.layout.features),) * 2)
        for features, _, shares in self._blocks(np.zeros(len(self.layout.nodes), bool), np.float32):
            features *= np.sqrt(shares)
            gram += features @ features.T
        return gram

    def hessian(self, theta: Floats) -> Floats:
        """The loss's Hessian, for a batch of one node."""
        one = np.ones(1, dtype=bool)
        coefficients = self.layout.spread(theta[None])
        log_s, gradient = self._log_s(coefficients, one, guarded=True)
        moments = np.zeros((coefficients.size, coefficients.size))
        for features, (own,), shares in self._blocks(one, np.float64):
            energies = coefficients[0] @ features
            if self.loss == "pseudo-likelihood":  # the covariance of the effects, letter by letter
                (law,), _ = _conditional(energies[None])
                effects = effect_columns(len(law))
                roots = (effects[..., None] - effects.T @ law) * np.sqrt(law * shares)[:, None]
            else:
                logs = np.log(shares) - (energies * own).sum(axis=0) - log_s
                roots = own[None] * np.exp(logs / 2)
            for root in roots:
                design = (root[:, None] * features).reshape(-1, len(shares))  # (coefficients, rows)
                moments += design @ design.T
        if self.loss == "screening":
            moments *= np.exp(min(log_s[0], _SAFE))
        elif self.loss == "log-screening":
            moments -= np.outer(gradient, gradient)
        jacobian = self.layout.jacobian()
        return jacobian.T @ moments @ jacobian


def _seen(energies: Block, own: Block) -> Block:
    """(nodes, rows): the energy of each row's own letter, from those of letters 1, 2, ..."""
    if own.shape[1] == 1:
        return np.multiply(energies[:, 0], own[:, 0], out=energies[:, 0])
    return np.asarray(np.einsum("uat,uat->ut", energies, own))


def _conditional(energies: Block) -> tuple[Block, Block]:
    """From the energies of letters 1, 2, ...: the law (nodes, letters, rows), and its log Z."""
    logits = np.concatenate([-energies.sum(axis=1, keepdims=True), energies], axis=1)
    peak = logits.max(axis=1, keepdims=True)
    odds = np.exp(logits - peak)
    total = odds.sum(axis=1, keepdims=True)
    return odds / total, (peak + np.log(total))[:, 0]
