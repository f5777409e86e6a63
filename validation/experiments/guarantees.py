"""Theorem 2, at the sample sizes that it asks for."""

import numpy as np
from scipy.stats import binom

from grise import fast
from grise.core.utils.errors import SolverError
from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, holds, proved
from grise.validation.harness.models import ring
from grise.validation.theory.information import family_of
from grise.validation.theory.planning import Sampler, guarantee, priors

DELTA = 0.05
KINDS = {"Ising": (2, 2), "binary, order 3": (2, 3), "three letters": (3, 2)}


def attempt(letters: int, order: int, rng: np.random.Generator) -> tuple[float, float, bool]:
    """The theorem's n, the error as a share of α / 2, and whether the structure is right."""
    model = ring(4 + 2 * (order > 2), letters, order, *np.sort(rng.uniform(0.2, 0.4, 2)))
    family, (radius, alpha) = family_of(model), priors(model, None, None)
    n, tol, error = guarantee(model, family, radius, alpha, DELTA, theory.npc(model, family))
    fit = fast.suprise(Sampler(model)(int(n) + 1, rng), family, radius, alpha, tol=tol)
    worst = max(float(np.linalg.norm(fit.theta[c] - model.theta[c])) for c in model.structure)
    if fit.gap > tol:  # a solver's failure, not a sampling error
        raise SolverError(f"the gap is {fit.gap:.1e}, and the theorem needs {tol:.1e}")
    return n, worst / error, fit.structure == model.structure


@proved("With the samples and the tol that Theorem 2 asks for, SUPRISE finds the model.")
def experiment(lab: Lab) -> Outcome:
    count = lab.size(6, 100)
    found = np.reshape(
        lab.map(attempt, [kind for kind in KINDS.values() for _ in range(count)]), (3, count, 3)
    )
    failures, allowed = (
        ((found[..., 1] > 1) | (found[..., 2] == 0)).sum(axis=1),
        binom.isf(1e-4, count, DELTA),
    )
    rows = [["models", "median n", "failures", "allowed", "largest error / (α / 2)"]]
    figure, (ax,) = figures.panels("")
    for name, (n, error, _), failed in zip(KINDS, found.transpose(0, 2, 1), failures, strict=True):
        rows.append(
            [
                name,
                f"{np.median(n):.1e}",
                f"{failed} of {count}",
                f"{allowed:.0f}",
                f"{error.max():.1e}",
            ]
        )
        ax.plot(n, error, linestyle="", markersize=3, label=name)
    figures.guide(ax, np.sort(found[..., 0].ravel())[[0, -1]], [1, 1], "the promise")
    figures.finish(ax, "the theorem's n", "error / (α / 2)")
    finding = "Samples this large are drawn as counts of the configurations of small rings."
    return Outcome(holds(failures.max() <= allowed), finding, rows, figure)
