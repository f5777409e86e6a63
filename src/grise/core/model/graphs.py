"""The graphs of a family or a model, in networkx (Section 4.1 of the paper).

In a factor graph a variable is its name, and a factor is a pair (scope, number within the scope).
"""

from __future__ import annotations

from collections.abc import Hashable
from itertools import combinations
from typing import Any, Protocol

import networkx as nx

from grise.core.basis.families import Family
from grise.core.basis.theta import Theta
from grise.core.data.variables import Scope
from grise.core.model.tables import Edge, table_of

Factor = tuple[Scope, int]


class HasTheta(Protocol):
    """A `Model` or a `Fit`."""

    @property
    def theta(self) -> Theta: ...


def factor_graph(source: Family | HasTheta) -> nx.Graph[Any]:
    """The bipartite graph of variables and factors: all of a family's, or a model's non-zero ones.

    >>> import grise
    >>> graph = factor_graph(grise.Model.from_terms({("a", "b"): 0.5, ("a",): 0.1, ("c",): 0.2}))
    >>> sorted(graph["a"])
    [(('a',), 0), (('a', 'b'), 0)]
    >>> maximal_cliques(graph)
    {('a', 'b'): [(('a', 'b'), 0)], ('c',): [(('c',), 0)]}
    """
    family = source if isinstance(source, Family) else source.theta.family
    present = [True] * family.size if isinstance(source, Family) else source.theta.vector != 0
    graph: nx.Graph[Any] = nx.Graph()
    graph.add_nodes_from(family.variables, bipartite=0)
    for scope, start, width in zip(family.scopes, family.starts, family.widths, strict=True):
        for number in range(width):
            if present[start + number]:
                graph.add_node((scope, number), bipartite=1)
                graph.add_edges_from((name, (scope, number)) for name in scope)
    return graph


def maximal_factors(graph: nx.Graph[Any]) -> list[Factor]:
    """The factors whose variables are not a strict part of another factor's: M_fac."""
    scopes = {name: {frozenset(k[0]) for k in graph[name]} for name in _side(graph, 0)}
    return sorted(
        (scope, number)
        for scope, number in _side(graph, 1)
        if not any(map(frozenset(scope).__lt__, scopes[scope[0]]))
    )


def maximal_cliques(graph: nx.Graph[Any]) -> dict[Scope, list[Factor]]:
    """The scopes of the maximal factors, M_cli, each with its span: the factors on it."""
    spans: dict[Scope, list[Factor]] = {}
    for factor in maximal_factors(graph):
        spans.setdefault(factor[0], []).append(factor)
    return spans


def structure(graph: nx.Graph[Any]) -> list[Scope]:
    """The maximal cliques, sorted. A triangle of pairs is three of them."""
    return list(maximal_cliques(graph))


def colouring(graph: nx.Graph[Any]) -> dict[str, int]:
    """A colour 0, 1, ... for each variable, so that no factor has two of one colour.

    It is greedy, so the number of colours is an upper bound on the chromatic number.
    """
    pairs: nx.Graph[Hashable] = nx.empty_graph(_side(graph, 0))
    for scope in dict.fromkeys(scope for scope, _ in _side(graph, 1)):
        pairs.add_edges_from(combinations(scope, 2))
    colours = nx.greedy_color(pairs, strategy="saturation_largest_first")
    return {name: colours[name] for name in _side(graph, 0)}


def markov_graph(theta: Theta, edges: list[Edge]) -> nx.Graph[str]:
    """The variables, joined where they share a clique. `edges` are the cliques, strongest first."""
    variables = theta.family.variables
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from((name, {"alphabet": a}) for name, a in variables.items())
    for row in edges:
        clique = row["clique"]
        known = {key: value for key, value in row.items() if value is not None and key != "clique"}
        if len(clique) > 2:
            known.pop("sign", None)  # it is the clique's, and no pair's
        known["weight"] = known.get("sign", 1) * row["strength"]
        known["table"] = table_of(theta, variables.columns(clique))
        for pair in combinations(clique, 2):
            if not graph.has_edge(*pair):
                graph.add_edge(*pair, cliques=[], **known)
            graph.edges[pair]["cliques"].append(clique)
    return graph


def _side(graph: nx.Graph[Any], side: int) -> list[Any]:
    return [node for node, data in graph.nodes.items() if data["bipartite"] == side]
