"""The paper asks whether a penalty in place of the ball would bring α⁻⁴ down to α⁻²."""

import numpy as np

from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, empirical, overall
from grise.validation.harness.models import ring
from grise.validation.harness.sweeps import Case, cells, growth, measure


@empirical("The samples needed grow as α⁻², not α⁻⁴, with the ball as with the penalty.")
def experiment(lab: Lab) -> Outcome:
    p, alphas = lab.size(8, 48), np.array(lab.size([0.4, 0.02], [0.4, 0.28, 0.2, 0.14, 0.1, 0.07]))
    models = [ring(p, 2, 2, alpha, 0.4) for alpha in alphas]
    cases = {
        "ball, tight": [Case(model) for model in models],
        "ball, radius 2": [Case(model, radius=2) for model in models],
        "penalty": [Case(model, penalised=True) for model in models],
    }
    rows, verdicts = (
        [["estimator", f"n at α = {alphas[0]}", f"n at α = {alphas[-1]}", "power", ""]],
        [],
    )
    figure, (ax,) = figures.panels("")
    needed, checks = measure(lab, cases)
    for name, found in needed.items():
        fitted = growth(-np.log(alphas), found)
        verdicts.append(fitted.within(high=3))
        rows.append([name, *cells(found), str(fitted), verdicts[-1]])
        figures.curve(ax, alphas, found, name)
    start = min(found[0].n, cases["penalty"][0].enough())  # n may be infinite
    for power, style in ((2, "--"), (4, ":")):
        ax.plot(
            alphas,
            start * (alphas[0] / alphas) ** power,
            style,
            marker="",
            color="grey",
            label=f"power {power}",
        )
    figures.finish(ax, "α", "samples needed", alphas.tolist())
    finding = (
        f"Exact recovery of a ring of {p} spins. Supported if the power of 1 / α is below 3. "
        "A worst case with far more variables than samples is not ruled out."
    )
    return Outcome(checks, finding, rows, figure, overall(verdicts))
