"""What is reported of a directed model: its arrows, and their graph."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from grise.data.variables import Scope, Variables
from grise.model.basis.past import is_within, name_of, present_of
from grise.model.edges import Edge, direction_of, size_of

if TYPE_CHECKING:
    import networkx as nx

Causes = tuple[tuple[str, int], ...]  # variables, each with its lag


def causes_of(variables: Variables, scope: Scope) -> Causes | None:
    """The past in a scope. None if it is a field, or a usual level."""
    pasts = [variables.given[name] for name in scope if name in variables.given]
    causes = [(past.source, past.lag) for past in pasts if past.lag is not None]
    return tuple(dict.fromkeys(causes)) or None


def clique_of(causes: Causes, target: str) -> Scope:
    """An arrow's clique, as in ("a[t-1]", "b")."""
    return (*(name_of(*cause) for cause in causes), target)


def merged_arrows(variables: Variables, edges: list[Edge]) -> list[Edge]:
    """One edge for each arrow, strongest first. Within people, it may have several scopes."""
    groups: dict[tuple[Causes, str], list[Edge]] = {}
    for edge in edges:
        causes = causes_of(variables, edge["clique"])
        if causes:
            groups.setdefault((causes, edge["clique"][-1]), []).append(edge)
    arrows = []
    for (causes, target), own in groups.items():
        figures = _of_parts(variables, own) if is_within(variables) else own[0]
        arrows.append(figures | {"clique": clique_of(causes, target), "causes": causes})
    return sorted(arrows, key=lambda arrow: (-round(size_of(arrow), 9), arrow["clique"]))


def _of_parts(variables: Variables, parts: list[Edge]) -> Edge:
    """The figures of an arrow whose scopes are on a variable's features, the largest first."""
    found = dict(parts[0])
    for key in found.keys() & {"strength", "effect"}:
        found[key] = math.hypot(*(part[key] for part in parts))
    *causes, target = found["clique"]
    source = variables.given[causes[0]].source
    linear = [part for part in parts if variables.given[part["clique"][0]].part == 0]
    is_clear = linear and size_of(linear[0]) >= size_of(found) / 2
    is_ordered = variables.is_ordered(variables.column(source))
    found["trend"] = linear[0]["trend"] if is_clear and is_ordered else None
    if len(variables[source]) == len(variables[target]) == 2:
        found["sign"] = found["trend"]
    is_plain = len(parts) == 1 and found["trend"] == parts[0]["trend"]
    if found.get("stderr") is not None and not is_plain:
        found |= _errors(parts, found)
    if found.get("doubt") is not None:
        found["doubt"] = min(part["doubt"] for part in parts)
    return found


def _errors(parts: list[Edge], whole: Edge) -> Edge:
    """The standard error and the interval of an arrow, whose parts are nearly uncorrelated."""
    pulls = (part["strength"] * part["stderr"] for part in parts)
    sizes = [sorted([abs(part["low"]), abs(part["high"])]) for part in parts]
    ends = [
        math.hypot(*each) * (direction_of(whole) or 1) + 0.0 for each in zip(*sizes, strict=True)
    ]
    return {"stderr": math.hypot(*pulls) / whole["strength"], "low": min(ends), "high": max(ends)}


def listed(arrows: list[Edge]) -> list[Edge]:
    """See `DirectedModel.edges`."""
    return [
        {"source": source, "target": arrow["clique"][-1], "lag": lag}
        | {key: value for key, value in arrow.items() if key != "causes"}
        for arrow in arrows
        for source, lag in arrow["causes"]
    ]


def directed_graph(variables: Variables, arrows: list[Edge]) -> nx.DiGraph[str]:
    """See `DirectedModel.graph`."""
    import networkx as nx

    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from((name, {"alphabet": a}) for name, a in present_of(variables).items())
    for row in listed(sorted(arrows, key=lambda arrow: -round(arrow["strength"], 9))):
        ends = row.pop("source"), row.pop("target")
        if not graph.has_edge(*ends):
            known: dict[str, Any] = {
                k: x for k, x in row.items() if x is not None and k != "clique"
            }
            graph.add_edge(*ends, lags=[], cliques=[], weight=weight_of(variables, row), **known)
        edge = graph.edges[ends]
        edge["lags"] = sorted({*edge["lags"], row["lag"]})
        edge["cliques"].append(row["clique"])
    return graph


def weight_of(variables: Variables, arrow: Edge) -> float:
    """An arrow's signed strength. A deviation spans half of what a spin does, so that is halved."""
    scale = 0.5 ** (len(arrow["clique"]) - 1) if is_within(variables) else 1
    return float((direction_of(arrow) or 1) * arrow["strength"] * scale)
