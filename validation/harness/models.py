"""The models that experiments run on."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from grise.data.variables import Columns
from grise.model.basis.custom import custom
from grise.model.basis.families import indicators, monomials
from grise.model.model import Model
from grise.utils.arrays import Floats, centred

BASES = ("monomial", "indicator", "custom")


def random_model(basis: str, rng: np.random.Generator, order: int | None = None) -> Model:
    """A few variables, with every scope in the family, and parameters of any size or zero."""
    sizes = [2] * int(rng.integers(3, 6)) if basis == "monomial" else rng.integers(2, 5, 3).tolist()
    variables = {f"x{i}": range(q) for i, q in enumerate(sizes)}
    order = order or int(rng.integers(2, 4))
    if basis == "custom":  # not centred, and few enough to a scope to be told apart
        scopes = [s for size in range(order) for s in combinations(variables, size + 1)]
        shapes = {scope: [len(variables[name]) for name in scope] for scope in scopes}
        tables = {
            s: list(rng.random((1 + (max(q) > 2), *q)) + rng.normal()) for s, q in shapes.items()
        }
        family = custom(variables, tables)
    else:
        family = (monomials if basis == "monomial" else indicators)(variables, order)
    present = np.repeat(rng.random(len(family.members)) < 0.7, family.widths)
    return Model(
        family, family.project(present * rng.normal(0, rng.uniform(0.05, 0.6), family.size))
    )


def with_strengths(p: int, letters: int, cliques: Mapping[Columns, float]) -> Model:
    """Spins, or a clock model in indicators. A clique's sign is that of its strength."""
    variables = {f"x{i}": (-1, 1) if letters == 2 else range(letters) for i in range(p)}
    named = {tuple(f"x{i}" for i in clique): strength for clique, strength in cliques.items()}
    if letters == 2:
        return Model.from_terms(named, variables)
    return Model.from_tables(variables, {c: s * _clock(letters, len(c)) for c, s in named.items()})


def _clock(letters: int, order: int) -> Floats:
    """A zero-sum table of norm 1, which favours letters that add up to zero, modulo q."""
    table = centred(1.0 * (np.indices([letters] * order).sum(axis=0) % letters == 0), range(order))
    return table / float(np.linalg.norm(table))


def ring(p: int, letters: int, order: int, weak: float, strong: float | None = None) -> Model:
    """Cliques that overlap in one variable, around a ring. They are weak and strong by turns."""
    starts = range(0, p, order - 1)
    return with_strengths(
        p,
        letters,
        {
            tuple((start + i) % p for i in range(order)): -(strong or weak) if number % 2 else weak
            for number, start in enumerate(starts)
        },
    )
