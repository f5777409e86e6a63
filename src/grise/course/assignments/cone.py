"""GRISE as a cone program."""

from collections.abc import Iterator

import numpy as np

from grise.course.parts import Part, solved
from grise.validation.checks.problems import SPIN, SolverProblem, solver_problems

TOL = 1e-5


def with_one_difficulty(difficulty: str, rng: np.random.Generator) -> list[SolverProblem]:
    """Problems on one and two spins that test one thing: the ball, the weights or the centring."""
    problems = []
    for p in (1, 2):
        rows = np.indices([2] * p).reshape(p, -1).T
        counts = np.array([*[1, 2, 1][: 2**p - 1], rng.integers(4, 12)]) + rng.integers(
            2, size=2**p
        )
        tables = [table * rng.uniform(0.7, 1) for table in [SPIN, np.outer(SPIN, SPIN)][:p]]
        if difficulty == "centring":  # add a term that does not depend on the node
            tables = [t / 2 + lean for t, lean in zip(tables, (0.5, [[0.3], [0.7]]), strict=False)]
        if difficulty != "weights":
            rows, counts = rows.repeat(counts, axis=0), np.ones(counts.sum())
        radius = round(rng.uniform(0.1, 0.25), 3) if difficulty == "ball" else 8.0
        rounded = [table.round(3) for table in tables]
        problems.append(
            SolverProblem("", rows, 1.0 * counts, [(p - 1,), (0, 1)][:p], rounded, p - 1, radius)
        )
    return problems


def parts(rng: np.random.Generator) -> Iterator[Part]:
    names = {"": "plain spins", "ball": "the ball", "weights": "weights", "centring": "centring"}
    for difficulty, name in names.items():
        yield Part(name, 2, "solve", solved(with_one_difficulty(difficulty, rng), TOL))
    yield Part("any basis", 2, "solve", solved(solver_problems(int(rng.integers(2**31))), TOL))
