"""The graphs of a family or a model, in networkx (Section 4.1 of the paper).

In a factor graph a variable is its name, and a factor is a pair (scope, number within the scope).
"""

from __future__ import annotations

from collections.abc import Hashable
from itertools import combinations
from typing import Any, Protocol

import networkx as nx

from grise.data.variables import Scope
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta
from grise.model.edges import Edge
from grise.model.tables import table_of

Factor = tuple[Scope, int]


class HasTheta(Protocol):
    """A `Model` or a `Fit`."""

    @property
    def theta(self) -> Theta: ...


def factor_graph(source: Family | HasTheta) -> nx.Graph[Any]:
    """Build the bipartite graph that joins each factor to its variables (Section 4.1).

    Parameters
    ----------
    source : Family, Model or Fit
        For a family, the graph has every factor. For a model or a fit, it has the factors whose
        parameters are not zero.

    Returns
    -------
    networkx.Graph
        A variable's node is its name, and has the attribute `bipartite=0`. A factor's node is the
        pair `(scope, index within the scope)`, and has `bipartite=1`.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("a",): 0.1, ("c",): 0.2})
    >>> graph = grise.graphs.factor_graph(model)
    >>> sorted(graph["a"])
    [(('a',), 0), (('a', 'b'), 0)]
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
    """List the maximal factors, M_fac (Section 4.1).

    A factor is maximal if its scope is not a proper subset of another factor's scope.

    Parameters
    ----------
    graph : networkx.Graph
        A graph from `factor_graph`.

    Returns
    -------
    list of tuple
        The factors, sorted, each as `(scope, index within the scope)`.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("a",): 0.1, ("c",): 0.2})
    >>> grise.graphs.maximal_factors(grise.graphs.factor_graph(model))
    [(('a', 'b'), 0), (('c',), 0)]
    """
    scopes = {name: {frozenset(k[0]) for k in graph[name]} for name in _side(graph, 0)}
    return sorted(
        (scope, number)
        for scope, number in _side(graph, 1)
        if not any(frozenset(scope) < other for other in scopes[scope[0]])
    )


def maximal_cliques(graph: nx.Graph[Any]) -> dict[Scope, list[Factor]]:
    """List the maximal cliques, M_cli, with their spans (Section 4.1).

    A maximal clique is the scope of a maximal factor. Its span is the factors that have that scope.

    Parameters
    ----------
    graph : networkx.Graph
        A graph from `factor_graph`.

    Returns
    -------
    dict
        `{clique: [factor, ...]}`, with the cliques in sorted order.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("a",): 0.1, ("c",): 0.2})
    >>> grise.graphs.maximal_cliques(grise.graphs.factor_graph(model))
    {('a', 'b'): [(('a', 'b'), 0)], ('c',): [(('c',), 0)]}
    """
    spans: dict[Scope, list[Factor]] = {}
    for factor in maximal_factors(graph):
        spans.setdefault(factor[0], []).append(factor)
    return spans


def structure(graph: nx.Graph[Any]) -> list[Scope]:
    """Give the structure 𝕊 of a factor graph: its maximal cliques (Section 4.1).

    These are scopes of factors, and not cliques in the sense of graph theory. So three pairwise
    factors that form a triangle are three cliques, not one.

    Parameters
    ----------
    graph : networkx.Graph
        A graph from `factor_graph`.

    Returns
    -------
    list of tuple of str
        The maximal cliques, sorted.

    Examples
    --------
    >>> import grise
    >>> family = grise.monomials({"a": (0, 1), "b": (0, 1), "c": (0, 1)})
    >>> grise.graphs.structure(grise.graphs.factor_graph(family))
    [('a', 'b'), ('a', 'c'), ('b', 'c')]
    """
    return list(maximal_cliques(graph))


def colouring(graph: nx.Graph[Any]) -> dict[str, int]:
    """Colour the variables so that no two that share a factor have the same colour.

    The algorithm is greedy (DSATUR), so the number of colours is only an upper bound on the
    chromatic number.

    Parameters
    ----------
    graph : networkx.Graph
        A graph from `factor_graph`.

    Returns
    -------
    dict
        `{name: colour}`, where the colours are 0, 1, ...

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.8})
    >>> colour = grise.graphs.colouring(grise.graphs.factor_graph(model))
    >>> colour["a"] == colour["c"] != colour["b"]
    True
    """
    pairs: nx.Graph[Hashable] = nx.empty_graph(_side(graph, 0))
    for scope in dict.fromkeys(scope for scope, _ in _side(graph, 1)):
        pairs.add_edges_from(combinations(scope, 2))
    colours = nx.greedy_color(pairs, strategy="saturation_largest_first")
    return {name: colours[name] for name in _side(graph, 0)}


def markov_graph(theta: Theta, edges: list[Edge]) -> nx.Graph[str]:
    """The variables, joined where they share a clique. A pair stands for its strongest clique."""
    variables = theta.family.variables
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from((name, {"alphabet": a}) for name, a in variables.items())
    for row in sorted(edges, key=lambda edge: -round(edge["strength"], 9)):
        clique = row["clique"]
        known = {key: value for key, value in row.items() if value is not None and key != "clique"}
        if len(clique) > 2:
            known.pop("sign", None)  # the sign belongs to the whole clique, not to any pair
        known["weight"] = known.get("sign", 1) * row["strength"]
        known["table"] = table_of(theta, variables.columns(clique))
        for pair in combinations(clique, 2):
            if not graph.has_edge(*pair):
                graph.add_edge(*pair, cliques=[], **known)
            graph.edges[pair]["cliques"].append(clique)
    return graph


def _side(graph: nx.Graph[Any], side: int) -> list[Any]:
    """The variables (side 0) or the factors (side 1) of a factor graph."""
    return [node for node, data in graph.nodes.items() if data["bipartite"] == side]
