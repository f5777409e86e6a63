"""Whether doubts and error bars hold on rows that are no simple random sample."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from joblib import Parallel, delayed

from grise.data.design import Design
from grise.data.samples import MISSING, Samples, from_codes
from grise.data.weighting import design_of
from grise.model.model import Model
from grise.validation.bench.cases import Cases
from grise.validation.bench.estimates import covered, uneven_ring
from grise.validation.bench.recovery import select
from grise.validation.bench.tables import Table

Sampler = Callable[[Model, int, np.random.Generator], Samples]  # n rows, by some design


def plain(model: Model, n: int, rng: np.random.Generator) -> Samples:
    return model.sample(n, rng)


def weighted(sigma: float, scale: float, model: Model, n: int, rng: np.random.Generator) -> Samples:
    """Rows with lognormal weights, whose meaning is left to be guessed."""
    codes, weights = model.sample(n, rng).codes, scale * rng.lognormal(0, sigma, n)
    return from_codes(model.variables, codes, weights, design_of("auto", codes, weights))


def chain(rho: float, model: Model, n: int, rng: np.random.Generator) -> Samples:
    """A Markov chain that keeps its row with the probability rho, and otherwise draws anew."""
    codes = model.sample(n, rng).codes[np.cumsum(rng.random(n) > rho) % n]
    return from_codes(model.variables, codes, np.ones(n), Design(serial=True))


def clustered(size: int, model: Model, n: int, rng: np.random.Generator) -> Samples:
    """Clusters of `size` rows. With the probability 0.3, a row is its cluster's typical one."""
    clusters = np.arange(n) // size
    codes = model.sample(2 * n, rng).codes
    rows = np.where(rng.random(n) < 0.3, n + clusters, np.arange(n))
    keys = clusters + rng.integers(2**50)  # so that two samples share none
    return from_codes(model.variables, codes[rows], np.ones(n), Design(clusters=keys))


def surveyed(model: Model, n: int, rng: np.random.Generator) -> Samples:
    """Twenty strata of two clusters each, with sampling weights."""
    data = clustered(-(-n // 40), model, n, rng)
    design = replace(data.design, sampling=True, strata=np.arange(n) // (2 * -(-n // 40)))
    return from_codes(model.variables, data.codes, rng.lognormal(0, 0.5, n), design)


def skipping(model: Model, n: int, rng: np.random.Generator) -> Samples:
    """The second variable is mostly skipped where the first and third have their first letters."""
    codes = model.sample(n, rng).codes.copy()
    chances = np.where((codes[:, 0] == 0) & (codes[:, 2] == 0), 0.8, 0.05)
    codes[rng.random(n) < chances, 1] = MISSING
    return from_codes(model.variables, codes)


def reluctant(model: Model, n: int, rng: np.random.Generator) -> Samples:
    """The rows with the first variable's first letter lack half of their other cells."""
    codes = model.sample(n, rng).codes.copy()
    gaps = rng.random(codes.shape) < np.where(codes[:, :1] == 0, 0.5, 0.05)
    codes[:, 1:][gaps[:, 1:]] = MISSING
    return from_codes(model.variables, codes)


_DESIGNS: dict[str, tuple[Sampler, int]] = {
    "independent rows": (plain, 2000),
    "weights, σ = 0.5, scale 1e-3": (partial(weighted, 0.5, 1e-3), 2000),
    "weights, σ = 1, scale 1e4": (partial(weighted, 1, 1e4), 4000),
    "weights, σ = 1.5, scale 1": (partial(weighted, 1.5, 1), 10_000),
    "a chain, ρ = 0.8": (partial(chain, 0.8), 10_000),
    "a chain, ρ = 0.96": (partial(chain, 0.96), 50_000),
    "100 clusters": (partial(clustered, 20), 2000),
    "20 clusters": (partial(clustered, 100), 2000),
    "20 strata of 2 clusters, weighted": (surveyed, 2000),
    "an item skipped by two others": (skipping, 2000),
    "half missing, by one item": (reluctant, 2000),
}


def _false_edges(sampler: Sampler, n: int, seed: int) -> tuple[int, float]:
    rng = np.random.default_rng(seed)
    coins = Model.from_terms({(f"x{i}",): rng.uniform(-0.8, 0.8) for i in range(20)})
    doubts = select(sampler(coins, n, rng)).doubt
    return len(doubts), sum(doubts.values())


def designs(cases: Cases) -> Table:
    draws = 1 if cases.quick else 100
    header = ["design", "rows", "false edges", "sum of doubts", "over the bound"]
    header += ["covered, 2 letters", "3 letters"]
    table = Table(f"Designs: means over {draws} draws", header)
    for name, (sampler, rows) in list(_DESIGNS.items())[:: 3 if cases.quick else 1]:
        n = 200 if cases.quick else rows
        null = Parallel(-1)(delayed(_false_edges)(sampler, min(n, 2000), s) for s in range(draws))
        false, doubt = np.transpose(null)
        rings = map(uneven_ring, (2, 3))
        shares = Parallel(-1)(delayed(covered)(m, select, draws, sampler, n) for m in rings)
        figures = [f"{false.mean():.2f}", f"{doubt.mean():.2f}", str(np.sum(false > 2 * doubt + 1))]
        figures += [f"{share:.1%}" for share in shares]
        table.rows.append([name, f"{n:,}", *figures])
    table.notes.append(
        "False edges are among 20 independent spins, in 2,000 rows. A draw is over the bound if "
        "they exceed 2E + 1, where E is the sum of its doubts. Coverage is that of 95% "
        "intervals for a ring of six variables, in the rows given."
    )
    return table
