"""Propositions 1 and 2."""

import numpy as np

from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, holds, proved
from grise.validation.harness.models import BASES, random_model

NORMS = {"Proposition 1": "linf2", "Proposition 2": "l2"}


def bound_and_truth(norm: str, basis: str, rng: np.random.Generator) -> tuple[float, float]:
    model = random_model(basis, rng, order=2 if norm == "l2" else None)
    bound = theory.learnability_bound(model, "x0", norm, model.family)
    return bound, theory.learnability(model, model.family, "x0", norm=norm)


@proved("The NPC constant bounds the learnability constant from below (Propositions 1 and 2).")
def experiment(lab: Lab) -> Outcome:
    count = lab.size(15, 300)
    found = iter(
        lab.map(
            bound_and_truth, [(n, b) for n in NORMS.values() for b in BASES for _ in range(count)]
        )
    )
    rows, least = [["statement", "basis", "models", "least ρ / bound"]], np.inf
    figure, axes = figures.panels(*NORMS)
    for ax, name in zip(axes, NORMS, strict=True):
        pairs = {basis: [next(found) for _ in range(count)] for basis in BASES}
        for basis, own in pairs.items():
            least = min(least, ratio := min(rho / bound for bound, rho in own if bound))
            rows.append([name, basis, str(count), f"{ratio:.3f}"])
        figures.against_bound(ax, {b: own[:60] for b, own in pairs.items()}, "bound", "ρ")
    return Outcome(holds(least >= 1 - 1e-9), "ρ is exact, from the eigenvalues of Ĩ.", rows, figure)
