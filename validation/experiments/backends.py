"""The cross-check, on random problems."""

from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from grise import fast, reference
from grise.validation import theory
from grise.validation.checks.agreement import cross_check
from grise.validation.checks.problems import with_backend
from grise.validation.checks.solvers import check_solver
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, proved
from grise.validation.harness.models import BASES, random_model

# Half of the problems get a radius that is meant to bind, and half one that is meant to be slack.
# Some nodes go the other way, so only a fifth of all the nodes must be of each kind.
TIGHT, LOOSE = 0.3, 3
LEAST_SHARE = 0.2


class Node(NamedTuple):
    """One node's comparison."""

    gaps: float  # the sum of the two
    difference: float  # in value
    passed: bool
    binds: bool


def compare(basis: str, times: float, rng: np.random.Generator) -> list[Node]:
    """The cross-check of a random model, with a radius of some `times` its largest norm."""
    model = random_model(basis, rng)
    radius = times * (0.1 + max(theory.local_norms(model).values()))
    data = model.sample(int(rng.choice([100, 5000])), rng)
    nodes = []
    for check in cross_check(data, model.family, radius).nodes.values():
        gaps = check.reference.gap + check.fast.gap
        difference = abs(check.reference.value - check.fast.value)
        nodes.append(Node(gaps, difference, check.passed, check.reference.binds))
    return nodes


def _solver(backend: ModuleType, *arguments: Any) -> Any:
    return with_backend(backend, *arguments)[0]


@proved("The two backends agree within their gaps, and both pass check_solver.")
def experiment(lab: Lab) -> Outcome:
    cases = [(basis, times) for basis in BASES for times in lab.size(2, 50) * [TIGHT, LOOSE]]
    nodes: dict[str, list[Node]] = {basis: [] for basis in BASES}
    for (basis, _), found in zip(cases, lab.map(compare, cases), strict=True):
        nodes[basis] += found
    rows = [["test", "passed", "radius binds"]]
    for basis, own in nodes.items():
        passed = sum(node.passed for node in own)
        binding = sum(node.binds for node in own)
        rows.append([f"cross_check, {basis}", f"{passed} of {len(own)}", str(binding)])
    every = [node for own in nodes.values() for node in own]
    share = np.mean([node.binds for node in every])
    checks: Checks = {
        "Every node passes the cross-check.": all(node.passed for node in every),
        f"The radius binds at {LEAST_SHARE:.0%} of the nodes or more.": share >= LEAST_SHARE,
        f"The radius is slack at {LEAST_SHARE:.0%} of the nodes or more.": 1 - share >= LEAST_SHARE,
    }
    for name, backend in (("reference", reference), ("fast backend", fast)):
        result = check_solver(partial(_solver, backend), seed=lab.seed)
        passed = result.problems - len(result.failures)
        rows.append([f"check_solver, {name}", f"{passed} of {result.problems}", ""])
        checks[f"The {name} passes check_solver."] = result.passed
    figure, (ax,) = figures.panels("")
    points = {
        basis: [(max(node.gaps, 1e-16), max(node.difference, 1e-16)) for node in own[:100]]
        for basis, own in nodes.items()
    }
    figures.against_bound(ax, points, "sum of the gaps", "difference in objective")
    finding = f"The radius binds at {share:.0%} of the {len(every):,} nodes."
    return Outcome(checks, finding, rows, figure)
