"""How time and memory grow with the rows and the variables."""

import tracemalloc
from functools import partial

import numpy as np

from grise import fast
from grise.core.utils.colours import BLUE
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
    from matplotlib.ticker import LogLocator

    table = Table("Growth", ["what", "from", "to", "measured"])
    table.figure = Figure(figsize=(10, 3.2), layout="constrained")
    sweeps = [  # what grows, its cases, their radius, and the power of the guide line
        ("rows (100 spins)", [cases.draw(glass, 10, n) for n in (20_000, 60_000, 200_000)], 10, 1),
        ("spins (pairwise)", [cases.draw(glass, side) for side in (10, 14, 20, 28)], 20, 2),
        (
            "spins (order 3)",
            [cases.draw(triples, p) for p in (45, 60, 80, 100)],
            5,
            3,
        ),  # it binds in all
    ]
    for ax, (label, sweep, radius, power) in zip(table.figure.subplots(1, 3), sweeps, strict=True):
        sizes = np.array([len(c.data if power == 1 else c.data.variables) for c in sweep])
        times = [timed(partial(fast.solve_all, c.data, c.family, radius))[0] for c in sweep]
        ends = [f"{sizes[0]:,}", f"{sizes[-1]:,}"]
        if power == 1:
            ratio, (few, *_, many) = times[-1] / times[0], sweep
            added = sum(a.nbytes for a in (many.data.codes, many.data.weights))
            added -= sum(a.nbytes for a in (few.data.codes, few.data.weights))
            share = (_peak(many) - _peak(few)) / added
            table.rows.append([f"time, against {label}", *ends, f"{ratio:.1f} times"])
            table.rows.append(["working memory, over what the rows add", *ends, f"{share:.2f}"])
        else:
            slope = np.polyfit(np.log(sizes), np.log(times), 1)[0]
            table.rows.append([f"time, against {label}", *ends, f"power {slope:.2f}"])
        ax.loglog(sizes, times, "o-", color=BLUE, label="solve_all")
        ax.loglog(
            sizes,
            times[0] * (sizes / sizes[0]) ** power,
            "--",
            color="grey",
            label=f"power {power}",
        )
        ax.set(xlabel=label, ylabel="seconds")
        ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
        ax.legend(frameon=False)
    return table
