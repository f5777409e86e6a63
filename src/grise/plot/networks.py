"""Plots of a model as a graph."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib import colormaps, colors
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from grise.comparison import LEVEL, GroupComparison
from grise.data.intervals import cuts_in
from grise.data.variables import Scope, Variables
from grise.directed_fit import DirectedFit
from grise.fit import Fit
from grise.model import graphs
from grise.model.basis.families import Family
from grise.model.basis.theta import structure, support
from grise.model.directed import DirectedModel
from grise.model.edges import Edge, direction_of, size_of
from grise.model.model import Model, as_estimate
from grise.plot.diagram import Diagram
from grise.plot.options import MOST_GROUPS, groups_of, labels_of, layout_of
from grise.results.contemporaneous import Contemporaneous
from grise.utils.colours import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from grise.utils.errors import InputError, counted, positive
from grise.utils.text import printable

Network = Model | Fit | DirectedModel | Contemporaneous
_HALO = "#F0E442"  # behind an edge in which two groups differ
_FILLS = GREEN, ORANGE, SKY, PURPLE, GREY, VERMILION
_DENSE = 8  # cliques for each variable, beyond which lines would hide one another
_ARROWS = 100  # beyond which their heads need the room of a circle
_WIDEST = 5.0  # points, for the strongest edge
_SIGNS: dict[int | None, tuple[str, Any, str]] = {
    1: (BLUE, "-", "positive"),
    -1: (VERMILION, (0, (3, 1)), "negative"),
    None: (GREY, "-", "no sign"),
}


def network(
    model: Network,
    ax: Axes | None = None,
    *,
    layout: Any = "auto",
    groups: Any = None,
    labels: Any = None,
    threshold: float | None = None,
) -> Axes:
    """Draw a model's variables, joined by its maximal cliques or by its arrows.

    A pair is a line, and a clique of three or more is a square with a line to each variable. The
    width of a line shows the `effect`, or else the `strength`. Solid blue is a positive sign
    or a rising trend, dashed vermilion is the opposite, and grey is a clique with neither. A line
    bends around the nodes that it does not join. The key says which letter of each variable a sign
    refers to. Fields are not drawn.

    Parameters
    ----------
    model : Model or Fit
        The model or fit to draw.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.
    layout : {"auto", "spring", "circle"}, dict or list, default "auto"
        "auto" is "circle" for a crowded network, and otherwise "spring". A dict `{name: (x, y)}`
        gives your own places, in the axes' coordinates. A list of models gives the one layout that
        suits them all. The same input always gets the same layout.
    groups : dict, optional
        `{group: names}` or `{name: group}`. Each group has a colour, and an arc of a circle.
    labels : dict or list, optional
        Text to draw in place of the names.
    threshold : float, optional
        Leave out the cliques whose effect or strength is below this. By default, beyond 8 cliques
        for each variable, only the strongest 4 for each are drawn. The title says what was.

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
    if not isinstance(model, Network):
        raise InputError(f"expected a Model or a Fit, not {model!r}")
    variables, every = model.variables, _edges_of(model)
    edges, others = _shown(every, len(variables), threshold), list[Edge]()
    if isinstance(layout, list | tuple) and any(isinstance(m, Network) for m in layout):
        if any(
            not isinstance(m, Network) or m.variables.keys() != variables.keys() for m in layout
        ):
            raise InputError("the models that share a layout must have the same variables")
        variables = layout[0].variables
        others = [e for m in layout for e in _shown(_edges_of(m), len(variables), threshold)]
        layout = "auto"
    ax = _networks(variables, [edges], others, ax, layout, groups, labels).ax
    if len(edges) < len(every):
        noun = "arrows" if "source" in every[0] else "cliques"
        limit = "" if threshold is None else f": {_measure(every)} at least {threshold:g}"
        ax.set_title(f"The strongest {len(edges):,} of {len(every):,} {noun}{limit}", fontsize=9)
    return ax


def groups(
    comparison: GroupComparison,
    ax: Axes | None = None,
    *,
    layout: Any = "auto",
    groups: Any = None,
    labels: Any = None,
    threshold: float | None = None,
) -> Axes:
    """Draw the groups' networks side by side, in one layout and on one scale of widths.

    A yellow band marks each clique that differs, at a false discovery rate of 5%.

    Parameters
    ----------
    comparison : GroupComparison
        The result of `grise.compare`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.
    layout : {"auto", "spring", "circle"} or dict, default "auto"
        As in `network`.
    groups : dict, optional
        Groups of variables, as in `network`.
    labels : dict or list, optional
        As in `network`.
    threshold : float, optional
        As in `network`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import grise
    >>> columns = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}
    >>> tied = grise.Samples(columns, weights=[300, 100, 100, 300])
    >>> grise.plot.groups(grise.compare(tied, grise.Samples(columns, [100] * 4), 99)).get_title()
    'Whole network: p = 0.01'
    """
    if not isinstance(comparison, GroupComparison):
        raise InputError(f"expected the result of grise.compare, not {comparison!r}")
    variables, every = comparison.fits[0].variables, [fit.edges() for fit in comparison.fits]
    both = [_shown(edges, len(variables), threshold) for edges in every]
    differ = [edge["clique"] for edge in comparison.edges() if edge["q_value"] <= LEVEL]
    diagram = _networks(variables, both, [], ax, layout, groups, labels, differ)
    for copy, name in enumerate(comparison.names):
        drawn, count = len(both[copy]), len(every[copy])
        part = f" (the strongest {drawn:,} of {count:,})" if drawn < count else ""
        diagram.heading(name + part, copy)
    diagram.ax.set_title(f"Whole network: p = {comparison.p_value:.2g}", fontsize=10)
    return diagram.ax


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
    family = source if isinstance(source, Family) else support(as_estimate(source).theta)
    graph: nx.Graph[Any] = nx.empty_graph(family.variables)
    for scope in family.scopes:
        graph.add_edges_from(
            ((name, scope) for name in scope), strength=2 if len(scope) == 1 else 1
        )
    maximal, diagram = set(structure(family)), Diagram(graph, ax)
    diagram.lines(graph.edges, colors=GREY, linewidths=0.8)
    diagram.nodes({scope: "black" if scope in maximal else "white" for scope in family.scopes})
    diagram.legend(
        [
            (Line2D([], [], color="black", marker="s", markerfacecolor=fill, linestyle=""), name)
            for fill, name in (("black", "maximal factor"), ("white", "other factor"))
        ]
    )
    return diagram.ax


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
    model = as_estimate(model)
    graph = _cliques(model.variables, model.edges())
    classes = graphs.colouring(graphs.factor_graph(model))
    labels = {name: [name, f"({k + 1})"] for name, k in classes.items()}
    diagram, tints = Diagram(graph, ax, labels=labels), _tints(1 + max(classes.values()))
    diagram.lines(graph.edges, colors=GREY, linewidths=0.8)
    diagram.nodes({node: tints[classes[node]] if node in classes else GREY for node in graph})
    diagram.ax.set_title(counted(len(tints), "colour"), fontsize=10)
    return diagram.ax


def _edges_of(model: Network) -> list[Edge]:
    """Its edges. In a directed one, each pair has its largest arrow, as a clique of two names."""
    if not isinstance(model, DirectedFit | DirectedModel):
        return model.edges()
    largest: dict[Scope, Edge] = {}
    for arrow in model.edges():
        pair = arrow["source"], arrow["target"]
        signs = {"sign": None} if len(arrow["clique"]) > 2 else {}
        largest.setdefault(pair, arrow | signs | {"clique": pair})
    return list(largest.values())


def _shown(edges: list[Edge], variables: int, threshold: float | None) -> list[Edge]:
    if threshold is not None:
        least = 0 if threshold == 0 else positive("threshold", threshold)
        return [edge for edge in edges if size_of(edge) >= least - 1e-12]
    return edges[: 4 * variables] if len(edges) > max(_DENSE * variables, 100) else edges


def _networks(
    variables: Variables,
    networks: list[list[Edge]],
    others: list[Edge],
    ax: Axes | None,
    layout: Any,
    groups: Any,
    labels: Any,
    marked: Sequence[Scope] = (),
) -> Diagram:
    """Draw networks side by side, in a layout that also suits some `others`' edges."""
    every = [edge for edges in networks for edge in edges]
    graph = _cliques(variables, others or every)
    names, numbers = groups_of(groups, variables)
    strongest = max(map(size_of, [*every, *others]), default=0) or 1
    bands = [line for clique in marked for line in lines_of(clique)]
    for line in [*bands, *(line for edge in every for line in lines_of(edge["clique"]))]:
        if line[0] != line[1] and not graph.has_edge(*line):
            graph.add_edge(*line, strength=strongest / 2)
    if len(every) > max(_ARROWS, 3 * len(variables)) and "source" in every[0]:
        layout = "circle" if isinstance(layout, str) and layout == "auto" else layout
    places, texts = layout_of(layout, variables), labels_of(labels, variables)
    has_loops, tints = any(len(set(edge["clique"])) == 1 for edge in every), _tints(len(names))
    diagram = Diagram(graph, ax, places, texts, numbers, len(networks), has_loops)
    for copy, edges in enumerate(networks):
        if bands:
            diagram.lines(bands, copy, colors=_HALO, linewidths=9 * diagram.scale, zorder=0.5)
        _edges(diagram, edges, strongest, copy)
        squares = dict.fromkeys((clique for clique in marked if len(clique) > 2), _HALO)
        squares |= {e["clique"]: _SIGNS[direction_of(e)][0] for e in edges if len(e["clique"]) > 2}
        diagram.nodes({name: tints[k] for name, k in numbers.items()} | squares, copy)
    key: list[tuple[Artist, str]] = [
        (Line2D([], [], color=colour, linestyle=style, linewidth=2.5), name)
        for sign, (colour, style, name) in _SIGNS.items()
        if sign in map(direction_of, every)
    ]
    if every:
        widest = Line2D([], [], color="black", linewidth=diagram.scale * _WIDEST)
        key.append((widest, f"{_measure(every)} {strongest:.2g}"))
    if bands:
        key.append((Line2D([], [], color=_HALO, linewidth=7), "differs"))
    for name, tint in zip(names, tints, strict=True):
        key.append((Patch(facecolor=tint, edgecolor="0.3"), printable(name)))
    if key:
        diagram.legend(key, _meaning_of_signs(variables, every))
    return diagram


def _meaning_of_signs(variables: Variables, edges: list[Edge]) -> str:
    """The letter of each variable that a positive edge joins to the others'."""
    sharing: dict[str, dict[str, None]] = {}  # the names that have each such letter, in order
    for edge in filter(direction_of, edges):
        for name in edge["clique"]:
            alphabet, ranks = variables[name], variables.ranks[variables.column(name)]
            top = alphabet[int(np.argmax(ranks))] if edge["trend"] and ranks else alphabet[-1]
            is_highest = not any(isinstance(x, str | bool) for x in alphabet) and top == max(
                alphabet
            )
            binned = cuts_in(alphabet)
            letter = "higher values" if is_highest or binned else repr(top)
            sharing.setdefault(letter, {})[name] = None
    if not sharing:
        return ""
    *rare, usual = sorted(sharing, key=lambda letter: len(sharing[letter]))
    parts = [f"{letter} in {', '.join(sharing[letter])}" for letter in rare]
    return f"Signs refer to {'; '.join([*parts, usual + ' in the others' * bool(rare)])}"


def _edges(diagram: Diagram, edges: list[Edge], strongest: float, copy: int) -> None:
    """Draw the lines of each sign, the strongest last. Weak ones fade, the more so in a crowd."""
    faintest = 0.2 if len(edges) > 200 else 0.45
    for sign, (colour, style, _) in _SIGNS.items():
        signed = [edge for edge in reversed(edges) if direction_of(edge) == sign]
        own = [(line, edge) for edge in signed for line in lines_of(edge["clique"])]
        if own:
            shares = np.array([size_of(edge) / strongest for _, edge in own])
            opacities = (faintest + (1 - faintest) * shares).clip(max=1).tolist()
            lines, tones = (
                [line for line, _ in own],
                colors.to_rgba_array([colour] * len(own), opacities),
            )
            widths = diagram.scale * np.maximum(_WIDEST * shares, 0.6)
            if "source" in edges[0]:
                diagram.arrows(lines, tones, widths, style)
            else:
                diagram.lines(lines, copy, colors=tones, linewidths=widths, linestyles=[style])


def _measure(edges: list[Edge]) -> str:
    return "effect" if "effect" in edges[0] else "strength"


def lines_of(clique: Scope) -> list[tuple[Any, Any]]:
    """The line of a pair, or those from each variable to a larger clique's square."""
    return [(clique[0], clique[1])] if len(clique) == 2 else [(name, clique) for name in clique]


def _cliques(names: Iterable[str], edges: list[Edge]) -> nx.Graph[Any]:
    """The graph of the variables: an edge for each pair, and a node for each larger clique."""
    graph: nx.Graph[Any] = nx.empty_graph(names)
    for edge in sorted((edge for edge in edges if len(set(edge["clique"])) > 1), key=size_of):
        graph.add_edges_from(lines_of(edge["clique"]), strength=max(size_of(edge), 1e-12))
    return graph


def _tints(count: int) -> list[Any]:
    """Colours that are light enough to write on. They repeat after twenty."""
    if count <= len(_FILLS):
        return [tuple(0.5 + 0.5 * np.array(colors.to_rgb(fill))) for fill in _FILLS[:count]]
    places = (2 * k % MOST_GROUPS + k // 10 % 2 for k in range(count))
    return [tuple(0.35 + 0.65 * np.array(colormaps["tab20"](place)[:3])) for place in places]
