"""The joint problem, and sets that are not convex: how long they take, and what they recover."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from grise import fast, reference
from grise.constraints.discrete import forest, max_degree
from grise.constraints.spectra import low_rank_plus_sparse, spectral_bound
from grise.constraints.sums import translation_invariant
from grise.data.samples import Samples
from grise.model.basis.families import monomials
from grise.model.model import Model
from grise.problem.options import TOL
from grise.utils.errors import withheld
from grise.validation.bench.cases import Cases, absent, glass, magnet, tree
from grise.validation.bench.tables import Table, timed


def joint(cases: Cases) -> Table:
    header = ["case", "radius", "solve_all, seconds", "solve_joint, seconds", "ratio", "certified"]
    table = Table("One θ for all nodes, to a gap of 1e-6", header)
    for name, radius in (("glass100", 10), ("glass100", 1.6), ("potts100", 100), ("dwave", 5)):
        case = cases.named(name)
        if case is None:
            table.rows.append([name, f"{radius:g}", absent(name)])
            continue
        apart, _ = timed(partial(fast.solve_all, case.data, case.family, radius, tol=TOL))
        together, fit = timed(partial(fast.solve_joint, case.data, case.family, radius, tol=TOL))
        figures = [f"{apart:.2f}", f"{together:.2f}", f"{together / apart:.1f}"]
        table.rows.append([name, f"{radius:g}", *figures, table.check(fit.gap <= 1e-6)])
    return table


def spectral(cases: Cases) -> Table:
    header = ["rows", "fast, seconds", "reference, seconds", "ratio", "agree"]
    table = Table("spectral_bound(0.7) on 50 spins, radius 3", header)
    data, family, _ = cases.draw(magnet, 5, 1000)
    quick, ours = timed(partial(fast.solve_joint, data, family, 3, spectral_bound(0.7), tol=TOL))
    exact, theirs = timed(
        partial(reference.solve_joint, data, family, 3, spectral_bound(0.7), tol=TOL), 1
    )
    agree = table.check(abs(ours.value - theirs.value) <= ours.gap + theirs.gap + 1e-10)
    figures = [f"{quick:.2f}", f"{exact:.0f}", f"{exact / quick:.0f}"]
    table.rows.append([f"{len(data):,}", *figures, agree])
    return table


def branching(cases: Cases) -> Table:
    header = ["set", "model", "rows", "solves", "seconds", "gap", "true edges found"]
    table, rng = Table("Sets that are not convex, at radius 3", header), np.random.default_rng(0)
    small, limit = (4, 1) if cases.quick else (16, 30)
    runs = [("max_degree(4)", "glass, 8 × 8", glass(3 if cases.quick else 8, rng), 1000)]
    for spins in (small,) if cases.quick else (16, 20, 24, 30):
        runs.append(("forest()", f"a tree of {spins}", tree(spins, rng), 500))
    if not cases.quick:
        runs.append(("forest()", "a weak tree of 16", tree(16, rng, (0.1, 0.3)), 500))
        runs.append(("forest()", "glass, 4 × 4", glass(4, rng), 500))
    for rules, name, model, n in runs:
        data = model.sample(n, rng)
        family, limits = monomials(data.variables), {"time_limit": limit, "max_solves": 10**6}
        solve = fast.solve_joint if rules == "forest()" else fast.solve_all
        work = partial(solve, data, family, 3, forest() if rules == "forest()" else max_degree(4))
        with withheld():  # the table has the gap
            seconds, found = timed(partial(work, tol=TOL, **limits), 1)
        fits: list[Any] = list(found.values()) if isinstance(found, dict) else [found]
        edges = {s for fit in fits for s in fit.theta if len(s) == 2 and fit.theta[s]}
        right = f"{len(edges & set(model.structure))} of {len(model.structure)}"
        figures = [f"{sum(fit.solves for fit in fits):,}", f"{seconds:.1f}"]
        gap = f"{max(fit.gap for fit in fits):.0e}"
        table.rows.append([rules, name, f"{len(data):,}", *figures, gap, right])
    table.notes.append(f"A search is stopped after {limit} seconds.")
    return table


def lattice(cases: Cases) -> Table:
    side, repeats = (6, 3) if cases.quick else (32, 100)
    header = ["axis", "true coupling", "mean", "standard deviation"]
    table = Table(f"translation_invariant, on one sample of a {side} × {side} torus", header)
    grid = np.array([[f"x{i}_{j}" for j in range(side)] for i in range(side)])
    down, along = (list(zip(grid.flat, np.roll(grid, 1, k).flat, strict=True)) for k in (0, 1))
    model = Model.from_terms(dict.fromkeys(down, 0.3) | dict.fromkeys(along, 0.15))
    rule, variables = translation_invariant(grid), model.variables
    runs = []
    for row in model.sample(repeats, 0, method="gibbs").codes:  # each is from a chain of its own
        one = Samples([2 * row.astype(int) - 1], names=variables.names, alphabets=variables)
        runs.append(timed(partial(fast.solve_joint, one, model.family, 2, rule, tol=TOL), 1))
    for axis, (edge, *_) in (("down", down), ("along", along)):
        found = [fit.theta[edge] for _, fit in runs]
        figures = [model.theta[edge], np.mean(found), np.std(found, ddof=1)]
        table.rows.append([axis, *(f"{figure:.3f}" for figure in figures)])
    table.notes.append(
        f"{repeats} configurations, with the {model.family.size:,} pairs of neighbours as the "
        f"family. A solve takes {np.median([seconds for seconds, _ in runs]):.2f} seconds. All "
        f"certified: {table.check(all(fit.gap <= 1e-6 for _, fit in runs))}."
    )
    return table


def _with_hidden(p: int, weight: float, rng: np.random.Generator) -> tuple[Model, Model]:
    """A ring with couplings of ±0.25; and the same, with a hidden spin on each random half."""
    names = [f"x{i}" for i in range(p)]
    ring = {(names[i - 1], names[i]): rng.choice([-0.25, 0.25]) for i in range(p)}
    halves = rng.permutation(np.resize(["h0", "h1"], p)).tolist()
    ties = {pair: rng.choice([-weight, weight]) for pair in zip(names, halves, strict=True)}
    visible, more = dict.fromkeys(names, (-1, 1)), dict.fromkeys(["h0", "h1"], (-1, 1))
    return Model.from_terms(ring, visible), Model.from_terms(ring | ties, visible | more)


def hidden(cases: Cases) -> Table:
    p, repeats = (6, 1) if cases.quick else (30, 5)
    header = ["hidden couplings w", "rows", "SUPRISE", "trace = Σ w²", "trace = Σ w² / 2"]
    table = Table(f"low_rank_plus_sparse, on a ring of {p} spins with 2 hidden ones", header)
    rng = np.random.default_rng(0)
    for weight, n in product((0.3, 0.5), (1000,) if cases.quick else (1000, 4000, 16_000)):
        errors = []
        for _ in range(repeats):
            ring, whole = _with_hidden(p, weight, rng)
            data = Samples(whole.sample(n, rng).codes[:, :p], names=ring.variables.names)
            family = monomials(data.variables)
            found = [fast.suprise(data, family, 4, 0.25).theta.matrix != 0]
            for trace in (p * weight**2, p * weight**2 / 2):
                rule = low_rank_plus_sparse(trace, p * 0.25)
                found.append(np.abs(rule.parts(fast.solve_joint(data, family, 4, rule))[0]) > 0.125)
            errors.append([np.sum(each != (ring.theta.matrix != 0)) / 2 for each in found])
        cells = (f"{np.sum(e == 0)} of {repeats} ({e.mean():.1f})" for e in np.transpose(errors))
        table.rows.append([f"±{weight}", f"{n:,}", *cells])
    table.notes.append(
        "Each cell has the exact recoveries of the ring, and the mean number of false or missed "
        "edges. Both methods keep a coupling above 0.125. l1 is the ring's true sum."
    )
    return table
