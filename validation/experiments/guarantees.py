"""Theorem 2 at the sample sizes that it asks for, and two tests that a poor estimator fails."""

from typing import NamedTuple

import numpy as np

from grise import fast
from grise.model.basis.theta import Theta
from grise.model.model import Model
from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, proved
from grise.validation.harness.models import ring
from grise.validation.harness.noise import estimate_noise, mean_square_limits
from grise.validation.harness.sweeps import Case, learned
from grise.validation.theory.information import family_of
from grise.validation.theory.planning import guarantee, priors
from grise.validation.theory.simulation import Sampler

DELTA = 1e-7  # so small that no failure has to be allowed for; n grows only with its logarithm
KINDS = {"Ising": (2, 2), "binary, order 3": (2, 3), "three letters": (3, 2)}
# At this n the errors are normal, and a bias of 0.001 is several standard errors. The sampling
# error costs about 1 / n in the objective, so this tol adds nothing to it.
LARGE, TOL = 10**8, 1e-11


class Attempt(NamedTuple):
    """The three tests, on one model."""

    n: float  # the theorem's
    error: float  # there, as a share of α / 2
    promise_kept: bool  # there: the structure, the error and the gap
    few: int  # a few times the samples that are really needed
    found_from_few: bool
    scores: list[float]  # at LARGE: the errors, made independent and standard normal


def scores(model: Model, rng: np.random.Generator) -> list[float]:
    """The errors of SUPRISE's cliques at n = LARGE, in units of their sampling error."""
    radius, alpha = priors(model, None, None)
    data = Sampler(model)(LARGE, rng)
    fit = fast.suprise(data, family_of(model), 2 * radius, alpha, tol=TOL)
    if fit.structure != model.structure:
        return [np.inf]
    family = fit.rounds[-1].theta.family
    noises = {node: estimate_noise(model, family, node) for node in model.variables}
    blocks = []
    for clique in model.structure:
        own = []
        for node in clique:
            local = family.at(node)
            places = Theta(local, np.zeros(local.size), node).places(clique).ravel()
            own.append(noises[node][:, places])
        blocks.append(np.mean(own, axis=0))  # as SUPRISE averages the nodes' estimates
    errors = np.concatenate([np.ravel(fit.theta[c] - model.theta[c]) for c in model.structure])
    _, spreads, axes = np.linalg.svd(np.hstack(blocks), full_matrices=False)
    free = spreads > 1e-8  # a zero-sum table has fewer free parameters than entries
    return list(axes[free] @ errors * np.sqrt(LARGE) / spreads[free])


def attempt(letters: int, order: int, rng: np.random.Generator) -> Attempt:
    model = ring(4 + 2 * (order > 2), letters, order, *np.sort(rng.uniform(0.2, 0.4, 2)))
    family = family_of(model)
    radius, alpha = priors(model, None, None)
    promise = guarantee(model, family, radius, alpha, DELTA, theory.npc(model, family))
    data = Sampler(model)(int(promise.n) + 1, rng)
    fit = fast.suprise(data, family, radius, alpha, tol=promise.tol)
    worst = np.max([np.linalg.norm(fit.theta[c] - model.theta[c]) for c in model.structure])
    error = float(worst / promise.error)
    kept = fit.structure == model.structure and error <= 1 and fit.gap <= promise.tol
    case = Case(model)
    return Attempt(promise.n, error, kept, case.enough(), learned(case, rng), scores(model, rng))


@proved(
    "SUPRISE finds the model with the samples that Theorem 2 asks for, and with far fewer, and its "
    "error is sampling error alone."
)
def experiment(lab: Lab) -> Outcome:
    count = lab.size(6, 100)
    found = iter(lab.map(attempt, [kind for kind in KINDS.values() for _ in range(count)]))
    header = ["models", "theorem's n", "failures", "largest error / (α / 2)"]
    rows = [[*header, "smaller n", "failures", "squared error / variance"]]
    checks: Checks = {}
    figure, (ax,) = figures.panels("")
    sizes = []
    for name in KINDS:
        own = [next(found) for _ in range(count)]
        n = [each.n for each in own]
        errors = [each.error for each in own]
        broken = sum(not each.promise_kept for each in own)
        missed = sum(not each.found_from_few for each in own)
        squares = np.concatenate([each.scores for each in own]) ** 2
        low, high = mean_square_limits(len(squares))
        row = [name, f"{np.median(n):.1e}", f"{broken} of {count}", f"{np.max(errors):.1e}"]
        row += [f"{np.median([each.few for each in own]):,.0f}", f"{missed} of {count}"]
        rows.append([*row, f"{squares.mean():.2f}"])
        checks[f"{name}: Theorem 2's promise is kept every time."] = broken == 0
        checks[f"{name}: the smaller n finds each structure in three trials of five."] = missed == 0
        check = f"{name}: the squared error is {low:.2f} to {high:.2f} times the sampling variance."
        checks[check] = low <= squares.mean() <= high
        ax.plot(n, errors, linestyle="", markersize=3, label=name)
        sizes += n
    figures.guide(ax, [min(sizes), max(sizes)], [1, 1], "the promise")
    figures.finish(ax, "the theorem's n", "error / (α / 2)")
    finding = (
        f"The theorem is tested at its own n and tol, with δ = {DELTA:g}. That n is so large that "
        "an estimator with a bias under α / 2 would pass. So the structure must also be found from "
        f"a smaller n. And at n = {LARGE:.0e}, with a slack ball, the cliques' errors must have "
        "the covariance that the sandwich formula gives. Sizes are medians. Samples are drawn as "
        "counts of the configurations of small rings."
    )
    return Outcome(checks, finding, rows, figure)
