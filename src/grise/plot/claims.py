"""The plot of what a confidence region proves."""

from __future__ import annotations

import textwrap
from typing import Any

import networkx as nx
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from grise.plot.diagram import Diagram
from grise.plot.networks import lines_of
from grise.plot.options import labels_of, layout_of
from grise.regions.region import Region
from grise.utils.colours import BLUE, GREY, ORANGE
from grise.utils.errors import InputError

_STYLES: dict[str, dict[str, Any]] = {
    "excluded": {"color": GREY, "linewidth": 0.6, "linestyle": ":"},
    "undecided": {"color": ORANGE, "linewidth": 1.2, "linestyle": "--"},
    "proved": {"color": BLUE, "linewidth": 2.5, "linestyle": "-"},
}
_MOST = 4  # cliques of a kind for each variable, beyond which they would hide the proved ones


def region(
    region: Region,
    strength: float | None = None,
    ax: Axes | None = None,
    *,
    layout: Any = "auto",
    labels: Any = None,
) -> Axes:
    """Draw the cliques that are proved present, those left undecided, and those excluded.

    The key counts each kind. The last two are not drawn beyond four cliques for each variable.

    Parameters
    ----------
    region : Region
        The result of `grise.confidence`.
    strength : float, optional
        As for `Region.excluded`. Without it, only the proved cliques are drawn.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.
    layout : {"auto", "spring", "circle"} or dict, default "auto"
        As in `network`.
    labels : dict or list, optional
        As in `network`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import grise
    >>> data = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 0.5}).sample(2000, rng=0)
    >>> ax = grise.plot.region(grise.confidence(data, radius=3), 0.5)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['2 proved', '0 undecided', '1 excluded']
    """
    if not isinstance(region, Region):
        raise InputError(f"expected the result of grise.confidence, not {region!r}")
    variables, kinds = region.family.variables, {"proved": region.present}
    if strength is not None:
        kinds |= {"undecided": region.undecided(strength), "excluded": region.excluded(strength)}
    most = _MOST * len(variables)
    drawn = {kind: own for kind, own in kinds.items() if kind == "proved" or len(own) <= most}
    lines = {k: [line for clique in own for line in lines_of(clique)] for k, own in drawn.items()}
    graph: nx.Graph[Any] = nx.empty_graph(variables)
    for kind, own in lines.items():
        graph.add_edges_from(own, strength=1 if kind == "proved" else 0.05)
    diagram = Diagram(graph, ax, layout_of(layout, variables), labels_of(labels, variables))
    for kind, own in reversed(lines.items()):
        diagram.lines(own, **_STYLES[kind])
    diagram.nodes({c: _STYLES[k]["color"] for k, own in drawn.items() for c in own if len(c) > 2})
    names = {k: f"{len(own):,} {k}" + " (not drawn)" * (k not in drawn) for k, own in kinds.items()}
    meaning = "" if strength is None else f"An excluded clique is weaker than {strength:g}"
    diagram.legend([(Line2D([], [], **_STYLES[k]), name) for k, name in names.items()], meaning)
    title = f"If its assumptions hold, all this is true with the probability {region.level}"
    diagram.ax.set_title("\n".join([title, *textwrap.wrap(region.caveat, 60)]), fontsize=9)
    return diagram.ax
