"""Tables of measurements: false and missed edges, held-out prediction, and the cost of no bins."""

import warnings
from collections.abc import Callable
from functools import partial

import networkx as nx
import numpy as np

from grise.fit import Fit
from grise.io.reading import read_samples
from grise.learning import learn
from grise.utils.arrays import Floats
from grise.utils.errors import withheld
from grise.validation.bench.cases import Cases
from grise.validation.bench.processes import alone, gigabytes
from grise.validation.bench.tables import Table, timed

Edges = set[frozenset[int]]
Drawn = tuple[Floats, Edges]  # (rows, columns), and the true edges
Link = Callable[[Floats, int, np.random.Generator], Floats]  # from a parent, and the child's number


def gaussian(n: int, rng: np.random.Generator, p: int = 20) -> Drawn:
    """Gaussians with three neighbours each, and partial correlations of 0.2 to 0.3."""
    graph, precision = nx.random_regular_graph(3, p, int(rng.integers(2**31))), np.eye(p)
    for u, v in graph.edges:
        precision[u, v] = precision[v, u] = rng.uniform(0.2, 0.3) * rng.choice([-1, 1])
    root = np.linalg.cholesky(np.linalg.inv(precision))
    return rng.normal(size=(n, p)) @ root.T, set(map(frozenset, graph.edges))


def tree(root: str, link: Link, shape: str, n: int, rng: np.random.Generator) -> Drawn:
    """Ten columns in a "chain", a "star" or any "tree". Each follows its standardised parent."""
    columns = [rng.uniform(size=n) if root == "bounded" else rng.normal(size=n)]
    edges = set()
    for child in range(1, 10):
        parent = {"chain": child - 1, "star": 0, "tree": int(rng.integers(child))}[shape]
        cause = columns[parent]
        columns.append(link((cause - cause.mean()) / cause.std(), child, rng))
        edges.add(frozenset((parent, child)))
    return np.column_stack(columns), edges


def _tight(x: Floats, _: int, rng: np.random.Generator) -> Floats:
    return rng.normal(0.95 * x, np.sqrt(1 - 0.95**2))


def _bent(x: Floats, child: int, rng: np.random.Generator) -> Floats:
    """A line, a V, or a change of spread."""
    means, spreads = (x, 1.5 * np.abs(x), 0 * x), (1, 1, np.exp(0.4 * x))
    return rng.normal(means[child % 3], spreads[child % 3])


def _wavy(x: Floats, child: int, rng: np.random.Generator) -> Floats:
    """Up to two and a half waves over a bounded cause. Every third child is yes or no."""
    wave = np.sin(child * x / 2 + child)
    return np.asarray(
        rng.logistic(2 * wave) > 0 if child % 3 == 0 else rng.normal(wave, 0.6), float
    )


def _heavy(x: Floats, _: int, rng: np.random.Generator) -> Floats:
    return 0.7 * x + 0.5 * rng.standard_t(3, len(x))


def _counts(x: Floats, _: int, rng: np.random.Generator) -> Floats:
    """Zero in about half of the rows, and otherwise an overdispersed count."""
    counts = rng.poisson(rng.gamma(1.5, 6 * np.exp(0.5 * x)))
    return np.asarray(counts * (rng.logistic(x) > 0), float)


def _steps(x: Floats, child: int, rng: np.random.Generator) -> Floats:
    return rng.normal(1.5 * (x > child % 3 - 1))


CASES: dict[str, Callable[[int, np.random.Generator], Drawn]] = {
    "Gaussian graph": gaussian,
    "chain, correlations of 0.95": partial(tree, "normal", _tight, "chain"),
    "bounded cause: lines, Vs, spreads": partial(tree, "bounded", _bent, "star"),
    "bounded cause: waves": partial(tree, "bounded", _wavy, "star"),
    "heavy tails": partial(tree, "normal", _heavy, "tree"),
    "counts, half of them zero": partial(tree, "normal", _counts, "star"),
    "jumps at shared thresholds": partial(tree, "normal", _steps, "star"),
}


def fitted(rows: Floats, bins: int | None = None) -> Fit:
    with withheld():
        return learn(read_samples(rows, format="table", bins=bins))


def mistakes(fit: Fit, truth: Edges) -> tuple[int, int]:
    """The false edges, and the missed ones."""
    found = {frozenset(fit.variables.columns(c)) for c in fit.structure if len(c) > 1}
    return len(found - truth), len(truth - found)


def errors(cases: Cases) -> Table:
    sizes, seeds = ([200], [0]) if cases.quick else ([500, 5000, 50_000], range(3))
    header = ["case", *(f"n = {n:,}" for n in sizes), f"four bins, n = {sizes[len(sizes) // 2]:,}"]
    table = Table(
        f"False / missed edges among measurements, summed over {len(seeds)} draws", header
    )
    for name, case in CASES.items():
        table.rows.append([name])
        for n, bins in [*((n, None) for n in sizes), (sizes[len(sizes) // 2], 4)]:
            drawn = (case(n, np.random.default_rng([seed, n])) for seed in seeds)
            false, missed = np.sum(
                [mistakes(fitted(rows, bins), truth) for rows, truth in drawn], 0
            )
            table.rows[-1].append(f"{false} / {missed}")
    return table


def against_lasso(rows: Floats, held: Floats, truth: Edges) -> tuple[int, int, float, float]:
    """Our errors and the graphical lasso's. Then our log-density of a cell, and a Gaussian's.

    That is the lasso's, or the plain inverse of the correlations if that is better.
    """
    from sklearn.covariance import GraphicalLassoCV

    fit, means, deviations = fitted(rows), rows.mean(axis=0), rows.std(axis=0)
    with warnings.catch_warnings(action="ignore"):  # it seldom converges at its smallest penalties
        sparse = GraphicalLassoCV().fit((rows - means) / deviations).precision_
    theirs, densities = set(map(frozenset, np.argwhere(np.triu(sparse, 1)).tolist())), []
    for precision in (sparse, np.linalg.inv(np.corrcoef(rows.T))):
        variances = 1 / precision.diagonal()
        residuals = (held - means) / deviations @ precision * variances
        terms = np.log(2 * np.pi * variances * deviations**2) + residuals**2 / variances
        densities.append(-float(terms.mean()) / 2)
    ours = fit.estimate.pseudo_log_likelihood(held) / held.shape[1]
    return sum(mistakes(fit, truth)), len(theirs ^ truth), ours, max(densities)


def lasso(cases: Cases) -> Table:
    header = ["case", "rows", "errors", "the lasso's", "log-density", "a Gaussian's"]
    table = Table(
        "Against GraphicalLassoCV: errors in 3 draws, and nats for a held-out cell", header
    )
    if not table.has("sklearn"):
        return table
    for name in list(CASES)[: 1 if cases.quick else 3]:
        for n in [200] if cases.quick else [500, 5000]:
            drawn = (CASES[name](n + 5000, np.random.default_rng([seed, n])) for seed in range(3))
            found = np.array([against_lasso(rows[:n], rows[n:], truth) for rows, truth in drawn])
            counts, densities = found[:, :2].sum(axis=0), found[:, 2:].mean(axis=0)
            figures = [*(f"{x:.0f}" for x in counts), *(f"{x:.3f}" for x in densities)]
            table.rows.append([name, f"{n:,}", *figures])
    return table


def speed(cases: Cases) -> Table:
    header = [
        "rows",
        "levels",
        "seconds",
        "for 1,000 rows",
        "peak, GB",
        "four bins, seconds",
        "ratio",
    ]
    table = Table("Reading and learning 20 measurements", header)
    for n in [300] if cases.quick else [5000, 50_000, 500_000]:
        rows, _ = gaussian(n, np.random.default_rng(0))
        job = "grise.learn(grise.read_samples(given)).variables.sizes.max()"
        levels, seconds, peak = alone(job, rows, setup="grise.learn(given[:200])")
        if n <= 5000:
            seconds = timed(partial(fitted, rows))[0]
        binned = timed(partial(fitted, rows, 4), budget=3)[0]
        figures = [f"{seconds:.2f}", f"{1000 * seconds / n:.3f}", gigabytes(peak), f"{binned:.2f}"]
        table.rows.append([f"{n:,}", str(levels), *figures, f"{seconds / binned:.1f}"])
    return table
