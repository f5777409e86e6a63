"""Graphs of high degree and two colours."""

import numpy as np

from grise.model.model import Model
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, empirical, overall
from grise.validation.harness.models import with_strengths
from grise.validation.harness.slopes import slope
from grise.validation.harness.sweeps import MARGIN, Case, cells, growth, measure

# The samples that must do at every p: about three times the most that a full run needs. With no
# ball, the squared error is about p / n, which at p = 128 is too much.
LIMIT = 2000


def bipartite(hubs: int, p: int) -> Model:
    """Some hubs, each joined to all the other spins, with γ = 1.

    Half of a hub's strength is on one edge. Were it all spread evenly, an estimate of zero would be
    accurate enough.
    """
    edges = [(hub, leaf) for hub in range(hubs) for leaf in range(hubs, p)]
    weak = 0.5 / (p - hubs - 1)
    return with_strengths(p, 2, {(a, b): 0.5 if b == hubs + a else weak for a, b in edges})


@empirical(
    "On stars and bipartite graphs, a bounded ℓ2 error needs only log p samples (Corollary 2)."
)
def experiment(lab: Lab) -> Outcome:
    sizes = lab.size([16, 128], [16, 32, 64, 128, 256])
    hubs = lab.size({"star": 1}, {"star": 1, "bipartite, 4 hubs": 4})
    cases = {
        name: [Case(bipartite(k, p), True, min_strength=0.5, limit=LIMIT) for p in sizes]
        for name, k in hubs.items()
    }
    claimed = slope(np.log(sizes), np.log(np.log(sizes)), 1).value
    rows, verdicts = (
        [["graph", f"n at p = {sizes[0]}", f"n at p = {sizes[-1]}", "slope", "log p's", ""]],
        [],
    )
    figure, (ax,) = figures.panels("")
    needed, checks = measure(lab, cases)
    for name, found in needed.items():
        fitted = growth(np.log(sizes).tolist(), found)
        verdicts.append(fitted.within(high=claimed + MARGIN))
        rows.append([name, *cells(found), str(fitted), f"{claimed:.2f}", verdicts[-1]])
        figures.curve(ax, sizes, found, name)
    start = min(found[0].n, LIMIT)  # n may be infinite
    figures.guide(ax, sizes, start * np.log(sizes) / np.log(sizes[0]), "log p")
    figures.finish(ax, "p", "samples needed", sizes)
    finding = (
        "Every node must be within 0.25 of its couplings. γ and the radius stay at 1 as the "
        "degree grows. Each hub has one coupling of 0.5, so that an estimate of zero fails."
    )
    return Outcome(checks, finding, rows, figure, overall(verdicts))
