r"""# A hidden model

After lesson 8. Import whatever you wrote for the earlier assignments.

`hidden.csv` holds 20,000 samples of 8 spins. Their model has terms of two or three spins, each
between 0.4 and 1 in size, and no fields. Find its structure, with a function `find` that would find
any such model's. It is marked on fresh models of 4 to 8 spins, and must get every clique right:
first separate pairs, then a chain with a loop, in which far spins are correlated, and last terms of
three spins among pairs. Count the distinct rows first: there are at most 256, and a cone solver
would run out of time on all 20,000.

`numpy.loadtxt("hidden.csv", delimiter=",", skiprows=1)` reads the table. Put that under
`if __name__ == "__main__":`, as the table may not be there when you are marked.

**To think about.** How few of the rows would do? Halve them until the answer changes, and see
whether a false clique or a missed one comes first.
"""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from grise.course import Case, Part
from grise.data.variables import Columns
from grise.model.model import Model
from grise.utils.cells import csv_line
from grise.validation.harness.models import with_strengths

STARTER = '''
"""A hidden model. The handout is hidden.md."""


def find(rows):
    """The maximal cliques, as column numbers, of the model behind some rows of -1 and 1."""
    raise NotImplementedError
'''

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


def files(rng: np.random.Generator) -> dict[str, str]:
    data = _model("triple", 8, rng).sample(N, rng)
    rows = [list(data.variables), *np.asarray(data).tolist()]
    return {"hidden.csv": "".join(csv_line(row) + "\n" for row in rows)}


def _fault(truth: list[Columns], answer: Any) -> str | None:
    found, true = set(map(frozenset, answer)), set(map(frozenset, truth))
    if found == true:
        return None if len(answer) == len(truth) else "List each clique once."
    if any(len(clique) == 3 for clique in true - found):
        return "A term of three spins can leave all its pairs uncorrelated: look for triples too."
    if any(a < b for a, b in combinations(sorted(found, key=len), 2)):
        return "List only the maximal cliques, and not their parts."
    if found > true:
        return "Spins that are correlated need not interact: fit all of a node's terms together."
    return "Terms can be negative, and as weak as 0.4." if found < true else ""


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
