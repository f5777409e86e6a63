"""The work that is hardest for the solvers, beside another version's time for the same."""

from collections.abc import Iterator
from subprocess import CalledProcessError
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from grise import constraints, fast, reference
from grise.model.basis.families import monomials
from grise.model.basis.theta import Theta
from grise.model.model import Model
from grise.results.nodes import NodeFit
from grise.utils.arrays import Floats
from grise.validation.bench.cases import Case, Cases, absent, default_family, glass, tree
from grise.validation.bench.networks import ferromagnet
from grise.validation.bench.processes import alone, gigabytes
from grise.validation.bench.speed import one_pass
from grise.validation.bench.tables import Table

_SETS = {
    "norm2": "lambda t: [cp.norm2(t.vector) <= 0.5]",
    "tv": "lambda t: [cp.tv(t.vector) <= 2]",
    "huber": "lambda t: [cp.sum(cp.huber(t.vector, 0.2)) <= 0.3]",
    "log_sum_exp": "lambda t: [cp.log_sum_exp(5 * t.vector) <= np.log(t.vector.size) + 0.05]",
}
# The jobs are text, and use only public names, so that any version can run them.
_SETUP = """
import cvxpy as cp, numpy as np
from grise import constraints, fast, reference
codes, weights, names, repeats = given
data = grise.Samples(codes, weights, names=names)
family = grise.monomials(data.variables)
def best(work):
    times = []
    while len(times) < repeats and sum(times) < 4:
        start = time.perf_counter()
        fits = work()
        times.append(time.perf_counter() - start)
    fits = fits.rounds[0].nodes if hasattr(fits, "rounds") else fits
    fits = list(fits.values()) if isinstance(fits, dict) else [fits]
    ends = [(fit.node, fit.value, fit.theta.vector) for fit in (fits[0], fits[-1])]
    return min(times), [fit.value for fit in fits], max(fit.gap for fit in fits), ends
"""
_PASSES, _SECONDS = "passes", "seconds"


class Job(NamedTuple):
    """A call at some radius. It is measured in passes, in seconds, or against another call."""

    label: str
    case: Case | str  # or why there is none
    verb: str
    radius: float
    unit: str
    rules: str = "None"
    more: str = ""  # other arguments
    check: str = "reference"  # what solves it again: see `_agrees`

    @property
    def call(self) -> str:
        given = f"radius={self.radius}, constraints={self.rules}, tol=1e-6{self.more}"
        return f"{self.verb}(data, family, {given})"


def _jobs(cases: Cases) -> Iterator[Job]:
    def drawn(model: Model, n: int) -> Case:
        data = model.sample(n, rng)
        return Case(data, default_family(data), None)

    rng, each = np.random.default_rng(0), "fast.solve_all"
    dwave, plants, spikes = (cases.named(n) or absent(n) for n in ("dwave", "plants", "spikes"))
    plain, spins = "fast.solve_all(data, family, {}, tol=1e-6)", cases.draw(glass, 10)
    for name, rules in _SETS.items():
        yield Job(f"glass100 under `{name}`, over the ball", spins, each, 3, plain.format(3), rules)
    box, rules = (
        "10, constraints.box(-0.3, 0.3)",
        "lambda t: [cp.abs(t[s]) <= 0.3 for s in t.scopes]",
    )
    yield Job(
        "a box as a rule for each scope, over `box`", spins, each, 10, plain.format(box), rules
    )
    label = "`solve_joint` on dwave, over `solve_all`"
    yield Job(label, dwave, "fast.solve_joint", 15, plain.format(15), check="tangent")
    for method in ("entropic", "auto"):
        for name, case in (("plants", plants), ("spikes", spikes)):
            label = f"`{method}` on {name} at radius 15, passes"
            yield Job(label, case, each, 15, _PASSES, more=f", method={method!r}")
    ferro = drawn(glass(3, rng) if cases.quick else ferromagnet(rng), 1000)
    label = "`max_degree(4)` on the ferromagnet, seconds"
    yield Job(label, ferro, each, 3, _SECONDS, "constraints.max_degree(4)")
    label, case = (
        "the best forest on a tree of 16, seconds",
        drawn(tree(4 if cases.quick else 16, rng), 500),
    )
    yield Job(label, case, "fast.solve_joint", 3, _SECONDS, "constraints.forest()", check="edges")
    label, case = "the reference on a node of 64 spins, seconds", cases.draw(glass, 8, 10_000)
    yield Job(label, case, "reference.solve", 3, _SECONDS, more=", node='x0'", check="entropic")
    label, case = "SUPRISE on 4,900 spins at radius 2, passes", cases.draw(glass, 70, 3000)
    yield Job(label, case, "fast.suprise", 2, _PASSES, more=", min_strength=0.4", check="entropic")


def hard(cases: Cases) -> Table:
    header = ["work", "figure", "peak, GB", "other version", "peak, GB", "certified and agree"]
    table = Table("Hard cases, to a gap of 1e-6", header)
    for job in _jobs(cases):
        if isinstance(job.case, str):
            table.rows.append([job.label, job.case])
            continue
        unit = one_pass(job.case) if job.unit == _PASSES else 1
        figure, peak, values, gap, ends = _measured(job, job.case, unit, cases.repeats, None)
        right = gap <= 1e-6 and all(_agrees(job, job.case, *end) for end in ends[: len(values)])
        others = ["", ""]
        try:
            if cases.against:
                *others, theirs, _, _ = _measured(job, job.case, unit, cases.repeats, cases.against)
                right &= np.allclose(values, theirs, rtol=0, atol=1e-6)
        except CalledProcessError:
            others[0] = "failed"
        table.rows.append([job.label, figure, peak, *others, table.check(right)])
    return table


def _measured(
    job: Job, case: Case, unit: float, repeats: int, clone: str | None
) -> tuple[Any, ...]:
    """The figure and the peak, as text; each problem's value; the worst gap; two of the answers."""
    given = case.data.codes, case.data.weights, list(case.data.variables), repeats
    (seconds, *answers), _, peak = alone(f"best(lambda: {job.call})", given, _SETUP, clone)
    if job.unit not in (_PASSES, _SECONDS):
        (unit, *_), _, _ = alone(f"best(lambda: {job.unit})", given, _SETUP, clone)
    figure = seconds / unit
    return f"{figure:,.{int(figure < 20)}f}", gigabytes(peak), *answers


def _agrees(job: Job, case: Case, node: str, value: float, theta: Floats) -> bool:
    """Whether other code finds the same minimum."""
    data, family, _ = case
    other: NodeFit
    if job.check == "tangent":
        return abs(value - _tangent_floor(case, theta, job.radius)) <= 1e-5
    if job.check == "edges":  # on the edges that were chosen
        kept = [
            scope for scope, x in zip(family.scopes, theta, strict=True) if x or len(scope) == 1
        ]
        other = reference.solve_joint(data, monomials(data.variables, scopes=kept), job.radius)
    elif job.check == "entropic":
        other = fast.solve(data, family, node, job.radius, method="entropic")
    else:
        rules = eval(job.rules, {"cp": cp, "np": np, "constraints": constraints})
        other = reference.solve(data, family, node, job.radius, rules, tol=1e-7)
    return abs(value - other.value) <= 1e-6


def _tangent_floor(case: Case, theta: Floats, radius: float) -> float:
    """A floor under the joint minimum for pairs of spins, in plain numpy."""
    spins, count = 2.0 * case.data.codes - 1, len(case.data.variables)
    fields, couplings = theta[:count], Theta(case.family, theta).matrix
    terms = np.exp(-spins * (fields + spins @ couplings)) * case.data.weights[:, None]
    terms /= case.data.weights.sum() * count
    slopes = -(terms * spins).T @ spins
    slopes = (slopes + slopes.T) / 2  # each coupling's slope is shared by its two balls
    np.fill_diagonal(slopes, -(terms * spins).sum(axis=0))
    at_theta = np.vdot(slopes, couplings + np.diag(fields))
    return float(terms.sum() - at_theta - radius * np.abs(slopes).max(axis=1).sum())
