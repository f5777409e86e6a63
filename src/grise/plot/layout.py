"""A deterministic layout of a graph's nodes, in inches, in which labels do not overlap."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from grise.core.utils.arrays import Floats, centred

_EDGE = 0.7  # the least average distance from a node to its nearest neighbour, in inches
_GAP = 0.2  # inches between labels


def arrange(graph: nx.Graph[Any], sizes: dict[Any, tuple[float, float]]) -> dict[Any, Floats]:
    """Lay out each connected component, then pack the components in rows, largest first."""
    rank = {node: place for place, node in enumerate(graph)}
    parts = []
    for members in sorted(
        nx.connected_components(graph), key=lambda m: (-len(m), min(map(rank.__getitem__, m)))
    ):
        nodes = sorted(members, key=rank.__getitem__)
        boxes = np.array([sizes[node] for node in nodes]) + _GAP
        points = _apart(
            _spread(graph, nodes) * max(_EDGE, 1.5 * np.sqrt(boxes.prod(axis=1).mean())), boxes
        )
        points -= (points - boxes / 2).min(axis=0)
        parts.append((nodes, points, (points + boxes / 2).max(axis=0)))
    width = max(
        1.3 * np.sqrt(sum(extent.prod() for *_, extent in parts)), *(e[0] for *_, e in parts)
    )
    places: dict[Any, Floats] = {}
    left = top = tallest = 0.0
    for nodes, points, extent in parts:
        if left + extent[0] > width + 1e-9:
            left, top, tallest = 0.0, top - tallest, 0.0
        places |= dict(zip(nodes, points + np.array([left, top - extent[1]]), strict=True))
        left, tallest = left + extent[0], max(tallest, extent[1])
    return places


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
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(300 if len(nodes) < 500 else 30):  # stress majorisation
        pulls = weights * distances / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (pulls.sum(axis=1, keepdims=True) * points - pulls @ points)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    # Scale the mean nearest-neighbour distance to 1, or a dense graph would be too crowded.
    nearest = np.sort(cdist(points, points), axis=1)[:, 1]
    return np.asarray(points * np.sign(points[0] + 1e-9) * [-1, 1] / np.mean(nearest))


def _apart(points: Floats, boxes: Floats) -> Floats:
    """Push the points apart until their boxes no longer overlap, for at most 200 steps."""
    for _ in range(200):
        pairs = KDTree(points).query_pairs(boxes.max(), p=np.inf, output_type="ndarray")
        a, b = pairs.T
        offsets = points[a] - points[b]
        depths = ((boxes[a] + boxes[b]) / 2 - np.abs(offsets)).clip(0)
        if not depths.min(axis=1).any():
            break
        pushes = (
            np.where(offsets < 0, -0.55, 0.55)
            * depths
            * (depths <= depths.min(axis=1, keepdims=True))
        )
        np.add.at(points, a, pushes)
        np.add.at(points, b, -pushes)
    return points
