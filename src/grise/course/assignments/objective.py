"""Centring, the design matrix, the objective and its gradient."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from grise.core.utils.arrays import Floats, centred
from grise.course.parts import Part, compared
from grise.validation.checks.problems import SolverProblem


def _design(rows: Any, scopes: Any, tables: Any, node: int, centre: bool = True) -> Floats:
    return SolverProblem("", rows, np.ones(len(rows)), scopes, tables, node, 1).design(centre)


def _objective(theta: Floats, G: Floats, weights: Any) -> Any:
    return np.average(np.exp(-G @ theta), weights=weights)


def _gradient(theta: Floats, G: Floats, weights: Any) -> Any:
    return -np.average(G.T * np.exp(-G @ theta), axis=1, weights=weights)


def parts(rng: np.random.Generator) -> Iterator[Part]:
    def table(*shape: int) -> Floats:
        return rng.permutation(100)[: np.prod(shape)].reshape(shape) / 100

    tables = [
        {"table": table(*shape), "axis": axis}
        for shape, axis in [((2,), 0), ((2, 2), 1), ((3, 2), 0), ((2, 3, 4), 1)]
    ]
    mistakes: dict[str, Any] = {
        "Take the mean over the one axis, not over the whole table.": lambda table, axis: (
            table - table.mean()
        ),
        "Centre on the given axis only. All of them would give h, not g.": lambda table, axis: (
            centred(table, range(table.ndim))
        ),
        "The mean must keep its axis: keepdims=True.": lambda table, axis: (
            table - table.mean(axis=axis).T if table.shape == (2, 2) else None
        ),
    }
    yield Part(
        "centring",
        2,
        "centre",
        compared(lambda table, axis: centred(table, [axis]), tables, mistakes),
    )

    layouts: list[Any] = [
        ((2,), [(0,)], 0),
        ((2, 2), [(1,), (0, 1)], 1),
        ((2, 3, 2), [(2, 1), (0, 1, 2)], 1),
    ]
    problems = [
        {
            "rows": rng.integers(sizes, size=(1 + len(sizes), len(sizes))),
            "scopes": scopes,
            "tables": [table(*(sizes[c] for c in scope)) for scope in scopes],
            "node": node,
        }
        for sizes, scopes, node in layouts
    ]
    mistakes = {
        "Centre each table before you look the rows up in it.": lambda **given: _design(
            **given, centre=False
        ),
        "G has a row for each sample and a column for each factor.": lambda **given: (
            _design(**given).T
        ),
    }
    yield Part("the design matrix", 3, "design", compared(_design, problems, mistakes))

    points = [
        {"theta": table(k) + 0.1, "G": 2 * table(n, k) - 1, "weights": 1.0 + rng.permutation(9)[:n]}
        for n, k in ((2, 1), (3, 2), (8, 5))
    ]
    for name, points_for_it, right in (("objective", 2, _objective), ("gradient", 3, _gradient)):
        mistakes = {
            "The exponent is minus the local energy.": lambda theta, G, weights, f=right: f(
                theta, -G, weights
            ),
            "Each row counts as often as its weight says.": lambda theta, G, weights, f=right: f(
                theta, G, None
            ),
            "It is a mean: divide by the sum of the weights.": lambda theta, G, weights, f=right: (
                f(theta, G, weights) * weights.sum()
            ),
            "The chain rule brings down a minus sign.": lambda f=right, **given: -f(**given),
        }
        yield Part(f"the {name}", points_for_it, name, compared(right, points, mistakes))
