"""Proposition 3."""

import numpy as np
from scipy.stats import binom

from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import ALARM, Checks, Lab, Outcome, proved
from grise.validation.harness.models import BASES, random_model
from grise.validation.harness.noise import gradient_noise
from grise.validation.theory.information import design

DELTA, SIZES = 0.1, (100, 1000, 10_000, 100_000)
NORMAL_MEDIAN = 0.674  # of the absolute value of a standard normal
# Over a quick run's models, the median varies by about 9%. This is over four times as much.
FACTOR = 1.5
# With weak couplings the largest entry is usually over a third of the bound.
CLOSE = 0.25


def gradient_sizes(basis: str, n: int, rng: np.random.Generator) -> tuple[float, float]:
    """The largest entry over the ε that is promised, and the median entry in standard errors."""
    model = random_model(basis, rng)
    g = design(model.family, "x0", model.sample(n, rng).codes)
    gradient = np.abs(np.exp(-g @ model.theta.around("x0").vector) @ g / n)
    gamma = theory.interaction_strength(model)
    bound = np.exp(gamma) * np.sqrt(2 * np.log(2 * g.shape[1] / DELTA) / n)
    errors = np.linalg.norm(gradient_noise(model, model.family, "x0"), axis=0) / np.sqrt(n)
    return float(gradient.max() / bound), float(np.median(gradient / errors))


@proved(
    "The gradient at the true parameters concentrates as Hoeffding's bound says (Proposition 3)."
)
def experiment(lab: Lab) -> Outcome:
    count = lab.size(45, 300)
    cases = [(BASES[k % 3], n) for n in SIZES for k in range(count)]
    found = np.reshape(lab.map(gradient_sizes, cases), (len(SIZES), count, 2))
    shares = found[..., 0]
    typical = np.median(found[..., 1], axis=1) / NORMAL_MEDIAN
    over = np.sum(~(shares < 1), axis=1)
    allowed = int(binom.isf(ALARM, shares.size, DELTA))
    rows = [["n", "models", "past the bound", "largest gradient / bound", "median / normal law's"]]
    for n, past, own, ratio in zip(SIZES, over, shares, typical, strict=True):
        rows.append([f"{n:,}", str(count), str(past), f"{own.max():.2f}", f"{ratio:.2f}"])
    normal = np.all((typical >= 1 / FACTOR) & (typical <= FACTOR))
    checks: Checks = {
        f"At most {allowed} of the gradients are past the bound.": over.sum() <= allowed,
        f"Some gradient reaches {CLOSE:.0%} of the bound.": shares.max() >= CLOSE,
        f"At each n, the median entry is within a factor of {FACTOR} of the normal law's.": normal,
    }
    figure, (ax,) = figures.panels("")
    figures.curve(ax, SIZES, np.quantile(shares, [0.5, 0.05, 0.95], axis=1).T, "median, 5% and 95%")
    figures.guide(ax, SIZES, [1] * len(SIZES), "the bound")
    figures.finish(ax, "n", "gradient / bound", SIZES)
    finding = (
        f"The bound may fail with probability {DELTA}. It is loose, so each entry is also compared "
        "with its exact standard error."
    )
    return Outcome(checks, finding, rows, figure)
