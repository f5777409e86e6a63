"""Proposition 4, and Lemma 5 on the way to it."""

import numpy as np
from scipy.stats import binom

from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, holds, proved
from grise.validation.harness.models import BASES, random_model
from grise.validation.theory.information import design, directions
from grise.validation.theory.planning import Sampler

DELTA, N = 0.1, 10**8


def remainders(basis: str, rng: np.random.Generator) -> tuple[float, float, float]:
    """Taylor's remainder in a random direction, and the two bounds under it."""
    model = random_model(basis, rng)
    family, data = model.family, Sampler(model)(N, rng)
    g, w = design(family, "x0", data.codes), data.weights / N
    basis_of_moves = directions(family, "x0", None)
    move = basis_of_moves @ rng.normal(size=basis_of_moves.shape[1]) * 10 ** rng.uniform(-2, 0)
    remainder = w * np.exp(-g @ model.theta.around("x0").vector) @ (np.expm1(-g @ move) + g @ move)
    norm = np.abs(move).sum()
    scale = np.exp(-theory.interaction_strength(model)) / (2 + norm)
    rho = theory.learnability(model, family, "x0", family.at("x0").scopes)
    slack = np.sqrt(2 * np.log(2 * len(move) ** 2 / DELTA) / N)
    lemma = scale * move @ theory.second_moments(data, family, "x0") @ move
    return float(remainder), lemma, scale * (rho * move @ move - slack * norm**2)


@proved("The objective is restricted strongly convex (Lemma 5, Proposition 4).")
def experiment(lab: Lab) -> Outcome:
    count = lab.size(30, 900)
    value, lemma, proposition = np.transpose(
        lab.map(remainders, [(BASES[k % 3],) for k in range(count)])
    )
    rows, pairs, passed = (
        [["statement", "positive bounds", "broken", "allowed", "least remainder / bound"]],
        {},
        True,
    )
    for name, bound, allowed in (
        ("Lemma 5", lemma, 0),
        ("Proposition 4", proposition, binom.isf(1e-4, count, DELTA)),
    ):
        broken, live = np.sum(value < bound * (1 - 1e-9)), bound > 0
        passed &= broken <= allowed and live.any()
        rows.append(
            [
                name,
                f"{live.sum()} of {count}",
                str(broken),
                f"{allowed:.0f}",
                f"{(value / bound)[live].min():.3f}",
            ]
        )
        pairs[name] = np.column_stack([bound, value])[live][:150].tolist()
    figure, (ax,) = figures.panels("")
    figures.against_bound(ax, pairs, "bound", "Taylor's remainder")
    finding = f"With {N:,} samples, so that the proposition's bound is mostly positive."
    return Outcome(holds(passed), finding, rows, figure)
