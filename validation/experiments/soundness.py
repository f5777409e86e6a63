"""Gaps and feasibility, on sets written at scales from 1e-9 to 1e9."""

import warnings
from collections import Counter, defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np

from grise import fast, reference
from grise.data.samples import merged
from grise.model.basis.families import Family
from grise.problem.losses import LOSSES
from grise.problem.options import FEASIBLE
from grise.results.nodes import NodeFit
from grise.utils.errors import ConvergenceWarning, InputError, SolverError
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, proved
from grise.validation.harness.models import BASES, random_model
from grise.validation.harness.oracle import Oracle
from grise.validation.harness.shapes import SHAPES, Writing

_ROUNDING = 1e-13  # in the oracle's own values
BACKENDS = ("reference", "fast backend")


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
        "solved": fit.gap <= fit.options.tol,
        "short of tol in silence": True,
    }
    return Result(next(name for name, so in outcomes.items() if so), fit.gap, error, outside)


def _share(results: list[Result], *outcomes: str) -> float:
    return sum(each.outcome in outcomes for each in results) / len(results)


def _checks(lab: Lab, backend: str, results: dict[str, list[Result]]) -> Checks:
    """What one backend must do. To refuse or to warn is sound, so it must also solve."""
    feasible = {name: own for name, own in results.items() if not SHAPES[name].empty}
    ordinary = [own for name, own in feasible.items() if not SHAPES[name].hard]
    hard = [own for name, own in feasible.items() if SHAPES[name].hard]
    # In a full run, each backend solves all the ordinary problems and over 60% of the hard ones,
    # and refuses at most a sixth of a hard set's. The quick limits allow for the chance in so few.
    most = lab.size(0.95, 0.99)
    some = lab.size(0.15, 0.5)
    return {
        f"The {backend} gives no wrong answer.": all(
            _share(own, "solved", "warned", "refused") == 1 for own in results.values()
        ),
        f"The {backend} solves {most:.0%} of the problems on ordinary sets.": (
            _share(list(chain(*ordinary)), "solved") >= most
        ),
        f"The {backend} solves {some:.0%} of the problems on hard sets.": (
            _share(list(chain(*hard)), "solved") >= some
        ),
        f"The {backend} does not refuse every problem of any feasible set.": all(
            _share(own, "refused") < 1 for own in feasible.values()
        ),
    }


@proved("No gap is below the true error, and no answer is outside its set, at any scale.")
def experiment(lab: Lab) -> Outcome:
    shapes = [list(SHAPES)[number % len(SHAPES)] for number in range(lab.size(30, 2000))]
    hard = [name for name, shape in SHAPES.items() if shape.hard]
    if lab.quick:  # right code may refuse two problems of a hard set, but hardly six
        shapes += 4 * hard
    found = lab.map(trial, [(shape,) for shape in shapes])
    results: dict[str, dict[str, list[Result]]] = {name: defaultdict(list) for name in BACKENDS}
    for shape, pair in zip(shapes, found, strict=True):
        for backend, result in zip(BACKENDS, pair, strict=True):
            results[backend][shape].append(result)
    rows = [["set", "problems", *BACKENDS, "furthest outside"]]
    for shape in SHAPES:
        sides = [results[backend][shape] for backend in BACKENDS]
        counts = [Counter(each.outcome for each in side) for side in sides]
        cells = [", ".join(f"{n} {outcome}" for outcome, n in c.most_common()) for c in counts]
        furthest = np.nanmax([0, *(each.outside for each in chain(*sides))])
        outside = "" if SHAPES[shape].empty else f"{furthest:.0e}"
        rows.append([shape, str(shapes.count(shape)), *cells, outside])
    checks: Checks = {}
    points = {}
    for backend, own in results.items():
        checks |= _checks(lab, backend, own)
        bounded = [each for each in chain(*own.values()) if each.gap < np.inf]
        points[backend] = [(each.gap, max(each.error, 1e-16)) for each in bounded[::4]]
    figure, (ax,) = figures.panels("")
    figures.against_bound(ax, points, "gap", "value, less the oracle's")
    finding = (
        f"Each of {len(shapes):,} problems goes to both backends, with any loss and basis. Its set "
        "is rescaled by factors from 1e-9 to 1e9, and half the time is written on auxiliary "
        "variables. The oracle is the best point that SLSQP or a backend found, once pulled into "
        "the set and evaluated by separate code. A problem is solved if its gap is within tol. The "
        f"hard sets, which lack a minimiser or a multiplier, are {' and '.join(map(repr, hard))}."
    )
    return Outcome(checks, finding, rows, figure)
