"""Node problems as plain arrays, from the smallest to the hardest, with certified answers."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from grise import reference
from grise.core.basis.custom import custom
from grise.core.data.samples import Samples
from grise.core.data.variables import Columns
from grise.core.results.nodes import NodeFit
from grise.core.utils import disk
from grise.core.utils.arrays import Floats, Ints
from grise.core.utils.disk import dumps

SPIN = np.array([-1.0, 1.0])


def with_backend(
    backend: ModuleType,
    rows: Ints,
    weights: Floats,
    scopes: Sequence[Columns],
    tables: Sequence[Floats],
    node: int,
    radius: float,
) -> tuple[Floats, NodeFit]:
    """A backend's answer to a problem in arrays."""
    sizes = {
        c: q for s, t in zip(scopes, tables, strict=True) for c, q in zip(s, t.shape, strict=True)
    }
    variables = {f"x{c}": range(sizes.get(c, rows[:, c].max() + 1)) for c in range(rows.shape[1])}
    basis: dict[tuple[str, ...], list[Floats]] = {}
    places = []
    for scope, table in zip(scopes, tables, strict=True):
        names = tuple(f"x{column}" for column in sorted(scope))
        places.append((names, len(basis.setdefault(names, []))))
        basis[names].append(table.transpose(np.argsort(scope)))
    data = Samples(rows, weights, alphabets=variables)
    fit = backend.solve(data, custom(variables, basis), f"x{node}", radius, tol=1e-7)
    return np.array([fit.theta[names][number] for names, number in places]), fit


@dataclass(frozen=True, eq=False, repr=False)
class SolverProblem:
    """Minimise the weighted mean of exp(-sum of theta[k] g[k]) over |theta|_1 <= radius.

    g[k] is `tables[k]` less its mean over the node's axis, at the letters of `scopes[k]` in a row.
    """

    name: str
    rows: Ints
    weights: Floats
    scopes: list[Columns]
    tables: list[Floats]
    node: int
    radius: float

    @property
    def arguments(self) -> tuple[Any, ...]:
        """Fresh copies of what a solver is called with."""
        tables = [table.copy() for table in self.tables]
        return (
            self.rows.copy(),
            self.weights.copy(),
            list(self.scopes),
            tables,
            self.node,
            self.radius,
        )

    @cached_property
    def answer(self) -> tuple[Floats, NodeFit]:
        """The reference's theta, and its certificate."""
        return with_backend(reference, *self.arguments)

    def design(self, centre: bool = True) -> Floats:
        """(rows, factors): g on each row."""
        columns = [
            (table - centre * table.mean(axis=scope.index(self.node), keepdims=True))[
                tuple(self.rows.T[list(scope)])
            ]
            for scope, table in zip(self.scopes, self.tables, strict=True)
        ]
        return np.transpose(columns)

    def document(self) -> dict[str, Any]:
        """The arguments, as JSON has them."""
        return {
            "rows": self.rows.tolist(),
            "weights": self.weights.tolist(),
            "scopes": self.scopes,
            "tables": [table.tolist() for table in self.tables],
            "node": self.node,
            "radius": self.radius,
        }

    def __repr__(self) -> str:
        if self.rows.size + sum(table.size for table in self.tables) > 60:
            return f"{self.name} ({len(self.rows):,} rows, {len(self.tables)} factors)"
        given = ", ".join(f"{key}={value}" for key, value in self.document().items())
        return f"{self.name} ({given})"


def _grid(*sizes: int) -> Ints:
    return np.array(list(itertools.product(*map(range, sizes))))


def _spins(scopes: Sequence[Columns]) -> tuple[list[Columns], list[Floats]]:
    return list(scopes), [np.prod(np.meshgrid(*[SPIN] * len(scope)), axis=0) for scope in scopes]


def _graded(rng: np.random.Generator) -> Iterator[SolverProblem]:
    """Each problem brings in one new thing, so the first failure points to the fault."""

    def counts(size: int) -> Floats:
        return rng.permutation(np.arange(1.0, 3 * size))[:size]

    def tables(sizes: Sequence[int], scopes: list[Columns]) -> tuple[list[Columns], list[Floats]]:
        return scopes, [rng.integers(21, size=[sizes[c] for c in s]) / 20 for s in scopes]

    def drawn(n: int, p: int, noise: float) -> Ints:
        return ((rng.normal(size=(n, 1)) + noise * rng.normal(size=(n, p))) > 0.2).astype(int)

    up, field, pair = int(rng.integers(2, 6)), _spins([(0,)]), _spins([(0,), (0, 1)])
    repeated, uneven = np.array([[0]] + [[1]] * up), np.array([1.0, up + 1])
    yield SolverProblem("one spin", repeated, np.ones(up + 1), *field, 0, 3.0)
    yield SolverProblem("a radius that binds", repeated, np.ones(up + 1), *field, 0, up / 20)
    yield SolverProblem("weighted rows", _grid(2), uneven, *field, 0, 3.0)
    bit = [np.array([0.0, 1.0])]
    yield SolverProblem(
        "a table that is not centred", repeated, np.ones(up + 1), [(0,)], bit, 0, 4.0
    )
    yield SolverProblem("two spins", _grid(2, 2), counts(4), *pair, 0, 4.0)
    second = _spins([(1,), (0, 1)])
    yield SolverProblem("a node that is not the first", _grid(2, 2), counts(4), *second, 1, 4.0)
    strong = np.array([9.0, 1, 2, 30]) + up
    yield SolverProblem("two spins on the ball's surface", _grid(2, 2), strong, *pair, 0, 0.4)
    mixed = tables([2, 3], [(1,), (0, 1), (0, 1)])
    yield SolverProblem("unequal alphabets", _grid(2, 3), counts(6), *mixed, 1, 3.0)
    backwards = tables([3, 3], [(0,), (1, 0)])
    yield SolverProblem("a scope in descending order", _grid(3, 3), counts(9), *backwards, 0, 3.0)
    yield SolverProblem("a weight of zero", _grid(2, 2), counts(4) * [1, 0, 1, 1], *pair, 0, 1.5)
    letters = [np.outer(a, b) for a in np.eye(3) for b in np.eye(2)]
    yield SolverProblem("redundant tables", _grid(3, 2), counts(6), [(0, 1)] * 6, letters, 0, 1.0)
    cubic = _spins([(1,), (0, 1), (1, 2), (0, 1, 2)])
    yield SolverProblem("three spins at once", _grid(2, 2, 2), counts(8), *cubic, 1, 0.5)
    general = tables([2, 3, 4], [(2,), (0, 2), (1, 2), (1, 2), (0, 1, 2), (2, 0, 1)])
    yield SolverProblem("order 3 on any alphabets", _grid(2, 3, 4), counts(24), *general, 2, 2.0)
    twins = np.array([[0, 0], [1, 1]])
    yield SolverProblem("a node that another determines", twins, uneven, *pair, 0, 5.0)
    yield SolverProblem("tiny weights", _grid(2, 2), 1e-9 * counts(4), *pair, 0, 4.0)
    star = _spins([(0,), *((0, other) for other in range(1, 12))])
    yield SolverProblem("twelve spins", drawn(300, 12, 1.5), np.ones(300), *star, 0, 0.6)
    yield SolverProblem("twelve spins much alike", drawn(600, 12, 0.3), np.ones(600), *star, 0, 8.0)


@cache
def solver_problems(seed: int = 0) -> tuple[SolverProblem, ...]:
    """The problems that `check_solver` sets, smallest first."""
    return tuple(_graded(np.random.default_rng(seed)))


def export_problems(folder: disk.Location, seed: int = 0) -> list[Path]:
    """Write each problem, with its certified answer, as a JSON file in a folder."""
    paths = []
    for number, problem in enumerate(solver_problems(seed), 1):
        theta, fit = problem.answer
        answer = {"theta": theta.tolist(), "objective": fit.objective, "gap": fit.gap}
        paths.append(disk.folder(folder) / f"{number:02}.json")
        with disk.writing(paths[-1]) as file:
            file.write(dumps({"name": problem.name, **problem.document(), **answer}))
    return paths
