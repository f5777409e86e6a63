"""Projections onto a product of cones, for many points at once. Each column is a point."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from grise.constraints.conic.cones import (
    Cone,
    Linear,
    Power,
    SecondOrder,
    Semidefinite,
    Zero,
)
from grise.utils.arrays import Floats

Equation = Callable[[Floats, Floats], tuple[Floats, Floats]]  # its values and slopes at t, for v

_STEPS = 60  # in the search for a root
_FAR = 300.0  # no exponent is taken beyond this
_TINY = 1e-300


class Cones:
    """Some cones, in the cone solver's own rows. Equal ones are projected onto together.

    A point of the cones is returned exactly as it is, and a point of their polar as exactly zero.
    So a projection also tests whether a point is in the cones, or in their duals.
    """

    def __init__(self, cones: Sequence[Cone]) -> None:
        ends, alike = np.cumsum([cone.size for cone in cones]).tolist(), defaultdict(list)
        for cone, end in zip(cones, ends, strict=True):
            alike[cone].append(np.arange(end - cone.size, end))
        self._rows = {cone: np.transpose(rows) for cone, rows in alike.items()}  # (size, cones)
        # A direction into the interior of the cones and of their duals. Equations have none.
        self.inward = np.concatenate([np.zeros(0), *map(_inward, cones)])

        self._roots: dict[Cone, Floats] = {}  # where the last searches ended, and the next begin

    def nearest(self, points: Floats) -> Floats:
        found = np.empty_like(points)
        for cone, rows in self._rows.items():
            found[rows] = self._onto(cone, points[rows])
        return found

    def _onto(self, cone: Cone, v: Floats) -> Floats:
        """The projection of v, whose first axis runs over the cone's rows."""
        if isinstance(cone, Linear):
            return 0 * v if isinstance(cone, Zero) else np.maximum(v, 0)
        if isinstance(cone, SecondOrder):
            return _onto_second_order(v)
        if isinstance(cone, Semidefinite):
            return _onto_semidefinite(cone, v)
        flat = v.reshape(len(v), -1)
        if len(self._roots.get(cone, ())) != flat.shape[1]:
            self._roots[cone] = np.zeros(flat.shape[1])
        with np.errstate(all="ignore"):
            if isinstance(cone, Power):
                return _onto_power(np.c_[list(cone.powers)], flat, self._roots[cone]).reshape(
                    v.shape
                )
            return _onto_exponential(flat, self._roots[cone]).reshape(v.shape)


def _inward(cone: Cone) -> Floats:
    if isinstance(cone, Linear):
        return np.full(cone.size, 0.0 if isinstance(cone, Zero) else 1.0)
    if isinstance(cone, Power):
        head = 1 if isinstance(cone, SecondOrder) else len(cone.powers)
        return (np.arange(cone.size) < head).astype(float)
    if isinstance(cone, Semidefinite):
        return np.asarray(cone.copies == 1, dtype=float)
    return np.array([-1.0, 0.5, 1.25])  # the exponential cone


def _onto_second_order(v: Floats) -> Floats:
    length = np.sqrt(np.einsum("k...,k...->...", v[1:], v[1:]))
    head = np.maximum(np.maximum(v[0], (v[0] + length) / 2), 0)
    found: Floats = v * np.minimum(head / (length + _TINY), 1)
    found[0] = head
    return found


def _onto_semidefinite(cone: Semidefinite, v: Floats) -> Floats:
    roots = np.sqrt(cone.copies)
    values, vectors = np.linalg.eigh((v.T / roots)[..., cone.places])
    positive = (vectors * np.maximum(values, 0)[..., None, :]) @ vectors.mT
    return np.where(values[..., :1] >= 0, v.T, positive[..., *cone.entries] * roots).T


def _onto_power(powers: Floats, v: Floats, roots: Floats) -> Floats:
    """By Hien's equation for the share 1 / (1 + exp(-t)) of the last entry that is kept."""
    head, size = v[:-1], np.abs(v[-1])
    inside = np.exp(powers.T @ np.log(head))[0] >= size
    polar = np.exp(powers.T @ np.log(-head / powers))[0] >= size
    found = np.vstack([np.maximum(head, 0), v[-1] * inside])
    rest = np.flatnonzero(~inside & ~polar & (size > 0))

    def at(t: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        """The share, the head that goes with it, and the square root in that."""
        head, share = v[:-1], 1 / (1 + np.exp(-t))
        push = 4 * powers * (v[-1] ** 2 * share / (1 + np.exp(t)))
        root = np.sqrt(head**2 + push)
        return share, np.where(head > 0, head + root, push / (root - head)) / 2, root

    def excess(t: Floats, v: Floats) -> tuple[Floats, Floats]:
        share, head, root = at(t, v)
        growth = (powers.T @ (1 - v[:-1] / root))[0] * (0.5 - share)
        return np.log(np.abs(v[-1]) * share) - (powers.T @ np.log(head))[0], 1 - share - growth

    v, far = v.take(rest, axis=1), np.full(len(rest), _FAR)
    roots[rest] = _root(excess, v, -far, far, roots[rest])
    share, head, _ = at(roots[rest], v)
    found[:-1, rest], found[-1, rest] = head, share * v[-1]
    return found


def _onto_exponential(v: Floats, roots: Floats) -> Floats:
    """By Friberg's equation for the ratio t of the projection's first two entries."""
    x, y, z = v
    inside = (y > 0) & (y * np.exp(x / y) <= z)
    polar = (x > 0) & (x * np.exp(y / x - 1) <= -z)
    found: Floats = np.where(inside, v, [np.minimum(x, 0), 0 * y, np.maximum(z, 0)]) * ~polar
    # Where the ratio is below any exponent, the projection only raises z to zero.
    flat = (y > 0) & (x <= -_FAR * y) & (z <= 0)
    found[1] = np.where(flat, y, found[1])
    rest = np.flatnonzero(~inside & ~polar & ~flat & ((x > 0) | (y > 0)))

    def excess(t: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The log ratio of the equation's positive terms to its negative ones."""
        (x, y, z), grow, norm = v, np.exp(t), t * (t - 1) + 1
        above, below = np.maximum(z, 0), np.maximum(-z, 0)
        plus = np.maximum((t - 1) * x + y, 0) * grow + norm * below
        minus = np.maximum(x - t * y, 0) / grow + norm * above
        slope = ((t * x + y) * grow + (2 * t - 1) * below) / plus
        slope += ((x - (t - 1) * y) / grow - (2 * t - 1) * above) / minus
        return np.log(plus / minus), slope

    x, y, z = v = v.take(rest, axis=1)
    low, high = np.where(x > 0, 1 - y / x, -_FAR), np.where(y > 0, x / y, _FAR)
    t = roots[rest] = _root(excess, v, low.clip(-_FAR, _FAR), high.clip(-_FAR, _FAR), roots[rest])
    grow = np.exp(t)  # the projection is on the ray through (t, 1, grow)
    length = np.maximum(t * x + y + grow * z, 0) / (t**2 + 1 + grow**2)
    found[:, rest] = length * t, length, length * grow
    return found


def _root(function: Equation, v: Floats, low: Floats, high: Floats, start: Floats) -> Floats:
    """Where each column's function turns positive. Newton's method, with bisection to guard it."""
    roots, left = start.clip(low, high), np.arange(len(low))
    for _ in range(_STEPS):
        t = roots[left]
        value, slope = function(t, v)
        low, high = np.where(value < 0, t, low), np.where(value < 0, high, t)
        step = t - value / slope
        trusted = (low <= step) & (step <= high)
        roots[left] = np.where(trusted, step, (low + high) / 2)
        go_on = np.flatnonzero(~(trusted & (np.abs(value) < 1e-7)) & (high - low > 1e-12))
        if not go_on.size:
            break
        left, low, high, v = left[go_on], low[go_on], high[go_on], v.take(go_on, axis=1)
    return roots
