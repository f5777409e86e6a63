"""Lemma 2, in each backend's own code."""

import numpy as np

from grise.core.data.samples import merged
from grise.core.problem.losses import SCREENING
from grise.fast.design.layout import Layout
from grise.fast.design.objective import OBJECTIVES
from grise.reference.certified.design import Design
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, holds, proved
from grise.validation.harness.models import BASES, random_model
from grise.validation.theory.information import enumerated


def gradients(basis: str, rng: np.random.Generator) -> list[float]:
    """The largest entry of the mean gradient: at zero, then at the truth in each backend."""
    model = random_model(basis, rng)
    data, node = merged(enumerated(model)), str(rng.choice(model.variables.names))
    truth, design = model.theta.around(node).vector, Design(data, model.family.at(node), node)
    objective = OBJECTIVES[SCREENING](data, Layout(model.family, [node]))
    found = [
        design.w @ design.G,
        design.w * np.exp(-design.G @ truth) @ design.G,
        objective(truth[None], np.ones(1, dtype=bool))[1],
    ]
    return [float(np.abs(gradient).max()) for gradient in found]


@proved("At the true parameters, the objective's gradient has mean zero (Lemma 2).")
def experiment(lab: Lab) -> Outcome:
    count = lab.size(20, 300)
    sizes = np.reshape(
        lab.map(gradients, [(b,) for b in BASES for _ in range(count)]), (3, count, 3)
    )
    rows = [["basis", "models", "median at zero", "largest, reference", "largest, fast"]]
    for basis, own in zip(BASES, sizes, strict=True):
        rows.append(
            [
                basis,
                str(count),
                f"{np.median(own[:, 0]):.2g}",
                *(f"{g:.1e}" for g in own[:, 1:].max(axis=0)),
            ]
        )
    figure, (ax,) = figures.panels("")
    for label, own in zip(
        ("at zero", "at the truth, reference", "at the truth, fast"), sizes.T, strict=True
    ):
        ax.plot(np.sort(own.ravel()).clip(1e-18), marker="", label=label)
    figures.finish(ax, "models, sorted", "largest entry of the gradient", logs="y")
    finding = "Means are exact, by enumeration of random small models. The limit is 1e-10."
    return Outcome(holds(sizes[..., 1:].max() < 1e-10), finding, rows, figure)
