"""How the samples that RISE, logRISE and RPLE need grow as a ferromagnet cools."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import chi2

from grise.ising import rise
from grise.model.model import Model
from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, empirical, overall
from grise.validation.harness.noise import estimate_noise
from grise.validation.harness.sweeps import LEVEL, cells, growth
from grise.validation.theory.information import family_of
from grise.validation.theory.simulation import LearnerTrial, Sampler
from grise.validation.theory.threshold import Threshold, threshold

NAMES = ("RISE", "logRISE", "RPLE")
DEGREE = 4
ALPHA = 0.4
PRINTED = 8  # Table 1 has exp(8γ) for an Ising model's structure, and here γ = β d


def predicted(model: Model) -> float:
    """An n that is enough for RISE with no penalty, if its errors are normal.

    By the union bound, no pair's error is then above α / 2, with probability LEVEL. The penalty
    helps, so the sizes that are measured are several times smaller.
    """
    family = family_of(model)
    averaged: dict[Any, Any] = defaultdict(float)
    for node in model.variables:
        noise = estimate_noise(model, family, node)
        for scope, column in zip(family.at(node).scopes, noise.T, strict=True):
            if len(scope) == 2:
                averaged[scope] += column / 2
    variance = max(column @ column for column in averaged.values())
    return float(chi2.isf((1 - LEVEL) / len(averaged), 1) * variance / (ALPHA / 2) ** 2)


def needed(model: Model, name: str, guess: float, trials: int, rng: Any) -> Threshold:
    """As `samples_needed`, but from near a guess: tiny samples of a cold model solve slowly."""
    trial = LearnerTrial(model, Sampler(model), partial(rise, loss=name), ALPHA)
    return threshold(trial, LEVEL, trials, rng, round(4 * guess), round(guess / 32))


@empirical("On a cooling torus, the samples needed grow no faster than Table 1's exp(8 β d).")
def experiment(lab: Lab) -> Outcome:
    sides = lab.size((3, 3), (4, 4))
    betas = lab.size((0.5, 0.8), (0.5, 0.65, 0.8, 0.95))
    trials = lab.size(5, 26)
    models = [theory.standard_model("torus", sides, beta, weakest=ALPHA) for beta in betas]
    guesses = np.array([predicted(model) for model in models])
    cases = [(m, name, n, trials) for name in NAMES for m, n in zip(models, guesses, strict=True)]
    found = iter(lab.map(needed, cases))

    rows = [["estimator", f"n at β = {betas[0]}", f"n at β = {betas[-1]}", "c", ""]]
    checks: Checks = {}
    verdicts = []
    figure, (ax,) = figures.panels("")
    for name in NAMES:
        sizes = [next(found) for _ in models]
        exponent = growth(DEGREE * np.array(betas), sizes)
        verdicts.append(exponent.within(high=PRINTED))
        rows.append([name, *cells(sizes), str(exponent), verdicts[-1]])
        check = f"{name} is not shown to need more samples than are predicted to be enough."
        checks[check] = np.all([size.low for size in sizes] <= guesses)
        figures.curve(ax, betas, sizes, name)
    figures.guide(ax, betas, guesses, "predicted to be enough")
    figures.finish(ax, "β", "samples needed", betas, "y")
    finding = (
        f"The model is a ferromagnet on a {sides[0]} × {sides[1]} torus, so d = {DEGREE}. One "
        f"coupling is α = {ALPHA}, and the rest are β. Each estimator has its default penalty, and "
        f"keeps the couplings above α / 2. n is the size that finds the graph {LEVEL:.0%} of the "
        "time, and c is fitted to n ∝ exp(c β d). The prediction is a union bound from the "
        "exact large-n variance of RISE with no penalty."
    )
    return Outcome(checks, finding, rows, figure, overall(verdicts))
