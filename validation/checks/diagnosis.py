"""Naming the mistake behind a wrong answer, by finding the problem that it does solve."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar

from grise.problem.losses import SCREENING, OwnLoss
from grise.utils.arrays import Floats, centred
from grise.validation.checks.problems import SPIN, SolverProblem, all_rows, spin_products

UNEXPLAINED = "not the minimum"

Cost = Callable[[SolverProblem, Any], Any]  # a cvxpy expression of theta
Test = Callable[[SolverProblem, Floats], bool]  # whether a mistake explains an answer
Wrong = tuple[SolverProblem, Floats]


def objective(problem: SolverProblem, theta: Floats) -> float:
    """The problem's loss at theta."""
    energies = np.transpose(problem.by_letter() @ theta)
    with np.errstate(over="ignore"):
        return problem.loss.value(energies, problem.weights / problem.weights.sum())


def excess(problem: SolverProblem, theta: Floats) -> float:
    """How far the loss is above its minimum."""
    return objective(problem, theta) - problem.answer[1].value


def _loss(problem: SolverProblem, theta: Any, design: Floats | None = None) -> Any:
    """The mean of the user's function of the energies, or else S_n."""
    energies = (problem.design() if design is None else design) @ theta
    own = (
        problem.loss.function(energies) if isinstance(problem.loss, OwnLoss) else cp.exp(-energies)
    )
    return problem.weights / problem.weights.sum() @ own


def _pseudo_likelihood(problem: SolverProblem, theta: Any) -> Any:
    energies = [design @ theta for design in problem.by_letter()]
    totals = cp.log_sum_exp(cp.vstack(energies), axis=0)
    return problem.weights / problem.weights.sum() @ (totals - energies[0])


def _centred_everywhere(problem: SolverProblem) -> SolverProblem:
    return replace(problem, tables=[centred(f, range(f.ndim)) for f in problem.tables])


# Mistakes that one answer can show, since chance would hardly lead to their minima.
_PLAIN: dict[str, Cost] = {
    "ignores the weights": lambda p, x: _loss(replace(p, weights=np.ones(len(p.rows))), x),
    "skips centring": lambda p, x: _loss(p, x, p.design(centre=False)),
    "centres on every axis": lambda p, x: _loss(_centred_everywhere(p), x),
    "flips the sign": lambda p, x: _loss(p, -x),
}


def _above(
    cost: Cost, problem: SolverProblem, theta: Floats, also: Callable[[Any], Any] | None = None
) -> float:
    """How far a cost at theta is above its minimum over the ball, and any other constraint."""
    x = cp.Variable(len(theta))
    rules = [cp.norm1(x) <= problem.radius, *([also(x)] if also else [])]
    program = cp.Problem(cp.Minimize(cost(problem, x)), rules)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # "may be inaccurate", at a tolerance that we set high
        try:
            least = program.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
        except cp.SolverError:
            return np.inf
        x.value = theta
        return float(abs(program.objective.value - least))


def _moved(theta: Floats) -> bool:
    """Whether an answer is not zero, which is the minimum of too many wrong problems to tell by."""
    return bool(np.abs(theta).max() > 1e-3)


def plain_mistake(problem: SolverProblem, theta: Floats) -> str | None:
    """A common mistake whose minimum is this answer."""
    elementwise = problem.loss == SCREENING or isinstance(problem.loss, OwnLoss)
    if not (elementwise and _moved(theta)):
        return None
    near = excess(problem, theta) / 100
    for name, cost in _PLAIN.items():
        if _above(cost, problem, theta) < near:
            return name
    return None


def _solves(cost: Cost) -> Test:
    """Whether an answer minimises some other cost, as closely as a converged solver would."""
    return lambda p, theta: _above(cost, p, theta) < min(excess(p, theta) / 100, 1e-6)


def _rescaled(problem: SolverProblem, theta: Floats) -> bool:
    """Whether an answer was scaled onto the ball's surface, once at the end or after each step."""
    if np.abs(theta).sum() < problem.radius * (1 - 1e-4):
        return False
    free, near = replace(problem, radius=50), min(excess(problem, theta) / 100, 1e-6)
    once = _above(_loss, free, _best_multiple(problem, theta)) < near
    size = np.linalg.norm(theta)  # scaling after each step stops where the gradient points inward
    return once or _above(_loss, free, theta, lambda x: cp.norm2(x) <= size) < near


def _best_multiple(problem: SolverProblem, theta: Floats) -> Floats:
    most = max(50 / problem.radius, 1)
    found = minimize_scalar(lambda t: np.log(objective(problem, t * theta)), bounds=(1, most))
    return theta * float(found.x)


def _systematic(problem: SolverProblem, theta: Floats) -> Iterator[tuple[str, Test]]:
    """Mistakes that only many answers can show. A penalty's weight is read off this answer."""
    yield "rescales in place of projecting", _rescaled
    yield "doubles the energy", _solves(lambda p, x: _loss(p, 2 * x))
    yield "halves the energy", _solves(lambda p, x: _loss(p, x / 2))
    yield "minimises the pseudo-likelihood", _solves(_pseudo_likelihood)
    g = problem.design()
    slope = np.average(g * np.exp(-g @ theta)[:, None], axis=0, weights=problem.weights)
    l1, l2 = np.abs(slope).max(), max(float(slope @ theta), 0) / (theta @ theta + 1e-12)
    for penalty in (
        lambda p, x: l1 * cp.norm1(x),
        lambda p, x: l1 * cp.norm1(cp.multiply([len(s) > 1 for s in p.scopes], x)),
        lambda p, x: l2 * cp.sum_squares(x) / 2,
    ):
        yield "adds a penalty", _solves(partial(_penalised, penalty))


def _penalised(penalty: Cost, problem: SolverProblem, theta: Any) -> Any:
    return _loss(problem, theta) + penalty(problem, theta)


def shared_mistake(wrong: Sequence[Wrong]) -> tuple[str, list[bool]] | None:
    """A mistake that explains the first wrong answer and most others, and which those are."""
    if len(wrong) < 2 or not _moved(wrong[0][1]):
        return None
    for name, test in _systematic(*wrong[0]):
        if test(*wrong[0]):
            explained = [True, *(test(*each) for each in wrong[1:])]
            if 3 * sum(explained) > 2 * len(wrong):
                return name, explained
    return None


def minds_units(problem: SolverProblem, theta: Floats, run: Callable[[SolverProblem], Any]) -> bool:
    """Whether the answer depends on the units of theta, which no converged solver's does.

    With the tables divided by 8 and the radius multiplied by 8, the problem is the same one.
    """
    if not objective(problem, theta) < 1:  # it is no better than theta = 0
        return False
    same = replace(problem, tables=[f / 8 for f in problem.tables], radius=8 * problem.radius)
    try:
        again = objective(same, np.asarray(run(same), dtype=float))
    except (Exception, SystemExit):
        return False
    return abs(again - objective(problem, theta)) > excess(problem, theta) / 5


def minds_conditioning(run: Callable[[SolverProblem], Any]) -> bool:
    """Whether two problems with one minimiser get different answers, when one is ill-conditioned.

    A solver that clips, rounds or rescales its converged answer does the same to both.
    """
    rows, answers = all_rows(2, 2), []
    own, other = SPIN[rows.T]
    for bias in (0, 3):
        weights = np.exp(own * (0.43 - 0.27 * other) + bias * other)
        problem = SolverProblem("", rows, 1e3 * weights, *spin_products([(0,), (0, 1)]), 0, 4.0)
        try:
            answers.append(np.asarray(run(problem), dtype=float).reshape(2))
        except (Exception, SystemExit):
            return False
    return bool(np.abs(answers[0] - answers[1]).max() > 0.02)
