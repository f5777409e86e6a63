"""Whether the check tells a good model from a bad one, and how well dense models are handled."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np
from joblib import Parallel, delayed

from grise.analysis.check import Check
from grise.analysis.check import check as checked
from grise.data.samples import MISSING, from_codes
from grise.model.model import Model
from grise.utils.arrays import Floats
from grise.validation.bench.cases import Cases, potts, split, triples
from grise.validation.bench.networks import NETWORKS, ferromagnet
from grise.validation.bench.recovery import select
from grise.validation.bench.tables import Table, timed


def all_pairs(p: int, rng: np.random.Generator, mean: float = 0, spread: float = 1) -> Model:
    """p spins, all coupled: J has the mean `mean` / p and the standard deviation `spread` / √p."""
    names = [f"x{i}" for i in range(p)]
    terms = {pair: rng.normal(mean / p, spread / p**0.5) for pair in combinations(names, 2)}
    return Model.from_terms(terms | {(name,): rng.normal(0, 0.1) for name in names})


def _passes(name: str, n: int, seed: int) -> bool:
    rng = np.random.default_rng([seed, n])
    model = NETWORKS[name](rng)
    return select(model.sample(n, rng), max(model.family.order, 2)).check(rng=rng).passed


def check(cases: Cases) -> Table:
    draws, sizes = (1, [300]) if cases.quick else (10, [500, 5000])
    header = ["true model", *(f"{n:,} rows" for n in sizes)]
    table = Table(f"Fits to a true model's samples that pass the check, of {draws}", header)
    for name in ["rare symptoms"] if cases.quick else NETWORKS:
        runs = [Parallel(-1)(delayed(_passes)(name, n, s) for s in range(draws)) for n in sizes]
        table.rows.append([name, *(str(sum(passed)) for passed in runs)])
    return table


def _verdict(result: Check) -> list[str]:
    """The verdict, and the model's mean and variance of the activity over the data's."""
    data, model = result.activity.moments()
    ratios = (f"{ours / theirs:.3f}" for ours, theirs in zip(model, data, strict=True))
    return ["passed" if result.passed else "failed", *ratios]


def refine(cases: Cases) -> Table:
    header = ["table", "fit", "seconds", "check", "mean activity, over the data's", "variance"]
    table = Table("The check on a held-out half of the rows, before and after refinement", header)
    for name, case in cases.present(("spikes", "plants", "nltcs", "sachs", "bfi", "votes"), table):
        train, test = split(case.data, (len(case.data) + 1) // 2, seed=0)
        seconds, fit = timed(partial(select, train), 1)
        alone = checked(fit, fit.estimate, test, 0)
        table.rows.append([name, "estimate", f"{seconds:.1f}", *_verdict(alone)])
        unasked = ", unasked" * (fit.model is not fit.estimate)
        seconds, fit = timed(fit.refine, 1)
        after = checked(fit, fit.model, test, 0)
        table.rows.append([name, f"refined{unasked}", f"{seconds:.1f}", *_verdict(after)])
    return table


def _annealed(model: Model, seed: int) -> Floats:
    """(2, 2): the values and the standard errors of log Z and the entropy."""
    with warnings.catch_warnings(action="ignore"):
        found = model.normalisation(seed, method="annealing")
    return np.transpose([found.log_partition, found.entropy])


def annealing(cases: Cases) -> Table:
    runs, rng = 1 if cases.quick else 200, np.random.default_rng(0)
    header = ["model", "log Z", "standard error", "log Z covered", "entropy covered"]
    table = Table(
        f"Annealing: how often 1.96 standard errors reach the truth, of {runs} runs", header
    )
    models = {"18 spins, all coupled": all_pairs(18, rng)}
    if not cases.quick:
        models["the same, with two modes"] = all_pairs(18, rng, 2, 0.3)
        models |= {"a critical ferromagnet": ferromagnet(rng), "Potts": potts(4, rng)}
        models["triples"] = triples(20, rng)
    for name, model in models.items():
        exact = model.normalisation(method="exact")
        truth = np.array([exact.log_partition.value, exact.entropy.value])
        found = np.array(Parallel(-1)(delayed(_annealed)(model, seed) for seed in range(runs)))
        shares = np.mean(np.abs(found[:, 0] - truth) <= 1.96 * found[:, 1], axis=0)
        figures = f"{truth[0]:.2f}", f"{found[:, 1, 0].mean():.4f}"
        table.rows.append([name, *figures, *(f"{share:.1%}" for share in shares)])
    return table


def inference(cases: Cases) -> Table:
    table = Table("Inference in models with every pair coupled", ["work", "seconds"])
    rng, sizes = np.random.default_rng(0), (6, 8) if cases.quick else (60, 200)
    small, large = (all_pairs(p, rng, spread=0.5) for p in sizes)
    codes = small.sample(20, rng).codes
    rows = from_codes(small.variables, np.where(rng.random(codes.shape) < 0.3, MISSING, codes))
    works: dict[str, Callable[[], object]] = {
        f"the score of 20 rows of {sizes[0]} spins, with 30% missing": partial(
            small.pseudo_log_likelihood, rows
        ),
        f"1,000 samples of {sizes[1]} spins": partial(large.sample, 1000, 0),
        f"log Z of {sizes[1]} spins": large.normalisation,
    }
    for name, work in works.items():
        table.rows.append([name, f"{timed(work, 3)[0]:.2f}"])
    return table
