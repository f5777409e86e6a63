"""Proposition 3."""

import numpy as np
from scipy.stats import binom

from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, holds, proved
from grise.validation.harness.models import BASES, random_model
from grise.validation.theory.information import design

DELTA, SIZES = 0.1, (100, 1000, 10_000, 100_000)


def share_of_bound(basis: str, n: int, rng: np.random.Generator) -> float:
    """The gradient's largest entry, over the ε that n samples are promised to reach."""
    model = random_model(basis, rng)
    g = design(model.family, "x0", model.sample(n, rng).codes)
    gradient = np.exp(-g @ model.theta.around("x0").vector) @ g / n
    bound = np.exp(theory.interaction_strength(model)) * np.sqrt(
        2 * np.log(2 * g.shape[1] / DELTA) / n
    )
    return float(np.abs(gradient).max() / bound)


@proved(
    "The gradient at the true parameters concentrates as Hoeffding's bound says (Proposition 3)."
)
def experiment(lab: Lab) -> Outcome:
    count = lab.size(9, 300)
    cases = [(BASES[k % 3], n) for n in SIZES for k in range(count)]
    shares = np.reshape(lab.map(share_of_bound, cases), (len(SIZES), count))
    over, allowed = (shares >= 1).sum(axis=1), int(binom.isf(1e-4, count, DELTA))
    rows = [["n", "models", "past the bound", "allowed", "largest gradient / bound"]]
    rows += [
        [f"{n:,}", str(count), str(k), str(allowed), f"{own.max():.2f}"]
        for n, k, own in zip(SIZES, over, shares, strict=True)
    ]
    figure, (ax,) = figures.panels("")
    figures.curve(ax, SIZES, np.quantile(shares, [0.5, 0.05, 0.95], axis=1).T, "median, 5% and 95%")
    figures.guide(ax, SIZES, [1] * len(SIZES), "the bound")
    figures.finish(ax, "n", "gradient / bound", SIZES)
    finding = (
        f"The bound may fail with probability {DELTA}; the count allowed errs 1 time in 10,000."
    )
    return Outcome(holds(over.max() <= allowed), finding, rows, figure)
