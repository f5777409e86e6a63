"""The current set of terms, with each node's exact fit on the terms that contain it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grise.backend import Backend
from grise.data.samples import Samples
from grise.data.variables import Columns
from grise.learners.selection.terms import ABSENT, Forms, Terms
from grise.parallel.workers import Map
from grise.problem.likelihood import Likelihood
from grise.problem.newton import factored
from grise.utils.arrays import Floats

if TYPE_CHECKING:
    from grise.learners.selection.node_constraints import NodeConstraints


TOL = 1e-2  # accuracy of each fit, in log-likelihood. Ten times this changes some edges


class Start(NamedTuple):
    """What is known of a node's fit beforehand."""

    parts: Mapping[Columns, Floats]  # some scopes' beta
    hessian: Floats | None = None  # near the loss's, which spares computing that
    tol: float = TOL


class Node:
    """One node's conditional-likelihood fit."""

    def __init__(
        self,
        loss: Likelihood,
        forms: Forms,
        sets: NodeConstraints | None,
        start: Start,
        before: Mapping[Columns, Floats] | None,
    ) -> None:
        """`before` is the node's last fit, in case the `start` is worse."""
        self.loss, self.blanket, self.forms = loss, loss.blanket, forms
        usable = loss.exact and start.hessian is not None and len(start.hessian) == len(loss.ridge)
        self.hessian = start.hessian if usable else None
        solve = None if self.hessian is None else factored(self.hessian)
        starts = [loss.filled(parts) for parts in (start.parts, before) if parts is not None]
        free, _ = loss.minimum(starts, TOL if sets else start.tol, solve)
        self.point = free
        if sets:
            self.point = sets.within(self.blanket.node, self.blanket.scopes, loss, free)
        self.blanket.forget()
        self.binds = self.point.value > free.value + TOL
        self.parts = {scope: self.point.beta[own] for scope, own in self.blanket.places.items()}


class Network:
    """The nodes' fits. Changing a scope refits only the nodes in that scope."""

    def __init__(
        self,
        data: Samples,
        terms: Terms,
        sets: NodeConstraints | None,
        forms: Forms,
        backend: Backend,
        each: Map,
    ) -> None:
        self.data, self.terms, self.sets, self.each = data, terms, sets, each
        self._backend = backend
        self.forms: dict[Columns, int] = {}
        self.nodes: dict[int, Node] = {}
        # Slow tests' results, with the terms that the node had then. See `Expansion.statistics`.
        self.statistics: dict[object, tuple[set[Columns], list[float]]] = {}
        self.nodes_in = data.variables.nodes_in
        self._refit(data.variables.node_columns, forms, {})

    def loss(self, node: int, forms: Forms, optional: Collection[int] = ()) -> Likelihood:
        """A node's loss on some terms, as the backend evaluates it."""
        coordinates = self.terms.in_forms(forms)
        blanket = self._backend.blanket(self.data, coordinates, node, sorted(forms), optional)
        return Likelihood(blanket, coordinates, self.terms.ridge, self.terms.lean)

    def change(self, forms: Forms, starts: Mapping[int, Start] | None = None) -> None:
        """Give some scopes new forms, and refit their nodes, from any `starts` that are given."""
        self._refit(
            sorted({u for scope in forms for u in self.nodes_in(scope)}), forms, starts or {}
        )

    def start(self, share: float = 1, tol: float = TOL) -> tuple[Forms, dict[int, Start]]:
        """The forms and the nodes' fits, for similar rows that have this `share` of the weight."""
        starts = {
            u: Start(node.parts, None if node.hessian is None else share * node.hessian, tol)
            for u, node in self.nodes.items()
        }
        return self.forms, starts

    def beta(self, scope: Columns) -> Floats:
        """A scope's parameters: the mean of its nodes' own."""
        parts = [self.nodes[u].parts[scope] for u in self.nodes_in(scope)]
        return np.asarray(np.mean(parts, axis=0))

    def _refit(self, columns: Iterable[int], changes: Forms, starts: Mapping[int, Start]) -> None:
        self.forms = {s: form for s, form in {**self.forms, **changes}.items() if form != ABSENT}
        around = by_node(self.forms, columns)

        def fit(u: int) -> Node:
            before = self.nodes[u].parts if u in self.nodes else None
            start = starts.get(u) or Start(before or {})
            return Node(self.loss(u, around[u]), around[u], self.sets, start, before)

        self.nodes |= dict(zip(around, self.each(fit, around), strict=True))


def by_node(forms: Forms, columns: Iterable[int]) -> dict[int, dict[Columns, int]]:
    """For each of some nodes, the forms of the scopes that contain it."""
    around: dict[int, dict[Columns, int]] = {u: {} for u in columns}
    for scope, form in forms.items():
        for u in scope:
            if u in around:
                around[u][scope] = form
    return around
