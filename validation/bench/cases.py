"""The models and samples that the benchmarks run on."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

from grise.core.arrays import Floats, centred
from grise.core.families import Family, indicators, monomials
from grise.core.files.tables import read_samples
from grise.core.model import Model
from grise.core.samples import Samples
from grise.core.variables import Scope

_PUBLIC = {
    "dwave": "dwave/dwave_samples.zip",
    "votes": "votes/house_votes_84.csv",
    "bfi": "bfi/bfi.csv",
}


def torus(*sides: int) -> list[Scope]:
    """The edges of a periodic grid."""
    grid = nx.convert_node_labels_to_integers(nx.grid_graph(sides, periodic=True))
    return [(f"x{a}", f"x{b}") for a, b in grid.edges]


def glass(side: int, rng: np.random.Generator) -> Model:
    """Spins on a torus, with couplings of 0.4 in either sign."""
    return Model.from_terms({edge: rng.choice([-0.4, 0.4]) for edge in torus(side, side)})


def magnet(side: int, rng: np.random.Generator) -> Model:
    """2 side² spins on a torus, with couplings between 0.1 and 0.35."""
    return Model.from_terms({edge: rng.uniform(0.1, 0.35) for edge in torus(side, 2 * side)})


def potts(side: int, rng: np.random.Generator) -> Model:
    """Four letters on a torus. Every table has a root mean square of 0.3."""

    def table(order: int) -> Floats:
        values = centred(rng.normal(size=[4] * order), range(order))
        return 0.3 * values / float(np.sqrt(np.mean(values**2)))

    variables = {f"x{i}": range(4) for i in range(side**2)}
    scopes = [*((name,) for name in variables), *torus(side, side)]
    return Model.from_tables(variables, {scope: table(len(scope)) for scope in scopes})


def triples(p: int, rng: np.random.Generator) -> Model:
    """p / 2 random triples and as many pairs, with strengths between 0.25 and 0.5."""
    variables = {f"x{i}": (-1, 1) for i in range(p)}
    scopes = [frozenset(rng.choice(list(variables), 2 + k % 2, replace=False)) for k in range(p)]
    terms = {scope: rng.choice([-1, 1]) * rng.uniform(0.25, 0.5) for scope in scopes}
    return Model.from_terms(terms, variables)


class Case(NamedTuple):
    """Samples, the family to fit, and the model behind them if it is known."""

    data: Samples
    family: Family
    model: Model | None


class Cases:
    """Cases by name and size, each drawn once: ("glass", 20) is 400 spins."""

    def __init__(self, folder: str | None, quick: bool) -> None:
        self._folder, self.quick = folder, quick
        self._drawn: dict[tuple[object, ...], Case] = {}

    def draw(
        self, make: Callable[[int, np.random.Generator], Model], size: int, n: int = 20_000
    ) -> Case:
        """n rows of a model of some size."""
        if self.quick:
            size, n = 3 + size // 15, n // 10
        if (key := (make, size, n)) not in self._drawn:
            rng = np.random.default_rng(size)
            model = make(size, rng)
            data = model.sample(n, rng, method="gibbs")
            basis = indicators if model.family.zero_sum else monomials
            self._drawn[key] = Case(data, basis(data.variables, model.family.order), model)
        return self._drawn[key]

    def named(self, name: str) -> Case | None:
        """One of the cases that have targets; None for public data that was not given."""
        if name in _NAMED:
            make, size = _NAMED[name]
            return self.draw(make, size)
        if self._folder is None or not Path(self._folder, _PUBLIC[name]).is_file():
            return None
        if (key := (name,)) not in self._drawn:
            data = read_samples(Path(self._folder, _PUBLIC[name]))
            basis = monomials if data.variables.sizes.max() <= 2 else indicators
            self._drawn[key] = Case(data, basis(data.variables), None)
        return self._drawn[key]


_NAMED = {
    "glass100": (glass, 10),
    "glass400": (glass, 20),
    "potts100": (potts, 10),
    "triples60": (triples, 60),
}


def absent(name: str) -> str:
    return f"skipped: no {_PUBLIC[name]} under --data"
