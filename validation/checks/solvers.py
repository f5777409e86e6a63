"""Running a solver on the problems, and naming what it does wrong."""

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
    """One wrong answer."""

    problem: SolverProblem
    kind: str
    """"raises", "wrong shape", "not finite", "ignores the ball", "ignores the weights",
    "skips centring", "centres on every axis", "flips the sign", "stops early" or
    "not the minimum"."""
    detail: str


@dataclass(frozen=True, repr=False)
class SolverCheck:
    """Print it for the smallest problem that was got wrong, and why."""

    failures: tuple[Failure, ...]
    """Smallest problem first."""
    problems: int

    @property
    def passed(self) -> bool:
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
    """Hold a GRISE solver against the reference, on problems of growing difficulty.

    `solver(rows, weights, scopes, tables, node, radius)` returns theta, one number a table.
    `rows` is an integer array of letters 0, 1, ..., and `weights` need not sum to 1. Factor k is
    on the columns `scopes[k]`, which include `node`, and `tables[k]` has an axis for each of
    them. The tables are not centred. An answer passes if it is in the ℓ1 ball and its objective
    is within `tol` of the minimum, as theta need not be unique.
    """
    if not callable(solver):
        raise InputError(f"check_solver needs a function, not {solver!r}")
    failures, problems = [], solver_problems(whole("seed", seed, 0))
    for problem in problems:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the answer is what counts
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
    """The problems that a faulty solver solves instead."""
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
