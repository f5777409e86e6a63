"""How often selection finds the true structure, and whether its doubts are honest."""

import csv
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from grise.data.samples import MISSING, Samples, from_codes
from grise.data.variables import Scope
from grise.fit import Fit
from grise.learners.selection import Job
from grise.model.model import Model
from grise.problem.options import MAX_DOUBT
from grise.utils.errors import DataWarning
from grise.validation.bench.cases import BAYESIAN_NETWORKS, Cases, absent, default_family
from grise.validation.bench.networks import NETWORKS
from grise.validation.bench.peers import elasso, has_glmnet
from grise.validation.bench.tables import Table, timed


class Errors(NamedTuple):
    """A structure against the truth."""

    false: int
    missed: int
    kept: list[tuple[float, bool]]  # each clique's doubt, and whether it is false


def select(data: Samples, order: int = 2, max_doubt: float = MAX_DOUBT) -> Fit:
    """Selection as `learn` runs it, without its warnings about the data."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return Job(default_family(data, order), max_doubt).run(data)


def errors(doubts: Mapping[Scope, float], truth: Iterable[Iterable[str]]) -> Errors:
    """Compare the cliques that were kept with the true ones of two or more variables."""
    true = {clique for clique in map(frozenset, truth) if len(clique) > 1}
    found = {frozenset(clique): doubt for clique, doubt in doubts.items()}
    kept = [(doubt, clique not in true) for clique, doubt in found.items()]
    return Errors(len(found.keys() - true), len(true - found.keys()), kept)


def _draw(name: str, n: int, seed: int) -> tuple[Model, Samples]:
    rng = np.random.default_rng([seed, n, list(NETWORKS).index(name)])
    model = NETWORKS[name](rng)
    return model, model.sample(n, rng)


def _trial(name: str, n: int, seed: int, max_doubt: float = MAX_DOUBT) -> Errors:
    model, data = _draw(name, n, seed)
    return errors(select(data, max(model.family.order, 2), max_doubt).doubt, model.structure)


def _peer_trial(name: str, n: int, seed: int) -> Errors:
    model, data = _draw(name, n, seed)
    return errors(dict.fromkeys(elasso(data), 0), model.structure)


def recovery(cases: Cases) -> Table:
    sizes, seeds = ((200,), range(1)) if cases.quick else ((500, 2000, 8000), range(20))
    names = ["hubs", "rare symptoms", "triples"] if cases.quick else list(NETWORKS)
    spins = [name for name in names if name in list(NETWORKS)[:6]]  # what eLasso can fit
    columns = {}  # each is {model: (seeds, 2) errors}
    for n in sizes:
        trials: dict[str, Any] = {f"n = {n:,}": _trial}
        trials |= {"eLasso": _peer_trial} if n < 8000 and has_glmnet() else {}
        for title, trial in trials.items():
            own = names if trial is _trial else spins
            found = Parallel(-1)(delayed(trial)(name, n, seed) for name in own for seed in seeds)
            counts = np.reshape([each[:2] for each in found], (len(own), len(seeds), 2))
            columns[title, n] = dict(zip(own, counts, strict=True))
    header = ["model", *(title for title, _ in columns)]
    table = Table(f"False / missed cliques, as a mean over {len(seeds)} draws", header)
    for name in names:
        means = [column[name].mean(axis=0) if name in column else () for column in columns.values()]
        table.rows.append([name, *(" / ".join(f"{x:.1f}" for x in mean) for mean in means)])
    for title, own in (("all errors, pairs of spins", spins), ("all errors", names)):
        sums = [
            np.sum([column[name] for name in own], axis=(0, 2)) if own[-1] in column else None
            for column in columns.values()
        ]
        cells = ["" if s is None else f"{s.mean():.1f} (sd {s.std():.1f})" for s in sums]
        table.rows.append([f"**{title}**", *cells])
    if not has_glmnet():
        table.notes.append("eLasso was skipped: glmnet is not installed.")
    return table


def _with_blanks(name: str, n: int, seed: int) -> list[list[float]]:
    """The false and missed cliques, and the seconds: with all cells, and in both ways with 70%."""
    model, data = _draw(name, n, seed)
    blanks = np.random.default_rng(seed).random(data.codes.shape) < 0.3
    gappy = from_codes(data.variables, np.where(blanks, MISSING, data.codes))
    family, found = default_family(data, max(model.family.order, 2)), []
    for rows, imputes in ((data, True), (gappy, False), (gappy, True)):
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            seconds, fit = timed(partial(Job(family, imputes=imputes).run, rows), 1)
        found.append([*errors(fit.doubt, model.structure)[:2], seconds])
    return found


def missing(cases: Cases) -> Table:
    sizes, seeds = ((200,), range(1)) if cases.quick else ((500, 2000, 20_000), range(5))
    header = ["model", "rows", "complete", "`available`", "`impute`", "its time, over complete"]
    title = f"False / missed cliques with 30% of the cells blank, as a mean over {len(seeds)} draws"
    table = Table(title, header)
    for n in sizes:
        names = ["triples"] if cases.quick else list(NETWORKS)
        runs = Parallel(-1)(delayed(_with_blanks)(name, n, s) for name in names for s in seeds)
        means = np.reshape(runs, (len(names), len(seeds), 3, 3)).mean(axis=1)
        ratios = means[:, 2, 2] / means[:, 0, 2]
        cells = [f"{false:.1f} / {missed:.1f}" for false, missed, _ in means.sum(axis=0)]
        spread = f"{ratios.min():.1f} to {ratios.max():.1f}"
        table.rows.append([f"{len(names)} models", f"{n:,}", *cells, spread])
    return table


def doubt(cases: Cases) -> Table:
    names, seeds = (["rare symptoms"], range(1)) if cases.quick else (list(NETWORKS), range(10))
    header = ["`max_doubt`", "kept", "missed", "false", "sum of the doubts"]
    table = Table(
        f"Doubt against truth: n = 500, and {len(seeds)} draws of each model",
        [*header, "false among those with over half that doubt"],
    )
    for most in (0.05, 0.2, 0.5, 0.8):
        found = Parallel(-1)(delayed(_trial)(name, 500, s, most) for name in names for s in seeds)
        doubts, false = np.transpose([pair for each in found for pair in each.kept])
        counts = len(doubts), sum(each.missed for each in found), false.sum(), doubts.sum()
        near = false[doubts > most / 2]
        share = f"{near.mean():.0%} of {len(near)}" if len(near) else ""
        table.rows.append([f"{most:g}", *(f"{count:,.0f}" for count in counts), share])
    return table


def f1(cases: Cases, name: str) -> float | None:
    """Selection's F1 score against a Bayesian network's moral graph; None without its files."""
    case, edges = cases.named(name), cases.file(f"bn/{name}_moral_edges.csv")
    if case is None or edges is None:
        return None
    _, *truth = csv.reader(edges.read_text("utf-8").splitlines())
    false, missed, kept = errors(select(case.data).doubt, truth)
    right = len(kept) - false
    return 2 * right / (2 * right + false + missed)


def moral_graphs(cases: Cases) -> Table:
    table = Table("Bayesian networks: 5,000 rows, against the moral graph", ["network", "F1"])
    for name in BAYESIAN_NETWORKS:
        score = f1(cases, name)
        table.rows.append([name, absent(name) if score is None else f"{score:.2f}"])
    return table
