"""Gaps and feasibility, on sets written at scales from 1e-9 to 1e9."""

import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

from grise import fast, reference
from grise.core.basis.families import Family
from grise.core.data.samples import merged
from grise.core.problem.losses import LOSSES
from grise.core.problem.options import FEASIBLE, TOL
from grise.core.results.nodes import NodeFit
from grise.core.utils.errors import ConvergenceWarning, InputError, SolverError
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, holds, proved
from grise.validation.harness.models import BASES, random_model
from grise.validation.harness.oracle import Oracle
from grise.validation.harness.shapes import SHAPES, Writing

_ROUNDING = 1e-13  # in the oracle's own values


class Result(NamedTuple):
    """One backend's answer, judged."""

    outcome: str  # "solved", "warned", "refused", or what was wrong
    gap: float = np.nan
    error: float = np.nan  # its value, less the oracle's
    outside: float = np.nan


def draw(shape: str, rng: np.random.Generator) -> tuple[Oracle, Family]:
    """A random problem over a shape. A third have a penalty, and half of those have no ball."""
    model = random_model(str(rng.choice(BASES)), rng, order=2)
    local, data = model.family.at("x0"), merged(model.sample(int(rng.choice([200, 5000])), rng))
    radius, penalty = float(rng.choice([0.5, 4, 100])), 0.02 * (rng.random() < 1 / 3)
    radius = np.inf if penalty and rng.random() < 0.5 else radius
    centre = local.project(rng.normal(size=local.size))
    centre *= min(radius / 2, 1) / np.abs(centre).sum()
    k, s, t = (10 ** rng.uniform(-9, 9, 3)).tolist()
    written = Writing(shape, centre, rng.uniform(0.02, 0.3), (k, s, t), bool(rng.integers(2)))
    loss = str(rng.choice(list(LOSSES)))
    return Oracle(data, local, "x0", written, radius, loss, penalty), model.family


def trial(shape: str, rng: np.random.Generator) -> list[Result]:
    """Both backends on one problem."""
    oracle, family = draw(shape, rng)
    arguments = oracle.data, family, oracle.node, oracle.radius, oracle.written
    fits: list[NodeFit | None] = []
    warned = []
    for backend in (reference, fast):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                fits.append(backend.solve(*arguments, loss=oracle.loss, penalty=oracle.penalty))
            except (InputError, SolverError):
                fits.append(None)
        warned.append(any(each.category is ConvergenceWarning for each in caught))
    if SHAPES[shape].empty:
        return [Result("a point of an empty set" if fit else "refused") for fit in fits]
    points = [oracle.minimiser(), *(oracle.pulled_in(fit.theta.vector) for fit in fits if fit)]
    least = min(map(oracle.value, points))
    return [_judged(fit, said, oracle, least) for fit, said in zip(fits, warned, strict=True)]


def _judged(fit: NodeFit | None, warned: bool, oracle: Oracle, least: float) -> Result:
    if fit is None:
        return Result("refused")
    theta = fit.theta.vector
    error, outside = oracle.value(theta) - least, np.abs(oracle.pulled_in(theta) - theta).max()
    outcomes = {
        "a false gap": not error <= fit.gap + _ROUNDING,
        "outside its set": not outside <= FEASIBLE,
        "warned": warned,
        "solved": fit.gap <= TOL,
        "short of tol in silence": True,
    }
    return Result(next(name for name, so in outcomes.items() if so), fit.gap, error, outside)


@proved("No gap is below the true error, and no answer is outside its set, at any scale.")
def experiment(lab: Lab) -> Outcome:
    shapes = [list(SHAPES)[number % len(SHAPES)] for number in range(lab.size(30, 2000))]
    found = lab.map(trial, [(shape,) for shape in shapes])
    rows = [["set", "problems", "reference", "fast", "furthest outside"]]
    feasible: list[Result] = []
    for shape in SHAPES:
        own = [pair for name, pair in zip(shapes, found, strict=True) if name == shape]
        counts = [Counter(each.outcome for each in side) for side in zip(*own, strict=True)]
        cells = [", ".join(f"{n} {outcome}" for outcome, n in c.most_common()) for c in counts]
        furthest = np.nanmax([0, *(each.outside for pair in own for each in pair)])
        rows.append(
            [shape, str(len(own)), *cells, "" if SHAPES[shape].empty else f"{furthest:.0e}"]
        )
        feasible += [] if SHAPES[shape].empty else [each for pair in own for each in pair]
    right = all(e.outcome in ("solved", "warned", "refused") for pair in found for e in pair)
    shares = [np.mean([e.outcome == "solved" for e in feasible[side::2]]) for side in (0, 1)]
    figure, (ax,) = figures.panels("")
    points = {
        name: [(e.gap, max(e.error, 1e-16)) for e in feasible[side::2][::4] if e.gap < np.inf]
        for side, name in enumerate(["reference", "fast"])
    }
    figures.against_bound(ax, points, "gap", "value, less the oracle's")
    finding = (
        f"Each of {len(shapes):,} problems goes to both backends, with any loss and basis. Its set "
        "is rescaled by factors from 1e-9 to 1e9, and half the time is written on auxiliary "
        "variables. The oracle is the best point that SLSQP or a backend found, once pulled into "
        f"the set and evaluated by separate code. Of the feasible problems, the reference solves "
        f"{shares[0]:.1%} to tol and the fast backend {shares[1]:.1%}; under 90% fails a full run."
    )
    return Outcome(holds(right and (lab.quick or min(shares) >= 0.9)), finding, rows, figure)
