"""How long `solve_all` takes: against a bare matrix product, the peers, and the reference."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from grise import fast, reference
from grise.constraints.entries import box, nonnegative
from grise.core.data.samples import merged
from grise.core.problem.sets import Constraints
from grise.validation.bench.cases import Case, Cases, absent, magnet
from grise.validation.bench.peers import PATIENCE, PEERS, seconds_for_all
from grise.validation.bench.tables import Table, timed

_RADII = [
    ("glass100", 10),
    ("glass400", 10),
    ("glass100", 1.6),
    ("glass400", 1.6),
    ("dwave", 15),
    ("potts100", 100),
    ("triples60", 5),
]


def one_pass(case: Case) -> float:
    """The seconds of F.T @ (F @ T) in float64, in the shapes of one gradient for all nodes."""
    p = len(case.data.variables)
    columns = int(case.data.variables.sizes.sum()) if case.family.zero_sum else p
    features = p * (p + 1) // 2 if case.family.order == 3 else columns
    rng = np.random.default_rng(0)
    F, T = rng.random((len(merged(case.data)), features)), rng.random((features, columns))
    return timed(lambda: F.T @ (F @ T))[0]


def passes(cases: Cases) -> Table:
    header = ["case", "radius", "binds at", "seconds", "passes", "certified"]
    table = Table("All nodes to a gap of 1e-6, on one thread", header)
    for name, radius in _RADII:
        if (case := cases.named(name)) is None:
            table.rows.append([name, f"{radius:g}", absent(name)])
            continue
        seconds, fits = timed(partial(fast.solve_all, case.data, case.family, radius))
        ratio = seconds / one_pass(case)
        binding = f"{sum(fit.binds for fit in fits.values())} of {len(fits)}"
        certified = table.check(all(fit.gap <= 1e-6 for fit in fits.values()))
        figures = [f"{seconds:.2f}", f"{ratio:.1f}"]
        table.rows.append([name, f"{radius:g}", binding, *figures, certified])
    return table


def against_peers(cases: Cases) -> Table:
    header = ["case", "peer", "best settings", "seconds", "times grise's"]
    table, nodes = (
        Table("Against node-wise ℓ1 logistic regression", header),
        1 if cases.quick else 4,
    )
    present = {name: peer for name, (peer, installed) in PEERS.items() if installed()}
    for name, radius in (("glass100", 10), ("glass400", 10), ("dwave", 15)):
        if (case := cases.named(name)) is None:
            table.rows.append([name, "", absent(name)])
            continue
        ours, _ = timed(partial(fast.solve_all, case.data, case.family, radius))
        table.rows.append([name, "grise", f"radius {radius}", f"{ours:.2f}"])
        for label, peer in present.items():
            theirs, settings = seconds_for_all(peer, case.data, nodes)
            ratio = theirs / ours
            table.rows.append(["", label, settings, f"{theirs:.1f}", f"{ratio:.0f}"])
    table.rows += [["all", name, "skipped: not installed"] for name in PEERS if name not in present]
    table.notes.append(
        "The peers minimise another loss, the penalised pseudo-likelihood, at one penalty, and "
        f"give no certificate. Their times are extrapolated from {nodes} of the nodes. "
        f"A node on which glmnet is stopped counts as {PATIENCE:g} seconds."
    )
    return table


def _few_strong(theta: Any) -> list[Any]:
    return [cp.sum_largest(cp.abs(theta.vector), 3) <= 0.6]


def constrained(cases: Cases) -> Table:
    header = ["set", "fast, seconds", "reference, seconds", "ratio", "agree"]
    table = Table("Constraint sets: 50 spins, 10,000 rows, radius 3", header)
    data, family, _ = cases.draw(magnet, 5, 10_000)
    nodes = data.variables.names[:: len(data.variables) // 2]
    sets: list[tuple[str, Constraints]] = [
        ("nonnegative", nonnegative()),
        ("box(-0.2, 0.2)", box(-0.2, 0.2)),
        ("sum_largest, in cvxpy alone", _few_strong),
    ]
    for label, rules in sets:
        quick, fits = timed(partial(fast.solve_all, data, family, 3, rules))
        runs = [timed(partial(reference.solve, data, family, u, 3, rules), 1) for u in nodes]
        exact = len(fits) * float(np.mean([seconds for seconds, _ in runs]))
        pairs = [(fit, fits[fit.node]) for _, fit in runs]
        agree = table.check(all(abs(a.value - b.value) <= a.gap + b.gap + 1e-10 for a, b in pairs))
        ratio = exact / quick
        table.rows.append([label, f"{quick:.2f}", f"{exact:.0f}", f"{ratio:.0f}", agree])
    table.notes.append(f"The reference's time is extrapolated from {len(nodes)} of the nodes.")
    return table
