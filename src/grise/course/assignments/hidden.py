"""Finding a model's structure from its samples."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from grise.core.data.samples import Samples
from grise.core.data.variables import Columns
from grise.core.model.model import Model
from grise.course.parts import Case, Part, same_cliques
from grise.validation.harness.models import with_strengths

N = 20_000


def _model(kind: str, p: int, rng: np.random.Generator) -> Model:
    """Strong cliques come first, so that they induce correlations above those of the weak ones."""
    order = rng.permutation(p).tolist()
    cliques: list[Columns] = {
        "pairs": list(pairwise(order))[::2],
        "loop": [*pairwise(order), (order[0], order[3])],
        "triple": [tuple(order[:3]), tuple(order[2:4]), tuple(order[3:6]), *pairwise(order[5:])],
    }[kind]
    sizes = np.append(
        rng.uniform(0.9, 1, 2 * (kind != "pairs")), rng.uniform(0.4, 0.45, len(cliques))
    )
    return with_strengths(
        p,
        2,
        {c: rng.choice([-1, 1]) * s for c, s in zip(cliques, sizes, strict=False) if len(c) > 1},
    )


def practice(rng: np.random.Generator) -> Samples:
    """The table that comes with the starter."""
    return _model("triple", 8, rng).sample(N, rng)


def _fault(truth: list[Columns], answer: Any) -> str | None:
    if same_cliques(answer, truth):
        return None
    try:
        found, true = set(map(frozenset, answer)), set(map(frozenset, truth))
    except TypeError:
        return "Return a list of tuples of column numbers."
    if any(len(clique) == 3 for clique in true - found):
        return "A term of three spins can leave all its pairs uncorrelated: look for triples too."
    if any(a < b for a, b in combinations(sorted(found, key=len), 2)):
        return "List only the maximal cliques, and not their parts."
    if found > true:
        return "Spins that are correlated need not interact: fit all of a node's terms together."
    return "SolveOptions can be negative, and as weak as 0.4." if found < true else ""


def parts(rng: np.random.Generator) -> Iterator[Part]:
    for kind, name, points in (
        ("pairs", "separate pairs", 2),
        ("loop", "a loop", 4),
        ("triple", "a triple", 4),
    ):
        cases = []
        for p in (4, 6, 8, 8):
            model = _model(kind, p, rng)
            truth = list(map(model.variables.columns, model.structure))
            cases.append(
                Case({"rows": np.asarray(model.sample(N, rng))}, truth, partial(_fault, truth))
            )
        yield Part(name, points, "find", cases)
