r"""# Centring and the objective

After lesson 2.

A node $u$ has factors $k = 1, \dots, K$. Factor $k$ is a table $f_k$ on the variables of its scope.
Letters are 0, 1, ..., and `rows[t, c]` is the letter of variable `c` in sample `t`.

- `centre`: $g$ is $f$ less its mean over the node's letters (the paper's Eq. 3).
- `design`: `G[t, k]` is $g_k$ at sample `t`. The node's axis in a table is its place in the scope,
  and scopes need not be in ascending order.
- `objective`: $S(\theta)$ is the mean of $\exp(-\sum_k \theta_k G_{tk})$, in which row `t` counts
  `weights[t]` times.
- `gradient`: derive it by hand, and check it against finite differences before you hand it in.

**To think about.** Take one spin with the table (0, 1), and leave out the centring. Where is the
minimum of $S$, and why does it not depend on the data?
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from grise import reference
from grise.course import Case, Part
from grise.utils.arrays import Floats, centred
from grise.validation.checks.problems import SolverProblem

STARTER = '''
"""Centring and the objective. The handout is objective.md."""


def centre(table, axis):
    """The table less its mean along one axis."""
    raise NotImplementedError


def design(rows, scopes, tables, node):
    """G[t, k]: table k, centred on the node, at the letters that row t has on scope k."""
    raise NotImplementedError


def objective(theta, G, weights):
    """S: the weighted mean of exp(-G @ theta)."""
    raise NotImplementedError


def gradient(theta, G, weights):
    """The gradient of S in theta."""
    raise NotImplementedError
'''


def _table(rng: np.random.Generator, *shape: int) -> Floats:
    return rng.permutation(100)[: np.prod(shape)].reshape(shape) / 100


def _centring(table: Floats, axis: int) -> Case:
    mistakes = {
        "Take the mean over the one axis, not over the whole table.": table - table.mean(),
        "Centre on the given axis only.": centred(table, range(table.ndim)),
    }
    if table.shape == (2, 2):
        mistakes["The mean must keep its axis: keepdims=True."] = table - table.mean(axis=axis)
    return Case({"table": table, "axis": axis}, reference.centre(table, axis), mistakes=mistakes)


def _design_matrix(sizes: Any, scopes: Any, node: int, rng: np.random.Generator) -> Case:
    rows = rng.integers(sizes, size=(1 + len(sizes), len(sizes)))
    tables = [_table(rng, *(sizes[c] for c in scope)) for scope in scopes]
    right = reference.design_matrix(rows, scopes, tables, node)
    problem = SolverProblem("", rows, np.ones(len(rows)), scopes, tables, node, 1)
    mistakes = {
        "Centre each table before you look the rows up in it.": problem.design(centre=False),
        "G has a row for each sample and a column for each factor.": right.T,
    }
    given = {"rows": rows, "scopes": scopes, "tables": tables, "node": node}
    return Case(given, right, mistakes=mistakes)


def _at_a_point(function: Any, theta: Floats, G: Floats, weights: Floats) -> Case:
    right = function(theta, G, weights)
    mistakes = {
        "The exponent is minus the local energy.": function(theta, -G, weights),
        "Each row counts as often as its weight says.": function(theta, G),
        "It is a mean: divide by the sum of the weights.": right * weights.sum(),
        "The chain rule brings down a minus sign.": -right,
    }
    return Case({"theta": theta, "G": G, "weights": weights}, right, mistakes=mistakes)


def parts(rng: np.random.Generator) -> Iterator[Part]:
    shapes = [((2,), 0), ((2, 2), 1), ((3, 2), 0), ((2, 3, 4), 1)]
    yield Part("centring", 2, "centre", [_centring(_table(rng, *s), axis) for s, axis in shapes])

    cases = [
        _design_matrix((2,), [(0,)], 0, rng),
        _design_matrix((2, 2), [(1,), (0, 1)], 1, rng),
        _design_matrix((2, 3, 2), [(2, 1), (0, 1, 2)], 1, rng),
    ]
    yield Part("the design matrix", 3, "design", cases)

    points: list[Any] = [
        (_table(rng, k) + 0.1, 2 * _table(rng, n, k) - 1, 1.0 + rng.permutation(9)[:n])
        for n, k in ((2, 1), (3, 2), (8, 5))
    ]
    yield Part("the objective", 2, "objective", [_at_a_point(reference.giso, *p) for p in points])
    cases = [_at_a_point(reference.giso_gradient, *point) for point in points]
    yield Part("the gradient", 3, "gradient", cases)
