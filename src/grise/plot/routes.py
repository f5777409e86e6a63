"""Lines between nodes, which go around the nodes that they do not join. Lengths are in inches."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from grise.utils.arrays import Flags, Floats

_CLEAR = 0.07  # between a line's middle and a node's box
_TIMES = np.linspace(0, 1, 25)[:, None]
_BENDS = np.outer(np.arange(0.06, 0.7, 0.06), [1, -1]).reshape(-1, 1)
_NEIGHBOURS = 32  # the corners that a detour may go to next


class Router:
    """Routes among boxes, given their centres (nodes, 2) and sizes (nodes, 2)."""

    def __init__(self, centres: Floats, sizes: Floats) -> None:
        self._centres, self._halves = centres, sizes / 2 + _CLEAR

    def route(self, a: int, b: int, towards: Floats | None = None) -> Floats:
        """(points, 2): a straight line if that is clear, else an arc, else a detour.

        With `towards`, an arc that is pulled to that point is tried first.
        """
        start, end = ends = self._centres[[a, b]]
        if towards is None and self._is_clear(ends, a, b):
            return ends
        pulls = (start + end) / 2 + _BENDS * (end - start)[::-1] * [-1, 1]
        batches = [pulls[:6], pulls[6:]]  # the gentle bends mostly suffice
        for some in batches if towards is None else [towards[None], *batches]:
            middles = 2 * _TIMES * (1 - _TIMES) * some[:, None]
            arcs = (1 - _TIMES) ** 2 * start + middles + _TIMES**2 * end  # (arcs, points, 2)
            steps = arcs[:, :-1].reshape(-1, 2), arcs[:, 1:].reshape(-1, 2)
            blocked = self._blocked(*steps, a, b).reshape(len(arcs), -1).any(axis=1)
            if not blocked.all():
                return np.asarray(arcs[blocked.argmin()])
        return self._detour(a, b)

    def _is_clear(self, line: Floats, a: int, b: int) -> bool:
        return not self._blocked(line[:-1], line[1:], a, b).any()

    def _blocked(self, starts: Floats, ends: Floats, a: int, b: int) -> Flags:
        """Which segments cross any box but a and b."""
        low, high = np.minimum(starts, ends).min(axis=0), np.maximum(starts, ends).max(axis=0)
        near = np.abs(self._centres - (low + high) / 2) < self._halves + (high - low) / 2
        boxes = np.flatnonzero(near.all(axis=1))
        middles, reach = (starts + ends) / 2, (ends - starts) / 2
        # They meet unless one of three axes separates them: x, y, and the segment's normal.
        x, y = (
            np.abs(self._centres[boxes, k] - middles[:, [k]])
            < self._halves[boxes, k] + np.abs(reach[:, [k]])
            for k in (0, 1)
        )
        segments, close = np.nonzero(x & y & (boxes != a) & (boxes != b))
        normals, boxes = reach[segments, ::-1] * [-1, 1], boxes[close]
        along = np.abs(np.vecdot(self._centres[boxes] - middles[segments], normals))
        meet = along < np.vecdot(self._halves[boxes], np.abs(normals))
        return np.bincount(segments[meet], minlength=len(starts)) > 0

    @cached_property
    def _steps(self) -> tuple[Floats, csr_array]:
        """The centres as starts, the centres as ends, the boxes' corners; and the clear steps."""
        count, signs = len(self._centres), np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        corners = (self._centres[:, None] + signs * (self._halves[:, None] + 0.02)).reshape(-1, 2)
        points = np.vstack([self._centres, self._centres, corners])
        nearest = KDTree(corners).query(points, min(_NEIGHBOURS, len(corners)))[1] + 2 * count
        steps = set[tuple[int, int]]()
        for k, others in enumerate(np.asarray(nearest)):
            is_start, is_end = k < count, count <= k < 2 * count
            own = k % count if is_start or is_end else -1  # a centre's own box is no obstacle
            blocked = self._blocked(points[[k] * len(others)], points[others], own, own)
            for other in others[~blocked].tolist():
                if not is_end:
                    steps.add((k, other))
                if not is_start:
                    steps.add((other, k))
        first, second = np.transpose(sorted(steps))
        lengths = np.linalg.norm(points[first] - points[second], axis=1) + 0.05  # and few turns
        return points, csr_array((lengths, (first, second)), shape=(len(points),) * 2)

    def _detour(self, a: int, b: int) -> Floats:
        """The shortest way by the boxes' corners, rounded as far as it stays clear."""
        points, steps = self._steps
        before = dijkstra(steps, True, np.array([a]), True)[1][0]
        way = [len(self._centres) + b]
        while before[way[-1]] >= 0:
            way.append(before[way[-1]])
        line = points[[a, *way[-2:0:-1], b]]
        for k in range(len(line) - 2, 0, -1):  # skip the corners that are not needed
            if self._is_clear(line[[k - 1, k + 1]], a, b):
                line = np.delete(line, k, axis=0)
        for share in (0.25, 0.25, 0.1):  # Chaikin's corner cutting
            cuts = [line[:-1] + t * np.diff(line, axis=0) for t in (share, 1 - share)]
            rounder = np.vstack([line[0], np.stack(cuts, axis=1).reshape(-1, 2), line[-1]])
            line = rounder if self._is_clear(rounder, a, b) else line
        return line
