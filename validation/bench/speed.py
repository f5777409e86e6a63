"""How long `solve_all` takes: against a bare matrix product, the peers, and the reference."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from grise import fast, reference
from grise.data.samples import merged
from grise.problem.options import TOL
from grise.results.nodes import NodeFit
from grise.utils.errors import ConvergenceWarning
from grise.validation.bench.cases import Case, Cases, glass
from grise.validation.bench.peers import PATIENCE, PEERS, penalty_for, seconds_for_all
from grise.validation.bench.tables import Table, timed

METHODS = ("auto", "entropic")
_SLAB = 2048  # the most columns of a pass that are timed, so that it fits in memory

# Each case, with a radius that is slack at nearly every node and one that binds at most.
_RADII = {
    "glass100": (10, 1.6),
    "glass400": (10, 1.6),
    "potts100": (100, 20),
    "triples60": (30, 5),
    "dwave": (15, 5),
    "jester": (10, 2),
    "plants": (15, 4),
    "spikes": (15, 3),
}
_RARE = ("plants", "spikes")  # the table `hard` has them at the slack radius
_WITH_PEERS = ("glass100", "glass400", "dwave", "jester", "plants", "spikes")  # they need spins


def one_pass(case: Case) -> float:
    """The seconds of F.T @ (F @ T) in float64, in the shapes of one gradient for all nodes."""
    p = len(case.data.variables)
    columns = int(case.data.variables.sizes.sum()) if case.family.zero_sum else p
    features = p * (p + 1) // 2 if case.family.order == 3 else columns
    rng = np.random.default_rng(0)
    some = min(columns, _SLAB)
    F, T = rng.random((len(merged(case.data)), features)), rng.random((features, some))
    return timed(lambda: F.T @ (F @ T))[0] * columns / some


def _solved(cases: Cases, case: Case, radius: float, method: str) -> tuple[float, list[NodeFit]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the tables check the gaps
        work = partial(fast.solve_all, case.data, case.family, radius, method=method, tol=TOL)
        seconds, fits = timed(work, cases.repeats, budget=4)
    return seconds, list(fits.values())


def passes(cases: Cases) -> Table:
    header = [
        "case",
        "radius",
        "binds at",
        "auto, seconds",
        "passes",
        "entropic, seconds",
        "passes",
    ]
    table = Table("All nodes to a gap of 1e-6, on one thread", [*header, "certified and agree"])
    for name, case in cases.present(_RADII, table, blanks=1):
        for radius in _RADII[name][name in _RARE :]:
            runs = [_solved(cases, case, radius, method) for method in METHODS]
            unit, (ours, theirs) = one_pass(case), (fits for _, fits in runs)
            figures = [cell for s, _ in runs for cell in (f"{s:.2f}", f"{s / unit:.1f}")]
            worst = max(
                max(a.gap, b.gap, abs(a.value - b.value)) for a, b in zip(ours, theirs, strict=True)
            )
            binding = f"{sum(fit.binds for fit in ours)} of {len(ours)}"
            table.rows.append([name, f"{radius:g}", binding, *figures, table.check(worst <= 1e-6)])
    return table


def against_peers(cases: Cases) -> Table:
    header = ["case", "solver", "best settings", "seconds", "over auto", "over entropic"]
    table = Table("Against node-wise ℓ1 logistic regression", [*header, "over ours, same problem"])
    nodes = 1 if cases.quick else 4
    present = {name: peer for name, (peer, installed) in PEERS.items() if installed()}
    for name, case in cases.present(_WITH_PEERS, table, blanks=1):
        radius, penalty = _RADII[name][0], penalty_for(case.data)
        ours = [_solved(cases, case, radius, method)[0] for method in METHODS]
        for label, method, seconds in zip((name, ""), METHODS, ours, strict=True):
            table.rows.append([label, method, f"radius {radius}", f"{seconds:.2f}"])
        same: dict[str, Any] = {"loss": "pseudo-likelihood", "penalty": penalty, "tol": TOL}
        seconds, fits = timed(partial(fast.solve_all, *case[:2], **same), cases.repeats, budget=4)
        table.check(all(fit.gap <= TOL for fit in fits.values()))
        table.rows.append(
            ["", "our ℓ1 pseudo-likelihood", f"penalty {penalty:.2g}", f"{seconds:.2f}"]
        )
        ours.append(seconds)
        for label, peer in present.items():
            theirs, settings = seconds_for_all(peer, case.data, nodes)
            ratios = (f"{theirs / seconds:.{int(theirs < 10 * seconds)}f}" for seconds in ours)
            table.rows.append(["", label, settings, f"{theirs:.1f}", *ratios])
    table.rows += [["all", name, "skipped: not installed"] for name in PEERS if name not in present]
    table.notes.append(
        "The peers minimise another loss than GRISE, the penalised pseudo-likelihood, and give no "
        "certificate. The last column compares like with like: that loss, at one penalty, to 1e-6. "
        f"Their times are extrapolated from {nodes} of the nodes. "
        f"A node on which glmnet is stopped counts as {PATIENCE:g} seconds."
    )
    return table


def cone_programs(cases: Cases) -> Table:
    table = Table("The reference, at radius 3", ["work", "seconds", "agree with the fast backend"])
    data, family, _ = cases.draw(glass, 5, 4000)
    quick = fast.solve_all(data, family, 3)
    for jobs in (1, 2)[: 1 if cases.quick else 2]:
        seconds, fits = timed(
            partial(reference.solve_all, data, family, 3, n_jobs=jobs, tol=TOL), 1
        )
        agree = all(abs(fit.value - quick[u].value) <= 1e-6 for u, fit in fits.items())
        label = f"all of 25 spins, 4,000 rows, n_jobs={jobs}"
        table.rows.append([label, f"{seconds:.1f}", table.check(agree)])
    return table
