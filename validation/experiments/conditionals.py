"""Lemma 1."""

import numpy as np

from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, holds, proved
from grise.validation.harness.models import BASES, random_model


def least_conditional(basis: str, rng: np.random.Generator) -> tuple[float, float]:
    """The bound, and the least P(A | B), for random disjoint sets. Order 1 is where it is tight."""
    model = random_model(basis, rng, order=int(rng.integers(1, 4)))
    names = rng.permutation(model.variables.names).tolist()
    count = int(rng.integers(1, 3))
    joint = model.marginal(names[: rng.integers(count, len(names) + 1)])
    distribution = joint / joint.sum(axis=tuple(range(count)), keepdims=True)
    floors = np.exp(-2 * theory.interaction_strength(model)) / np.array(joint.shape[:count])
    return float(floors.prod()), float(distribution.min())


@proved("No conditional probability is below exp(-2γ) / q for each variable in it (Lemma 1).")
def experiment(lab: Lab) -> Outcome:
    count = lab.size(100, 1000)
    found = lab.map(least_conditional, [(basis,) for basis in BASES for _ in range(count)])
    pairs = {basis: found[k * count : (k + 1) * count] for k, basis in enumerate(BASES)}
    ratios = {basis: min(value / bound for bound, value in own) for basis, own in pairs.items()}
    rows = [["basis", "models", "least probability / bound"]]
    rows += [[basis, str(count), f"{ratio:.3f}"] for basis, ratio in ratios.items()]
    figure, (ax,) = figures.panels("")
    figures.against_bound(
        ax, {b: own[:100] for b, own in pairs.items()}, "bound", "least probability"
    )
    return Outcome(holds(min(ratios.values()) >= 1 - 1e-9), "γ is the corrected one.", rows, figure)
