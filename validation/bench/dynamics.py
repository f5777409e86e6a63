"""Learning from dynamics: errors on known models, the next row of real series, and speed."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from grise.data.samples import MISSING, Samples, from_codes, rows_of
from grise.data.series import in_time_order
from grise.directed_fit import DirectedFit
from grise.learning import learn
from grise.model.basis.families import monomials
from grise.utils.arrays import Codes, Flags, Floats
from grise.utils.errors import withheld
from grise.validation.bench.cases import Case, Cases
from grise.validation.bench.processes import alone, gigabytes
from grise.validation.bench.speed import one_pass
from grise.validation.bench.tables import Table, timed
from grise.validation.harness.dynamics import cold_torus, diaries, random_arrows

Draw = Callable[[np.random.Generator], tuple[set[object], set[object]]]  # found, and true
_SERIES = {"spikes": "spikes/spikes50.csv.gz", "diary": "diary/fried.csv"}
_HELD = 0.25  # the last share of each person's rows


def _restarts(glass: bool, n: int, rng: np.random.Generator) -> tuple[set[object], set[object]]:
    model = cold_torus(glass, rng)
    found = learn(model.trajectory(n, rng, restarts=True)).structure
    return {clique for clique in found if len(clique) > 1}, set(model.structure)


def _directed(n: int, rng: np.random.Generator) -> tuple[set[object], set[object]]:
    model = random_arrows(32, rng)
    return set(learn(model.trajectory(n, rng), lag=1).structure), set(model.structure)


def _people(
    people: int, steps: int, loop: float, cross: float, pooled: bool, rng: np.random.Generator
) -> tuple[set[object], set[object]]:
    ring = np.roll(np.diag(rng.choice([-cross, cross], 10)), 1, axis=1)
    couplings = loop * np.eye(10) + ring
    with withheld():
        fit = learn(diaries(couplings, people, steps, rng), lag=1, pooled=pooled)
    return set(fit.structure), {(f"x{a}[t-1]", f"x{b}") for a, b in np.argwhere(couplings)}


def _known() -> Iterator[tuple[str, Draw]]:
    for n in (10_000, 100_000):
        yield f"cold ferromagnet, {n:,} restarts", partial(_restarts, False, n)
        yield f"cold glass, {n:,} restarts", partial(_restarts, True, n)
    for n in (1000, 10_000):
        yield f"32 directed spins, {n:,} rows", partial(_directed, n)
    kinds = {"no arrows": (0, 0), "loops": (0.4, 0), "loops and a ring": (0.3, 0.3)}
    for people, steps in ((100, 50), (1000, 50), (1000, 10), (5000, 5)):
        for kind, couplings in kinds.items():
            yield (
                f"{people:,} people x {steps}, {kind}",
                partial(_people, people, steps, *couplings, False),
            )
    yield "100 people x 50, no arrows, pooled", partial(_people, 100, 50, 0, 0, True)


def errors(cases: Cases) -> Table:
    seeds = 1 if cases.quick else 20
    table = Table(
        f"Errors a draw under the defaults, over {seeds} seeds", ["case", "false", "missed"]
    )
    for name, draw in list(_known())[:: 4 if cases.quick else 1]:
        pairs = [draw(np.random.default_rng(seed)) for seed in range(seeds)]
        means = np.mean([(len(found - true), len(true - found)) for found, true in pairs], axis=0)
        table.rows.append([name, *(f"{mean:.2f}" for mean in means)])
    return table


def _lasso(before: Floats, after: Codes, held: Flags) -> float:
    """The mean log-probability of the held-out rows, by node-wise ℓ1 logistic regression."""
    from sklearn.linear_model import LogisticRegressionCV

    features, total = (before - before.mean(axis=0)) / before.std(axis=0), 0.0
    for letters in after.T:
        solver = "liblinear" if len(set(letters)) == 2 else "saga"
        tuned = LogisticRegressionCV(l1_ratios=[1], solver=solver, scoring="neg_log_loss")
        with warnings.catch_warnings(action="ignore"):  # of convergence, and of future defaults
            tuned.fit(features[~held], letters[~held])
        is_seen = tuned.classes_ == letters[held, None]
        chances = (tuned.predict_proba(features[held]) * is_seen).sum(axis=1)
        total += np.log(chances.clip(0.5 / len(letters))).mean()
    return float(total)


def _late(data: Samples) -> Flags:
    """Which rows are among the last of their person's."""
    series, late = in_time_order(data), np.zeros(len(data), dtype=bool)
    lengths = np.bincount(series.firsts)[series.firsts]
    late[series.places] = np.arange(len(lengths)) - series.firsts >= (1 - _HELD) * lengths
    return late


def next_row(cases: Cases) -> Table:
    header = ["table", "method", "log-probability of a row", "seconds", "share of the lasso's time"]
    table = Table("The last quarter of each series, given the row before", header)
    for name, file in _SERIES.items() if table.has("sklearn") else ():
        path = cases.file(file)
        if path is None:
            table.rows.append([name, f"skipped: no {file} under --data"])
            continue
        with withheld():
            data = cases.read(path)
            data = rows_of(data, slice(300)) if cases.quick else data
            table.rows += [[name, *row] for row in _contest(data, cases.quick)]
    return table


def _contest(data: Samples, quick: bool) -> Iterator[list[str]]:
    """Every method is scored on the same steps: those with no missing cell."""
    series, late = in_time_order(data), _late(data)
    codes = series.data.codes
    is_whole = codes.max(axis=1) != MISSING
    steps = np.flatnonzero((series.runs > 0) & is_whole & np.roll(is_whole, 1))
    held = late[series.places[steps]]
    lasso = partial(
        _lasso, codes[steps - 1].astype(float), codes[steps, : 1 if quick else None], held
    )
    theirs, score = timed(lasso, 1)
    yield ["ℓ1 logistic regression", f"{score:.3f}", f"{theirs:.1f}", ""]
    for pooled in (False,) if data.design.clusters is None else (False, True):
        for method, goal in (("selection", "structure"), ("dense fit", "prediction")):
            work = partial(learn, rows_of(data, ~late), lag=1, goal=goal, pooled=pooled)
            seconds, fit = timed(work, 1)
            assert isinstance(fit, DirectedFit)
            score = fit.model.log_likelihood(data, mean=False)[series.places[steps[held]]].mean()
            name = method + ", pooled" * pooled
            yield [name, f"{score:.3f}", f"{seconds:.1f}", f"{seconds / theirs:.3f}"]


def speed(cases: Cases) -> Table:
    header = ["spins", "rows", "seconds", "passes", "peak memory, GB", "errors"]
    table = Table("Selection with one lag, on one thread", header)
    for p, n in [(10, 2000)] if cases.quick else [(400, 20_000), (400, 200_000)]:
        rng = np.random.default_rng(0)
        model = random_arrows(p, rng)
        data = model.trajectory(n, rng)
        found, seconds, peak = alone("grise.learn(given, lag=1).structure", data)
        part = from_codes(data.variables, data.codes[:20_000])
        unit = one_pass(Case(part, monomials(data.variables, 1), None)) * n / len(part)
        wrong = len(set(found) ^ set(model.structure))
        figures = f"{seconds:.1f}", f"{seconds / unit:.1f}", gigabytes(peak), str(wrong)
        table.rows.append([f"{p:,}", f"{n:,}", *figures])
    return table
