"""What an assignment is made of."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from grise.course.child import plain
from grise.validation.checks.problems import SolverProblem
from grise.validation.checks.solvers import judge

_SOLVER_HINTS = {
    "ignores the ball": "The answer must have an l1 norm of at most the radius.",
    "ignores the weights": "Each row counts as often as its weight says.",
    "skips centring": "Subtract each table's mean over the node's axis before you use it.",
    "centres on every axis": "Centre on the node's axis only.",
    "flips the sign": "The exponent is minus the local energy.",
    "not the minimum": "Check each g; and if you iterate, go on until the gap is small.",
    "wrong shape": "Return one number for each table.",
}


class Case(NamedTuple):
    """One call. `fault(answer)` is None if it is right, and else a hint, which may be empty."""

    arguments: dict[str, Any]
    expected: Any
    fault: Callable[[Any], str | None]


class Part(NamedTuple):
    """Points for getting every case right. The cases go from small to large."""

    name: str
    points: int
    function: str
    cases: list[Case]


def close(answer: Any, expected: Any) -> bool:
    """Whether two answers are arrays of one shape, equal but for rounding."""
    try:
        first, second = np.asarray(answer, dtype=float), np.asarray(expected, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return False
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-6, atol=1e-8)


def same_cliques(answer: Any, expected: Any) -> bool:
    """Whether two answers are the same sets of variables, in any order."""
    try:
        return sorted(map(sorted, answer)) == sorted(map(sorted, expected))
    except TypeError:
        return False


def compared(
    right: Callable[..., Any],
    inputs: Iterable[dict[str, Any]],
    mistakes: Mapping[str, Callable[..., Any]],
    same: Callable[[Any, Any], bool] = close,
) -> list[Case]:
    """Cases with one right answer. An answer that a known mistake would give earns its hint."""

    def fault(arguments: dict[str, Any], expected: Any, answer: Any) -> str | None:
        if same(answer, expected):
            return None
        if same is close and not (close(answer, answer) and np.shape(answer) == np.shape(expected)):
            fallback = f"The answer should be finite numbers in the shape {np.shape(expected)}."
        else:
            fallback = ""
        return next(
            (hint for hint, wrong in mistakes.items() if same(answer, plain(wrong(**arguments)))),
            fallback,
        )

    pairs = [(arguments, plain(right(**arguments))) for arguments in inputs]
    return [Case(*pair, partial(fault, *pair)) for pair in pairs]


def solved(problems: Iterable[SolverProblem], tol: float) -> list[Case]:
    """Cases for a GRISE solver, judged as `check_solver` judges them."""

    def fault(problem: SolverProblem, answer: Any) -> str | None:
        failure = judge(problem, answer, tol)
        return None if failure is None else _SOLVER_HINTS.get(failure.kind, "")

    return [
        Case(
            dict(zip(p.document(), p.arguments, strict=True)),
            p.answer[0].tolist(),
            partial(fault, p),
        )
        for p in problems
    ]
