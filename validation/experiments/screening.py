"""Lemma 2, in each backend's own code."""

import numpy as np

from grise.data.samples import merged
from grise.fast.design.layout import Layout
from grise.fast.design.objective import batch_objective
from grise.problem.losses import SCREENING
from grise.reference.certified.design import Design
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, proved
from grise.validation.harness.models import BASES, random_model
from grise.validation.theory.information import enumerated

ROUNDING = 1e-10
# A gradient that is always zero would pass the lemma. At θ = 0 the medians are 0.02 or more.
AWAY = 1e-3
BACKENDS = ("reference", "fast backend")


def gradients(basis: str, rng: np.random.Generator) -> list[list[float]]:
    """For each backend, the largest entry of the mean gradient: at zero, and at the truth."""
    model = random_model(basis, rng)
    data, node = merged(enumerated(model)), str(rng.choice(model.variables.names))
    truth, design = model.theta.around(node).vector, Design(data, model.family.at(node), node)
    objective = batch_objective(SCREENING, data, Layout(model.family, [node]))
    points = [np.zeros_like(truth), truth]
    by_reference = [design.w * np.exp(-design.G @ theta) @ design.G for theta in points]
    by_fast = [objective(theta[None], np.ones(1, dtype=bool))[1] for theta in points]
    return [[float(np.abs(each).max()) for each in own] for own in (by_reference, by_fast)]


@proved("At the true parameters, the objective's gradient has mean zero (Lemma 2).")
def experiment(lab: Lab) -> Outcome:
    count = lab.size(20, 300)
    found = lab.map(gradients, [(basis,) for basis in BASES for _ in range(count)])
    sizes = np.reshape(found, (len(BASES), count, len(BACKENDS), 2))
    rows = [["backend", "basis", "models", "median at zero", "largest at the truth"]]
    checks: Checks = {}
    figure, (ax,) = figures.panels("")
    for side, backend in enumerate(BACKENDS):
        at_zero = sizes[:, :, side, 0]  # (bases, models)
        at_truth = sizes[:, :, side, 1]
        medians = np.median(at_zero, axis=1)
        for basis, median, own in zip(BASES, medians, at_truth, strict=True):
            rows.append([backend, basis, str(count), f"{median:.2g}", f"{own.max():.1e}"])
        check = f"At the truth, the {backend}'s gradient is under {ROUNDING:g}."
        checks[check] = at_truth.max() < ROUNDING
        check = f"At zero, the {backend}'s median gradient is over {AWAY:g} in each basis."
        checks[check] = medians.min() > AWAY
        for place, own in (("at zero", at_zero), ("at the truth", at_truth)):
            ax.plot(np.sort(own.ravel()).clip(1e-18), marker="", label=f"{place}, {backend}")
    figures.finish(ax, "models, sorted", "largest entry of the gradient", logs="y")
    finding = "Means are exact, by enumeration of random small models."
    return Outcome(checks, finding, rows, figure)
