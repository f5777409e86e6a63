"""The samples needed as one thing grows, for the rows of the paper's Table 1."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from grise import fast
from grise.core.model.model import Model
from grise.core.problem.options import authors_penalty
from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, overall
from grise.validation.harness.slopes import Slope, slope
from grise.validation.theory.information import family_of
from grise.validation.theory.planning import Sampler, priors
from grise.validation.theory.threshold import Threshold, threshold

LEVEL = 0.8  # the chance of success that "needed" refers to
TOL = 1e-5
MARGIN = 0.15  # a slope may exceed the claimed one by this, as an O() is loose over a short range

ROWS = {  # each with the letters and the order at which it is tried
    "Ising, structure": (2, 2),
    "Ising, l2": (2, 2),
    "binary, structure": (2, 3),
    "pairwise, structure": (3, 2),
    "pairwise, l2": (3, 2),
    "general, structure": (3, 3),
}


class Case(NamedTuple):
    """A model, and what counts as learning it. The priors are by default the tightest."""

    model: Model
    l2: bool = False  # every node's couplings within min_strength / 2, and not the exact structure
    radius: float | None = None
    min_strength: float | None = None
    penalised: bool = False  # the authors' ℓ1 penalty, in place of the ball


def needed(case: Case, trials: int, rng: np.random.Generator) -> Threshold:
    model, family, draw = case.model, family_of(case.model), Sampler(case.model)
    radius = case.radius or priors(model, None, None)[0]
    alpha = case.min_strength or priors(model, None, None)[1]

    def succeeds(n: int, rng: np.random.Generator) -> bool:
        data = draw(n, rng)
        if case.l2:
            errors = [
                np.linalg.norm([t - model.theta[s] for s, t in fit.theta.items() if len(s) > 1])
                for fit in fast.solve_all(data, family, radius, tol=TOL).values()
            ]
            return bool(max(errors) <= alpha / 2)
        penalty = case.penalised * authors_penalty(0.4, len(family.variables), n)
        fit = fast.suprise(
            data, family, 100 if penalty else radius, alpha, tol=TOL, penalty=penalty
        )
        return fit.structure == model.structure

    return threshold(succeeds, LEVEL, trials, rng, draw.most)


def measure(lab: Lab, cases: dict[str, list[Case]]) -> dict[str, list[Threshold]]:
    """The samples needed for each case of each series."""
    trials = lab.size(5, 60)
    found = iter(lab.map(needed, [(case, trials) for series in cases.values() for case in series]))
    return {name: [next(found) for _ in series] for name, series in cases.items()}


def growth(x: ArrayLike, sizes: Sequence[Threshold]) -> Slope:
    """The slope of log n against x."""
    return slope(x, np.log([size.n for size in sizes]), [size.spread for size in sizes])


def cells(sizes: Sequence[Threshold]) -> list[str]:
    """The first and last sizes, for a table."""
    return [f"{n:,.0f} ({low:,.0f} to {high:,.0f})" for n, low, high in (sizes[0], sizes[-1])]


def _promised(row: str, case: Case, gamma: float) -> tuple[float, float]:
    """The corollary's n, and Table 1's expression."""
    model = case.model
    (radius, alpha), order = priors(model, None, None), model.family.order
    p, letters = len(model.variables), int(model.variables.sizes.max())
    colours = int(theory.chromatic_number(model))
    corollary: Callable[..., theory.guarantees.Guarantee] = (
        theory.corollary1,
        theory.corollary2,
        theory.corollary3,
        theory.corollary4,
    )[2 * (letters > 2) + case.l2]
    more = ({"colours": colours} if case.l2 else {"order": order}) | (
        {"letters": letters} if letters > 2 else {}
    )
    n = corollary(radius=radius, gamma=gamma, min_strength=alpha, p=p, **more).n
    return n, theory.table1(
        gamma=gamma, min_strength=alpha, p=p, letters=letters, order=order, colours=colours
    )[row]


def sweep(
    lab: Lab,
    models: dict[str, list[Model]],
    label: str,
    value: Callable[[Model], float],
    logarithmic: bool = True,
) -> Outcome:
    """Compare how n grows with some `value` of the models with each row of Table 1."""
    if lab.quick:
        models = {row: series[:2] for row, series in models.items() if "l2" not in row}
    cases = {row: [Case(model, "l2" in row) for model in series] for row, series in models.items()}
    found, verdicts = measure(lab, cases), []
    rows = [
        ["row of Table 1", label, "n, first", "n, last", "slope", "Table 1's", "theorem / n", ""]
    ]
    figure, axes = figures.panels(*cases)
    for ax, (row, sizes) in zip(axes, found.items(), strict=True):
        values = [value(model) for model in models[row]]
        x = np.log(values).tolist() if logarithmic else values
        # Unless γ is what grows, the claim is for a fixed bound on it.
        gammas = [float(theory.interaction_strength(model)) for model in models[row]]
        gammas = gammas if gammas == values else [max(gammas)] * len(gammas)
        promised, expression = np.transpose(
            [_promised(row, *pair) for pair in zip(cases[row], gammas, strict=True)]
        )
        measured, claimed = growth(x, sizes), slope(x, np.log(expression), 1).value
        verdicts.append(measured.within(high=claimed + MARGIN))
        excess = min(promised / [size.n for size in sizes])
        ends = f"{values[0]:.3g} to {values[-1]:.3g}"
        rows.append(
            [
                row,
                ends,
                *cells(sizes),
                str(measured),
                f"{claimed:.2f}",
                f"{excess:.0e}",
                verdicts[-1],
            ]
        )
        figures.curve(ax, values, sizes, "measured")
        start = promised[0] / sizes[0].n
        figures.guide(ax, values, promised / start, f"theorem ÷ {start:.0e}")
        figures.finish(ax, label, "samples needed", values, "xy" if logarithmic else "y")
    finding = (
        f"n is the size that succeeds {LEVEL:.0%} of the time, with the tightest priors. The "
        "slope is "
        f"that of log n against {'log ' * logarithmic}{label}, and is supported if it is at most "
        f"Table 1's plus {MARGIN}."
    )
    return Outcome(overall(verdicts), finding, rows, figure)
