"""A radius far above the true norm."""

import numpy as np

from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, empirical, overall
from grise.validation.harness.models import ring
from grise.validation.harness.sweeps import Case, cells, growth, measure


@empirical("A radius that is too loose costs few samples.")
def experiment(lab: Lab) -> Outcome:
    times = lab.size([1, 64], [1, 2, 4, 16, 64])
    models = {
        "Ising": ring(lab.size(8, 32), 2, 2, 0.4),
        "three letters": ring(lab.size(6, 16), 3, 2, 1.2),
    }
    cases = {
        name: [Case(model, radius=k * max(theory.local_norms(model).values())) for k in times]
        for name, model in models.items()
    }
    rows, verdicts = [["model", "n, tight", f"n, {times[-1]} times looser", "slope", ""]], []
    figure, (ax,) = figures.panels("")
    needed, checks = measure(lab, cases)
    for name, found in needed.items():
        fitted = growth(np.log(times).tolist(), found)
        verdicts.append(fitted.within(high=0.5))
        rows.append([name, *cells(found), str(fitted), verdicts[-1]])
        figures.curve(ax, times, found, name)
    figures.finish(ax, "radius / true norm", "samples needed", times)
    finding = (
        "Supported if n grows no faster than the square root of the radius. The theorem has "
        "the fourth power."
    )
    return Outcome(checks, finding, rows, figure, overall(verdicts))
