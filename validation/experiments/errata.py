"""The counterexample behind each place where docs/paper.md departs from the print."""

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from grise import fast
from grise.data.samples import Samples
from grise.model.basis.custom import custom
from grise.model.basis.families import indicators, monomials
from grise.model.model import Model
from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, proved
from grise.validation.harness.models import with_strengths
from grise.validation.theory.information import enumerated

Case = tuple[Any, ...]  # a ratio that should be at most 1: its name, as printed, and as corrected


def gamma() -> Iterator[Case]:
    model = Model.from_tables({"a": range(3)}, {"a": [1, 1, -2]})
    floors = [math.exp(-2 * g) / 3 for g in (1, theory.interaction_strength(model))]
    yield "1. Lemma 1's floor / a probability", *(f / model.marginal("a")[2] for f in floors)
    phi, variables = np.array([-1, -1, 2]) / 3, {"s": (-1, 1), "t": range(3)}
    family = custom(variables, {"s": [[-1, 1]], "t": [phi], ("s", "t"): [np.outer([-1, 1], phi)]})
    model = Model(family, [0, -3, 0])
    rho, bound = theory.learnability(model, family, "s"), theory.learnability_bound(model, "s")
    printed = theory.npc(model, node="s", scopes=[("s", "t")]) * math.exp(-2) / 3
    yield "1. Proposition 1's bound / ρ", printed / rho, bound / rho


def algorithms() -> Iterator[Case]:
    data = Samples([[0], [1], [2]], [1, 10, 10])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the counterexample is expected to warn
        fits = [
            fast.solve(data, indicators(data.variables), "x0", 1, method=m)
            for m in ("two-step", "auto")
        ]
    yield "2. Algorithm 3's norm / the radius", fits[0].norm, fits[1].norm
    data = Samples([[1], [-1]], [3, 1])
    steps = [theory.entropic_steps(radius=r, tol=0.1, factors=1) for r in (1, 60)]
    fits = [
        fast.solve(
            data, monomials(data.variables), "x0", 60, tol=0.1, method="entropic-paper", max_iter=t
        )
        for t in steps
    ]
    yield "3. Algorithm 2's error / ε", *((fit.value - math.sqrt(3) / 2) / 0.1 for fit in fits)
    data = Samples(list(itertools.product((-1, 1), repeat=3)), [1, 4, 5, 2, 5, 4, 7, 1])
    fit = fast.suprise(data, monomials(data.variables), 3, 0.6)
    weakest = [min(map(fit.rounds[k].theta.strength, fit.rounds[k].structure)) for k in (1, -1)]
    yield "4. (α / 2) / a returned clique", *(0.3 / strength for strength in weakest)


def constants() -> Iterator[Case]:
    family = indicators({"a": range(3), "b": range(3)})
    least = [
        np.linalg.eigvalsh(theory.clique_matrix(family, ("a", "b"), r))[0] for r in (False, True)
    ]
    yield "5. |1 - λ_min| / 0.5, of an indicator clique", *(abs(1 - value) / 0.5 for value in least)
    model = with_strengths(3, 2, {(0, 1): 0.2, (0, 2): 0.2})
    fit = fast.suprise(enumerated(model), monomials(model.variables), 1, 0.5)
    errors = [
        math.hypot(*(t[c] - 0.2 for c in model.structure)) for t in (fit.theta, fit.rounds[0].theta)
    ]
    yield "6. ℓ2 error / (α / 2), at infinite n", *(error / 0.25 for error in errors)
    model = with_strengths(256, 2, {(i, i + 1): 0.5 for i in range(0, 256, 2)})
    nodes = fast.solve_all(
        model.sample(2000, 0), monomials(model.variables, scopes=model.structure), 1
    )
    misses = [nodes[pair[0]].theta[pair] - 0.5 for pair in model.structure]
    yield (
        "6. ℓ2 error / 0.15, over all pairs or one node's",
        math.hypot(*misses) / 0.15,
        max(map(abs, misses)) / 0.15,
    )
    halved = {
        ("s", "t"): [
            lambda s, t: s * (t - 1) / 2,
            lambda s, t: t * (s - 1) / 2,
            lambda s, t: (s + t) / 2,
        ]
    }
    g = custom({"s": (-1, 1), "t": (-1, 1)}, halved).locally_centred(("s", "t"), "t")
    changes = [np.abs(np.tensordot(move, g, 1)).max() for move in ([-1, 1, -1], [-1, 1, 1])]
    yield "7. Example 1's change in energy / 0.5", *(change / 0.5 for change in changes)


@proved(
    "Each printed statement that we correct is broken by an example, which the correction survives."
)
def experiment(lab: Lab) -> Outcome:
    names, printed, corrected = zip(*gamma(), *algorithms(), *constants(), strict=True)
    rows = [["a ratio that should be at most 1", "as printed", "as corrected"]]
    rows += [[n, f"{a:.3g}", f"{b:.3g}"] for n, a, b in zip(names, printed, corrected, strict=True)]
    figure, (ax,) = figures.panels("")
    figure.set_figwidth(7.5)
    for label, ratios in (("as printed", printed), ("as corrected", corrected)):
        ax.plot(np.clip(ratios, 0, 4), names, linestyle="", label=label)
    ax.axvline(1, color="grey", linestyle="--")
    ax.invert_yaxis()
    figures.finish(ax, "ratio, cut off at 4", "", logs="")
    finding = "The numbers are those of the list of departures from the print."
    checks: Checks = {
        "Every ratio is above 1 as printed.": all(ratio > 1.001 for ratio in printed),
        "Every ratio is between 0 and 1 as corrected.": all(
            -1e-9 <= ratio <= 1 + 1e-9 for ratio in corrected
        ),
    }
    return Outcome(checks, finding, rows, figure)
