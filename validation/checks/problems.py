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
    """Solve a problem given as arrays. Return theta, one number a table, and the backend's fit."""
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
    """One node's GRISE problem (Eq. 13), as plain arrays.

    The problem is to minimise the weighted mean over the rows of `exp(-Σ_k θ_k g_k)`, subject to
    ‖θ‖₁ ≤ `radius`. Here g_k is `tables[k]` minus its mean over the node's axis, evaluated at the
    row's letters in the columns `scopes[k]`.

    Attributes
    ----------
    name : str
        What the problem tests, such as "weighted rows".
    rows : ndarray of int, shape (n, p)
        The samples, with letters 0, 1, ...
    weights : ndarray, shape (n,)
        The weight of each row. They need not sum to 1.
    scopes : list of tuple of int
        The columns of each factor, which include `node`.
    tables : list of ndarray
        The table of each factor, not centred, with axes in the order of its scope.
    node : int
        The column of the node u.
    radius : float
        The radius γ̂ of the ℓ1 ball.

    Examples
    --------
    >>> import grise
    >>> problem = grise.validation.check_solver(lambda *arguments: None).failures[0].problem
    >>> problem.name, problem.scopes, problem.radius
    ('one spin', [(0,)], 3.0)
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
        """Fresh copies of the arguments `(rows, weights, scopes, tables, node, radius)`."""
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
        """The reference backend's theta, and its `NodeFit` with the objective and the gap."""
        return with_backend(reference, *self.arguments)

    def design(self, centre: bool = True) -> Floats:
        """The design matrix, of shape (rows, factors): g on each row, or f if not `centre`."""
        columns = [
            (table - centre * table.mean(axis=scope.index(self.node), keepdims=True))[
                tuple(self.rows.T[list(scope)])
            ]
            for scope, table in zip(self.scopes, self.tables, strict=True)
        ]
        return np.transpose(columns)

    def document(self) -> dict[str, Any]:
        """The solver's arguments by name, in types that can be written as JSON."""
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
    """The problems in order. Each adds one difficulty, so the first failure locates the fault."""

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
    """The problems on which `check_solver` runs a solver, smallest first."""
    return tuple(_graded(np.random.default_rng(seed)))


def export_problems(folder: disk.Location, seed: int = 0) -> list[Path]:
    """Write the problems of `check_solver` as JSON files, each with its certified answer.

    The files serve to test a solver that is written in another language. Each has the problem's
    `name`; the solver's arguments `rows`, `weights`, `scopes`, `tables`, `node` and `radius`, as
    `check_solver` describes them; and the reference backend's `theta`, `objective` and `gap`.
    Letters and columns count from 0.

    Parameters
    ----------
    folder : str or path-like
        The folder to write in, which is made if need be. Files of the same names are replaced.
    seed : int, default 0
        The seed of the problems' random rows, weights and tables.

    Returns
    -------
    list of pathlib.Path
        The files `01.json`, `02.json`, ..., smallest problem first.

    Raises
    ------
    InputError
        If the folder cannot be made or written to.

    Examples
    --------
    >>> import grise
    >>> import json
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paths = grise.validation.export_problems(folder)
    ...     first = json.loads(paths[0].read_text())
    >>> paths[0].name, first["name"], first["tables"]
    ('01.json', 'one spin', [[-1.0, 1.0]])
    """
    paths = []
    for number, problem in enumerate(solver_problems(seed), 1):
        theta, fit = problem.answer
        answer = {"theta": theta.tolist(), "objective": fit.objective, "gap": fit.gap}
        paths.append(disk.folder(folder) / f"{number:02}.json")
        with disk.writing(paths[-1]) as file:
            file.write(dumps({"name": problem.name, **problem.document(), **answer}))
    return paths
