"""Proposition 4, and Lemma 5 on the way to it."""

import numpy as np

from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, proved
from grise.validation.harness.models import BASES, random_model
from grise.validation.theory.information import design, directions
from grise.validation.theory.simulation import Sampler

# With a chance of failure this small, no break of Proposition 4 has to be allowed for.
DELTA, N = 1e-8, 10**12
# For weak couplings and a short move, both bounds tend to the remainder itself.
CLOSE = 2


def remainders(basis: str, flattest: bool, rng: np.random.Generator) -> tuple[float, float, float]:
    """Taylor's remainder and the two bounds under it, in a random direction or the flattest."""
    model = random_model(basis, rng)
    family, data = model.family, Sampler(model)(N, rng)
    g, w = design(family, "x0", data.codes), data.weights / N
    moves = directions(family, "x0", None)  # (factors, free parameters)
    if flattest:  # only here is ρ reached
        free = g @ moves
        _, vectors = np.linalg.eigh((free.T * w) @ free)
        direction = vectors[:, 0]
    else:
        direction = rng.standard_normal(int(moves.shape[1]))
    move = moves @ direction * 10 ** rng.uniform(-2, 0)
    remainder = w * np.exp(-g @ model.theta.around("x0").vector) @ (np.expm1(-g @ move) + g @ move)
    norm = np.abs(move).sum()
    scale = np.exp(-theory.interaction_strength(model)) / (2 + norm)
    rho = theory.learnability(model, family, "x0", family.at("x0").scopes)
    slack = np.sqrt(2 * np.log(2 * len(move) ** 2 / DELTA) / N)
    lemma = scale * move @ theory.second_moments(data, family, "x0") @ move
    return float(remainder), lemma, scale * (rho * move @ move - slack * norm**2)


@proved("The objective is restricted strongly convex (Lemma 5, Proposition 4).")
def experiment(lab: Lab) -> Outcome:
    count = lab.size(90, 900)
    cases = [(BASES[k % 3], k % 2 == 1) for k in range(count)]
    value, lemma, proposition = np.transpose(lab.map(remainders, cases))
    rows = [["statement", "positive bounds", "broken", "least remainder / bound"]]
    pairs = {}
    checks: Checks = {}
    for name, bound in (("Lemma 5", lemma), ("Proposition 4", proposition)):
        broken = np.sum(~(value >= bound * (1 - 1e-9)))
        live = bound > 0
        least = np.min(value[live] / bound[live], initial=np.inf)
        rows.append([name, f"{live.sum()} of {count}", str(broken), f"{least:.3f}"])
        pairs[name] = np.column_stack([bound, value])[live][:150].tolist()
        checks[f"{name}: no remainder is below its bound."] = broken == 0
        checks[f"{name}: at least half of the bounds are positive."] = live.mean() >= 0.5
        checks[f"{name}: some remainder is under {CLOSE} times its bound."] = least < CLOSE
    figure, (ax,) = figures.panels("")
    figures.against_bound(ax, pairs, "bound", "Taylor's remainder")
    finding = (
        f"With {N:.0e} samples and δ = {DELTA:g}. Half of the moves are in a random direction, and "
        "half in the flattest."
    )
    return Outcome(checks, finding, rows, figure)
