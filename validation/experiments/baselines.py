"""SUPRISE and its rivals, on the same samples."""

import networkx as nx
import numpy as np
from scipy.stats import t as student

from grise.model.model import Model
from grise.utils.arrays import Floats
from grise.validation.harness import figures
from grise.validation.harness.baselines import METHODS, SPINS_ONLY
from grise.validation.harness.experiment import Checks, Lab, Outcome, empirical, overall
from grise.validation.harness.models import ring, with_strengths
from grise.validation.harness.slopes import Slope

# At n = 3,200 no method errs on the tree, and SUPRISE gets about 1% of the ferromagnet's edges
# wrong. The rivals are checked because a broken one would make the claim true.
FEW = 0.1
# The l2,1 logistic regression shares no solver with SUPRISE. In a full run their errors are within
# 5% of each other, and in a quick one their ratio varies by about 0.1.
BEHIND = 1.5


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


def advantage(more: Floats, step: float) -> Slope:
    """The mean of a rival's extra errors over the repeats, where one edge counts as `step`."""
    count = len(more)
    # A few repeats can agree by chance, so the spread is at least that of one edge in one of them.
    spread = max(more.std(ddof=1), step / np.sqrt(count))
    return Slope(more.mean(), student.isf(0.025, count - 1) * spread / np.sqrt(count))


def checks_of(cases: dict[str, Model], counts: Floats) -> Checks:
    """What must hold whoever wins. `counts` has the shape (models, sizes, repeats, methods)."""
    edges = np.array([len(model.structure) for model in cases.values()])
    last = counts[:, -1].mean(axis=1) / edges[:, None]  # (models, methods)
    on_tree = last[list(cases).index("tree")]
    totals = dict(zip(METHODS, counts.sum(axis=(0, 1, 2)), strict=True))
    return {
        f"At the largest n, SUPRISE's errors are at most {FEW:.0%} of each model's edges.": (
            last[:, 0].max() <= FEW
        ),
        f"At the largest n, each rival's errors are at most {FEW:.0%} of the tree's edges.": (
            on_tree[1:].max() <= FEW
        ),
        f"In all, SUPRISE makes at most {BEHIND} times the errors of l2,1 logistic.": (
            totals["SUPRISE"] <= BEHIND * totals["l2,1 logistic"]
        ),
    }


@empirical("SUPRISE makes no more errors than the methods that the paper compares itself with.")
def experiment(lab: Lab) -> Outcome:
    sizes = lab.size([200, 3200], [100, 200, 400, 800, 1600, 3200])
    count = lab.size(2, 20)
    cases = models(lab.rng())
    found = lab.map(
        errors, [(model, n) for model in cases.values() for n in sizes for _ in range(count)]
    )
    counts = np.reshape(found, (len(cases), len(sizes), count, len(METHODS)))
    rivals = list(METHODS)[1:]
    rows = [["model", "SUPRISE's errors", *(f"{rival}, more by" for rival in rivals)]]
    losses = []
    verdicts = []
    figure, axes = figures.panels(*cases)
    for ax, name, own in zip(axes, cases, counts, strict=True):
        ours, *theirs = own.mean(axis=0).T  # each method's errors in each repeat
        row = [name, f"{ours.mean():.2f}"]
        better = []
        for rival, its in zip(rivals, theirs, strict=True):
            if np.isnan(its).all():
                row.append("")
                continue
            more = advantage(its - ours, 1 / len(sizes))
            row.append(f"{more.value:+.2f} ± {more.margin:.2f}")
            verdicts.append(more.within(low=-0.1))
            if more.value + more.margin < 0:
                better.append(rival)
        rows.append(row)
        if better:
            losses.append(f"on the {name}, to {', '.join(better)}")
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
    return Outcome(checks_of(cases, counts), finding, rows, figure, overall(verdicts))
