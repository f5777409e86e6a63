"""Algorithm 1, around a GRISE that is given."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from grise.core.basis.scopes import all_up_to, maximal, packed, unpacked
from grise.core.data.variables import Columns
from grise.course.child import estimator
from grise.course.parts import Part, close, compared, same_cliques


def _maximal(scopes: list[Columns]) -> list[Columns]:
    members = packed(scopes)
    return unpacked(members[maximal(members)])


def _average(estimates: list[dict[Columns, float]], over: Any = len) -> dict[Columns, float]:
    scopes = sorted({scope for own in estimates for scope in own})
    return {scope: sum(estimates[u][scope] for u in scope) / over(scope) for scope in scopes}


def _same_numbers(answer: Any, expected: Any) -> bool:
    try:
        (keys, values), (wanted, numbers) = (
            zip(*sorted(each), strict=True) for each in (answer, expected)
        )
    except (TypeError, ValueError):
        return False
    return keys == wanted and close(values, numbers)


def _suprise(
    p: int,
    scopes: list[Columns],
    estimate: list[int],
    min_strength: float,
    rounds: int = 99,
    share: float = 0.5,
    tested: Any = _maximal,
    size: Any = abs,
) -> list[Columns]:
    for _ in range(rounds):
        average = _average([estimator(estimate)(u, scopes) for u in range(p)])
        if not (weak := [s for s in tested(scopes) if size(average[s]) < share * min_strength]):
            break
        scopes = [scope for scope in scopes if scope not in weak]
    return _maximal(scopes)


_MISTAKES: dict[str, Any] = {
    "The threshold is half of min_strength.": partial(_suprise, share=1),
    "Compare |theta| with the threshold: a negative term is as strong as a positive one.": partial(
        _suprise, size=float
    ),
    "Only maximal cliques may be removed.": partial(_suprise, tested=list),
    "Go on until a round removes nothing.": lambda **given: _suprise(
        **given, rounds=len(given["scopes"][-1])
    ),
}


def _telling(p: int, order: int, mistake: Any, rng: np.random.Generator) -> dict[str, Any]:
    """A problem on which this mistake changes the answer, so that it can be recognised.

    The stopping rule is marked separately, so it must not affect the other mistakes' problems.
    """
    *_, late = _MISTAKES.values()
    while True:
        counts, scopes = rng.integers(1, 9, 2**p).tolist(), unpacked(all_up_to(p, order))
        given: dict[str, Any] = {
            "p": p,
            "scopes": scopes,
            "estimate": counts,
            "min_strength": round(rng.uniform(0.3, 0.7), 3),
        }
        if (wrong := mistake(**given)) != (right := _suprise(**given)):
            answers = {each: each(**given) for each in _MISTAKES.values()}
            if list(answers.values()).count(wrong) == 1 and (
                mistake is late or answers[late] == right
            ):
                return given


def parts(rng: np.random.Generator) -> Iterator[Part]:
    def some(p: int, count: int) -> list[Columns]:
        every = [s for order in (1, 2, 3) for s in combinations(range(p), order)]
        return sorted({*(every[k] for k in rng.permutation(len(every))[:count]), (0,), (0, 1)})

    lists = [
        {"scopes": s}
        for s in ([(0,), (2,), (0, 1)], [(0, 1), (0, 2), (1, 2)], some(5, 6), some(7, 15))
    ]
    mistakes: dict[str, Any] = {
        "A small scope is maximal too, if no other holds it.": lambda scopes: [
            s for s in scopes if len(s) == max(map(len, scopes))
        ],
    }
    yield Part("maximal cliques", 2, "maximal", compared(_maximal, lists, mistakes, same_cliques))

    nodes = [
        {
            "estimates": [
                {s: round(rng.normal(), 2) + 0.001 for s in scopes if u in s} for u in range(p)
            ]
        }
        for p, scopes in ((2, some(2, 1)), (4, some(4, 6)))
    ]
    mistakes = {
        "Divide by the number of the scope's own variables.": lambda estimates: _average(
            estimates, lambda _: len(estimates)
        ),
    }
    yield Part("averaging", 2, "average", compared(_average, nodes, mistakes, _same_numbers))

    *early, late = _MISTAKES.values()
    problems = [_telling(p, p - 1, mistake, rng) for p in (3, 4) for mistake in early]
    yield Part("the rounds", 4, "suprise", compared(_suprise, problems, _MISTAKES, same_cliques))
    problems = [_telling(p, 2, late, rng) for p in (3, 4, 4)]
    yield Part("when to stop", 2, "suprise", compared(_suprise, problems, _MISTAKES, same_cliques))
