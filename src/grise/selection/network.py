"""The current set of scopes, with each node's fit on the scopes that contain it."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from grise.core.basis.coordinates import Coordinates
from grise.core.basis.scopes import unpacked
from grise.core.data.samples import Samples, letter_counts
from grise.core.data.variables import Columns
from grise.core.utils.arrays import Floats, Ints
from grise.selection.evidence import Node, z_score

if TYPE_CHECKING:
    from grise.selection.node_constraints import NodeConstraints

_RARE = 5  # a letter that is seen fewer times has its parameters set by the ridge


class Network:
    """The nodes' fits. Adding or removing a scope refits only the nodes in that scope."""

    def __init__(
        self,
        data: Samples,
        coordinates: Coordinates,
        sets: NodeConstraints | None,
        scopes: list[Columns],
    ) -> None:
        self.data, self._coordinates, self._sets = data, coordinates, sets
        self._common = [max(int(np.sum(n >= _RARE)) - 1, 1) for n in letter_counts(data)]
        around: dict[int, list[Columns]] = {column: [] for column in range(len(data.variables))}
        for scope in set(scopes):
            for column in scope:
                around[column].append(scope)
        self.nodes: dict[int, Node] = {}
        for column, own in around.items():
            self._refit(column, own)

    def has(self, scope: Columns) -> bool:
        return scope in self.nodes[scope[0]].blanket.places

    def add(self, scopes: Collection[Columns]) -> dict[int, Node]:
        """Add some scopes, and return the replaced fits so that the caller can undo the change."""
        before = {u: self.nodes[u] for scope in scopes for u in scope}
        for u, node in before.items():
            self._refit(u, [*node.blanket.scopes, *(scope for scope in scopes if u in scope)])
        return before

    def remove(self, clique: Columns) -> None:
        for u in clique:
            self._refit(u, [scope for scope in self.nodes[u].blanket.scopes if scope != clique])

    def require(self) -> None:
        """Add the scopes that the constraints do not let be zero."""
        while self._sets:
            needs = [
                self._sets.needed(u, n.blanket.scopes, n.point.beta) for u, n in self.nodes.items()
            ]
            if self._sets.jointly and not any(needs):
                scopes = sorted({s for node in self.nodes.values() for s in node.blanket.scopes})
                beta = np.concatenate([np.zeros(0), *map(self.beta, scopes)])
                needs = [self._sets.needed(None, scopes, beta)]
            if not self.add(set().union(*needs)):
                return

    def maximal(self, columns: Iterable[int]) -> set[Columns]:
        """The scopes at these nodes that are not contained in another scope."""
        return {
            scope
            for scopes in (self.nodes[u].blanket.scopes for u in columns)
            for scope in scopes
            if not any(len(o) > len(scope) and set(scope) < set(o) for o in scopes)
        }

    def z(self, clique: Columns, enough: float) -> float:
        """A clique's z-score: Wald's approximation if it reaches `enough`, or else by refits."""
        nodes = [self.nodes[u] for u in clique]
        if (guess := z_score([node.guess(clique) for node in nodes])) >= enough:
            return guess
        return z_score([node.gain(clique) for node in nodes])

    def freedom(self, scope: Columns) -> float:
        """A scope's number of free parameters, without rare letters or what equalities fix."""
        common = prod(self._common[u] for u in scope)
        return (common if self._coordinates.plain else self.size(scope)) * self._share(scope)

    def size(self, scope: Columns) -> int:
        return self._coordinates.size(scope)

    def _share(self, scope: Columns) -> float:
        """The largest fraction of a scope's parameters that any of its nodes' sets leaves free."""
        return max(self._sets.share(u, scope) for u in scope) if self._sets else 1

    def has_whole_tables(self, candidates: Ints) -> bool:
        """Whether every candidate is a table free of equalities, as the score tests assume."""
        scopes = unpacked(candidates) if self._sets else []
        return self._coordinates.plain and all(self._share(scope) == 1 for scope in scopes)

    def beta(self, scope: Columns) -> Floats:
        return np.asarray(np.mean([self.nodes[u].beta(scope) for u in scope], axis=0))

    def _refit(self, column: int, scopes: list[Columns]) -> None:
        arguments = self.data, self._coordinates, self._sets, column, sorted(scopes)
        self.nodes[column] = Node(*arguments, self.nodes.get(column))
