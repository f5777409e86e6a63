"""SUPRISE and its rivals, on the same samples."""

import networkx as nx
import numpy as np
from scipy.stats import t as student

from grise.core.model.model import Model
from grise.validation.harness import figures
from grise.validation.harness.baselines import METHODS, SPINS_ONLY
from grise.validation.harness.experiment import Lab, Outcome, empirical, overall
from grise.validation.harness.models import ring, with_strengths
from grise.validation.harness.slopes import Slope


def models(rng: np.random.Generator) -> dict[str, Model]:
    torus = nx.convert_node_labels_to_integers(nx.grid_graph((4, 4), periodic=True)).edges
    return {
        "tree": with_strengths(16, 2, {((i - 1) // 2, i): 0.4 for i in range(1, 16)}),
        "glass on a torus": with_strengths(16, 2, {e: 0.4 * rng.choice([-1, 1]) for e in torus}),
        "ferromagnet on a torus": with_strengths(16, 2, dict.fromkeys(torus, 0.5)),
        "ring of three letters": ring(12, 3, 2, 1.0),
    }


def errors(model: Model, n: int, rng: np.random.Generator) -> list[float]:
    """Each method's false and missed edges, or NaN if it is not for such a model."""
    data, spins = model.sample(n, rng), model.variables.sizes.max() == 2
    return [
        len(method(data, model) ^ set(model.structure))
        if spins or name not in SPINS_ONLY
        else np.nan
        for name, method in METHODS.items()
    ]


@empirical("SUPRISE makes no more errors than the methods that the paper compares itself with.")
def experiment(lab: Lab) -> Outcome:
    sizes, count, cases = (
        lab.size([200, 800], [100, 200, 400, 800, 1600, 3200]),
        lab.size(2, 20),
        models(lab.rng()),
    )
    found = lab.map(
        errors, [(model, n) for model in cases.values() for n in sizes for _ in range(count)]
    )
    counts = np.reshape(found, (len(cases), len(sizes), count, len(METHODS)))
    rows, losses = (
        [["model", "SUPRISE's errors", *(f"{m}, more by" for m in list(METHODS)[1:])]],
        [],
    )
    verdicts: list[str] = []
    figure, axes = figures.panels(*cases)
    for ax, name, own in zip(axes, cases, counts, strict=True):
        totals = own.mean(axis=0)  # (repeats, methods)
        more = totals[:, 1:] - totals[:, :1]
        mean, margin = (
            more.mean(axis=0),
            student.isf(0.025, count - 1) * more.std(axis=0, ddof=1) / np.sqrt(count),
        )
        rows.append(
            [
                name,
                f"{totals[:, 0].mean():.2f}",
                *(
                    "" if np.isnan(m) else f"{m:+.2f} ± {h:.2f}"
                    for m, h in zip(mean, margin, strict=True)
                ),
            ]
        )
        if better := [
            m for m, high in zip(list(METHODS)[1:], mean + margin, strict=True) if high < 0
        ]:
            losses.append(f"on the {name}, to {', '.join(better)}")
        pairs = zip(mean, margin, strict=True)
        verdicts += [Slope(m, h).within(low=-0.1) for m, h in pairs if not np.isnan(m)]
        for method, means in zip(METHODS, own.mean(axis=1).T, strict=True):
            ax.plot(sizes, means, markersize=4, label=method)
        figures.finish(ax, "n", "false and missed edges", sizes, logs="x")
        ax.legend().remove()
    figure.legend(handles=axes[0].lines, loc="outside right center", frameon=False, fontsize=8)
    finding = (
        "Errors are false and missed edges, as a mean over the sizes. Each method has the "
        "true priors that its paper assumes, and all but Chow-Liu cut at half the weakest edge. "
        "Bresler's method is for spins, where that of Hamilton, Koehler and Moitra is the same. "
        "A loss of under 0.1 does not contradict the claim. "
        f"SUPRISE loses {'; '.join(losses) or 'nowhere that this run can show'}."
    )
    return Outcome(overall(verdicts), finding, rows, figure)
