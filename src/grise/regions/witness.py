"""The search for each node's witness, whose likelihood is high and whose code is short.

Any witness gives a valid region, so the search may use every approximation. Only the loss and the
length of the one that it ends with are computed exactly.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from grise.data.samples import Samples
from grise.data.variables import Columns
from grise.fast.row_blanket import blanket_of
from grise.learners.selection.job import Job
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import Family
from grise.problem.likelihood import Likelihood
from grise.problem.priors import ridge_of
from grise.regions.code import STEPS, length
from grise.utils.arrays import Floats, Ints
from grise.utils.errors import withheld

_TRIED = 4  # the best roundings on the quadratic model, which are then scored exactly
_PATIENCE = 3  # scopes that are dropped with no gain, before the search stops
_PRICE = 2.5  # about the nats that one more number costs
_SWEEPS = 3  # of moving one number at a time, which matters where parameters are correlated


@dataclass(frozen=True)
class Witness:
    """An energy around one node, as `grise.regions.code` describes."""

    node: int
    step: float
    terms: dict[Columns, Ints]
    loss: float  # its negative conditional log-likelihood
    length: float

    @property
    def total(self) -> float:
        return self.loss + self.length


def witnesses(data: Samples, family: Family) -> dict[int, Witness]:
    """Each node's witness, from the cliques that selection finds in a standard family."""
    with withheld():
        chosen = (
            Job(family, imputes=False).run(data).theta.family if data.weights.sum() > 1 else None
        )
    scopes, coordinates = chosen.columns if chosen else [], Coordinates(family)
    around: dict[int, list[Columns]] = {u: [(u,)] for u in data.variables.node_columns}
    for scope in (scope for scope in scopes if len(scope) > 1):
        for u in data.variables.nodes_in(scope):
            around[u].append(scope)
    return {u: _Search(data, coordinates, u, own).best() for u, own in around.items()}


class _Search:
    """One node's likelihood on a few scopes, as a function of the numbers in a witness."""

    def __init__(
        self, data: Samples, coordinates: Coordinates, node: int, scopes: list[Columns]
    ) -> None:
        self._node, self._variables = node, len(data.variables)
        self._blanket = blanket_of(data, coordinates, node, scopes)
        loss = Likelihood(self._blanket, coordinates, lambda s: ridge_of(coordinates, s), False)
        point, _ = loss.minimum([np.zeros(self._blanket.size)], 1e-3)
        to_cells = block_diag(*(_free_cells(coordinates, scope) for scope in scopes))
        self._to_beta, self._centre = np.linalg.inv(to_cells), to_cells @ point.beta
        self._hessian = self._to_beta.T @ loss.hessian(point) @ self._to_beta
        self._places = {
            s: np.arange(own.start, own.stop) for s, own in self._blanket.places.items()
        }

    def best(self) -> Witness:
        """Drop the weakest scope again and again, and round what is left on every grid."""
        scopes, misses = list(self._places), 0
        tried: list[tuple[float, float, dict[Columns, Ints]]] = []
        while scopes and misses < _PATIENCE:
            record = min((total for total, *_ in tried), default=np.inf)
            found = list(self._roundings(scopes))
            misses = 0 if found[0][0] < record else misses + 1
            tried += found
            scopes.remove(self._weakest(scopes))
        tried.sort(key=lambda each: each[0])
        exact = [self._scored(step, terms) for _, step, terms in tried[:_TRIED]]
        return min([*exact, self._scored(STEPS[0], {})], key=lambda witness: witness.total)

    def _fit(self, scopes: list[Columns]) -> tuple[Ints, Floats]:
        """Some scopes' places, and their best values on the model if the rest are zero."""
        own = np.concatenate([self._places[scope] for scope in scopes])
        rows = self._hessian[own]
        return own, np.linalg.solve(rows[:, own], rows @ self._centre)

    def _parts(self, scopes: list[Columns]) -> list[Ints]:
        """Each scope's places among those that `_fit` gives."""
        ends = np.cumsum([len(self._places[scope]) for scope in scopes])
        return np.split(np.arange(ends[-1]), ends[:-1])

    def _weakest(self, scopes: list[Columns]) -> Columns:
        own, values = self._fit(scopes)
        covariance = np.linalg.inv(self._hessian[np.ix_(own, own)])

        def gain(part: Ints) -> float:
            wald = values[part] @ np.linalg.solve(covariance[np.ix_(part, part)], values[part])
            return float(wald / 2 - _PRICE * len(part))

        return scopes[int(np.argmin(list(map(gain, self._parts(scopes)))))]

    def _roundings(
        self, scopes: list[Columns]
    ) -> Iterator[tuple[float, float, dict[Columns, Ints]]]:
        """The best few first: each one's modelled loss plus its length, its step and its terms."""
        own, values = self._fit(scopes)
        hessian, steps = self._hessian[np.ix_(own, own)], STEPS[:, None]
        numbers = np.rint(values / steps)  # (steps, numbers)
        for k in np.tile(np.arange(len(own)), _SWEEPS):
            slopes = (numbers * steps - values) @ hessian[k]
            numbers[:, k] -= np.rint(slopes / hessian[k, k] / STEPS)
        misses = np.tile(-self._centre, (len(STEPS), 1))
        misses[:, own] += numbers * steps
        losses = np.vecdot(misses @ self._hessian, misses) / 2
        rough = losses + len(own) * np.log(1 + 2 * np.abs(numbers).max(axis=1))
        found = []
        for row in np.argsort(rough, kind="stable")[: 3 * _TRIED]:
            parts = zip(scopes, self._parts(scopes), strict=True)
            terms = {s: numbers[row, at].astype(int) for s, at in parts if numbers[row, at].any()}
            found.append((losses[row] + length(terms, self._variables), float(STEPS[row]), terms))
        return iter(sorted(found, key=lambda each: each[0])[:_TRIED])

    def _scored(self, step: float, terms: dict[Columns, Ints]) -> Witness:
        cells = np.zeros(len(self._centre))
        for scope, numbers in terms.items():
            cells[self._places[scope]] = step * numbers
        loss = self._blanket.likelihood(self._to_beta @ cells)[0]
        return Witness(self._node, float(step), terms, loss, length(terms, self._variables))


def _free_cells(coordinates: Coordinates, scope: Columns) -> Floats:
    """The square matrix from a scope's beta to its table's cells that have no last letter."""
    tables = [coordinates.family.potential(scope, own) for own in coordinates.expansion(scope).T]
    return np.array([table[(slice(-1),) * len(scope)].ravel() for table in tables]).T
