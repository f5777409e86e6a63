"""Spectral projected gradient (Birgin, Martínez and Raydan), with a step for each node."""

from collections.abc import Iterator

import numpy as np

from grise.fast.regions import Ball, ZeroSumBall
from grise.fast.search import Search
from grise.fast.steps import Steps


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
        s = trial - theta
        y = (new - gradient) * (s != 0)  # parameters held at zero say nothing of the curvature
        good = steps.accept(
            value, np.vecdot(gradient, s), np.vecdot(s, s), np.vecdot(s, y), np.vecdot(y, y)
        )
        theta, gradient = np.where(good, trial, theta), np.where(good, new, gradient)
