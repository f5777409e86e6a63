"""The claims of a confidence region, held against the truth on small and awkward samples."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from grise import constraints
from grise.data.samples import Samples
from grise.model.basis.theta import Theta
from grise.model.directed import DirectedModel
from grise.model.model import Model
from grise.proving import confidence
from grise.regions.region import Region
from grise.utils.errors import InputError, withheld
from grise.validation.harness import figures
from grise.validation.harness.dynamics import random_arrows
from grise.validation.harness.experiment import ALARM, Lab, Outcome, proved
from grise.validation.harness.models import ring

LEVEL = 0.95


class Draw(NamedTuple):
    """Rows, the parameters behind them, and what `confidence` is told beside the radius."""

    data: Samples
    truth: Theta
    options: dict[str, Any]
    slack: float = 2.0  # the radius, over the least that holds


def _rows(model: Model, n: int, rng: np.random.Generator, **options: Any) -> Draw:
    options |= {"order": model.family.order, "serial": False}
    return Draw(model.sample(n, rng), model.theta, options)


def _rare(n: int, rng: np.random.Generator) -> Draw:
    """One letter in three is seen about once in a hundred rows."""
    model = ring(4, 3, 2, 0.8)
    tables: dict[Any, Any] = {(name,): np.array([1.3, 1.3, -2.6]) for name in model.variables}
    tables |= {edge: model.theta[edge] for edge in model.structure}
    return _rows(Model.from_tables(model.variables, tables), n, rng)


def _boundary(n: int, rng: np.random.Generator) -> Draw:
    """On the surface of the ball, and on faces of a set that is assumed."""
    model = ring(5, 2, 2, 0.4, -0.4)
    return _rows(model, n, rng, constraints=constraints.box(0, 0.4))._replace(slack=1 + 1e-9)


def _glauber(n: int, rng: np.random.Generator) -> Draw:
    model = ring(5, 2, 2, 0.5, 1.0)
    return Draw(model.trajectory(n, rng), model.theta, {})


def _series(n: int, rng: np.random.Generator) -> Draw:
    model: DirectedModel = random_arrows(4, rng)
    return Draw(model.trajectory(n, rng), model.theta, {"lag": 1})


CASES: dict[str, Callable[[int, np.random.Generator], Draw]] = {
    "spins": lambda n, rng: _rows(ring(6, 2, 2, *rng.uniform(0.1, 0.6, 2)), n, rng),
    "letters": lambda n, rng: _rows(ring(4, 3, 2, *rng.uniform(0.5, 1.5, 2)), n, rng),
    "triples": lambda n, rng: _rows(ring(6, 2, 3, *rng.uniform(0.2, 0.6, 2)), n, rng),
    "cold spins": lambda n, rng: _rows(ring(6, 2, 2, 1.0, 2.0), n, rng),
    "rare letters": _rare,
    "on a boundary": _boundary,
    "Glauber steps": _glauber,
    "a directed series": _series,
}


def is_right(region: Region, truth: Theta) -> bool:
    """Whether every claim is true. The sharpest is that the truth itself is not refuted."""
    values = {s: truth.get(s, 0.0) for s in region.family.scopes}
    strengths = {scope: float(np.linalg.norm(own)) for scope, own in values.items()}
    weakest = min(size for scope, size in strengths.items() if size > 0 and len(scope) > 1)
    scope = max(strengths, key=lambda each: (len(each), strengths[each]))
    first = (0,) * np.ndim(values[scope])
    low, high = region.interval(scope, first)
    return (
        all(strengths[scope] > 0 for scope in region.present)
        and all(strengths[scope] < weakest for scope in region.excluded(weakest))
        and low <= np.asarray(values[scope])[first] <= high
        and not region.test(constraints.fixed(values)).refuted
    )


def tried(case: str, n: int, rng: np.random.Generator) -> tuple[bool, float]:
    """Whether a draw gives a false claim, and the share of its cliques that are proved."""
    data, truth, options, slack = CASES[case](n, rng)
    norms = (np.abs(truth.around(name).vector).sum() for name in truth.family.variables.nodes)
    with withheld():
        try:
            region = confidence(data, slack * max(norms), LEVEL, **options)
        except InputError as error:  # an empty region is a false claim, and a refusal is none
            return "the region is empty" in str(error), 0.0
        cliques = [scope for scope in truth if len(scope) > 1 and np.any(truth[scope])]
        return not is_right(region, truth), len(region.present) / len(cliques)


@proved("All the claims of a confidence region are true together, at its level and any n.")
def experiment(lab: Lab) -> Outcome:
    sizes, repeats = lab.size(((10, 10_000), 2), ((10, 100, 1000, 3000, 10_000), 50))
    cases = [(case, n) for case, n, _ in product(CASES, sizes, range(repeats))]
    found = np.reshape(lab.map(tried, cases), (len(CASES), len(sizes), repeats, 2))
    false, shares = found[..., 0].sum(axis=(1, 2)), found[..., 1].mean(axis=2)
    each = len(sizes) * repeats
    most = stats.binom.isf(ALARM / len(CASES), each, 1 - LEVEL)
    checks = {
        "At most 5% of the draws have a false claim.": false.sum() <= (1 - LEVEL) * len(cases),
        "No kind of model has more than its share.": false.max() <= most,
        "Every kind has cliques that are proved at the largest n.": shares[:, -1].min() > 0,
    }
    rows = [["model", "draws", "with a false claim", *(f"proved at {n:,}" for n in sizes)]]
    figure, (ax,) = figures.panels("")
    for case, count, own in zip(CASES, false, shares, strict=True):
        rows.append([case, str(each), f"{count:.0f}", *(f"{share:.0%}" for share in own)])
        ax.plot(sizes, own, label=case, markersize=4)
    figures.finish(ax, "rows", "share of the cliques proved present", sizes, logs="x")
    finding = (
        f"{false.sum():.0f} of {len(cases):,} draws have a false claim, at the level {LEVEL}. The "
        "claims are the cliques that are present, one interval, the cliques that are weaker than "
        "the weakest true one, and the test of the set that has only the truth."
    )
    return Outcome(checks, finding, rows, figure)
