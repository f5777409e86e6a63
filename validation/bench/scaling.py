"""How time and memory grow with the rows and the variables."""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np

from grise import fast
from grise.problem.options import TOL
from grise.utils.arrays import Ints
from grise.utils.colours import BLUE, ORANGE
from grise.validation.bench.cases import Case, Cases, glass, triples
from grise.validation.bench.tables import Table, timed


def _peak(case: Case) -> int:
    tracemalloc.start()
    try:
        fast.solve_all(case.data, case.family, 10)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def scaling(cases: Cases) -> Table:
    from matplotlib.figure import Figure

    table = Table("Growth", ["what", "radius", "binds at", "from", "to", "measured"])
    table.figure = Figure(figsize=(10, 3.2), layout="constrained")
    by_rows = [cases.draw(glass, 10, n) for n in (20_000, 60_000, 200_000)]
    # What grows, its cases, their radii, and the power of the guide line.
    sweeps: list[tuple[str, list[Case], list[float], int]] = [
        ("rows (100 spins)", by_rows, [10], 1),
        ("spins (pairwise)", [cases.draw(glass, side) for side in (10, 14, 20, 28)], [20, 1.6], 2),
        (
            "spins (order 3)",
            [cases.draw(triples, p) for p in (20, 30, 45, 60, 80, 100)],
            [200, 1],
            3,
        ),
    ]
    for ax, (label, sweep, radii, power) in zip(table.figure.subplots(1, 3), sweeps, strict=True):
        sizes = np.array([len(c.data if power == 1 else c.data.variables) for c in sweep])
        for radius, colour in zip(radii, (BLUE, ORANGE), strict=False):
            runs = [
                timed(partial(fast.solve_all, c.data, c.family, radius, tol=TOL), cases.repeats, 2)
                for c in sweep
            ]
            times = [seconds for seconds, _ in runs]
            binding = np.mean([fit.binds for _, fits in runs for fit in fits.values()])
            slope = np.polyfit(np.log(sizes), np.log(times), 1)[0]
            cells = f"{radius:g}", f"{binding:.0%} of nodes", f"{sizes[0]:,}", f"{sizes[-1]:,}"
            table.rows.append([f"time, against {label}", *cells, f"power {slope:.2f}"])
            name = f"radius {radius:g}, {'binding' if binding > 0.5 else 'slack'}"
            ax.loglog(sizes, times, "o-", color=colour, label=name)
        guide = times[0] * (sizes / sizes[0]) ** power
        ax.loglog(sizes, guide, "--", color="grey", label=f"power {power}")
        _label(ax, label, sizes)
    few, many = by_rows[0], by_rows[-1]
    held = [c.data.codes.nbytes + c.data.weights.nbytes for c in (few, many)]
    share = (_peak(many) - _peak(few)) / (held[1] - held[0])
    ends = f"{len(few.data):,}", f"{len(many.data):,}"
    table.rows.append(["working memory, over what the rows add", "10", "", *ends, f"{share:.2f}"])
    return table


def _label(ax: Any, what: str, sizes: Ints) -> None:
    from matplotlib.ticker import LogLocator

    ax.set(xlabel=what, ylabel="seconds")
    ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
    ax.legend(frameon=False)
