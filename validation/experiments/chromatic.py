"""Graphs of high degree and two colours."""

import numpy as np

from grise.core.model.model import Model
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, empirical, overall
from grise.validation.harness.models import with_strengths
from grise.validation.harness.slopes import slope
from grise.validation.harness.sweeps import MARGIN, Case, cells, growth, measure


def bipartite(hubs: int, p: int) -> Model:
    """Some hubs, each joined to all the other spins, with γ = 1."""
    edges = [(hub, leaf) for hub in range(hubs) for leaf in range(hubs, p)]
    return with_strengths(p, 2, dict.fromkeys(edges, 1 / (p - hubs)))


@empirical(
    "On stars and bipartite graphs, a bounded ℓ2 error needs only log p samples (Corollary 2)."
)
def experiment(lab: Lab) -> Outcome:
    sizes = lab.size([16, 32], [16, 32, 64, 128, 256])
    hubs = {"star": 1, "bipartite, 4 hubs": 4}
    cases = {
        name: [Case(bipartite(k, p), True, min_strength=0.5) for p in sizes]
        for name, k in hubs.items()
    }
    claimed = slope(np.log(sizes), np.log(np.log(sizes)), 1).value
    rows, verdicts = (
        [["graph", f"n at p = {sizes[0]}", f"n at p = {sizes[-1]}", "slope", "log p's", ""]],
        [],
    )
    figure, (ax,) = figures.panels("")
    for name, found in measure(lab, cases).items():
        verdicts.append(
            (fitted := growth(np.log(sizes).tolist(), found)).within(high=claimed + MARGIN)
        )
        rows.append([name, *cells(found), str(fitted), f"{claimed:.2f}", verdicts[-1]])
        figures.curve(ax, sizes, found, name)
    figures.guide(ax, sizes, found[0].n * np.log(sizes) / np.log(sizes[0]), "log p")
    figures.finish(ax, "p", "samples needed", sizes)
    finding = (
        "Every node must be within 0.25 of its couplings. γ and the radius stay at 1 as the "
        "degree grows."
    )
    return Outcome(overall(verdicts), finding, rows, figure)
