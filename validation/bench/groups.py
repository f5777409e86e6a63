"""How often the comparison of groups is right, and how long it takes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from grise.comparison import LEVEL
from grise.data.design import Design
from grise.data.samples import Samples, from_codes, rows_of
from grise.data.variables import Scope
from grise.groups.difference import difference
from grise.learners.final import counted_rows
from grise.model.model import Model
from grise.utils.arrays import Floats
from grise.validation.bench.cases import Cases, default_family
from grise.validation.bench.designs import Sampler, chain, clustered, plain, skipping, weighted
from grise.validation.bench.estimates import uneven_ring
from grise.validation.bench.recovery import select
from grise.validation.bench.tables import Table, timed


def ring(p: int, first: float | None = None, field: float = 0, coupling: float = 0.4) -> Model:
    """p spins in a ring, whose first coupling may differ from the rest."""
    terms = {(f"x{i}", f"x{(i + 1) % p}"): coupling for i in range(p)}
    terms["x0", "x1"] = coupling if first is None else first
    return Model.from_terms(terms | {(f"x{i}",): field for i in range(p)})


def _overdispersed(rng: np.random.Generator) -> list[Samples]:
    """Two halves of a table of three counts that share a gamma-distributed rate."""
    counts = rng.poisson(rng.gamma(0.5, 1, (2000, 1)), (2000, 3)).clip(max=14)
    data = Samples(counts, alphabets=range(counts.max() + 1))
    return [rows_of(data, slice(0, 1000)), rows_of(data, slice(1000, None))]


def _paired(first: Model, second: Model, rng: np.random.Generator) -> list[Samples]:
    """400 people who answer twice. Up to half of them repeat their answers."""
    before = first.sample(400, rng)
    # The rest are drawn from what the second model has left, so that group follows it exactly.
    shift = second.log_partition() - first.log_partition()

    def ratios(rows: Samples) -> Floats:
        return np.asarray(np.exp(second.energy(rows) - first.energy(rows) - shift))

    codes, left = before.codes.copy(), rng.random(400) > np.minimum(ratios(before), 1) / 2
    while left.any():
        fresh = second.sample(400, rng)
        taken = left & (rng.random(400) > np.minimum(1 / ratios(fresh), 1) / 2)
        codes[taken], left = fresh.codes[taken], left & ~taken
    design = Design(clusters=np.arange(400))
    return [from_codes(before.variables, own, None, design) for own in (before.codes, codes)]


class Groups(NamedTuple):
    """Each group's model, and how they are sampled."""

    models: list[Model]
    sizes: tuple[int, ...]
    sampler: Sampler = plain
    together: Callable[[np.random.Generator], list[Samples]] | None = None  # in its place

    @property
    def changed(self) -> set[Scope]:
        if not self.models:
            return set()
        first, last = self.models[0], self.models[-1]
        return {s for s in first.structure if not np.allclose(first.theta[s], last.theta[s])}

    def drawn(self, rng: np.random.Generator) -> list[Samples]:
        if self.together:
            return self.together(rng)
        return [self.sampler(m, n, rng) for m, n in zip(self.models, self.sizes, strict=True)]


def _compared(first: Samples, second: Samples, rng: np.random.Generator) -> None:
    """All the work of `compare`."""
    difference((select(first)._data, select(second)._data), default_family(first), 1000, rng)


def _alarms(groups: Groups, seed: int) -> tuple[bool, float, float]:
    """Whether the networks differ, the share of the changed edges found, and the share false."""
    rng = np.random.default_rng(seed)
    tables = list(map(counted_rows, groups.drawn(rng)))
    p_value, tested, _ = difference(tables, default_family(tables[0]), 1000, rng)
    differ = {clique for clique, (*_, q_value) in tested.items() if q_value <= LEVEL}
    changed = groups.changed
    found, false = len(differ & changed), len(differ - changed)
    return p_value <= LEVEL, found / max(len(changed), 1), false / max(len(differ), 1)


def compare(cases: Cases) -> Table:
    draws = 1 if cases.quick else 400
    header = ["groups", "rows", "draws", "the networks differ", "changed edges found"]
    table = Table("Groups: alarms at the 5% level", [*header, "false discovery rate"])
    ten, rare, three = ring(10), ring(10, field=-0.3), uneven_ring(3)
    same, cut = [ten, ten], [ten, ring(10, 0)]
    kinds = {
        "a ring of 10": Groups(same, (400, 400)),
        "the same, unequal": Groups(same, (100, 1000)),
        "the same, with fields of 0.3 in one": Groups([ten, ring(10, field=0.3)], (300, 900)),
        "the same, with skipped items": Groups(same, (300, 900), skipping),
        "the same, weighted": Groups(same, (300, 900), partial(weighted, 0.7, 1)),
        "the same, chains of ρ = 0.5": Groups(same, (1000, 2000), partial(chain, 0.5)),
        "the same, in clusters of 25": Groups(same, (750, 1250), partial(clustered, 25)),
        "the same, paired": Groups(same, (400, 400), together=partial(_paired, ten, ten)),
        "the same, three groups": Groups([ten] * 3, (200, 400, 600)),
        "the same, with rare letters": Groups([rare, rare], (200, 1000)),
        "three letters": Groups([three, three], (200, 600)),
        "overdispersed counts": Groups([], (1000, 1000), together=_overdispersed),
        "a ring of 10, one coupling 0": Groups(cut, (800, 800)),
        "the same, with fewer rows": Groups(cut, (400, 400)),
        "one coupling 0, in clusters of 25": Groups(cut, (1500, 2500), partial(clustered, 25)),
        "one coupling 0, paired": Groups(cut, (400, 400), together=partial(_paired, ten, cut[1])),
        "one coupling 0, in one of three groups": Groups([ten, *cut], (400, 400, 400)),
        "a ring of 20, one coupling 0": Groups([ring(20), ring(20, 0)], (800, 800)),
        "a ring of 10, all couplings 0": Groups([ten, ring(10, coupling=0)], (300, 1500)),
        "a ring of 4, couplings 1 and -1": Groups(
            [ring(4, coupling=1), ring(4, coupling=-1)], (500, 500)
        ),
    }
    for name, groups in list(kinds.items())[: 1 if cases.quick else None]:
        alike = not groups.changed
        seeds = range(draws if alike else -(-draws // 4))
        shares = np.mean(Parallel(-1)(delayed(_alarms)(groups, s) for s in seeds), axis=0)
        cells = [f"{share:.1%}" for share in shares]
        cells[1] *= not alike
        sizes = " and ".join(f"{n:,}" for n in groups.sizes)
        table.rows.append([name, sizes, str(len(seeds)), *cells])
    rng, spins = np.random.default_rng(0), 5 if cases.quick else 20
    first, second = Groups([ring(spins), ring(spins, 0)], (800, 800)).drawn(rng)
    ratio = timed(partial(_compared, first, second, rng))[0] / timed(partial(select, first))[0]
    table.notes.append(
        f"A comparison of {spins} spins by 1,000 permutations takes {ratio:.1f} times as long as "
        "learning one group's network."
    )
    return table
