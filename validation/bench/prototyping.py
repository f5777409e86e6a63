"""What a constraint set costs: from the catalogue, in a line of cvxpy, or with only an oracle."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from grise import fast, reference
from grise.constraints.entries import box, nonnegative
from grise.data.samples import Samples
from grise.model.basis.families import indicators
from grise.model.model import Model
from grise.problem.options import TOL
from grise.problem.sets import Constraints, ConstraintSet
from grise.validation.bench.cases import Cases, glass, magnet
from grise.validation.bench.speed import METHODS
from grise.validation.bench.tables import Table, timed
from grise.validation.theory.simulation import samples_needed


def _few_strong(theta: Any) -> list[Any]:
    return [cp.sum_largest(cp.abs(theta.vector), 3) <= 0.6]


def _one_rule(theta: Any) -> list[Any]:
    return [cp.abs(theta.vector) <= 0.3]


def _round(theta: Any) -> list[Any]:
    return [cp.norm(theta.vector) <= 0.5]


def _farthest(gradient: Any, radius: float) -> Any:
    return -0.5 * gradient.vector / (np.linalg.norm(gradient.vector) or 1)


def constrained(cases: Cases) -> Table:
    header = ["set", "auto, seconds", "entropic", "reference", "reference over auto", "agree"]
    table = Table("Constraint sets: 50 spins, 10,000 rows, radius 3", header)
    data, family, _ = cases.draw(magnet, 5, 10_000)
    nodes = data.variables.names[:: len(data.variables) // 2]
    sets: list[tuple[str, Constraints]] = [
        ("nonnegative", nonnegative()),
        ("box(-0.2, 0.2)", box(-0.2, 0.2)),
        ("sum_largest, in cvxpy alone", _few_strong),
    ]
    for label, rules in sets:
        solve_all = partial(fast.solve_all, data, family, 3, rules, tol=TOL)
        ours = [timed(partial(solve_all, method=m), cases.repeats) for m in METHODS]
        runs = [
            timed(partial(reference.solve, data, family, u, 3, rules, tol=TOL), 1) for u in nodes
        ]
        exact = len(data.variables) * float(np.mean([seconds for seconds, _ in runs]))
        pairs = [(fit, fits[fit.node]) for _, fit in runs for _, fits in ours]
        agree = table.check(all(abs(a.value - b.value) <= a.gap + b.gap + 1e-10 for a, b in pairs))
        times = [*(f"{seconds:.2f}" for seconds, _ in ours), f"{exact:.0f}"]
        table.rows.append([label, *times, f"{exact / ours[0][0]:.0f}", agree])
    table.notes.append(f"The reference's time is extrapolated from {len(nodes)} of the nodes.")
    return table


def one_liners(cases: Cases) -> Table:
    header = ["work", "seconds", "against", "seconds", "ratio", "agree"]
    table = Table("Sets that users write", header)

    def compare(work: str, other: str, runs: list[Any], agree: Any) -> None:
        (ours, first), (theirs, second) = (timed(run, cases.repeats) for run in runs)
        figures = f"{ours:.2f}", other, f"{theirs:.2f}", f"{ours / theirs:.1f}"
        table.rows.append([work, *figures, table.check(agree(first, second)) if agree else ""])

    def close(first: Any, second: Any) -> bool:
        return all(abs(fit.value - second[u].value) <= 1e-6 for u, fit in first.items())

    solve = partial(fast.solve_all, *cases.draw(glass, 10)[:2], 10, tol=TOL)
    runs = [partial(solve, each) for each in (_one_rule, box(-0.3, 0.3))]
    compare("glass100 in a box of one rule", "constraints.box", runs, close)

    spins = 3 if cases.quick else 8
    ring = Model.from_terms({(f"x{i}", f"x{(i + 1) % spins}"): 0.25 for i in range(spins)})
    plan = partial(samples_needed, ring, trials=10 if cases.quick else 100)
    plans = [partial(plan, constraints=each) for each in (_one_rule, None)]
    compare("samples_needed on a ring of 8, in that box", "no set", plans, None)

    rng = np.random.default_rng(0)
    data = Samples(np.column_stack([rng.permutation(8) % 4 for _ in range(3)]))
    arguments = data, indicators(data.variables), 3, ConstraintSet(_round, oracle=_farthest)
    runs = [partial(backend.solve_all, *arguments, tol=TOL) for backend in (fast, reference)]
    compare("only an oracle: 36 parameters a node, 8 rows", "the reference", runs, close)
    return table
