"""The cross-check, on random problems."""

from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from grise import fast, reference
from grise.validation import theory
from grise.validation.checks.agreement import cross_check
from grise.validation.checks.problems import with_backend
from grise.validation.checks.solvers import check_solver
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, holds, proved
from grise.validation.harness.models import BASES, random_model


def compare(basis: str, rng: np.random.Generator) -> list[tuple[float, float, bool]]:
    """At each node: the sum of the gaps, the difference in value, and whether it passed."""
    model = random_model(basis, rng)
    radius = rng.choice([0.3, 3]) * (0.1 + max(theory.local_norms(model).values()))
    checks = cross_check(
        model.sample(int(rng.choice([100, 5000])), rng), model.family, radius
    ).nodes
    return [
        (c.reference.gap + c.fast.gap, abs(c.reference.value - c.fast.value), c.passed)
        for c in checks.values()
    ]


def _solver(backend: ModuleType, *arguments: Any) -> Any:
    return with_backend(backend, *arguments)[0]


@proved("The two backends agree within their gaps, and both pass check_solver.")
def experiment(lab: Lab) -> Outcome:
    count = lab.size(4, 100)
    found = iter(lab.map(compare, [(basis,) for basis in BASES for _ in range(count)]))
    nodes = {basis: np.vstack([next(found) for _ in range(count)]) for basis in BASES}
    results = {f"cross_check, {b}": (int(own[:, 2].sum()), len(own)) for b, own in nodes.items()}
    for name, backend in (("reference", reference), ("fast", fast)):
        check = check_solver(partial(_solver, backend), seed=lab.seed)
        results[f"check_solver, {name}"] = check.problems - len(check.failures), check.problems
    rows = [["check", "passed"], *([name, f"{k} of {n}"] for name, (k, n) in results.items())]
    figure, (ax,) = figures.panels("")
    points = {basis: own[:100, :2].clip(1e-16).tolist() for basis, own in nodes.items()}
    figures.against_bound(ax, points, "sum of the gaps", "difference in objective")
    finding = "Half of the radii bind."
    return Outcome(holds(all(k == n for k, n in results.values())), finding, rows, figure)
