"""Algorithm 2, and the gap."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from grise.core.utils.arrays import Floats
from grise.course.assignments.cone import with_one_difficulty
from grise.course.parts import Part, compared, solved

TOL = 1e-3


def _unnormalised(x: Floats, v: Floats, eta: float) -> Floats:
    return np.asarray(x * np.exp(-eta * np.concatenate([v, -v, [0]])))


def _step(x: Floats, v: Floats, eta: float) -> Floats:
    return np.asarray((weights := _unnormalised(x, v, eta)) / weights.sum())


def _iterate(
    G: Floats, weights: Floats, radius: float, steps: int, decay: float = 0.5, logs: bool = True
) -> Any:
    size = G.shape[1]
    x = np.full(2 * size + 1, 1 / (2 * size + 1))
    theta: Floats = np.zeros(size)
    for t in range(1, steps + 1):
        terms = weights * np.exp(-G @ theta)
        x = _step(
            x,
            -terms @ G / (terms if logs else weights).sum(),
            np.sqrt(2 * np.log(len(x))) / t**decay,
        )
        theta = radius * (x[:size] - x[size:-1])
    return theta


def parts(rng: np.random.Generator) -> Iterator[Part]:
    def numbers(*shape: int) -> Any:
        return (rng.uniform(0.2, 1, shape) * rng.choice([-1, 1], shape)).round(2)

    states = [
        {"x": rng.dirichlet(np.full(2 * k + 1, 5)), "v": numbers(k), "eta": 0.5 * k}
        for k in (1, 2, 5)
    ]
    mistakes: dict[str, Any] = {
        "Divide by the sum, so that x is back on the simplex.": _unnormalised,
        "That goes uphill: x_plus shrinks where v is positive.": lambda x, v, eta: _step(
            x, -v, eta
        ),
    }
    yield Part("one step", 2, "step", compared(_step, states, mistakes))

    points = [
        {
            "theta": numbers(k) / k,
            "gradient": -np.abs(numbers(k)) * np.arange(1, k + 1),
            "radius": 1.5,
        }
        for k in (1, 2, 5)
    ]
    mistakes = {
        "The best corner goes by the largest |entry|.": lambda theta, gradient, radius: (
            gradient @ theta + radius * gradient.max()
        ),
        "A corner has only one coordinate.": lambda theta, gradient, radius: (
            gradient @ theta + radius * np.abs(gradient).sum()
        ),
        "The tangent starts at theta: add gradient @ theta.": lambda theta, gradient, radius: (
            radius * np.abs(gradient).max()
        ),
    }
    gaps = compared(
        lambda theta, gradient, radius: gradient @ theta + radius * np.abs(gradient).max(),
        points,
        mistakes,
    )
    yield Part("the gap", 2, "gap", gaps)

    runs = [
        {"G": numbers(n, k), "weights": 1.0 + rng.permutation(9)[:n], "radius": 1.5, "steps": steps}
        for n, k, steps in ((2, 1, 1), (2, 1, 2), (3, 2, 3), (8, 3, 10))
    ]
    mistakes = {
        "The step size must shrink as 1 / sqrt(t).": lambda **given: _iterate(**given, decay=0),
        "Return theta after the last step, not before it.": lambda steps, **given: _iterate(
            **given, steps=steps - 1
        ),
        "v is the gradient of log S: divide by S.": lambda **given: _iterate(**given, logs=False),
    }
    yield Part("Algorithm 2", 3, "iterate", compared(_iterate, runs, mistakes))

    problems = [
        p for kind in ("ball", "weights", "centring") for p in with_one_difficulty(kind, rng)
    ]
    yield Part(
        "a certified solver",
        3,
        "solve",
        solved([replace(p, radius=min(p.radius, 2)) for p in problems], TOL),
    )
