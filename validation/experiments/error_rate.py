"""The error against n."""

import numpy as np

from grise import fast
from grise.model.model import Model
from grise.utils.arrays import Floats
from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, empirical, overall
from grise.validation.harness.models import BASES, random_model
from grise.validation.harness.noise import estimate_noise, mean_square_limits
from grise.validation.harness.slopes import slope
from grise.validation.theory.simulation import Sampler

SIZES = (10**4, 10**5, 10**6, 10**7)


def log_error(model: Model, n: int, rng: np.random.Generator) -> float:
    radius = 10 + 2 * max(theory.local_norms(model).values())
    fits = fast.solve_all(Sampler(model)(n, rng), model.family, radius, tol=1e-10)
    misses = [fit.theta.vector - model.theta.around(node).vector for node, fit in fits.items()]
    return float(np.log(np.linalg.norm(np.concatenate(misses))))


def against_sandwich(model: Model, n: int, logs: Floats) -> float:
    """The mean squared error, over the variance that sampling alone gives."""
    noises = [estimate_noise(model, model.family, node) for node in model.variables]
    variance = np.sum(np.hstack(noises) ** 2) / n
    return float(np.mean(np.exp(2 * logs)) / variance)


@empirical("The error falls as the square root of n, in every kind of basis.")
def experiment(lab: Lab) -> Outcome:
    count, rng = lab.size(20, 100), lab.rng()
    models = [random_model(basis, rng, order=2) for basis in BASES]
    cases = [(model, n) for model in models for n in SIZES for _ in range(count)]
    logs = np.reshape(lab.map(log_error, cases), (3, len(SIZES), count))
    rows = [["basis", f"error at n = {SIZES[0]:,}", "squared error / variance", "slope", ""]]
    verdicts = []
    checks: Checks = {}
    low, high = mean_square_limits(count)  # the widest case, where one direction has all the error
    figure, (ax,) = figures.panels("")
    for basis, model, own in zip(BASES, models, logs, strict=True):
        mean, spread = own.mean(axis=1), own.std(axis=1, ddof=1) / np.sqrt(count)
        fitted = slope(np.log(SIZES), mean, spread)
        verdicts.append(fitted.within(-0.55, -0.45))
        ratio = against_sandwich(model, SIZES[-1], own[-1])
        rows.append([basis, f"{np.exp(mean[0]):.3f}", f"{ratio:.2f}", str(fitted), verdicts[-1]])
        check = f"{basis}: the squared error is {low:.2f} to {high:.2f} times the variance."
        checks[check] = low <= ratio <= high
        figures.curve(ax, SIZES, np.exp(mean + np.outer([0, -1.96, 1.96], spread)).T, basis)
    figures.guide(
        ax,
        SIZES,
        np.exp(logs[:, 0].mean(axis=1).min()) / 2 * np.sqrt(SIZES[0] / np.array(SIZES)),
        "slope -1/2",
    )
    figures.finish(ax, "n", "ℓ2 error of all the estimates")
    finding = (
        "A slope is supported within 0.05 of -1/2. The theorem promises only -1/4. The squared "
        f"error is compared with the sandwich formula's variance at n = {SIZES[-1]:,}."
    )
    return Outcome(checks, finding, rows, figure, overall(verdicts))
