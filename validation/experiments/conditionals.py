"""Lemma 1."""

import numpy as np

from grise.model.model import Model
from grise.utils.arrays import centred
from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, proved
from grise.validation.harness.models import BASES, random_model

ROUNDING = 1e-9


def largest_energy(model: Model) -> float:
    """γ from the joint distribution alone: a local energy is log P, less its mean over a letter."""
    logs = np.log(model.marginal(model.variables.names))
    return float(max(np.abs(centred(logs, [axis])).max() for axis in range(logs.ndim)))


def least_conditional(basis: str, rng: np.random.Generator) -> tuple[float, float, float]:
    """The bound, the least P(A | B) for random disjoint sets, and the error in γ."""
    model = random_model(basis, rng, order=int(rng.integers(1, 4)))  # order 1 is the tightest
    names = rng.permutation(model.variables.names).tolist()
    count = int(rng.integers(1, 3))
    joint = model.marginal(names[: rng.integers(count, len(names) + 1)])
    distribution = joint / joint.sum(axis=tuple(range(count)), keepdims=True)
    gamma = theory.interaction_strength(model)
    floors = np.exp(-2 * gamma) / np.array(joint.shape[:count])
    return float(floors.prod()), float(distribution.min()), abs(gamma - largest_energy(model))


@proved("No conditional probability is below exp(-2γ) / q for each variable in it (Lemma 1).")
def experiment(lab: Lab) -> Outcome:
    count = lab.size(100, 1000)
    cases = [(basis,) for basis in BASES for _ in range(count)]
    found = np.reshape(lab.map(least_conditional, cases), (len(BASES), count, 3))
    ratios = np.min(found[..., 1] / found[..., 0], axis=1)
    errors = np.max(found[..., 2], axis=1)
    rows = [["basis", "models", "least probability / bound", "largest error in γ"]]
    for basis, ratio, error in zip(BASES, ratios, errors, strict=True):
        rows.append([basis, str(count), f"{ratio:.3f}", f"{error:.0e}"])
    checks: Checks = {
        "No probability is below its bound.": ratios.min() >= 1 - ROUNDING,
        "γ is the largest local energy of the joint distribution.": errors.max() <= ROUNDING,
    }
    figure, (ax,) = figures.panels("")
    points = {basis: own[:100, :2].tolist() for basis, own in zip(BASES, found, strict=True)}
    figures.against_bound(ax, points, "bound", "least probability")
    finding = "γ is the corrected one. Too large a γ would pass the lemma, so γ is checked too."
    return Outcome(checks, finding, rows, figure)
