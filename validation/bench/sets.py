"""The joint problem, and sets that are not convex: how long they take, and what they recover."""

from functools import partial

import numpy as np

from grise import fast, reference
from grise.constraints.discrete import max_degree
from grise.constraints.spectra import spectral_bound
from grise.core.basis.families import monomials
from grise.validation.bench.cases import Cases, absent, glass, magnet
from grise.validation.bench.networks import ferromagnet
from grise.validation.bench.tables import Table, timed


def joint(cases: Cases) -> Table:
    header = ["case", "radius", "solve_all, seconds", "solve_joint, seconds", "ratio", "certified"]
    table = Table("One θ for all nodes, to a gap of 1e-6", header)
    for name, radius in (("glass100", 10), ("glass100", 1.6), ("potts100", 100), ("dwave", 15)):
        if (case := cases.named(name)) is None:
            table.rows.append([name, f"{radius:g}", absent(name)])
            continue
        apart, _ = timed(partial(fast.solve_all, case.data, case.family, radius))
        together, fit = timed(partial(fast.solve_joint, case.data, case.family, radius))
        figures = [f"{apart:.2f}", f"{together:.2f}", f"{together / apart:.1f}"]
        table.rows.append([name, f"{radius:g}", *figures, table.check(fit.gap <= 1e-6)])
    return table


def spectral(cases: Cases) -> Table:
    header = ["rows", "fast, seconds", "reference, seconds", "ratio", "agree"]
    table = Table("spectral_bound(0.7) on 50 spins, radius 3", header)
    data, family, _ = cases.draw(magnet, 5, 500)
    quick, ours = timed(partial(fast.solve_joint, data, family, 3, spectral_bound(0.7)))
    exact, theirs = timed(partial(reference.solve_joint, data, family, 3, spectral_bound(0.7)), 1)
    agree = table.check(abs(ours.value - theirs.value) <= ours.gap + theirs.gap + 1e-10)
    figures = [f"{quick:.2f}", f"{exact:.0f}", f"{exact / quick:.0f}"]
    table.rows.append([f"{len(data):,}", *figures, agree])
    return table


def branching(cases: Cases) -> Table:
    header = ["model", "rows", "solves a node: median", "most", "seconds", "certified"]
    table = Table("max_degree(4) at every node, radius 3", header)
    rng = np.random.default_rng(0)
    models = {"ferromagnet": ferromagnet(rng), "spin glass": glass(8, rng)}
    for name, model in ({"spin glass": glass(3, rng)} if cases.quick else models).items():
        data = model.sample(1000, rng)
        solve = partial(fast.solve_all, data, monomials(data.variables), 3, max_degree(4))
        seconds, fits = timed(solve)
        solves = [fit.solves for fit in fits.values()]
        certified = table.check(all(fit.gap <= 1e-6 for fit in fits.values()))
        figures = [f"{np.median(solves):g}", f"{max(solves):,}", f"{seconds:.1f}"]
        table.rows.append([name, f"{len(data):,}", *figures, certified])
    return table
