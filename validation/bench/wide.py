"""Thousands of variables: time, memory, and how well that memory was foreseen."""

import numpy as np

from grise.validation.bench.cases import Case, Cases, glass, potts
from grise.validation.bench.processes import alone, gigabytes
from grise.validation.bench.speed import one_pass
from grise.validation.bench.tables import Table

_HEADER = ["job", "variables", "rows", "seconds", "passes", "peak, GB", "estimate, GB"]
_HEADER += ["false / missed", "certified"]
# It keeps the sizes by which a job would have been refused.
_WATCH = """
from grise.utils import memory
sizes, require = [], memory.require
memory.require = lambda size, *words: (sizes.append(size), require(size, *words))
def outcome(fit):
    return fit.structure, fit.gap, max(sizes) / 1e9
"""


def _row(table: Table, case: Case, radius: float | None = None, strength: float = 0.4) -> None:
    """Run SUPRISE, or with no radius selection."""
    priors = f", radius={radius}, min_strength={strength}" if radius else ""
    job = f"outcome(grise.learn(given, serial=False{priors}))"
    (structure, gap, estimate), seconds, peak = alone(job, case.data, _WATCH)
    assert case.model is not None
    found, true = ({s for s in each if len(s) > 1} for each in (structure, case.model.structure))
    what = f"SUPRISE, radius {radius:g}" if radius else "selection"
    letters = int(np.max(case.data.variables.sizes))
    sizes = f"{len(case.data.variables):,}" + f" of {letters} letters" * (letters > 2)
    figures = [f"{seconds:.0f}", f"{seconds / one_pass(case):.1f}", gigabytes(peak)]
    checks = [f"{len(found - true)} / {len(true - found)}", table.check(gap <= 1e-6)]
    table.rows.append([what, sizes, f"{len(case.data):,}", *figures, f"{estimate:.2f}", *checks])


def large(cases: Cases) -> Table:
    table = Table("Large jobs, from samples to a fit", _HEADER)
    _row(table, cases.draw(potts, 20, 5000), 20, 0.6)
    _row(table, cases.draw(glass, 30), 2)
    _row(table, cases.draw(glass, 45), 2)
    _row(table, cases.draw(glass, 30))
    _row(table, cases.draw(glass, 50, 4000))
    return table


def widest(cases: Cases) -> Table:
    table = Table("The widest jobs", _HEADER)
    _row(table, cases.draw(glass, 142, 4000), 2)
    _row(table, cases.draw(glass, 100, 4000))
    return table
