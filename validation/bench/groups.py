"""How often the comparison of two groups is right, and how long it takes."""

from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from grise.comparison import LEVEL
from grise.data.samples import MISSING, Samples, from_codes
from grise.data.variables import Scope
from grise.groups.difference import difference
from grise.learners.final import counted_rows
from grise.model.model import Model
from grise.validation.bench.cases import Cases, default_family
from grise.validation.bench.designs import Sampler, chain, plain, weighted
from grise.validation.bench.estimates import uneven_ring
from grise.validation.bench.recovery import select
from grise.validation.bench.tables import Table, timed


def ring(p: int, first: float | None = None, field: float = 0, coupling: float = 0.4) -> Model:
    """p spins in a ring, whose first coupling may differ from the rest."""
    terms = {(f"x{i}", f"x{(i + 1) % p}"): coupling for i in range(p)}
    terms["x0", "x1"] = coupling if first is None else first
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

    @property
    def changed(self) -> set[Scope]:
        a, b = self.first.theta, self.second.theta
        return {s for s in self.first.structure if not np.allclose(a[s], b[s])}

    def drawn(self, rng: np.random.Generator) -> tuple[Samples, Samples]:
        first = self.sampler(self.first, self.sizes[0], rng)
        return first, self.sampler(self.second, self.sizes[1], rng)


def _compared(first: Samples, second: Samples, rng: np.random.Generator) -> None:
    """All the work of `compare`."""
    difference((select(first)._data, select(second)._data), default_family(first), 1000, rng)


def _alarms(groups: Groups, seed: int) -> tuple[bool, float, float]:
    """Whether the networks differ, the share of the changed edges found, and the share false."""
    rng = np.random.default_rng(seed)
    first, second = map(counted_rows, groups.drawn(rng))
    p_value, tested = difference((first, second), default_family(first), 1000, rng)
    differ = {clique for clique, (*_, q_value) in tested.items() if q_value <= LEVEL}
    changed = groups.changed
    found, false = len(differ & changed), len(differ - changed)
    return p_value <= LEVEL, found / max(len(changed), 1), false / max(len(differ), 1)


def compare(cases: Cases) -> Table:
    draws = 1 if cases.quick else 400
    header = ["groups", "rows", "draws", "the networks differ", "changed edges found"]
    table = Table("Two groups: alarms at the 5% level", [*header, "false discovery rate"])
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
        "a ring of 10, all couplings 0": Groups(ten, ring(10, coupling=0), (300, 1500)),
        "a ring of 4, couplings 1 and -1": Groups(
            ring(4, coupling=1), ring(4, coupling=-1), (500, 500)
        ),
    }
    for name, groups in list(kinds.items())[: 1 if cases.quick else None]:
        same = not groups.changed
        seeds = range(draws if same else -(-draws // 4))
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
