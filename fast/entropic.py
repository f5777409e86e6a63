"""Entropic descent on the ℓ1 ball (Algorithm 2).

The ball is the image of a simplex: theta = radius * (x_plus - x_minus), with a slack y that takes
up the rest of a total of 1. A step multiplies x_plus by exp(-eta v), x_minus by exp(eta v), and
normalises. From the uniform start they are therefore proportional to exp(z), exp(-z) and 1, where
z is minus the sum of the steps so far. We keep z, which cannot underflow as the weights can.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from grise.core.arrays import Floats
from grise.fast.search import Search
from grise.fast.steps import Steps


def _point(z: Floats, search: Search) -> tuple[Floats, Floats]:
    """The projection step. It gives theta, and x_plus + x_minus."""
    top = np.abs(z).max(axis=1, keepdims=True)
    real = np.arange(z.shape[1]) < search.layout.sizes[:, None]  # not padding
    plus, minus, slack = np.exp(z - top) * real, np.exp(-z - top) * real, np.exp(-top)
    total = slack + (plus + minus).sum(axis=1, keepdims=True)
    return search.terms.radius * (plus - minus) / total, (plus + minus) / total


def as_printed(search: Search) -> Iterator[None]:
    """The paper's steps: eta_t = sqrt(2 ln(2K + 1) / t), against the gradient of log S."""
    z = np.zeros(search.layout.shape)
    eta = np.sqrt(2 * np.log(2 * search.layout.sizes[:, None] + 1))
    for t in count(1):
        _, v = search.visit(_point(z, search)[0])
        yield
        z -= eta * v
        eta *= np.sqrt(t / (t + 1))


def adaptive(search: Search) -> Iterator[None]:
    """The same update, with each node's eta set by the curvature that its last step met."""
    radius = search.terms.radius
    z = np.zeros(search.layout.shape)
    theta, _ = _point(z, search)
    value, gradient = search.visit(theta)
    steps = Steps(value, search.precision.noise, first=1 / radius)
    while True:
        yield
        change = -steps.length[:, None] * gradient
        trial, mass = _point(z + change, search)
        value, new = search.visit(trial)
        s, y = trial - theta, new - gradient
        # Lengths are in the entropy's own metric, whose inverse is the derivative of theta by z.
        ss = np.vecdot(s, change)
        yy = radius * np.vecdot(mass, y * y) - np.vecdot(trial, y) ** 2 / radius
        good = steps.accept(value, np.vecdot(gradient, s), ss, np.vecdot(s, y), yy)
        z += good * change
        theta, gradient = np.where(good, trial, theta), np.where(good, new, gradient)
