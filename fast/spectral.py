"""Spectral projected gradient (Birgin, Martínez and Raydan), with a step for each node."""

from collections.abc import Iterator

import numpy as np

from grise.core.arrays import Floats
from grise.fast.regions import Ball, ZeroSumBall
from grise.fast.search import EPSILON, Search

_MEMORY = 10
_LONGEST = 1e8


class Steps:
    """Barzilai-Borwein step lengths, which may go uphill but not above recent values."""

    def __init__(self, value: Floats, first: float) -> None:
        self.length = np.full(len(value), first)
        self._recent = np.tile(value, (_MEMORY, 1))

    def accept(self, value: Floats, slope: Floats, secant: Floats, curve: Floats) -> Floats:
        """Judge a trial, and set the next length to secant / curve, or less after a failure."""
        worst = self._recent.max(axis=0)
        good = value <= worst + 1e-4 * np.minimum(slope, 0) + 16 * EPSILON * (1 + np.abs(worst))
        self._recent[:, good] = np.vstack([self._recent[1:], value])[:, good]
        known = (curve > 0) & (secant > 0)
        guess = np.divide(secant, curve, out=2 * self.length, where=known)
        shorter = np.clip(guess, self.length / 10, self.length / 2)
        self.length = np.clip(np.where(good, guess, shorter), 1 / _LONGEST, _LONGEST)
        return np.asarray(good[:, None])


def spectral(search: Search) -> Iterator[None]:
    """Step against the gradient, and project onto the feasible set."""
    radius, layout = search.problem.radius, search.layout
    region = ZeroSumBall(radius, layout) if layout.family.zero_sum else Ball(radius)
    theta = region.step(search.best, 0 * search.best, np.ones(len(search.best)), search.open)
    value, gradient = search.visit(theta, region)
    steps = Steps(value, first=0.5)
    while True:
        yield
        trial = region.step(theta, gradient, steps.length, search.open)
        value, new = search.visit(trial, region)
        move, turn = trial - theta, new - gradient
        good = steps.accept(
            value, np.vecdot(gradient, move), np.vecdot(move, move), np.vecdot(move, turn)
        )
        theta, gradient = np.where(good, trial, theta), np.where(good, new, gradient)
