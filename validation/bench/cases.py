"""The models and samples that the benchmarks run on."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from grise.data.samples import Samples, from_codes
from grise.learners.families import choose_family
from grise.model.basis.families import Family, indicators, monomials
from grise.model.model import Model
from grise.utils.arrays import Floats, centred
from grise.utils.errors import DataWarning
from grise.validation.bench.tables import Table
from grise.validation.theory.standard import grid_edges

Reader = Callable[[Path], Samples]  # `read_samples`, which belongs to a layer above this one

BAYESIAN_NETWORKS = ("asia", "child", "insurance", "alarm")
DENSITY = ("nltcs", "dna", "plants", "jester")
_PUBLIC = {
    "dwave": "dwave/dwave_samples.zip",
    "votes": "votes/house_votes_84.csv",
    "bfi": "bfi/bfi.csv",
    "sachs": "sachs/sachs_discrete.csv",
    "spikes": "spikes/spikes50.csv.gz",
    "1atzA": "protein/1atzA.fas",
    **{name: f"density/{name}.train.data.gz" for name in DENSITY},
    **{name: f"bn/{name}_5000.csv" for name in BAYESIAN_NETWORKS},
}


def glass(side: int, rng: np.random.Generator) -> Model:
    """Spins on a torus, with couplings of 0.4 in either sign."""
    return Model.from_terms({edge: rng.choice([-0.4, 0.4]) for edge in grid_edges((side, side))})


def magnet(side: int, rng: np.random.Generator) -> Model:
    """2 side² spins on a torus, with couplings between 0.1 and 0.35."""
    return Model.from_terms({edge: rng.uniform(0.1, 0.35) for edge in grid_edges((side, 2 * side))})


def tree(p: int, rng: np.random.Generator, sizes: tuple[float, float] = (0.3, 0.6)) -> Model:
    """Each spin is tied to a random earlier one, by a coupling of either sign within some sizes."""
    edges = [(f"x{rng.integers(k)}", f"x{k}") for k in range(1, p)]
    return Model.from_terms({edge: rng.choice([-1, 1]) * rng.uniform(*sizes) for edge in edges})


def random_table(shape: list[int], size: float, rng: np.random.Generator) -> Floats:
    """A zero-sum table whose root mean square is `size`."""
    values = centred(rng.normal(size=shape), range(len(shape)))
    return size * values / float(np.sqrt(np.mean(values**2)))


def potts(side: int, rng: np.random.Generator) -> Model:
    """Four letters on a torus. Every table has a root mean square of 0.3."""
    variables = {f"x{i}": range(4) for i in range(side**2)}
    scopes = [*((name,) for name in variables), *grid_edges((side, side))]
    return Model.from_tables(variables, {s: random_table([4] * len(s), 0.3, rng) for s in scopes})


def default_family(data: Samples, order: int = 2) -> Family:
    """Monomials if no variable has more than two letters, and indicators otherwise."""
    return choose_family(data, None, order)


def split(data: Samples, size: int, seed: int) -> tuple[Samples, Samples]:
    """So many rows, chosen at random, and the rest."""
    rows = np.random.default_rng(seed).permutation(data.codes)
    return from_codes(data.variables, rows[:size]), from_codes(data.variables, rows[size:])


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

    def __init__(
        self, folder: str | None, quick: bool, read: Reader, against: str | None = None
    ) -> None:
        self._folder, self.quick, self.read = folder, quick, read
        self.against = against  # a clone at another version, to be measured too
        self.repeats = 1 if quick else 5  # of a timed run
        self._drawn: dict[tuple[object, ...], Case] = {}

    def draw(
        self, make: Callable[[int, np.random.Generator], Model], size: int, n: int = 20_000
    ) -> Case:
        """n rows of a model of some size."""
        if self.quick:
            size, n = 3 + size // 15, n // 10
        key = (make, size, n)
        if key not in self._drawn:
            rng = np.random.default_rng(size)
            model = make(size, rng)
            data = model.sample(n, rng, method="gibbs")
            basis = indicators if model.family.zero_sum else monomials
            self._drawn[key] = Case(data, basis(data.variables, model.family.order), model)
        return self._drawn[key]

    def named(self, name: str) -> Case | None:
        """A case by its name in the tables; None for public data that was not given."""
        if name in _NAMED:
            make, size = _NAMED[name]
            return self.draw(make, size)
        path = self.file(_PUBLIC[name])
        if path is None:
            return None
        key = (name,)
        if key not in self._drawn:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)  # some tables have a column of ids
                data = self.read(path)
            self._drawn[key] = Case(data, default_family(data), None)
        return self._drawn[key]

    def present(
        self, names: Iterable[str], table: Table, blanks: int = 0
    ) -> Iterator[tuple[str, Case]]:
        """The named cases that are there. Each of the others gets a row that says so."""
        for name in names:
            case = self.named(name)
            if case is None:
                table.rows.append([name, *[""] * blanks, absent(name)])
            else:
                yield name, case

    def file(self, name: str) -> Path | None:
        """A file of the public data, if it is there."""
        found = self._folder is not None and Path(self._folder, name).is_file()
        return Path(str(self._folder), name) if found else None


_NAMED = {
    "glass100": (glass, 10),
    "glass400": (glass, 20),
    "potts100": (potts, 10),
    "triples60": (triples, 60),
}


def absent(name: str) -> str:
    """A cell for public data that was not given."""
    return f"skipped: no {_PUBLIC[name]} under --data"
