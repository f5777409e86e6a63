"""Lists of cliques, in CSV and GraphML."""

import io
import json
import re
from difflib import get_close_matches

from grise.data.texts import cleaned
from grise.data.variables import Scope, Variables
from grise.fit import Fit
from grise.io.readers import rows_in
from grise.model.model import Model
from grise.utils import disk
from grise.utils.cells import csv_line
from grise.utils.errors import listing, note

_NOT_XML = re.compile("[\\x00-\\x08\\x0b\\x0c\\x0e-\\x1f\\ud800-\\udfff\\ufffe\\uffff]")


def read_structure(path: disk.Location, variables: Variables) -> list[Scope]:
    """One clique a row, as names. A first row that is like no variable's name is a header."""
    with disk.about(path), disk.opened(path) as file:
        rows = [row for row in rows_in(file) if any(row)]
        names = {cleaned(name): name for name in variables}
        rows = [row for row in rows if row[0] in names or not row[0].startswith("#")]
        if rows and "strength" in rows[0] and "strength" not in names:  # our own edge list
            rows = [row[: rows[0].index("strength")] for row in rows[1:]]
        cliques = [[names.get(cell, cell) for cell in row if cell] for row in rows]
        folded = [name.lower() for name in names]
        if len(cliques) > 1 and not any(
            get_close_matches(x.lower(), folded, 1, 0.8) for x in cliques[0]
        ):
            note(f"{path}: took the first row for a header: {listing(cliques.pop(0))}")
        return [variables.scope(variables.columns(clique)) for clique in cliques if clique]


def edge_list(source: Model | Fit) -> str:
    """A row for each of `source.edges()`. Larger cliques take more columns of names."""
    edges = source.edges()
    order = max((len(edge["clique"]) for edge in edges), default=2)
    keys = [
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
        names = [*edge["clique"], *[""] * (order - len(edge["clique"]))]
        lines.append([*names, *("" if edge[key] is None else edge[key] for key in keys)])
    return "".join(csv_line(line) + "\n" for line in lines)


def graphml(source: Model | Fit) -> str:
    """The graph as GraphML, which has no lists, so alphabets, cliques and tables are JSON text."""
    import networkx as nx

    graph = source.graph()
    for attributes in [*graph.nodes.values(), *graph.edges.values()]:
        for key in attributes.keys() & {"alphabet", "cliques", "table"}:
            value = attributes[key]
            attributes[key] = json.dumps(value.values.tolist() if key == "table" else value)
    for edge in graph.edges.values():
        edge["unsigned_weight"] = abs(edge["weight"])  # for layouts that refuse negative weights
    legal = {name: _NOT_XML.sub(lambda found: repr(found[0])[1:-1], name) for name in graph}
    file = io.BytesIO()
    nx.write_graphml_xml(nx.relabel_nodes(graph, legal), file, named_key_ids=True)
    return file.getvalue().decode()
