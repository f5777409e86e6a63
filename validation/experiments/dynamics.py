"""The samples that are needed at low temperature: independent rows, a trajectory, and restarts."""

from pathlib import Path

import numpy as np

from grise.data.samples import Samples
from grise.ising import rise
from grise.utils.arrays import Floats
from grise.utils.errors import InputError
from grise.validation.harness import figures
from grise.validation.harness.dynamics import WEAK, of_matrix, regular_glass
from grise.validation.harness.experiment import (
    CONTRADICTED,
    SUPPORTED,
    Checks,
    Lab,
    Outcome,
    empirical,
)
from grise.validation.theory.simulation import Sampler

KINDS = ("independent rows", "one trajectory", "restarts")
FACTOR = 1.5  # within which the authors' counts must be met
_FIRST, _MOST = 1000, 3_000_000  # samples


def recovers(data: Samples, couplings: Floats) -> bool:
    try:
        estimate = rise(data, tol=1e-6)
    except InputError:  # a spin never flipped, so its field has no estimate
        return False
    return np.array_equal(np.abs(np.triu(estimate, 1)) > WEAK / 2, np.triu(couplings) != 0)


def needed(
    couplings: Floats, kind: str, in_a_row: int, growth: float, rng: np.random.Generator
) -> float:
    """The samples that give so many exact recoveries in a row. They grow after each failure."""
    model, n, successes = of_matrix(couplings), float(_FIRST), 0
    sampler, has_succeeded = Sampler(model), False
    while successes < in_a_row and n < _MOST:
        if kind == KINDS[0]:
            data = sampler(round(n), rng)
        else:
            data = model.trajectory(round(n), rng, restarts=kind == KINDS[2])
        if recovers(data, couplings):
            successes, has_succeeded = successes + 1, True
        else:  # the first success comes far below the answer, so until then n may leap
            successes, n = 0, n * (growth if has_succeeded else 1.3)
    return n if n < _MOST else np.nan


def published(folder: str) -> dict[float, float]:
    """The updates of one trajectory that the authors needed, by β."""
    table = np.loadtxt(Path(folder, "dynamics", "samples_needed.csv"), delimiter=",", skiprows=1)
    return dict(table.tolist())


@empirical(
    "As it gets colder, independent rows are needed exponentially, and restarts hardly more."
)
def experiment(lab: Lab) -> Outcome:
    betas = lab.size((1.0, 1.5), (1.0, 1.1, 1.2, 1.3, 1.4, 1.5))
    in_a_row, growth = lab.size((4, 1.2), (45, 1.05))
    glass = regular_glass(lab.data, lab.rng())
    models = [np.where(np.abs(glass) == WEAK, glass, beta * np.sign(glass)) for beta in betas]
    cases = [(couplings, kind, in_a_row, growth) for kind in KINDS for couplings in models]
    counts = np.reshape(lab.map(needed, cases), (len(KINDS), len(betas)))
    rows = [["β", *KINDS]]
    rows += [
        [f"{b:g}", *(f"{n:,.0f}" for n in own)] for b, own in zip(betas, counts.T, strict=True)
    ]
    checks: Checks = {"Every kind of samples recovers the graph.": np.isfinite(counts).all()}
    figure, (ax,) = figures.panels("")
    for kind, own in zip(KINDS, counts, strict=True):
        ax.plot(betas, own, label=kind, markersize=4)
    if lab.data is not None:
        theirs = np.array([published(lab.data)[beta] for beta in betas])
        figures.guide(ax, betas, theirs, "one trajectory, as published")
        rows[0].append("one trajectory, as published")
        for row, count in zip(rows[1:], theirs, strict=True):
            row.append(f"{count:,.0f}")
        if not lab.quick:
            check = f"A trajectory needs within a factor of {FACTOR} of the published updates."
            checks[check] = np.abs(np.log(counts[1] / theirs)).max() <= np.log(FACTOR)
    figures.finish(ax, "β, the strong couplings", "samples for exact recovery", betas, logs="y")
    rises = counts[:, -1] / counts[:, 0]
    whose = "a random" if lab.data is None else "the authors'"
    finding = (
        f"RISE and D-RISE (Dutt, Lokhov, Vuffray and Misra, 2021) on {whose} 3-regular glass of 16 "
        f"spins, with two couplings of {WEAK}. A count is the first to give {in_a_row} exact "
        f"recoveries in a row, being raised by {growth - 1:.0%} after each failure. From β = 1 to "
        f"{betas[-1]} the counts grow {rises[0]:.1f}, {rises[1]:.1f} and {rises[2]:.1f} times. A "
        "step has one variable's response, and an independent row has all 16. With --data, the "
        "counts are held against the published ones."
    )
    return Outcome(
        checks, finding, rows, figure, SUPPORTED if 2 * rises[2] < rises[0] else CONTRADICTED
    )
