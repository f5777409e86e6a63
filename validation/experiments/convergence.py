"""Each solver's gap, pass by pass."""

import numpy as np

from grise import fast, reference
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, proved
from grise.validation.harness.models import ring
from grise.validation.theory.information import family_of

METHODS = ("entropic-paper", "entropic", "auto")
TOL = 1e-9
ROUNDING = 1e-12
# The bound is so loose that a solver which never moves stays under it for hundreds of steps. So
# Algorithm 2 must also remove most of its first error. In 300 steps it leaves about a thousandth.
LEFT = 0.01


@proved("Algorithm 2 stays under its corrected bound, and no gap is below the true error.")
def experiment(lab: Lab) -> Outcome:
    model, passes = ring(12, 2, 2, 0.4), lab.size(300, 5000)
    data, family = model.sample(2000, lab.rng()), family_of(model)
    rows = [["radius", "method", "passes", "last gap", "last error", "largest error / bound"]]
    radii = {"radius 0.6, which binds": 0.6, "radius 3, which is slack": 3}
    figure, axes = figures.panels(*radii)
    binds = []
    sound = []
    bounded = []
    progressed = []
    converged = []
    for ax, radius in zip(axes, radii.values(), strict=True):
        least = reference.solve(data, family, "x0", radius, tol=TOL)
        binds.append(least.binds)
        steps = np.arange(1, passes + 1)
        bound = radius * np.sqrt(6 * np.log(2 * least.theta.family.size + 1) / steps)
        for method in METHODS:
            fit = fast.solve(data, family, "x0", radius, tol=TOL, method=method, max_iter=passes)
            gaps = fit.history["gap"]
            error = np.minimum.accumulate(fit.history["value"]) - least.value
            share = (error / bound[: len(error)]).max()
            sound.append(np.all(error <= gaps + ROUNDING))
            sound.append(error.min() >= -least.gap - ROUNDING)
            if method == "entropic-paper":
                bounded.append(share <= 1)
                progressed.append(error[-1] <= LEFT * error[0])
            else:
                converged.append(fit.gap <= TOL)
            numbers = [f"{gaps[-1]:.1e}", f"{abs(error[-1]):.1e}", f"{share:.2f}"]
            rows.append([f"{radius:g}", method, f"{len(error):,}", *numbers])
            ax.plot(steps[: len(error)], gaps, marker="", label=method)
        figures.guide(ax, steps[[0, -1]], bound[[0, -1]], "Algorithm 2's bound")
        figures.finish(ax, "passes", "certified gap")
    checks: Checks = {
        "No gap is below the true error, at any pass.": all(sound),
        "Algorithm 2 stays under its bound.": all(bounded),
        f"Algorithm 2 leaves at most {LEFT:.0%} of its first error.": all(progressed),
        f"The other methods reach a gap of {TOL:g} in {passes:,} passes.": all(converged),
        "The first radius binds, and the second is slack.": binds == [True, False],
    }
    finding = (
        "The bound is on the true error, which the reference gives: radius x sqrt(6 ln(2K + "
        "1) / T)."
    )
    return Outcome(checks, finding, rows, figure)
