"""The error against n."""

import numpy as np

from grise import fast
from grise.core.model.model import Model
from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, empirical, overall
from grise.validation.harness.models import BASES, random_model
from grise.validation.harness.slopes import slope
from grise.validation.theory.planning import Sampler

SIZES = (10**4, 10**5, 10**6, 10**7)


def log_error(model: Model, n: int, rng: np.random.Generator) -> float:
    radius = 10 + 2 * max(theory.local_norms(model).values())
    fits = fast.solve_all(Sampler(model)(n, rng), model.family, radius, tol=1e-10)
    misses = [fit.theta.vector - model.theta.around(node).vector for node, fit in fits.items()]
    return float(np.log(np.linalg.norm(np.concatenate(misses))))


@empirical("The error falls as the square root of n, in every kind of basis.")
def experiment(lab: Lab) -> Outcome:
    count, rng = lab.size(8, 100), lab.rng()
    models = [random_model(basis, rng, order=2) for basis in BASES]
    cases = [(model, n) for model in models for n in SIZES for _ in range(count)]
    logs = np.reshape(lab.map(log_error, cases), (3, len(SIZES), count))
    rows, verdicts = [["basis", f"error at n = {SIZES[0]:,}", "slope", ""]], []
    figure, (ax,) = figures.panels("")
    for basis, own in zip(BASES, logs, strict=True):
        mean, spread = own.mean(axis=1), own.std(axis=1, ddof=1) / np.sqrt(count)
        verdicts.append((fitted := slope(np.log(SIZES), mean, spread)).within(-0.55, -0.45))
        rows.append([basis, f"{np.exp(mean[0]):.3f}", str(fitted), verdicts[-1]])
        figures.curve(ax, SIZES, np.exp(mean + np.outer([0, -1.96, 1.96], spread)).T, basis)
    figures.guide(
        ax,
        SIZES,
        np.exp(logs[:, 0].mean(axis=1).min()) / 2 * np.sqrt(SIZES[0] / np.array(SIZES)),
        "slope -1/2",
    )
    figures.finish(ax, "n", "ℓ2 error of all the estimates")
    finding = "A slope is supported within 0.05 of -1/2. The theorem promises only -1/4."
    return Outcome(overall(verdicts), finding, rows, figure)
