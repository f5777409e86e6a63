"""The pass over the data: the losses and gradients of a batch of nodes, by two matrix products."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from grise.data.responses import (
    rows_at,
)
from grise.data.samples import Samples
from grise.fast.conditional import normalise
from grise.fast.design.blocks import Block, Blocks
from grise.fast.design.gram import Gram, Shared
from grise.fast.design.layout import Layout
from grise.problem import losses
from grise.utils.arrays import Flags, Floats

_SAFE = 300.0  # in double precision, energies up to this neither overflow nor underflow
_MANY = 12  # nodes, from which it is quicker to compute their Hessians together
_ONE = np.ones(1, dtype=bool)  # the `wanted` mask for a batch of one node

# Maps a block's energies, own effects and weights to square-root factors of each row's Hessian in
# the effects. The result has shape (wanted, any number, effects, rows).
Roots = Callable[[Block, Block, Block], Block]


class Objective(ABC):
    """The loss of each node of a batch."""

    def __init__(
        self, loss: losses.NodeLoss, data: Samples, layout: Layout, shared: Shared | None = None
    ) -> None:
        """With `shared`, it is a batch's main objective, and worth keeping its features for."""
        self.loss = loss
        self.layout, self._blocks = layout, Blocks(data, layout, keep=shared is not None)
        self._rows, self._shared = len(data), shared or Shared()
        self._gram: Gram | None = None
        self.coefficients = layout.effects * len(layout.features)  # of a node

    def __call__(
        self, theta: Floats, wanted: Flags, dtype: type[np.floating[Any]] = np.float64
    ) -> tuple[Floats, Floats]:
        """The losses (nodes,) and gradients (nodes, factors), valid only for the `wanted` nodes.

        Single precision has no guard against overflow, so the caller must check the result.
        """
        spread = self.layout.spread(theta)
        values, gradient = np.zeros(len(theta)), np.zeros_like(spread)
        coefficients = spread[wanted].astype(dtype, copy=False)  # (wanted, effects, features)
        # |energy| <= |theta|_1, so most passes can skip the running maximum that guards exp.
        guarded = dtype is np.float64 and np.abs(theta[wanted]).sum(axis=1).max() > _SAFE
        values[wanted], gradient[wanted] = self._evaluate(coefficients, wanted, guarded)
        return values, self.layout.gather(gradient)

    def hessians(
        self, theta: Floats, wanted: Flags, dtype: type[np.floating[Any]] = np.float64
    ) -> Floats:
        """(wanted, factors, factors): the losses' Hessians."""
        moments = self._curvatures(self.layout.spread(theta)[wanted], wanted, dtype)
        return self.layout.gather_both_ways(moments, wanted)

    def hessian(self, theta: Floats) -> Floats:
        """The same, for a batch of one node."""
        return np.asarray(self.hessians(theta[None], _ONE)[0])

    def rough_hessians(self, wanted: Flags) -> Floats:
        """The same, up to a factor and at any theta, as far as the Gram matrix shows them."""
        gram = Gram(self._shared.moments(self._blocks, self.layout), self.layout)
        return self.layout.gather_both_ways(gram.matrices(wanted), wanted)

    def design(self) -> tuple[Floats, Floats]:
        """For a batch of one node, the design matrix's distinct rows, and their shares."""
        (jacobian,), blocks, weights = self.layout.jacobians(), [], []
        for features, (own,), shares in self._blocks(_ONE, np.float64):
            products = (own[:, None] * features).reshape(-1, len(shares))  # (coefficients, rows)
            blocks.append(products.T @ jacobian)
            weights.append(shares)
        rows, copies = np.unique(np.vstack(blocks), axis=0, return_inverse=True)
        return rows, np.bincount(copies.ravel(), np.concatenate(weights)).astype(float)

    def gram(self) -> Gram | None:
        """The Gram matrix, unless it would cost more than it saves."""
        if not self._gram and Gram.affordable(self.layout, self._rows):
            self._gram = Gram(self._shared.moments(self._blocks, self.layout), self.layout)
        return self._gram

    def preconditioner(self) -> Callable[[Floats], Floats]:
        """An inverse Hessian. The identity serves where the nodes share few features."""
        fitting = self.layout.family.basis in ("monomial", "indicator")
        if fitting and self.layout.dense and (gram := self.gram()):
            return gram.solve
        return lambda gradient: gradient

    @abstractmethod
    def _evaluate(self, coefficients: Block, wanted: Flags, guarded: bool) -> tuple[Floats, Floats]:
        """The wanted nodes' losses, and their gradients in the coefficients."""

    @abstractmethod
    def _curvatures(self, coefficients: Floats, wanted: Flags, dtype: Any) -> Floats:
        """The wanted nodes' Hessians in their coefficients."""

    def _moments(self, coefficients: Floats, wanted: Flags, dtype: Any, roots: Roots) -> Floats:
        """For each wanted node, the sum over the rows of the outer products of root x features."""
        nodes, effects, count = coefficients.shape
        flat = coefficients.reshape(-1, count).astype(dtype)
        blocks = (
            (features, roots((flat @ features).reshape(own.shape), own, shares).astype(dtype))
            for features, own, shares in self._blocks(wanted, dtype)
        )
        moments = _of_each(blocks) if nodes < _MANY else _by_pairs(blocks)
        return moments.reshape(nodes, effects * count, effects * count)


def _of_each(blocks: Iterable[tuple[Block, Block]]) -> Floats:
    """`Objective._moments` from blocks of (features, roots), by each node's own design matrix."""
    moments: Any = 0.0
    for features, roots in blocks:
        grams = []
        for own in roots:
            designs = ((root[:, None] * features).reshape(-1, features.shape[1]) for root in own)
            grams.append(sum(design @ design.T for design in designs))
        moments += np.array(grams, dtype=float)
    return np.asarray(moments)


def _by_pairs(blocks: Iterable[tuple[Block, Block]]) -> Floats:
    """The same by the products of pairs of features, which many nodes can share."""
    sums: list[Any] = []  # for each feature, with the later ones
    for features, roots in blocks:
        weights = np.einsum("urat,urbt->uabt", roots, roots).reshape(-1, features.shape[1])
        sums = sums or [np.zeros((len(features) - k, len(weights))) for k in range(len(features))]
        for k, total in enumerate(sums):
            total += (features[k:] * features[k]) @ weights.T
    nodes, _, effects, _ = roots.shape
    moments = np.empty((len(sums), len(sums), len(weights)))
    for k, total in enumerate(sums):
        moments[k, k:] = moments[k:, k] = total
    return moments.reshape(len(sums), len(sums), nodes, effects, effects).transpose(2, 3, 0, 4, 1)


class LogScreening(Objective):
    """log S_n."""

    def _evaluate(self, coefficients: Block, wanted: Flags, guarded: bool) -> tuple[Floats, Floats]:
        minus = -coefficients.reshape(-1, coefficients.shape[2])  # (wanted x effects, features)
        total, moments = np.zeros(len(coefficients)), np.zeros(coefficients.shape)
        shift = np.full(len(coefficients), -np.inf if guarded else 0.0)
        at_zero = not minus.any()  # the first pass needs only one product, or the Gram matrix
        rough = at_zero and minus.dtype == np.float32
        if rough and self._gram and self._gram.with_own is not None:
            return total, -self._gram.with_own[wanted].astype(float)
        for features, own, shares in self._blocks(wanted, minus.dtype.type):
            energies = np.zeros_like(own) if at_zero else (minus @ features).reshape(own.shape)
            terms = _seen(energies, own)  # (wanted, 1, rows)
            if guarded:
                shift, before = np.maximum(shift, terms.max(axis=(1, 2))), shift
                total *= np.exp(before - shift)
                moments *= np.exp(before - shift)[:, None, None]
                terms -= shift[:, None, None]
            np.exp(terms, out=terms)
            total += terms[:, 0] @ shares
            if not self._blocks.even:
                terms *= shares
            weighted = np.multiply(terms, own, out=energies).reshape(len(minus), len(shares))
            moments += (weighted @ features.T).reshape(moments.shape)
        return shift + np.log(total), moments * (-(self._blocks.even or 1) / total[:, None, None])

    def _curvatures(self, coefficients: Floats, wanted: Flags, dtype: Any) -> Floats:
        _, gradients, moments = self._second_moments(coefficients, wanted, dtype)
        return moments - gradients[:, :, None] * gradients[:, None]

    def _second_moments(
        self, coefficients: Floats, wanted: Flags, dtype: Any
    ) -> tuple[Floats, Floats, Floats]:
        """log S_n, its gradients, and the Hessians of S_n divided by S_n."""
        log_s, gradients = LogScreening._evaluate(self, coefficients, wanted, guarded=True)

        def roots(energies: Block, own: Block, shares: Block) -> Block:
            logs = np.log(shares) - _seen(energies, own) - log_s[:, None, None].astype(dtype)
            return np.asarray(own * np.exp(logs / 2))[:, None]

        moments = self._moments(coefficients, wanted, dtype, roots)
        return log_s, gradients.reshape(len(log_s), -1), moments


class Screening(LogScreening):
    """S_n, computed from its logarithm."""

    def _evaluate(self, coefficients: Block, wanted: Flags, guarded: bool) -> tuple[Floats, Floats]:
        log_s, gradient = super()._evaluate(coefficients, wanted, guarded)
        values, slopes = screening(log_s)
        return values, gradient * slopes[:, None, None]

    def _curvatures(self, coefficients: Floats, wanted: Flags, dtype: Any) -> Floats:
        log_s, _, moments = self._second_moments(coefficients, wanted, dtype)
        return np.asarray(moments * np.exp(np.minimum(log_s, _SAFE))[:, None, None])


def screening(log_s: Floats) -> tuple[Floats, Floats]:
    """S and its slope in log S. Far from any minimum, it goes on linearly, to avoid overflow."""
    slopes = np.exp(np.minimum(log_s, _SAFE))
    return slopes * (1 + np.maximum(log_s - _SAFE, 0)), slopes


class PseudoLikelihood(Objective):
    """The mean of -log P(the node's letter | the rest of its row), always safe from overflow."""

    def _evaluate(self, coefficients: Block, wanted: Flags, guarded: bool) -> tuple[Floats, Floats]:
        flat = coefficients.reshape(-1, coefficients.shape[2])  # (wanted x effects, features)
        total, moments = np.zeros(len(coefficients)), np.zeros(flat.shape)
        effects = self.layout.own_effects[wanted].astype(flat.dtype)  # (wanted, letters, effects)
        for features, own, shares in self._blocks(wanted, flat.dtype.type):
            energies = (flat @ features).reshape(own.shape)
            distribution, normaliser = _conditional(energies, effects)
            total += (normaliser - _seen(energies, own)[:, 0]) @ shares
            residual = (effects.mT @ distribution - own) * shares  # expected minus observed
            moments += residual.reshape(len(flat), len(shares)) @ features.T
        return total, moments.reshape(coefficients.shape)

    def _curvatures(self, coefficients: Floats, wanted: Flags, dtype: Any) -> Floats:
        effects = self.layout.own_effects[wanted].astype(dtype)  # (wanted, letters, effects)

        def roots(energies: Block, own: Block, shares: Block) -> Block:
            """One factor for each letter. Their outer products sum to the effects' covariance."""
            distribution, _ = _conditional(energies, effects)
            deviations = effects[..., None] - (effects.mT @ distribution)[:, None]
            return np.asarray(deviations * np.sqrt(distribution * shares)[:, :, None])

        return self._moments(coefficients, wanted, dtype, roots)


class Elementwise(Objective):
    """The mean of a user's function of the observed letter's energy."""

    loss: losses.OwnLoss

    def _evaluate(self, coefficients: Block, wanted: Flags, guarded: bool) -> tuple[Floats, Floats]:
        flat = coefficients.reshape(-1, coefficients.shape[2])  # (wanted x effects, features)
        total, moments = np.zeros(len(coefficients)), np.zeros(flat.shape)
        for features, own, shares in self._blocks(wanted, flat.dtype.type):
            energies = _seen((flat @ features).reshape(own.shape), own)  # (wanted, 1, rows)
            values, slopes = self.loss.at(energies, quick=True)
            total += values[:, 0] @ shares
            pulls = (slopes * shares * own).astype(flat.dtype, copy=False)
            moments += pulls.reshape(len(flat), len(shares)) @ features.T
        return total, moments.reshape(coefficients.shape)

    def _curvatures(self, coefficients: Floats, wanted: Flags, dtype: Any) -> Floats:
        def roots(energies: Block, own: Block, shares: Block) -> Block:
            curvatures = self.loss.curvatures(_seen(energies, own).astype(float), quick=True)
            return np.asarray(own * np.sqrt(curvatures * shares))[:, None]

        return self._moments(coefficients, wanted, dtype, roots)


_OBJECTIVES: dict[type[losses.NodeLoss], type[Objective]] = {
    losses.Screening: Screening,
    losses.LogScreening: LogScreening,
    losses.PseudoLikelihood: PseudoLikelihood,
}


def batch_objective(
    loss: losses.NodeLoss, data: Samples, layout: Layout, shared: Shared | None = None
) -> Objective:
    """A loss, for the nodes of a layout, which all have the same rows."""
    if data.design.updated is not None:
        (node,) = set(layout.columns)
        data, shared = rows_at(data, node), shared and Shared()
    return _OBJECTIVES.get(type(loss), Elementwise)(loss, data, layout, shared)


def _seen(energies: Block, own: Block) -> Block:
    """(nodes, 1, rows): the energy of the observed letter, from those of the effects"""
    if own.shape[1] == 1:
        return np.multiply(energies, own, out=energies)
    return np.asarray(np.einsum("uat,uat->ut", energies, own))[:, None]


def _conditional(energies: Block, effects: Block) -> tuple[Block, Block]:
    """The probabilities (nodes, letters, rows) and log Z, from the effects' energies."""
    logits = effects * energies if effects.shape[2] == 1 else effects @ energies
    log_partitions = normalise(logits)
    return logits, log_partitions
