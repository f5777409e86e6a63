"""Deterministic layouts of a graph's nodes, in inches, in which labels do not overlap."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, squareform

from grise.utils.arrays import Floats, centred
from grise.utils.errors import warn

_EDGE = 0.7  # the least average distance from a node to its nearest neighbour, in inches
_GAP = 0.2  # inches between labels
_ARC = 0.25  # inches between neighbours on a circle
_STRETCH = 20  # inches, to which the user's own layout may grow before its nodes are moved


def arrange(graph: nx.Graph[Any], sizes: dict[Any, tuple[float, float]]) -> dict[Any, Floats]:
    """Lay out each connected component, then pack the components in rows, largest first."""
    rank = {node: place for place, node in enumerate(graph)}
    components = [sorted(each, key=rank.__getitem__) for each in nx.connected_components(graph)]
    components.sort(key=lambda nodes: (-len(nodes), rank[nodes[0]]))
    parts = []
    for nodes in components:
        boxes = np.array([sizes[node] for node in nodes]) + _GAP
        crowding = np.clip(np.mean([graph.degree(node) for node in nodes]) / 4, 1, 1.7) ** 0.5
        spacing = crowding * max(_EDGE, 1.5 * np.sqrt(boxes.prod(axis=1).mean()))
        points = _apart(_spread(graph, nodes) * spacing, boxes)
        points -= (points - boxes / 2).min(axis=0)
        parts.append((nodes, points, (points + boxes / 2).max(axis=0)))
    widths, heights = np.transpose([extent for _, _, extent in parts])
    width = max(1.3 * np.sqrt(widths @ heights), widths.max())
    places: dict[Any, Floats] = {}
    left = top = tallest = 0.0
    for nodes, points, extent in parts:
        if left + extent[0] > width + 1e-9:
            left, top, tallest = 0.0, top - tallest, 0.0
        places |= dict(zip(nodes, points + np.array([left, top - extent[1]]), strict=True))
        left, tallest = left + extent[0], max(tallest, extent[1])
    return places


def circle(graph: nx.Graph[Any], groups: Mapping[str, int]) -> dict[Any, Floats]:
    """The variables around the origin, by group and with strong edges short. Cliques are inside."""
    names = [node for node in graph if isinstance(node, str)]
    cliques = [node for node in graph if isinstance(node, tuple)]
    if len(names) > 2:
        strengths = np.asarray(nx.to_numpy_array(graph, [*names, *cliques], weight="strength"))
        lengths = np.divide(1, strengths, out=np.zeros_like(strengths), where=strengths > 0)
        distances = shortest_path(lengths, directed=False)[: len(names), : len(names)]
        distances = distances.clip(max=1 + 2 * distances[np.isfinite(distances)].max())
        tree = linkage(squareform(distances, checks=False), "average", optimal_ordering=True)
        names = [names[k] for k in leaves_list(tree)]
    names.sort(key=lambda name: groups.get(name, len(graph)))
    labels = np.array([groups.get(name, -1) for name in names])
    slots = np.cumsum(1 + 0.7 * (labels != np.roll(labels, 1)))
    radius = max(slots[-1] * _ARC / (2 * np.pi), 1.3, 0.3 * len(cliques) ** 0.5 + 0.5)
    angles = 2 * np.pi * (slots - 0.5) / slots[-1]
    places = dict(zip(names, radius * np.transpose([np.sin(angles), np.cos(angles)]), strict=True))
    return among(places, dict.fromkeys(graph, (0.1, 0.1)), 0.6)


def stretched(
    given: Mapping[str, Floats], sizes: dict[Any, tuple[float, float]]
) -> tuple[dict[Any, Floats], float]:
    """The user's places of the variables, with room for their labels; and the inches in a unit."""
    points, boxes = np.array(list(given.values())), np.array([sizes[n] for n in given]) + _GAP
    side = float(np.ptp(points, axis=0).max()) or 1.0
    least, needed = _EDGE * len(points) ** 0.5 / side, _room(points, boxes)
    unit = max(least, min(needed, max(_STRETCH / side, 2 * least)))
    if needed > unit:
        warn("some places in the layout are too close for their labels, and were moved apart")
    places = _apart(points * unit, boxes) if needed > unit else points * unit
    return among(dict(zip(given, places, strict=True)), sizes, 1), unit


def among(
    places: dict[Any, Floats], sizes: dict[Any, tuple[float, float]], pull: float
) -> dict[Any, Floats]:
    """Add the larger cliques, each at a free spot near `pull` times the mean of its variables."""
    turns = np.arange(16 * len(sizes) + 200)  # a sunflower's spiral
    spiral = (
        0.08 * np.sqrt(turns)[:, None] * np.transpose([np.cos(2.4 * turns), np.sin(2.4 * turns)])
    )
    for clique in [node for node in sizes if node not in places]:
        points = np.array(list(places.values()))
        reach = (np.array([sizes[node] for node in places]) + sizes[clique]) / 2 + _GAP
        spots = spiral + pull * np.mean([places[name] for name in clique], axis=0)
        free = (spot for spot in spots if (np.abs(points - spot) >= reach).any(axis=1).all())
        places[clique] = next(free, spots[-1])
    return places


def _room(points: Floats, boxes: Floats) -> float:
    """The least factor on the points at which no two boxes overlap."""
    with np.errstate(divide="ignore"):
        factors = [
            np.add.outer(b, b) / 2 / np.abs(np.subtract.outer(x, x))
            for x, b in zip(points.T, boxes.T, strict=True)
        ]
    return float(np.triu(np.minimum(*factors), 1).max())


def _spread(graph: nx.Graph[Any], nodes: list[Any]) -> Floats:
    """A layout by stress majorisation, with strong edges short and the long axis horizontal."""
    if len(nodes) < 3:
        return np.eye(len(nodes), 2) * [1, 0]
    strengths = np.asarray(nx.to_numpy_array(graph.subgraph(nodes), nodes, weight="strength"))
    lengths, joined = np.zeros(strengths.shape), strengths > 0
    lengths[joined] = np.clip(np.median(strengths[joined]) / strengths[joined], 0.85, 1.3)
    distances = shortest_path(lengths)
    # Start from classical multidimensional scaling, with noise to separate coincident nodes.
    squares = centred(distances**2, [0, 1]) / -2
    values, vectors = np.linalg.eigh(squares)
    nudge = np.random.default_rng(0).normal(0, 0.05, (len(nodes), 2))
    points = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0)) + nudge
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    weights *= (strengths / np.median(strengths[joined])).clip(1, 3) ** 2
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(300 if len(nodes) < 500 else 30):  # stress majorisation
        pulls = weights * distances / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (pulls.sum(axis=1, keepdims=True) * points - pulls @ points)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    # Scale the mean nearest-neighbour distance to 1, or a dense graph would be too crowded.
    nearest = np.sort(cdist(points, points), axis=1)[:, 1]
    return np.asarray(points * np.sign(points[0] + 1e-9) * [-1, 1] / np.mean(nearest))


def _apart(points: Floats, boxes: Floats) -> Floats:
    """Push the points apart until their boxes no longer overlap, and at last stretch them."""
    for _ in range(200):
        pairs = KDTree(points).query_pairs(boxes.max(), p=np.inf, output_type="ndarray")
        a, b = pairs.T
        offsets = points[a] - points[b]
        depths = ((boxes[a] + boxes[b]) / 2 - np.abs(offsets)).clip(0)
        if not depths.min(axis=1).any():
            return points
        shallowest = depths <= depths.min(axis=1, keepdims=True)  # the axis that frees them soonest
        pushes = np.where(offsets < 0, -0.55, 0.55) * depths * shallowest
        np.add.at(points, a, pushes)
        np.add.at(points, b, -pushes)
    return points * max(_room(points, boxes), 1)
