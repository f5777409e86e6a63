"""Confidence regions: what they prove and how fast, on known models and on real tables."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from grise import constraints
from grise.data.samples import Samples, rows_of
from grise.learning import learn
from grise.model.model import Model
from grise.proving import confidence
from grise.regions.region import Region
from grise.utils.colours import COLOURS
from grise.utils.errors import withheld
from grise.validation import theory
from grise.validation.bench.cases import Cases, glass, potts, triples
from grise.validation.bench.certificates import checked
from grise.validation.bench.tables import Table, timed
from grise.validation.harness import figures

_STRENGTH, _NORM = 0.4, 1.6  # of a glass's couplings, and of those around a spin
_RADII = (10, 2)
_MOST, _HALVINGS = 16_000, 5  # rows, and the steps of a bisection from a sixteenth of them
_KNOWN: list[tuple[Callable[..., Model], int, int, float]] = [  # a size, the rows and the radius
    (glass, 8, 2000, 10),
    (glass, 8, 4000, 10),
    (glass, 8, 4000, 2),
    (glass, 8, 8000, 10),
    (glass, 8, 80_000, 10),
    (triples, 20, 8000, 10),
    (potts, 4, 16_000, 30),
]
_REAL: list[tuple[str, str, float, dict[str, Any]]] = [
    ("dwave", "", 15, {}),
    ("votes", ", complete rows", 15, {"missing": "drop"}),
    ("spikes", ", taken as independent", 15, {"serial": False}),
    ("spikes", ", lag 1", 15, {"lag": 1}),
]
_DEGREES = (2, 6)


def _weakest(model: Model) -> float:
    return min(float(np.linalg.norm(model.theta[c])) for c in model.structure if len(c) > 1)


def _decided(data: Samples, radius: float, order: int, strength: float) -> Region:
    region = confidence(data, radius, order=order)
    region.undecided(strength)  # which makes every claim, and keeps them
    return region


def proofs(cases: Cases) -> Table:
    header = ["model", "rows", "radius", "present", "excluded", "undecided", "seconds"]
    table = Table("Claims at 95%, on one thread", [*header, "one checked, s", "right"])
    for make, size, n, radius in _KNOWN[3:4] if cases.quick else _KNOWN:
        data, family, model = cases.draw(make, size, n * (10 if cases.quick else 1))
        assert model is not None
        strength, true = _weakest(model), {c for c in model.structure if len(c) > 1}
        seconds, region = timed(partial(_decided, data, radius, family.order, strength), 1)
        checking, _, is_proved = checked(region.certificate(region.present[0]))
        excluded, undecided = region.excluded(strength), region.undecided(strength)
        right = is_proved and set(region.present) <= true and true.isdisjoint(excluded)
        counts = (
            f"{len(region.present)} of {len(true)}",
            f"{len(excluded):,}",
            f"{len(undecided):,}",
        )
        name = f"{make.__name__}, {len(data.variables)} variables"
        times = f"{seconds:.1f}", f"{checking:.1f}"
        table.rows.append(
            [name, f"{len(data):,}", f"{radius}", *counts, *times, table.check(right)]
        )
    return table


def _fewest(data: Samples, succeeds: Callable[[Samples], bool], most: float, steps: int) -> float:
    """About the fewest of the first rows that will do, between a sixteenth of `most` and that."""
    low, high, found = most / 16, most, np.inf
    for _ in range(steps):
        middle = (low * high) ** 0.5
        if succeeds(rows_of(data, slice(round(middle)))):
            high = found = middle
        else:
            low = middle
    return found


def _is_proved(radius: float, data: Samples) -> bool:
    return not confidence(data, radius, serial=False).undecided(_STRENGTH)


def _is_selected(model: Model, data: Samples) -> bool:
    return learn(data, serial=False).structure == model.structure


def rows_needed(cases: Cases) -> Table:
    kinds = ["Corollary 1", *(f"a proof, radius {radius}" for radius in _RADII), "selection"]
    table = Table("The rows that give a glass's whole graph, on one draw", ["spins", *kinds])
    spins, counts, steps = [], [], 1 if cases.quick else _HALVINGS
    for side in (4,) if cases.quick else (4, 6, 8, 10, 12):
        data, _, model = cases.draw(glass, side, _MOST * (10 if cases.quick else 1))
        assert model is not None
        p = len(data.variables)
        bound = theory.corollary1(radius=_NORM, gamma=_NORM, min_strength=_STRENGTH, p=p).n
        found = [_fewest(data, partial(_is_proved, radius), _MOST, steps) for radius in _RADII]
        found.append(_fewest(data, partial(_is_selected, model), _MOST / 8, steps))
        table.rows.append([str(p), f"{bound:.1e}", *(f"{round(n, -1):,.0f}" for n in found)])
        spins.append(p)
        counts.append([bound, *found])
    table.figure, axes = figures.panels("With the paper's bound", "Without it")
    for place, (kind, own) in enumerate(zip(kinds, np.transpose(counts), strict=True)):
        for ax in axes if place else axes[:1]:
            ax.plot(spins, own, label=kind, color=COLOURS[place], marker="o")
    for ax in axes:
        figures.finish(ax, "spins", "rows", spins)
    return table


def real(cases: Cases) -> Table:
    sets = {"nonnegative": constraints.nonnegative()}
    sets |= {f"max_degree({k})": constraints.max_degree(k) for k in _DEGREES}
    header = ["table", "rows", "edges proved", *sets, "pairwise"]
    table = Table("Real tables at 95%: the edges proved, and what is refuted", header)
    for name, remark, radius, options in _REAL:
        for _, case in cases.present([name], table, len(header) - 2):
            data = rows_of(case.data, slice(300)) if cases.quick else case.data
            with withheld():
                table.rows.append([name + remark, *_findings(data, radius, options, sets)])
    return table


def _findings(data: Samples, radius: float, options: dict[str, Any], sets: Any) -> list[str]:
    region = confidence(data, radius, max_solves=20, **options)
    tests = [*map(region.test, sets.values()), region.test_order()]
    verdicts = [
        f"refuted at {len(test.where)}" if test.refuted else "not refuted" for test in tests
    ]
    return [f"{region.n:,.0f}", str(len(region.present)), *verdicts]
