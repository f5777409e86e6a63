"""The shapes of arrows and loops. Lengths are in inches."""

import numpy as np

from grise.utils.arrays import Floats

LOOP = 0.12  # a loop's radius
_BOW = 0.1  # how far an arrow keeps to its right, which parts it from one that comes back
_CLEAR = 0.02  # between a tip and a node's box
_POINTS = 200


def bowed(route: Floats, start: Floats) -> Floats:
    """(points, 2): a route from one of its ends, bent a little to the right."""
    route = route if np.allclose(route[0], start) else route[::-1]
    along = np.append(0, np.linalg.norm(np.diff(route, axis=0), axis=1).cumsum())
    shares = np.linspace(0, 1, _POINTS)
    line = np.column_stack([np.interp(shares * along[-1], along, own) for own in route.T])
    chord = route[-1] - route[0]
    right = chord[::-1] * [1, -1] / max(float(np.linalg.norm(chord)), 1e-9)
    return np.asarray(line + np.outer(_BOW * np.sin(np.pi * shares), right))


def loop(centre: Floats, half: Floats, side: Floats) -> Floats:
    """(points, 2): a circle that starts and ends in a node's box, on one side of it."""
    reach = np.linalg.norm(half * side) + 0.7 * LOOP
    angles = np.arctan2(-side[1], -side[0]) - np.linspace(0, 2 * np.pi, _POINTS)
    return np.asarray(
        centre + reach * side + LOOP * np.column_stack([np.cos(angles), np.sin(angles)])
    )


def pointed(line: Floats, centres: Floats, halves: Floats, width: float) -> tuple[Floats, Floats]:
    """An arrow's shaft and the corners of its head, along a line between two boxes."""
    is_outside = (np.abs(line[:, None] - centres) - halves).max(axis=2).min(axis=1) > _CLEAR
    line = line[is_outside] if is_outside.sum() > 2 else line
    length = 0.07 + 1.1 * width
    in_head = np.logical_and.accumulate(np.linalg.norm(line[::-1] - line[-1], axis=1) < length)
    shaft = line[: max(len(line) - int(in_head.sum()), 1)]
    across = (line[-1] - shaft[-1])[::-1] * [1, -1]
    across *= (0.03 + 0.8 * width) / max(float(np.linalg.norm(across)), 1e-9)
    return shaft, np.array([line[-1], shaft[-1] + across, shaft[-1] - across])
