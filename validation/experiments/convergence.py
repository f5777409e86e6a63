"""Each solver's gap, pass by pass."""

import numpy as np

from grise import fast, reference
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, holds, proved
from grise.validation.harness.models import ring
from grise.validation.theory.information import family_of

METHODS = ("entropic-paper", "entropic", "auto")


@proved("Algorithm 2 stays under its corrected bound, and no gap is below the true error.")
def experiment(lab: Lab) -> Outcome:
    model, passes = ring(12, 2, 2, 0.4), lab.size(300, 5000)
    data, family, passed = model.sample(2000, lab.rng()), family_of(model), True
    rows = [["radius", "method", "passes", "last gap", "last error", "largest error / bound"]]
    radii = {"radius 0.6, which binds": 0.6, "radius 3, which is slack": 3}
    figure, axes = figures.panels(*radii)
    for ax, radius in zip(axes, radii.values(), strict=True):
        least = reference.solve(data, family, "x0", radius, tol=1e-9)
        steps = np.arange(1, passes + 1)
        bound = radius * np.sqrt(6 * np.log(2 * least.theta.family.size + 1) / steps)
        for method in METHODS:
            history = fast.solve(
                data, family, "x0", radius, tol=1e-9, method=method, max_iter=passes
            ).history
            error = np.minimum.accumulate(history["value"]) - least.value
            share = (error / bound[: len(error)]).max()
            passed &= (
                bool(np.all(error <= history["gap"] + 1e-12)) and error.min() >= -least.gap - 1e-12
            )
            passed &= method != "entropic-paper" or share <= 1
            numbers = [f"{history['gap'][-1]:.1e}", f"{abs(error[-1]):.1e}", f"{share:.2f}"]
            rows.append([f"{radius:g}", method, f"{len(error):,}", *numbers])
            ax.plot(steps[: len(error)], history["gap"], marker="", label=method)
        figures.guide(ax, steps[[0, -1]], bound[[0, -1]], "Algorithm 2's bound")
        figures.finish(ax, "passes", "certified gap")
    finding = (
        "The bound is on the true error, which the reference gives: radius x sqrt(6 ln(2K + "
        "1) / T)."
    )
    return Outcome(holds(passed), finding, rows, figure)
