"""How often the comparison of two groups is right, and how long it takes."""

from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from grise.core.data.samples import MISSING, Samples, from_codes
from grise.core.model.model import Model
from grise.core.results.groups import LEVEL
from grise.groups.difference import difference
from grise.selection.job import counted_rows
from grise.validation.bench.cases import Cases, default_family
from grise.validation.bench.designs import Sampler, chain, plain, weighted
from grise.validation.bench.estimates import uneven_ring
from grise.validation.bench.recovery import select
from grise.validation.bench.tables import Table, timed

_CHANGED = ("x0", "x1")


def ring(p: int, changed: float = 0.4, field: float = 0) -> Model:
    """p spins in a ring, with couplings of 0.4 but for the first."""
    terms = {(f"x{i}", f"x{(i + 1) % p}"): 0.4 for i in range(p)} | {_CHANGED: changed}
    return Model.from_terms(terms | {(f"x{i}",): field for i in range(p)})


def _with_blanks(model: Model, n: int, rng: np.random.Generator) -> Samples:
    codes = model.sample(n, rng).codes
    return from_codes(model.variables, np.where(rng.random(codes.shape) < 0.05, MISSING, codes))


class Groups(NamedTuple):
    """Two models, and how each is sampled."""

    first: Model
    second: Model
    sizes: tuple[int, int]
    sampler: Sampler = plain

    def drawn(self, rng: np.random.Generator) -> tuple[Samples, Samples]:
        first = self.sampler(self.first, self.sizes[0], rng)
        return first, self.sampler(self.second, self.sizes[1], rng)


def _compared(first: Samples, second: Samples, rng: np.random.Generator) -> None:
    """All the work of `compare`."""
    difference((select(first)._data, select(second)._data), default_family(first), 1000, rng)


def _alarms(groups: Groups, seed: int) -> tuple[bool, bool, bool]:
    """Whether the networks differ, the changed edge does, and any other edge does."""
    first, second = map(counted_rows, groups.drawn(rng := np.random.default_rng(seed)))
    p_value, tested = difference((first, second), default_family(first), 1000, rng)
    differ = {clique for clique, (*_, q_value) in tested.items() if q_value <= LEVEL}
    changed = {_CHANGED} if groups.first.structure != groups.second.structure else set()
    return p_value <= LEVEL, bool(differ & changed), bool(differ - changed)


def compare(cases: Cases) -> Table:
    draws = 1 if cases.quick else 500
    header = ["groups", "rows", "draws", "the networks differ", "the changed edge", "another edge"]
    table = Table("Two groups: alarms at the 5% level", header)
    ten, rare, three = ring(10), ring(10, field=-0.3), uneven_ring(3)
    kinds = {
        "a ring of 10": Groups(ten, ten, (400, 400)),
        "the same, unequal": Groups(ten, ten, (100, 1000)),
        "the same, with fields of 0.3 in one": Groups(ten, ring(10, field=0.3), (300, 900)),
        "the same, with 5% missing": Groups(ten, ten, (300, 900), _with_blanks),
        "the same, weighted": Groups(ten, ten, (300, 900), partial(weighted, 0.7, 1)),
        "the same, chains of ρ = 0.5": Groups(ten, ten, (1000, 2000), partial(chain, 0.5)),
        "the same, with rare letters": Groups(rare, rare, (200, 1000)),
        "three letters": Groups(three, three, (200, 600)),
        "a ring of 10, one coupling 0": Groups(ten, ring(10, 0), (800, 800)),
        "a ring of 20, one coupling 0": Groups(ring(20), ring(20, 0), (800, 800)),
        "a ring of 10, one coupling 0, fewer rows": Groups(ten, ring(10, 0), (400, 400)),
    }
    for name, groups in list(kinds.items())[: 1 if cases.quick else None]:
        same = groups.first.structure == groups.second.structure
        seeds = range(draws if same else -(-draws // 5))
        shares = np.mean(Parallel(-1)(delayed(_alarms)(groups, s) for s in seeds), axis=0)
        cells = [f"{share:.1%}" for share in shares]
        cells[1] *= not same
        table.rows.append([name, "{:,} and {:,}".format(*groups.sizes), str(len(seeds)), *cells])
    rng, spins = np.random.default_rng(0), 5 if cases.quick else 20
    first, second = Groups(ring(spins), ring(spins, 0), (800, 800)).drawn(rng)
    ratio = timed(partial(_compared, first, second, rng))[0] / timed(partial(select, first))[0]
    table.notes.append(
        f"A comparison of {spins} spins by 1,000 permutations takes {ratio:.1f} times as long as "
        "learning one group's network."
    )
    return table
