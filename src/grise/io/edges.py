"""Lists of cliques, in CSV and GraphML."""

import io
import json
import re
from difflib import get_close_matches

from grise.data.texts import cleaned
from grise.data.variables import Scope, Variables
from grise.directed_fit import DirectedFit
from grise.fit import Fit
from grise.io.readers import rows_in
from grise.model.directed import DirectedModel
from grise.model.model import Model
from grise.utils import disk
from grise.utils.cells import csv_line
from grise.utils.errors import listing, note

_NOT_XML = re.compile("[\\x00-\\x08\\x0b\\x0c\\x0e-\\x1f\\ud800-\\udfff\\ufffe\\uffff]")


def read_structure(path: disk.Location, variables: Variables, lagged: bool = False) -> list[Scope]:
    """One clique a row, as names. A first row that is like no variable's name is a header."""
    with disk.about(path), disk.opened(path) as file:
        rows = [row for row in rows_in(file) if any(row)]
        names = {cleaned(name): name for name in variables}
        rows = [row for row in rows if row[0] in names or not row[0].startswith("#")]
        if lagged and rows and rows[0][:3] == ["source", "target", "lag"]:  # our own arrows
            return [(f"{source}[t-{lag}]", target) for source, target, lag, *_ in rows[1:]]
        if rows and "strength" in rows[0] and "strength" not in names:  # our own edge list
            rows = [row[: rows[0].index("strength")] for row in rows[1:]]
        cliques = [[names.get(cell, cell) for cell in row if cell] for row in rows]
        folded = [name.lower() for name in names]
        if lagged:  # `learn` knows the names of the past, and checks them
            has_header = len(cliques) > 1 and names.keys().isdisjoint(rows[0])
            return list(map(tuple, cliques[has_header:]))
        if len(cliques) > 1 and not any(
            get_close_matches(x.lower(), folded, 1, 0.8) for x in cliques[0]
        ):
            note(f"{path}: took the first row for a header: {listing(cliques.pop(0))}")
        return [variables.scope(variables.columns(clique)) for clique in cliques if clique]


def edge_list(source: Model | DirectedModel | Fit) -> str:
    """A row for each of `source.edges()`. Larger cliques take more columns of names."""
    edges = source.edges()
    is_directed = isinstance(source, DirectedModel | DirectedFit)
    order = 2 if is_directed else max((len(edge["clique"]) for edge in edges), default=2)
    keys = [
        *["lag"] * is_directed,
        "strength",
        "sign",
        *(
            ("stderr", "doubt", "trend", "effect", "low", "high")
            if isinstance(source, Fit)
            else ("trend",)
        ),
    ]
    lines = [["source", "target", *(f"variable{k + 1}" for k in range(2, order)), *keys]]
    for edge in edges:
        names = [edge["source"], edge["target"]] if is_directed else list(edge["clique"])
        names += [""] * (order - len(names))
        lines.append([*names, *("" if edge[key] is None else edge[key] for key in keys)])
    return "".join(csv_line(line) + "\n" for line in lines)


def graphml(source: Model | DirectedModel | Fit) -> str:
    """The graph as GraphML, which has no lists, so alphabets, cliques and tables are JSON text."""
    import networkx as nx

    graph = source.graph()
    for attributes in [*graph.nodes.values(), *graph.edges.values()]:
        for key in attributes.keys() & {"alphabet", "cliques", "lags", "table"}:
            value = attributes[key]
            attributes[key] = json.dumps(value.values.tolist() if key == "table" else value)
    for edge in graph.edges.values():
        edge["unsigned_weight"] = abs(edge["weight"])  # for layouts that refuse negative weights
    legal = {name: _NOT_XML.sub(lambda found: repr(found[0])[1:-1], name) for name in graph}
    file = io.BytesIO()
    nx.write_graphml_xml(nx.relabel_nodes(graph, legal), file, named_key_ids=True)
    return file.getvalue().decode()
