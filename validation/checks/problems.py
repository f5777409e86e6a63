"""Node problems as plain arrays, from the smallest to the hardest, with certified answers."""

import copy
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from types import ModuleType
from typing import Any

import cvxpy as cp
import numpy as np

from grise import reference
from grise.constraints.local import LocalSet
from grise.data.samples import Samples
from grise.data.variables import Columns
from grise.model.basis.custom import custom
from grise.model.basis.families import Family
from grise.model.basis.theta import ByScope
from grise.problem.losses import SCREENING, NodeLoss
from grise.problem.sets import Constraints, ConstraintSet, as_set
from grise.results.nodes import NodeFit
from grise.utils.arrays import Floats, Ints

SPIN = np.array([-1.0, 1.0])


def as_family(
    rows: Ints, weights: Floats, scopes: Sequence[Columns], tables: Sequence[Floats]
) -> tuple[Samples, Family, Ints]:
    """A problem in arrays as samples and a family, and each table's place among its factors."""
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
    family = custom(variables, basis)
    layout = ByScope(family, None)
    order = np.array([layout.places(names)[number] for names, number in places])
    return Samples(rows, weights, alphabets=variables), family, order


def with_backend(
    backend: ModuleType,
    rows: Ints,
    weights: Floats,
    scopes: Sequence[Columns],
    tables: Sequence[Floats],
    node: int,
    radius: float,
    arrays: Mapping[str, Any] | None = None,
    constraints: Constraints | None = None,
    loss: NodeLoss = SCREENING,
) -> tuple[Floats, NodeFit]:
    """Solve a problem given as arrays. Return theta, one number a table, and the backend's fit."""
    data, family, order = as_family(rows, weights, scopes, tables)
    rules = _rules(arrays, order, constraints)
    fit = backend.solve(data, family, f"x{node}", radius, rules, tol=1e-7, loss=loss.argument)
    return fit.theta.vector[order], fit


def _rules(
    arrays: Mapping[str, Any] | None, order: Ints, constraints: Constraints | None
) -> ConstraintSet | None:
    """A problem's own set, given as arrays, intersected with the user's."""
    if arrays is None:
        return None if constraints is None else as_set(constraints)

    def rules(theta: Any) -> list[Any]:
        x = theta.vector[order]
        found = [arrays["A"] @ x <= arrays["b"]] if len(arrays["b"]) else []
        found += [arrays["C"] @ x == arrays["d"]] if len(arrays["d"]) else []
        return found if arrays["l2"] is None else [*found, cp.norm2(x) <= arrays["l2"]]

    return as_set(rules) if constraints is None else as_set(rules) & constraints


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
    arrays : dict or None
        In the task "constrained", the set: `A @ θ <= b`, `C @ θ == d`, and ‖θ‖₂ ≤ `l2`.
    constraints : ConstraintSet, callable or None
        The set that the user gave to `check_solver`, which the solver is not told of.
    loss : Loss
        Likewise the loss, which replaces the mean of the exponentials if one was given.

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
    arrays: dict[str, Any] | None = None
    constraints: Constraints | None = None
    loss: NodeLoss = SCREENING

    @property
    def arguments(self) -> tuple[Any, ...]:
        """Fresh copies of the arguments with which the solver is called."""
        tables = [table.copy() for table in self.tables]
        return (
            self.rows.copy(),
            self.weights.copy(),
            list(self.scopes),
            tables,
            self.node,
            self.radius,
            *([copy.deepcopy(self.arrays)] if self.arrays else []),
        )

    @cached_property
    def answer(self) -> tuple[Floats, NodeFit]:
        """The reference backend's theta, and its `NodeFit` with the objective and the gap."""
        return with_backend(
            reference,
            self.rows,
            self.weights,
            self.scopes,
            self.tables,
            self.node,
            self.radius,
            self.arrays,
            self.constraints,
            self.loss,
        )

    @property
    def expected(self) -> dict[str, Any]:
        """A right answer, as JSON has it, with its objective and its gap."""
        theta, fit = self.answer
        return {"theta": theta.tolist(), "objective": fit.objective, "gap": fit.gap}

    @property
    def constrained(self) -> bool:
        return bool(self.arrays) or self.constraints is not None

    def outside(self, theta: Floats) -> float:
        """How far theta is from the constraint set, in its worst entry."""
        _, family, order = as_family(self.rows, self.weights, self.scopes, self.tables)
        Y = LocalSet(family, f"x{self.node}", _rules(self.arrays, order, self.constraints))
        return Y.by_rules().distance(theta[np.argsort(order)])

    def design(self, centre: bool = True) -> Floats:
        """The design matrix, of shape (rows, factors): g on each row, or f if not `centre`."""
        columns = [
            (table - centre * table.mean(axis=scope.index(self.node), keepdims=True))[
                tuple(self.rows.T[list(scope)])
            ]
            for scope, table in zip(self.scopes, self.tables, strict=True)
        ]
        return np.transpose(columns)

    def by_letter(self) -> Floats:
        """The design matrix for each of the node's letters, the observed one first."""
        letters = self.tables[0].shape[self.scopes[0].index(self.node)]
        designs = []
        for shift in range(letters):
            rows = self.rows.copy()
            rows[:, self.node] = (rows[:, self.node] + shift) % letters
            designs.append(replace(self, rows=rows).design())
        return np.array(designs)

    def document(self) -> dict[str, Any]:
        """The solver's arguments by name, in types that can be written as JSON."""
        return {
            "rows": self.rows.tolist(),
            "weights": self.weights.tolist(),
            "scopes": self.scopes,
            "tables": [table.tolist() for table in self.tables],
            "node": self.node,
            "radius": self.radius,
        } | (
            {"constraints": {k: np.asarray(v).tolist() for k, v in self.arrays.items()}}
            if self.arrays
            else {}
        )

    def __repr__(self) -> str:
        if self.rows.size + sum(table.size for table in self.tables) > 60:
            return f"{self.name} ({len(self.rows):,} rows, {len(self.tables)} factors)"
        given = ", ".join(f"{key}={value}" for key, value in self.document().items())
        return f"{self.name} ({given})"


def all_rows(*sizes: int) -> Ints:
    return np.array(list(itertools.product(*map(range, sizes))))


def spin_products(scopes: Sequence[Columns]) -> tuple[list[Columns], list[Floats]]:
    return list(scopes), [np.prod(np.meshgrid(*[SPIN] * len(scope)), axis=0) for scope in scopes]


def _graded(rng: np.random.Generator) -> Iterator[SolverProblem]:
    """The problems in order. Each adds one difficulty, so the first failure locates the fault."""

    def counts(size: int) -> Floats:
        return rng.permutation(np.arange(1.0, 3 * size))[:size]

    def tables(sizes: Sequence[int], scopes: list[Columns]) -> tuple[list[Columns], list[Floats]]:
        return scopes, [rng.integers(21, size=[sizes[c] for c in s]) / 20 for s in scopes]

    def drawn(n: int, p: int, noise: float) -> Ints:
        return ((rng.normal(size=(n, 1)) + noise * rng.normal(size=(n, p))) > 0.2).astype(int)

    up, field, pair = int(rng.integers(2, 6)), spin_products([(0,)]), spin_products([(0,), (0, 1)])
    repeated, uneven = np.array([[0]] + [[1]] * up), np.array([1.0, up + 1])
    yield SolverProblem("one spin", repeated, np.ones(up + 1), *field, 0, 3.0)
    yield SolverProblem("a radius that binds", repeated, np.ones(up + 1), *field, 0, up / 20)
    yield SolverProblem(
        "weighted rows", np.array([[0], [0], [1]]), np.array([1.0, 1, up + 1]), *field, 0, 3.0
    )
    bit = [np.array([0.0, 1.0])]
    yield SolverProblem(
        "a table that is not centred", repeated, np.ones(up + 1), [(0,)], bit, 0, 4.0
    )
    yield SolverProblem("two spins", all_rows(2, 2), counts(4), *pair, 0, 4.0)
    second = spin_products([(1,), (0, 1)])
    yield SolverProblem("a node that is not the first", all_rows(2, 2), counts(4), *second, 1, 4.0)
    strong = np.array([9.0, 1, 2, 30]) + up
    yield SolverProblem("two spins on the ball's surface", all_rows(2, 2), strong, *pair, 0, 0.4)
    mixed = tables([2, 3], [(1,), (0, 1), (0, 1)])
    yield SolverProblem("unequal alphabets", all_rows(2, 3), counts(6), *mixed, 1, 3.0)
    backwards = tables([3, 3], [(0,), (1, 0)])
    yield SolverProblem(
        "a scope in descending order", all_rows(3, 3), counts(9), *backwards, 0, 3.0
    )
    yield SolverProblem("a weight of zero", all_rows(2, 2), counts(4) * [1, 0, 1, 1], *pair, 0, 1.5)
    letters = [np.outer(a, b) for a in np.eye(3) for b in np.eye(2)]
    yield SolverProblem(
        "redundant tables", all_rows(3, 2), counts(6), [(0, 1)] * 6, letters, 0, 1.0
    )
    cubic = spin_products([(1,), (0, 1), (1, 2), (0, 1, 2)])
    yield SolverProblem("three spins at once", all_rows(2, 2, 2), counts(8), *cubic, 1, 0.5)
    general = tables([2, 3, 4], [(2,), (0, 2), (1, 2), (1, 2), (0, 1, 2), (2, 0, 1)])
    yield SolverProblem("order 3 on any alphabets", all_rows(2, 3, 4), counts(24), *general, 2, 2.0)
    twins = np.array([[0, 0], [1, 1]])
    yield SolverProblem("a node that another determines", twins, uneven, *pair, 0, 5.0)
    yield SolverProblem("tiny weights", all_rows(2, 2), 1e-9 * counts(4), *pair, 0, 4.0)
    star = spin_products([(0,), *((0, other) for other in range(1, 12))])
    yield SolverProblem("twelve spins", drawn(300, 12, 1.5), np.ones(300), *star, 0, 0.6)
    yield SolverProblem("twelve spins much alike", drawn(600, 12, 0.3), np.ones(600), *star, 0, 8.0)


@cache
def solver_problems(seed: int = 0) -> tuple[SolverProblem, ...]:
    """The problems on which `check_solver` runs a solver, smallest first."""
    return tuple(_graded(np.random.default_rng(seed)))


@cache
def constrained_problems(seed: int = 0) -> tuple[SolverProblem, ...]:
    """Some of the same problems, each with a set that binds."""
    plain, rng = {p.name: p for p in solver_problems(seed)}, np.random.default_rng(seed)

    def under(name: str, what: str, size: float | None = None, **given: Any) -> SolverProblem:
        problem, arrays = plain[name], dict[str, Any](l2=size)
        for matrix, side in ("Ab", "Cd"):
            arrays[matrix] = np.reshape(given.get(matrix, []), (-1, len(problem.tables))) * 1.0
            arrays[side] = given.get(side, 0) + np.zeros(len(arrays[matrix]))
        return replace(problem, name=f"{name}, {what}", arrays=arrays)

    def away(name: str) -> Floats:
        """The signs of the unconstrained answer, so that a bound against them binds."""
        return np.sign(plain[name].answer[0])

    two, many, general = "two spins", "twelve spins much alike", "order 3 on any alphabets"
    sums = np.vstack([np.kron(np.eye(3), np.ones(2)), np.kron(np.ones(3), np.eye(2))[1:]])
    return (
        under("one spin", "with an upper bound", A=[1], b=0.2),
        under(two, "with a known sign", A=[0, away(two)[1]]),
        under(two, "with a known value", C=[1, 0], d=1.5),
        under("two spins on the ball's surface", "with an equality", C=[1, -2]),
        under(two, "in an l2 ball", size=float(np.linalg.norm(plain[two].answer[0])) / 2),
        under("redundant tables", "with zero sums", C=sums),
        under(general, "in a polytope", A=[away(general), *rng.integers(-2, 3, (3, 6))], b=0.2),
        under(many, "in a box", A=np.vstack([np.eye(12), -np.eye(12)]), b=0.25),
        under(many, "with all three kinds", 0.8, A=-np.eye(12), C=np.eye(12)[1] - np.eye(12)[2]),
    )
