"""Running a user's solver on the test problems, and diagnosing its wrong answers."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from grise.constraints import conic
from grise.core.utils.arrays import Floats, centred
from grise.core.utils.errors import InputError, positive, whole
from grise.validation.checks.problems import SolverProblem, solver_problems


class Failure(NamedTuple):
    """One problem that a solver got wrong, with a diagnosis.

    Attributes
    ----------
    problem : SolverProblem
        The problem. `solver(*problem.arguments)` runs it again, and `problem.answer[0]` is a
        correct θ.
    kind : str
        The diagnosis: "raises", "wrong shape", "not finite", "ignores the ball", "ignores the
        weights", "skips centring", "centres on every axis", "flips the sign", "stops early" or
        "not the minimum".
    detail : str
        What the solver returned or raised, and why that is wrong.

    Examples
    --------
    >>> import grise
    >>> failure = grise.validation.check_solver(lambda *arguments: None).failures[0]
    >>> failure.kind, failure.detail
    ('wrong shape', 'It returned NoneType, not shape (1,).')
    """

    problem: SolverProblem
    kind: str
    detail: str


@dataclass(frozen=True, repr=False)
class SolverCheck:
    """The result of `check_solver`. Print it for the smallest failed problem and a diagnosis.

    It is true in a condition if it `passed`.

    Attributes
    ----------
    failures : tuple of Failure
        One for each problem that the solver got wrong, smallest problem first. Each is a named
        tuple of the `problem`, the `kind` of mistake, such as "ignores the weights", and a sentence
        of `detail`.
    problems : int
        The number of problems that were run.

    Examples
    --------
    >>> import grise
    >>> def too_large(rows, weights, scopes, tables, node, radius):
    ...     return [2 * radius] * len(tables)
    >>> report = grise.validation.check_solver(too_large)
    >>> report.passed, len(report.failures) == report.problems
    (False, True)
    >>> report.failures[0].problem.name, report.failures[0].kind
    ('one spin', 'ignores the ball')
    """

    failures: tuple[Failure, ...]
    problems: int

    @property
    def passed(self) -> bool:
        """Whether the solver got every problem right."""
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        if self.passed:
            return f"Passed: all {self.problems} problems are solved to the minimum."
        first, *rest = self.failures
        lines = [
            f"FAILED on {len(self.failures)} of {self.problems} problems. The smallest is "
            f"{first.problem}",
            f"Diagnosis: {first.kind}. {first.detail}",
            f"A right answer is {np.round(first.problem.answer[0], 6).tolist()}.",
        ]
        if rest:
            lines.append(f"It also fails on: {'; '.join(each.problem.name for each in rest)}.")
        return "\n".join(lines)


def check_solver(solver: Callable[..., Any], tol: float = 1e-5, seed: int = 0) -> SolverCheck:
    """Test a GRISE solver against the reference backend, on problems of growing difficulty.

    Each problem is Eq. 13 with no constraint but the ℓ1 ball. An answer passes if it is in the ball
    and its objective is within `tol` of the minimum. θ itself is not compared, since it need not be
    unique. An exception in the solver counts as a failure, and its warnings are ignored.

    Parameters
    ----------
    solver : callable
        `solver(rows, weights, scopes, tables, node, radius)` returns θ, with one number for each
        table. `rows` is an integer array of letters 0, 1, ..., with one row for each sample, and
        `weights` need not sum to 1. Factor k is on the columns `scopes[k]`, which include the
        column `node`, and `tables[k]` has an axis for each of them. The tables are not centred.
    tol : float, default 1e-5
        How far the objective may be above the minimum. The ℓ1 norm may exceed the radius by
        `tol * (1 + radius)`.
    seed : int, default 0
        The seed of the problems' random rows, weights and tables.

    Returns
    -------
    SolverCheck
        The verdict in `passed`, and a diagnosis of each wrong answer in `failures`. Print it for
        the smallest problem that failed.

    Raises
    ------
    InputError
        If `solver` is not callable.

    Examples
    --------
    >>> import grise
    >>> def solver(rows, weights, scopes, tables, node, radius):
    ...     g = grise.reference.design_matrix(rows, scopes, tables, node)
    ...     return grise.reference.grise_estimate(g, radius, weights=weights)
    >>> grise.validation.check_solver(solver, tol=1e-4).passed
    True
    """
    if not callable(solver):
        raise InputError(f"check_solver needs a function, not {solver!r}")
    failures, problems = [], solver_problems(whole("seed", seed, 0))
    for problem in problems:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # only the returned answer is judged
                answer = solver(*problem.arguments)
        except (Exception, SystemExit) as error:
            failures.append(Failure(problem, "raises", f"{type(error).__name__}: {error}"))
            continue
        if failure := judge(problem, answer, positive("tol", tol)):
            failures.append(failure)
    return SolverCheck(tuple(failures), len(problems))


def judge(problem: SolverProblem, answer: Any, tol: float) -> Failure | None:
    """What is wrong with an answer, if anything."""
    try:
        theta = np.asarray(answer, dtype=float)
    except (TypeError, ValueError):
        theta = None
    if answer is None or theta is None or theta.shape != (len(problem.tables),):
        got = type(answer).__name__ if answer is None or theta is None else f"shape {theta.shape}"
        return Failure(
            problem, "wrong shape", f"It returned {got}, not shape ({len(problem.tables)},)."
        )
    got = f"It returned {np.round(theta, 6).tolist()}"
    if not np.isfinite(theta).all():
        return Failure(problem, "not finite", f"{got}, which holds NaN or an infinity.")
    if (norm := np.abs(theta).sum()) > problem.radius + tol * (1 + problem.radius):
        return Failure(
            problem,
            "ignores the ball",
            f"{got}, of l1 norm {norm:.6g}; the radius is {problem.radius:g}.",
        )
    design, least = problem.design(), problem.answer[1].objective
    if (excess := _objective(design, problem.weights, theta) - least) <= tol:
        return None
    got += f", whose objective is {excess:.2g} above the minimum"
    for kind, other, weights in _mistakes(problem):
        if (
            _objective(other, weights, theta) - _minimum(other, weights, problem.radius)
            < excess / 100
        ):
            return Failure(problem, kind, f"{got}. That is the answer of a solver that {kind}.")
    if excess < 1 - least - tol:  # it is better than theta = 0
        return Failure(
            problem, "stops early", f"{got}: it needs more steps, or something biases it."
        )
    return Failure(problem, "not the minimum", f"{got}.")


def _mistakes(problem: SolverProblem) -> Iterator[tuple[str, Floats, Floats]]:
    """For each common mistake: its name, and the design matrix and weights that it leads to."""
    yield "ignores the weights", problem.design(), np.ones(len(problem.rows))
    yield "skips centring", problem.design(centre=False), problem.weights
    tables = [centred(table, range(table.ndim)) for table in problem.tables]
    yield "centres on every axis", replace(problem, tables=tables).design(), problem.weights
    yield "flips the sign", -problem.design(), problem.weights


def _objective(design: Floats, weights: Floats, theta: Floats) -> float:
    return float(np.average(np.exp(-design @ theta), weights=weights))


def _minimum(design: Floats, weights: Floats, radius: float) -> float:
    theta = cp.Variable(design.shape[1])
    cost = cp.Minimize(weights / weights.sum() @ cp.exp(-design @ theta))
    return conic.minimum(cp.Problem(cost, conic.ball(theta, radius)))
