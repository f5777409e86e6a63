"""A graph on paper: its nodes with their labels and places, and the lines between them.

A node is a variable's name, or a tuple of names for a clique. Lengths are in inches.
"""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from grise.plot.arrows import LOOP, bowed, loop, pointed
from grise.plot.canvas import LARGEST, axes, literal, longest
from grise.plot.layout import arrange, circle, stretched
from grise.plot.routes import Router
from grise.utils.arrays import Floats
from grise.utils.text import printable

Layout = str | Mapping[str, Floats]  # "auto", "spring", "circle", or the variables' places

_FONT = 9
_DOT = 0.11  # the side of a clique's square, or of a variable's dot on a circle
_CROWDED = 200, 3  # lines, and lines for each node, beyond which a circle is the clearer layout
_GUTTER = 0.5  # between two copies


class Diagram:
    """A graph laid out on axes, in one or more `copies` side by side."""

    def __init__(
        self,
        graph: nx.Graph[Any],
        ax: Axes | None,
        layout: Layout = "auto",
        labels: Mapping[str, Sequence[str]] | None = None,
        groups: Mapping[str, int] | None = None,
        copies: int = 1,
        has_loops: bool = False,
    ) -> None:
        crowded = len(graph.edges) > max(_CROWDED[0], _CROWDED[1] * len(graph))
        self.round = layout == "circle" or (layout == "auto" and crowded)
        self._texts = {
            node: self._lines((labels or {}).get(node, [node]))
            for node in graph
            if isinstance(node, str)
        }
        boxes = {
            name: (0.12 + 1.04 * longest(lines, _FONT), 0.1 + len(lines) * _FONT / 58)
            for name, lines in self._texts.items()
        }
        sizes = dict.fromkeys(graph, (_DOT, _DOT)) | ({} if self.round else boxes)
        self._unit = 1.0  # the inches in a unit of the axes
        margin = self._loops = 2 * LOOP * has_loops  # around the nodes, for loops and labels
        if self.round:
            wider = 1.5 if has_loops else 1
            places = {node: wider * place for node, place in circle(graph, groups or {}).items()}
            margin += max(w for w, _ in boxes.values())
        elif isinstance(layout, str):
            places = arrange(graph, sizes)
        else:
            places, self._unit = stretched(layout, sizes)
        self._index = {node: k for k, node in enumerate(places)}
        self._points, sides = np.array(list(places.values())), np.array([sizes[n] for n in places])
        self._halves = sides / 2
        self._radius = float(np.linalg.norm(self._points, axis=1).max())
        router, self._routes = Router(self._points, sides), dict[frozenset[Any], Floats]()
        for ends in graph.edges:
            a, b = (self._index[node] for node in ends)
            inward = self.round and all(isinstance(node, str) for node in ends)
            self._routes[frozenset(ends)] = router.route(a, b, self._pull(a, b) if inward else None)
        drawn = np.vstack(
            [self._points - sides / 2, self._points + sides / 2, *self._routes.values()]
        )
        self._low, self._high = drawn.min(axis=0) - margin - 0.1, drawn.max(axis=0) + margin + 0.1
        self._shift = np.array([self._high[0] - self._low[0] + _GUTTER, 0])
        headroom = 0.4 if copies > 1 else 0  # for the copies' headings
        group_count = len(set(groups.values())) if groups else 0
        self.ax, self.scale = self._frame(ax, copies, headroom, group_count)

    def nodes(self, fills: Mapping[Any, Any], copy: int = 0) -> None:
        """Draw the variables, white unless they have a fill; and the cliques that have one."""
        for name, lines in self._texts.items():
            point, style = self._points[self._index[name]], dict[str, Any]()
            if self.round:
                angle, left = np.degrees(np.arctan2(point[1], point[0])), bool(point[0] < 0)
                point = point * (1 + (_DOT + self._loops) / self._radius)
                style = {"rotation": angle + 180 * left, "ha": "right" if left else "left"}
            else:
                box = {"boxstyle": "round,pad=0.35", "edgecolor": "0.3"}
                fill = {"facecolor": fills.get(name, "white"), "linewidth": 0.7 * self.scale}
                style = {"ha": "center", "bbox": box | fill}
            x, y = self._placed(point, copy)
            style |= {"fontsize": _FONT * self.scale, "va": "center", "rotation_mode": "anchor"}
            self.ax.text(x, y, "\n".join(lines), **style, **literal())
        squares = {node: fill for node, fill in fills.items() if isinstance(node, tuple)}
        dots = {name: fills.get(name, "white") for name in self._texts if self.round}
        for marker, own in (("s", squares), ("o", dots)):
            if own:
                x, y = self._placed(self._points[[self._index[node] for node in own]], copy).T
                area = (72 * _DOT * self.scale) ** 2
                style = {"marker": marker, "edgecolors": "black", "linewidths": 0.8 * self.scale}
                self.ax.scatter(x, y, area, list(own.values()), zorder=2.5, **style)

    def lines(self, pairs: Iterable[Sequence[Any]], copy: int = 0, **style: Any) -> None:
        """Draw some of the graph's edges."""
        routes = [self._placed(self._routes[frozenset(pair)], copy) for pair in pairs]
        self.ax.add_collection(LineCollection(routes, **style))

    def arrows(
        self, pairs: Sequence[tuple[Any, Any]], colours: Any, widths: Floats, style: Any
    ) -> None:
        """Draw some of the graph's edges from their first ends to their second, or as loops."""
        shafts, heads = [], []
        for (source, target), width in zip(pairs, widths / self.scale, strict=True):
            ends = [self._index[source], self._index[target]]
            points, halves = self._points[ends], self._halves[ends]
            if source == target:
                line = loop(points[0], halves[0], self._free_side(source))
            else:
                line = bowed(self._routes[frozenset((source, target))], points[0])
            shaft, head = pointed(line, points, halves, width / 72)
            shafts.append(self._placed(shaft, 0))
            heads.append(self._placed(head, 0))
        self.ax.add_collection(
            LineCollection(shafts, colors=colours, linewidths=widths, linestyles=[style])
        )
        self.ax.add_collection(PolyCollection(heads, facecolors=colours, linewidths=0))

    def heading(self, text: str, copy: int) -> None:
        """Name a copy, above it."""
        top = np.array([(self._low[0] + self._high[0]) / 2, self._high[1] + 0.1])
        x, y = self._placed(top, copy)
        self.ax.text(x, y, printable(text), fontsize=12 * self.scale, ha="center", **literal())

    def legend(self, entries: Sequence[tuple[Artist, str]], title: str = "") -> None:
        """Put a key under the picture."""
        handles, names = zip(*entries, strict=True)
        each = 0.6 + longest(names, 8)
        room = self.ax.get_window_extent().width / self.ax.figure.dpi
        key = self.ax.legend(
            handles,
            ["-"] * len(names),  # a name that starts with _ would be left out
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=int(np.clip(max(room, 4.2) // each, 1, len(names))),
            frameon=False,
            fontsize=8,
        )
        for text, name in zip(key.get_texts(), names, strict=True):
            text.set(text=name, **literal())
        if title:
            lines = textwrap.wrap(printable(title), int(15 * max(room, 4.2)))
            key.set_title("-")
            key.get_title().set(text="\n".join(lines), fontsize=8, ha="center", **literal())

    def _lines(self, label: Sequence[str]) -> list[str]:
        parts = list(map(printable, label))
        if self.round:
            return [" ".join(parts)]
        return [line for part in parts for line in _wrapped(part)] or [" "]

    def _free_side(self, node: Any) -> Floats:
        """The direction in which a node's lines leave the most room. On a circle, outwards."""
        centre = self._points[self._index[node]]
        if self.round:
            return np.asarray(centre / max(self._radius, 1e-9))
        routes = (route for ends, route in self._routes.items() if node in ends)
        ways = np.array([bowed(route, centre)[40] - centre for route in routes]).reshape(-1, 2)
        sides = np.array([[0.0, 1], [0, -1], [1, 0], [-1, 0]])
        nearness = sides @ (ways / np.linalg.norm(ways, axis=1, keepdims=True)).T
        return np.asarray(sides[nearness.max(axis=1, initial=0.5).argmin()])

    def _pull(self, a: int, b: int) -> Floats:
        """The point to which a chord bends: the further apart its ends, the nearer the centre."""
        start, end = self._points[[a, b]]
        share = np.linalg.norm(end - start) / (2 * self._radius)
        return np.asarray((start + end) / 2 * (1 - share) ** 1.2)

    def _placed(self, points: Floats, copy: int) -> Floats:
        return np.asarray((points + copy * self._shift) / self._unit)

    def _frame(self, ax: Axes | None, copies: int, above: float, groups: int) -> tuple[Axes, float]:
        """The axes, and the factor on type and lines that makes the picture fit them."""
        low = self._placed(self._low, 0)
        high = self._placed(self._high + np.array([0, above]), copies - 1)
        size = (high - low) * self._unit
        margins = np.array([0.2, 0.9 + 0.1 * groups])  # for a title and a key
        room = np.array(ax.get_window_extent().size) / ax.figure.dpi if ax else LARGEST - margins
        scale = float(min(1, *(room / size)))
        ax = axes(ax, *np.maximum(scale * size + margins, [4.5, 0]))
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        ax.set_axis_off()
        return ax, scale


def _wrapped(text: str) -> list[str]:
    """Lines of about 16 characters. A word is broken only if it is far longer."""
    lines = textwrap.wrap(text, 16, break_long_words=False)
    return [part for line in lines for part in textwrap.wrap(line, 26)]
