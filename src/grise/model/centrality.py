"""How central each variable is, by networkx."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any

from grise.model.edges import Edge, direction_of
from grise.utils.errors import one_of

MEASURES = ("degree", "strength", "expected_influence", "closeness", "betweenness")


def centrality(names: Iterable[str], edges: list[Edge], weight: str) -> list[dict[str, Any]]:
    """See `Fit.centrality`."""
    import networkx as nx

    one_of("weight", weight, ("effect", "strength"))
    graph: nx.Graph[str] = nx.empty_graph(names)
    for edge in sorted(edges, key=lambda edge: edge[weight]):  # a pair keeps its largest clique
        size = edge[weight]
        if size:
            direction = direction_of(edge) if len(edge["clique"]) == 2 else None
            sign = direction or 0
            shown = {"size": size, "signed": sign * size, "unsigned": 0 if sign else size}
            graph.add_edges_from(combinations(edge["clique"], 2), length=1 / size, **shown)
    closeness = nx.closeness_centrality(graph, distance="length")
    betweenness = nx.betweenness_centrality(graph, weight="length")
    return [
        {
            "variable": name,
            "degree": graph.degree(name),
            "strength": float(graph.degree(name, "size")),
            "expected_influence": float(graph.degree(name, "signed")),
            "unsigned": float(graph.degree(name, "unsigned")),
            "closeness": closeness[name],
            "betweenness": betweenness[name],
        }
        for name in graph
    ]
