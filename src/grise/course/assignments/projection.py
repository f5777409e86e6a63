"""The zero-sum projection."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from grise.core.utils.arrays import Floats, centred
from grise.course.parts import Case, Part, close, compared


def _project(table: Floats) -> Floats:
    return centred(table, range(table.ndim))


def _fields(table: Floats, less: float = 1) -> Floats:
    return np.asarray(np.append(table.mean(axis=1), table.mean(axis=0)) - less * table.mean())


def _fault_in_worst(shape: tuple[int, ...], answer: Any) -> str | None:
    if not close(answer, answer) or np.shape(answer) != shape:
        return "Return a table of the given shape."
    if not close(np.abs(table := np.array(answer, dtype=float)).sum(), 1):
        return "Its l1 norm must be 1."
    worst = close(np.abs(_project(table)).sum(), np.prod([2 - 2 / q for q in shape]))
    return None if worst else "A convex function is largest at a corner of the ball."


def parts(rng: np.random.Generator) -> Iterator[Part]:
    def tables(*shapes: tuple[int, ...]) -> list[dict[str, Any]]:
        return [{"table": 1.0 * rng.permutation(200)[: np.prod(s)].reshape(s)} for s in shapes]

    mistakes: dict[str, Any] = {
        "Every line must sum to zero, and not only the whole.": lambda table: table - table.mean(),
        "The overall mean was taken off twice.": lambda table: _project(table) - table.mean(),
        "Every axis must be centred, not only the first.": lambda table: centred(table, [0]),
        "A table may have more than two axes.": lambda table: centred(
            table, range(min(table.ndim, 2))
        ),
    }
    yield Part("pairs", 3, "project", compared(_project, tables((2, 2), (2, 3), (4, 3)), mistakes))
    yield Part(
        "any order",
        3,
        "project",
        compared(_project, tables((3,), (2, 2, 2), (2, 3, 2, 4)), mistakes),
    )
    mistakes = {
        "A field sums to zero: the overall mean is a constant, and belongs to neither.": partial(
            _fields, less=0
        )
    }
    yield Part(
        "what moves to the fields",
        2,
        "fields",
        compared(_fields, tables((2, 2), (3, 2), (4, 5)), mistakes),
    )
    shapes = [tuple(rng.integers(3, 6, order).tolist()) for order in (1, 2, 3)]
    expected = "a table of norm 1 whose projection has the norm {:.4g}".format
    cases = [
        Case({"shape": s}, expected(np.prod([2 - 2 / q for q in s])), partial(_fault_in_worst, s))
        for s in shapes
    ]
    yield Part("leaving the ball", 2, "worst", cases)
