"""The network that is left within a row, given the past."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from grise.data.variables import Scope, Variables
from grise.model.arrows import merged_arrows, weight_of
from grise.model.basis.past import present_of
from grise.model.edges import Edge
from grise.model.summary import edge_table
from grise.utils.arrays import Floats
from grise.utils.errors import counted
from grise.utils.text import Blocks, Reported

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False, repr=False)
class Contemporaneous(Reported):
    """The undirected network within a row, which `DirectedFit.contemporaneous` returns.

    Each variable is regressed on the past and on the rest of its row. A pair is an edge if both of
    its regressions select it, and its figures are their means.

    Attributes
    ----------
    variables : dict
        `{name: alphabet}`, in column order.

    Examples
    --------
    >>> import grise
    >>> rows = grise.Model.from_terms({("a", "b"): 0.5}).sample(2000, rng=0)
    >>> network = grise.learn(rows, lag=1).contemporaneous()
    >>> network.structure
    [('a', 'b')]
    """

    variables: Variables
    _edges: list[Edge]

    @property
    def structure(self) -> list[Scope]:
        """The edges, as sorted pairs."""
        return sorted(edge["clique"] for edge in self._edges)

    def edges(self) -> list[dict[str, Any]]:
        """List the edges, largest effect first.

        Returns
        -------
        list of dict
            Each has its "clique", "sign", "trend", "effect", "strength", "weight" and "doubt".

        Examples
        --------
        >>> import grise
        >>> rows = grise.Model.from_terms({("a", "b"): 0.5}).sample(2000, rng=0)
        >>> network = grise.learn(rows, lag=1).contemporaneous()
        >>> network.edges()[0]["sign"]
        1
        """
        return [dict(edge) for edge in self._edges]

    def graph(self) -> nx.Graph[str]:
        """Build the network.

        Returns
        -------
        networkx.Graph
            Each edge has the figures that `edges` gives it.

        Examples
        --------
        >>> import grise
        >>> rows = grise.Model.from_terms({("a", "b"): 0.5}).sample(2000, rng=0)
        >>> network = grise.learn(rows, lag=1).contemporaneous()
        >>> list(network.graph().edges)
        [('a', 'b')]
        """
        import networkx as nx

        graph: nx.Graph[str] = nx.empty_graph(self.variables)
        for edge in self.edges():
            clique = edge.pop("clique")
            graph.add_edge(*clique, **{key: x for key, x in edge.items() if x is not None})
        return graph

    def matrix(self) -> Floats:
        """Give the weighted adjacency matrix of `graph`.

        Returns
        -------
        ndarray, shape (variables, variables)
            It is symmetric, and zero where there is no edge.

        Examples
        --------
        >>> import grise
        >>> rows = grise.Model.from_terms({("a", "b"): 0.5}).sample(2000, rng=0)
        >>> network = grise.learn(rows, lag=1).contemporaneous()
        >>> network.matrix().round(1).tolist()
        [[0.0, 0.5], [0.5, 0.0]]
        """
        import networkx as nx

        return np.asarray(nx.to_numpy_array(self.graph()))

    def _report(self) -> Blocks:
        if not self._edges:
            return ["Within a row, given the past, the variables are independent."]
        table = edge_table(counted(len(self._edges), "edge"), self._edges)
        return ["The network within a row, given the past", table]


def of_regressions(variables: Variables, edges: list[Edge]) -> Contemporaneous:
    """The network, from the edges of a directed fit that also has the lag 0."""
    ends: dict[Scope, list[Edge]] = {}
    for arrow in merged_arrows(variables, edges):
        ((source, lag),) = arrow["causes"]
        if lag == 0:
            pair = variables.scope(sorted(variables.columns((source, arrow["clique"][-1]))))
            ends.setdefault(pair, []).append(arrow | {"weight": weight_of(variables, arrow)})
    found = []
    for pair, (first, second) in ((pair, own) for pair, own in ends.items() if len(own) == 2):
        edge: Edge = {"clique": pair, "doubt": max(first["doubt"], second["doubt"])}
        for key in ("sign", "trend"):
            either = {first[key], second[key]} - {None}
            edge[key] = either.pop() if len(either) == 1 else None
        for key in ("effect", "strength", "weight"):
            edge[key] = (abs(first[key]) + abs(second[key])) / 2
        found.append(edge | {"weight": edge["weight"] * (edge["trend"] or edge["sign"] or 1)})
    found.sort(key=lambda edge: (-round(edge["effect"], 9), edge["clique"]))
    return Contemporaneous(present_of(variables), found)
