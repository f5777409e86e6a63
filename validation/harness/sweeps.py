"""The samples needed as one thing grows, for the rows of the paper's Table 1."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from grise import fast
from grise.model.model import Model
from grise.problem.options import authors_penalty
from grise.validation import theory
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, overall
from grise.validation.harness.noise import rough_size
from grise.validation.harness.slopes import Slope, slope
from grise.validation.theory.information import family_of
from grise.validation.theory.planning import priors
from grise.validation.theory.simulation import Sampler
from grise.validation.theory.threshold import Threshold, Trial, threshold

LEVEL = 0.8  # the chance of success that "needed" refers to
TOL = 1e-5
MARGIN = 0.15  # a slope may exceed the claimed one by this, as an O() is loose over a short range
# Full runs need at most 1.1 times `rough_size`. With three times as many samples, an error must be
# over four standard errors to spoil a trial. That happens in 3% of the trials on spins with
# γ = 1.8, whose errors have heavy tails, and hardly ever elsewhere.
SPARE = 3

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
    limit: int | None = None  # for `enough`, where `rough_size` does not suit the model

    def alpha(self) -> float:
        return self.min_strength or priors(self.model, None, None)[1]

    def enough(self) -> int:
        """The samples from which our own code must learn the model."""
        return self.limit or round(SPARE * rough_size(self.model, self.alpha() / 2, self.l2, LEVEL))


def _trial(case: Case, draw: Sampler) -> Trial:
    model, family, alpha = case.model, family_of(case.model), case.alpha()
    radius = case.radius or priors(model, None, None)[0]

    def succeeds(n: int, rng: np.random.Generator) -> bool:
        data = draw(n, rng)
        if case.l2:
            errors = [
                np.linalg.norm([t - model.theta[s] for s, t in fit.theta.items() if len(s) > 1])
                for fit in fast.solve_all(data, family, radius, tol=TOL).values()
            ]
            return bool(np.max(errors) <= alpha / 2)
        penalty = case.penalised * authors_penalty(0.4, len(family.variables), n)
        fit = fast.suprise(
            data, family, 100 if penalty else radius, alpha, tol=TOL, penalty=penalty
        )
        return fit.structure == model.structure

    return succeeds


def learned(case: Case, rng: np.random.Generator) -> bool:
    """Whether three trials of five succeed with `enough` samples. It stops when that is known."""
    succeeds = _trial(case, Sampler(case.model))
    n = case.enough()
    outcomes: list[bool] = []
    while outcomes.count(True) < 3 and outcomes.count(False) < 3:
        outcomes.append(succeeds(n, rng))
    return outcomes[-1]


def _needed(case: Case, trials: int, rng: np.random.Generator) -> tuple[Threshold, bool]:
    """The samples needed, and whether the model is `learned`."""
    draw = Sampler(case.model)
    most = min(draw.most, 4 * case.enough())  # so that the search ends soon on broken code
    return threshold(_trial(case, draw), LEVEL, trials, rng, most), learned(case, rng)


def measure(lab: Lab, cases: dict[str, list[Case]]) -> tuple[dict[str, list[Threshold]], Checks]:
    """The samples needed for each case of each series, and a check of each series.

    A slope alone would pass an estimator that is equally bad everywhere, or that never succeeds.
    """
    trials = lab.size(5, 60)
    found = iter(lab.map(_needed, [(case, trials) for series in cases.values() for case in series]))
    sizes = {}
    checks: Checks = {}
    for name, series in cases.items():
        results = [next(found) for _ in series]
        sizes[name] = [size for size, _ in results]
        limits = "; ".join(f"{case.enough():,}" for case in series)
        check = f"{name}: each model is learned in three trials of five, at n = {limits}."
        checks[check] = all(passed for _, passed in results)
    return sizes, checks


def growth(x: ArrayLike, sizes: Sequence[Threshold]) -> Slope:
    """The slope of log n against x."""
    return slope(x, np.log([size.n for size in sizes]), [size.spread for size in sizes])


def cells(sizes: Sequence[Threshold]) -> list[str]:
    """The first and last sizes, for a table."""
    return [f"{n:,.0f} ({low:,.0f} to {high:,.0f})" for n, low, high in (sizes[0], sizes[-1])]


def _promised(row: str, case: Case, gamma: float) -> tuple[float, float]:
    """The corollary's n, and Table 1's expression."""
    model = case.model
    radius, alpha = priors(model, None, None)
    p, letters = len(model.variables), int(model.variables.sizes.max())
    order, colours = model.family.order, int(theory.chromatic_number(model))
    common: dict[str, Any] = {"gamma": gamma, "min_strength": alpha, "p": p}
    if letters == 2 and not case.l2:
        promise = theory.corollary1(radius=radius, order=order, **common)
    elif letters == 2:
        promise = theory.corollary2(radius=radius, colours=colours, **common)
    elif not case.l2:
        promise = theory.corollary3(radius=radius, letters=letters, order=order, **common)
    else:
        promise = theory.corollary4(radius=radius, letters=letters, colours=colours, **common)
    return promise.n, theory.table1(letters=letters, order=order, colours=colours, **common)[row]


def sweep(
    lab: Lab,
    models: dict[str, list[Model]],
    label: str,
    value: Callable[[Model], float],
    logarithmic: bool = True,
) -> Outcome:
    """Compare how n grows with some `value` of the models with each row of Table 1."""
    if lab.quick:  # one row is enough to try the ℓ2 criterion
        models = {row: series for row, series in models.items() if row != "pairwise, l2"}
    cases = {row: [Case(model, "l2" in row) for model in series] for row, series in models.items()}
    found, checks = measure(lab, cases)
    verdicts = []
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
        slopes = [str(measured), f"{claimed:.2f}"]
        rows.append([row, ends, *cells(sizes), *slopes, f"{excess:.0e}", verdicts[-1]])
        figures.curve(ax, values, sizes, "measured")
        start = promised[0] / min(sizes[0].n, cases[row][0].enough())  # n may be infinite
        figures.guide(ax, values, promised / start, f"theorem ÷ {start:.0e}")
        figures.finish(ax, label, "samples needed", values, "xy" if logarithmic else "y")
    finding = (
        f"n is the size that succeeds {LEVEL:.0%} of the time, with the tightest priors. The "
        f"slope is that of log n against {'log ' * logarithmic}{label}, and is supported if it is "
        f"at most Table 1's plus {MARGIN}."
    )
    return Outcome(checks, finding, rows, figure, overall(verdicts))
