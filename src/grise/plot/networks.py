"""Plots of a model as a graph."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from grise.core.basis.families import Family
from grise.core.basis.theta import structure, support
from grise.core.data.variables import Scope
from grise.core.model import graphs
from grise.core.model.edges import Edge, direction_of, size_of
from grise.core.model.model import Model, as_model
from grise.core.results.fit import Fit
from grise.core.utils.arrays import Floats
from grise.core.utils.colours import BLUE, COLOURS, GREY, VERMILION
from grise.core.utils.errors import counted
from grise.core.utils.text import printable
from grise.plot.canvas import LARGEST, PLAIN, axes
from grise.plot.layout import arrange

_FONT = 9
_DENSE = 8  # cliques for each variable, beyond which lines would hide one another
_WIDEST = 5.0  # points, for the strongest edge
_SIGNS: dict[int | None, tuple[str, Any, str]] = {
    1: (BLUE, "-", "positive"),
    -1: (VERMILION, (0, (3, 1)), "negative"),
    None: (GREY, "-", "no sign"),
}


def network(model: Model | Fit, ax: Axes | None = None) -> Axes:
    """Draw a model's variables, joined by its maximal cliques.

    A pair is a line, and a clique of three or more is a square with a line to each variable. The
    width of a line shows a fit's `effect`, or a model's `strength`. Solid blue is a positive sign
    or a rising trend, dashed vermilion is the opposite, and grey is a clique with neither. Fields
    are not drawn, and beyond 8 cliques for each variable, only the strongest 4 for each are.
    The same model always gets the same layout.

    Parameters
    ----------
    model : Model or Fit
        The model or fit to draw.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> ax = grise.plot.network(model)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['positive', 'negative', 'strength 0.5']
    """
    variables = as_model(model).variables
    every = model.edges()
    dense = len(every) > max(_DENSE * len(variables), 100)
    graph = _cliques(variables, edges := every[: 4 * len(variables)] if dense else every)
    ax, places, scale = _nodes(graph, ax)
    if dense:
        ax.set_title(f"The strongest {len(edges):,} of {len(every):,} cliques", fontsize=9)
    strongest = max(map(size_of, edges), default=0) or 1
    handles = []
    for sign, (colour, style, name) in _SIGNS.items():
        lines = [(a, b, e["strength"]) for a, b, e in graph.edges.data() if e["sign"] == sign][::-1]
        if lines:
            shares = np.array([strength / strongest for *_, strength in lines])
            segments = [[places[a], places[b]] for a, b, _ in lines]
            shades = colors.to_rgba_array([colour] * len(lines), (0.45 + 0.55 * shares).tolist())
            widths = scale * np.maximum(_WIDEST * shares, 0.6)
            ax.add_collection(
                LineCollection(segments, colors=shades, linewidths=widths, linestyles=[style])
            )
            handles.append(Line2D([], [], color=colour, linestyle=style, linewidth=2.5, label=name))
    _squares(
        ax,
        places,
        {e["clique"]: _SIGNS[direction_of(e)][0] for e in edges if len(e["clique"]) > 2},
        scale,
    )
    if edges:
        measure = "effect" if "effect" in edges[0] else "strength"
        handles.append(
            Line2D(
                [], [], color="black", linewidth=scale * _WIDEST, label=f"{measure} {strongest:.2g}"
            )
        )
        _legend(ax, handles)
    return ax


def factor_graph(source: Model | Fit | Family, ax: Axes | None = None) -> Axes:
    """Draw the factor graph of a model or a family (Section 4.1).

    One square stands for all the factors of a scope, and is joined to the scope's variables. It is
    black if the scope is maximal, and white if the scope lies inside another.

    Parameters
    ----------
    source : Model, Fit or Family
        A family, all of whose scopes are drawn, or a model or a fit, whose scopes with a non-zero
        parameter are drawn.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b", "c"): 0.5, ("a", "b"): 0.2, ("c",): 0.1})
    >>> ax = grise.plot.factor_graph(model)
    >>> [text.get_text() for text in ax.texts]
    ['a', 'b', 'c']
    """
    family = source if isinstance(source, Family) else support(as_model(source).theta)
    graph: nx.Graph[Any] = nx.empty_graph(family.variables)
    for scope in family.scopes:
        graph.add_edges_from(
            ((name, scope) for name in scope), strength=2 if len(scope) == 1 else 1
        )
    ax, places, scale = _nodes(graph, ax)
    _thin_lines(ax, graph, places)
    maximal = set(structure(family))
    _squares(ax, places, {s: "black" if s in maximal else "white" for s in family.scopes}, scale)
    kinds = (("black", "maximal factor"), ("white", "other factor"))
    _legend(
        ax,
        [
            Line2D([], [], color="black", marker="s", markerfacecolor=c, linestyle="", label=n)
            for c, n in kinds
        ],
    )
    return ax


def colouring(model: Model | Fit, ax: Axes | None = None) -> Axes:
    """Draw a model's variables, coloured so that no clique has two of the same colour.

    Each variable also shows the number of its colour, and the title gives the number of colours.
    The colouring is greedy, so it may use more than `grise.theory.chromatic_number`.

    Parameters
    ----------
    model : Model or Fit
        The model, or a fit whose model is used.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> grise.plot.colouring(model).get_title()
    '2 colours'
    """
    model = as_model(model)
    graph = _cliques(model.variables, model.edges())
    classes = graphs.colouring(graphs.factor_graph(model))
    # Lighten the colours, so that text is legible on them. They repeat after six; numbers do not.
    tints = [0.55 + 0.45 * np.array(colors.to_rgb(colour)) for colour in COLOURS]
    fills = {name: tuple(tints[k % len(tints)]) for name, k in classes.items()}
    ax, places, scale = _nodes(
        graph, ax, fills, {name: f"({k + 1})" for name, k in classes.items()}
    )
    _thin_lines(ax, graph, places)
    _squares(ax, places, {node: GREY for node in graph if isinstance(node, tuple)}, scale)
    ax.set_title(counted(1 + max(classes.values()), "colour"), fontsize=10)
    return ax


def _cliques(names: Iterable[str], edges: list[Edge]) -> nx.Graph[Any]:
    """The graph of the variables: an edge for each pair, and a node for each larger clique."""
    graph: nx.Graph[Any] = nx.empty_graph(names)
    for edge in edges:
        clique = edge["clique"]
        lines = [clique] if len(clique) == 2 else [(u, clique) for u in clique]
        graph.add_edges_from(lines, strength=max(size_of(edge), 1e-12), sign=direction_of(edge))
    return graph


def _nodes(
    graph: nx.Graph[Any],
    ax: Axes | None,
    fills: Mapping[str, Any] | None = None,
    notes: Mapping[str, str] | None = None,
) -> tuple[Axes, dict[Any, Floats], float]:
    """Draw the variables. Return the axes, the positions, and the scale that makes them fit."""
    texts = {
        node: [*(textwrap.wrap(printable(node), 16) or [" "]), *([notes[node]] if notes else [])]
        for node in graph
        if isinstance(node, str)
    }
    sizes = dict.fromkeys(graph, (0.1, 0.1))
    sizes |= {
        n: (0.15 + max(map(len, t)) * _FONT / 120, 0.1 + len(t) * _FONT / 62)
        for n, t in texts.items()
    }
    places = arrange(graph, sizes)
    points, halves = np.array(list(places.values())), np.array([sizes[node] for node in places]) / 2
    low, high = (points - halves).min(axis=0) - 0.1, (points + halves).max(axis=0) + 0.1
    width, height = high - low
    room = np.array(ax.get_window_extent().size) / ax.figure.dpi if ax else np.full(2, LARGEST - 1)
    ax = axes(ax, max(width + 0.2, 4.5), height + 0.6)
    scale = float(min(1, *(room / (high - low))))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    for node, lines in texts.items():
        box = {
            "boxstyle": "round,pad=0.35",
            "facecolor": (fills or {}).get(node, "white"),
            "edgecolor": "0.3",
            "linewidth": 0.7 * scale,
        }
        ax.text(
            places[node][0],
            places[node][1],
            "\n".join(lines),
            fontsize=_FONT * scale,
            ha="center",
            va="center",
            bbox=box,
            **PLAIN,
        )
    return ax, places, scale


def _thin_lines(ax: Axes, graph: nx.Graph[Any], places: dict[Any, Floats]) -> None:
    ax.add_collection(
        LineCollection(
            [[places[a], places[b]] for a, b in graph.edges], colors=GREY, linewidths=0.8
        )
    )


def _squares(ax: Axes, places: dict[Any, Floats], fills: Mapping[Scope, str], scale: float) -> None:
    if fills:
        x, y = np.transpose([places[scope] for scope in fills])
        ax.scatter(
            x, y, 60 * scale**2, list(fills.values()), marker="s", edgecolors="black", zorder=2.5
        )


def _legend(ax: Axes, handles: list[Line2D]) -> None:
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=len(handles),
        frameon=False,
        fontsize=8,
    )
