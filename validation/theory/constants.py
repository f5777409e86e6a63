"""The constants of a model: γ, the local norms, the weakest clique and the chromatic number."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from math import prod
from typing import Any

import networkx as nx
import numpy as np

from grise.core.basis.theta import support
from grise.core.data.variables import Columns, Scope
from grise.core.inference.elimination import LARGEST_TABLE, spread
from grise.core.model.graphs import colouring, factor_graph
from grise.core.model.model import Model, as_model
from grise.core.utils.arrays import Floats, centred
from grise.core.utils.errors import InputError

_COLOURING_STEPS = 20_000
_COLOURING_NODES = 200


class Constant(float):
    """A number that says whether it is `exact`, or a bound on the safe side."""

    exact: bool

    def __new__(cls, value: float, exact: bool = True) -> Constant:
        made = super().__new__(cls, value)
        made.exact = exact
        return made

    def __repr__(self) -> str:
        return f"{self:.6g}{'' if self.exact else ' (a bound)'}"


def interaction_strength(model: Model) -> Constant:
    """γ: the largest |local energy| at any node. The paper takes the absolute value too late.

    Where a neighbourhood is too large to enumerate, it is an upper bound.

    >>> import grise
    >>> interaction_strength(grise.Model.from_tables({"a": (1, 2, 3)}, {"a": [1, 1, -2]}))
    2
    """
    model = as_model(model)
    family = support(model.theta)
    around: list[dict[Columns, Floats]] = [{} for _ in model.variables]
    for columns, scope in zip(family.columns, family.scopes, strict=True):
        for axis, column in enumerate(columns):
            around[column][columns] = centred(model.table(scope).values, [axis])
    peaks = [_peak(model, node, tables) for node, tables in enumerate(around)]
    return max(peaks, key=lambda peak: (peak, peak.exact))


def _peak(model: Model, node: int, tables: dict[Columns, Floats]) -> Constant:
    """Given the node's letter, terms that share no other variable reach their extremes apart."""
    links: nx.Graph[Any] = nx.empty_graph(tables)
    links.add_edges_from((scope, c) for scope in tables for c in scope if c != node)
    ends, exact = np.zeros((2, model.variables.sizes[node])), True
    for component in nx.connected_components(links):
        scopes = [part for part in component if part in tables]
        small = prod(model.variables.shape({node}.union(*scopes))) <= LARGEST_TABLE
        exact &= small or len(scopes) == 1
        for group in [scopes] if small else [[scope] for scope in scopes]:
            axes = (node, *set().union(*group) - {node})
            energy = np.reshape(sum(spread(tables[s], s, axes) for s in group), (ends.shape[1], -1))
            ends += energy.min(axis=1), energy.max(axis=1)
    return Constant(np.abs(ends).max(), exact)


def local_norms(model: Model) -> dict[str, float]:
    """The ℓ1 norm of the parameters around each variable. The radius must cover the largest."""
    theta = as_model(model).theta
    return {u: float(np.abs(theta.around(u).vector).sum()) for u in theta.family.variables}


def weakest_clique(model: Model) -> tuple[Scope, float]:
    """The clique of the structure with the least strength, which is the most that α can be."""
    model = as_model(model)
    if not (strengths := {clique: model.theta.strength(clique) for clique in model.structure}):
        raise InputError("the model has no cliques: all its parameters are zero")
    return min(strengths.items(), key=lambda item: item[1])


def chromatic_number(model: Model) -> Constant:
    """χ: the fewest colours with which no factor has two of one. It may be an upper bound."""
    graph = as_model(model).graph()
    best = 1 + max(colouring(factor_graph(as_model(model))).values())
    least = max(map(len, islice(nx.find_cliques(graph), 1000)))
    if not nx.is_bipartite(graph):
        least = max(least, 3)
    while best > least:
        # A node with fewer neighbours than there are colours can always be coloured last.
        core = nx.k_core(graph, best - 1)
        tries = islice(_colourings(core, {}, best - 1), _COLOURING_STEPS)
        outcomes = list(tries) if len(core) <= _COLOURING_NODES else [False] * _COLOURING_STEPS
        if not any(outcomes):
            return Constant(best, len(outcomes) < _COLOURING_STEPS)
        best -= 1
    return Constant(best)


def _colourings(graph: nx.Graph[str], done: dict[str, int], most: int) -> Iterator[bool]:
    """Backtracking, most hemmed-in node first: False for each step, and True if it succeeds."""
    if len(done) == len(graph):
        yield True
        return
    yield False
    taken = {u: {done[v] for v in graph[u] if v in done} for u in graph if u not in done}
    node = max(taken, key=lambda u: len(taken[u]))
    for colour in set(range(min(most, max(done.values(), default=-1) + 2))) - taken[node]:
        for found in _colourings(graph, done | {node: colour}, most):
            yield found
            if found:
                return
