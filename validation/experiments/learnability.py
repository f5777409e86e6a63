"""Propositions 1 and 2."""

import numpy as np

from grise.model.basis.families import indicators, monomials
from grise.model.model import Model
from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, proved
from grise.validation.harness.models import BASES, random_model

NORMS = {"Proposition 1": "linf2", "Proposition 2": "l2"}
ROUNDING = 1e-9


def bound_and_truth(model: Model, norm: str) -> tuple[float, float]:
    bound = theory.learnability_bound(model, "x0", norm, model.family)
    return bound, theory.learnability(model, model.family, "x0", norm=norm)


def at_random(norm: str, basis: str, rng: np.random.Generator) -> tuple[float, float]:
    return bound_and_truth(random_model(basis, rng, order=2 if norm == "l2" else None), norm)


def reached(norm: str) -> bool:
    """Whether ρ equals the bound, as it must with no interactions and alphabets of one size."""
    spins = monomials({f"x{i}": (-1, 1) for i in range(3)})
    letters = indicators({f"x{i}": range(3) for i in range(3)})
    pairs = [bound_and_truth(Model(f, np.zeros(f.size)), norm) for f in (spins, letters)]
    return all(abs(rho - bound) < ROUNDING * bound for bound, rho in pairs)


@proved("The NPC constant bounds the learnability constant from below (Propositions 1 and 2).")
def experiment(lab: Lab) -> Outcome:
    count = lab.size(15, 300)
    cases = [(norm, basis) for norm in NORMS.values() for basis in BASES for _ in range(count)]
    found = np.reshape(lab.map(at_random, cases), (len(NORMS), len(BASES), count, 2))
    rows = [["statement", "basis", "models", "greatest bound / ρ"]]
    checks: Checks = {}
    figure, axes = figures.panels(*NORMS)
    for ax, name, pairs in zip(axes, NORMS, found, strict=True):
        shares = pairs[..., 0] / pairs[..., 1]  # (bases, models)
        for basis, own in zip(BASES, shares, strict=True):
            rows.append([name, basis, str(count), f"{own.max():.3f}"])
        checks[f"{name}: no bound is above ρ."] = shares.max() <= 1 + ROUNDING
        checks[f"{name}: every bound is positive, and every ρ finite."] = shares.min() > 0
        checks[f"{name}: with no interactions, ρ equals the bound."] = reached(NORMS[name])
        points = {basis: own[:60].tolist() for basis, own in zip(BASES, pairs, strict=True)}
        figures.against_bound(ax, points, "bound", "ρ")
    return Outcome(checks, "ρ is exact, from the eigenvalues of Ĩ.", rows, figure)
