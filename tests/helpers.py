"""Small models, and the paper's formulas in plain loops that share nothing with the package."""

import importlib.util
import itertools
import math
import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import grise

ROOT = Path(__file__).parent.parent
KINDS = ("monomial", "indicator", "custom")
both_backends = pytest.mark.parametrize(
    "backend", [grise.reference, grise.fast], ids=["reference", "fast"]
)


def shared(name):
    """A file of public data, which is kept beside the repository and not in it."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"../shared/{name} is not there")
    return path


@cache
def panel(case, n, seed):
    """Samples from an outside sampler, and their true cliques."""
    spec = importlib.util.spec_from_file_location("panel", shared("panel/panel.py"))
    module = importlib.util.module_from_spec(spec)
    exec(spec.loader.get_source("panel"), vars(module))  # writes no bytecode beside it
    rows, cliques = module.draw(case, n, seed)
    return grise.Samples(rows), sorted(tuple(f"x{i}" for i in clique) for clique in cliques)


class Basis:
    """A family, with its tables worked out apart from it: {scope: [table, ...]}."""

    def __init__(self, kind, sizes, order, rng):
        self.kind = kind
        # Letters that would be wrong as indices.
        self.variables = {f"v{i}": tuple(range(1 + i, 1 + i + q)) for i, q in enumerate(sizes)}
        scopes = [s for r in range(1, order + 1) for s in itertools.combinations(self.variables, r)]
        self.tables = {scope: getattr(self, f"_{kind}")(scope, rng) for scope in scopes}
        if kind == "custom":
            self.family = grise.custom(self.variables, self.tables)
        else:
            self.family = getattr(grise, f"{kind}s")(self.variables, order)

    def shape(self, scope):
        return tuple(len(self.variables[name]) for name in scope)

    def _tabulate(self, scope, entry):
        cells = np.ndindex(self.shape(scope))
        return np.reshape([entry(cell) for cell in cells], self.shape(scope))

    def _monomial(self, scope, rng):
        return [self._tabulate(scope, lambda cell: math.prod((-1.0, 1.0)[a] for a in cell))]

    def _indicator(self, scope, rng):
        def table(letters):
            def entry(cell):
                triples = zip(cell, letters, self.shape(scope), strict=True)
                return math.prod((a == s) - 1 / q for a, s, q in triples)

            return self._tabulate(scope, entry)

        return [table(letters) for letters in np.ndindex(self.shape(scope))]

    def _custom(self, scope, rng):
        """Uncentred, and few enough to a scope that they can be told apart."""
        count = min(2, math.prod(q - 1 for q in self.shape(scope)))
        return list(rng.uniform(0, 1, (count, *self.shape(scope))) + rng.normal())

    def random_theta(self, rng, scale=0.4):
        theta = {}
        for scope, tables in self.tables.items():
            values = rng.normal(scale=scale, size=len(tables))
            if self.kind == "indicator":  # the paper's projector
                values = np.tensordot(values, tables, 1)
            theta[scope] = values.reshape(()) if self.kind == "monomial" else values
        return theta

    def rows(self):
        return list(itertools.product(*self.variables.values()))

    def _cell(self, scope, row):
        letters = dict(zip(self.variables, row, strict=True))
        return tuple(self.variables[name].index(letters[name]) for name in scope)

    def energy(self, theta, row):
        return sum(
            value * table[self._cell(scope, row)]
            for scope in theta
            for value, table in zip(np.ravel(theta[scope]), self.tables[scope], strict=True)
        )

    def probabilities(self, theta):
        odds = np.exp([self.energy(theta, row) for row in self.rows()])
        return odds / odds.sum()

    def samples(self, weights):
        return grise.Samples(self.rows(), weights, list(self.variables), self.variables)

    def design(self, node):
        """g_uk on every configuration: (configurations, factors)."""
        columns = []
        for scope in (scope for scope in self.tables if node in scope):
            for f in self.tables[scope]:
                g = f - f.mean(axis=scope.index(node), keepdims=True)
                columns.append([g[self._cell(scope, row)] for row in self.rows()])
        return np.transpose(columns)

    def objective(self, data, node, theta):
        return data.weights @ np.exp(-self.design(node) @ np.asarray(theta)) / data.weights.sum()


def random_problem(seed, kind=None):
    """A basis, and counts of its configurations in a finite sample."""
    rng = np.random.default_rng(seed)
    kind = kind or KINDS[seed % 3]
    if kind == "monomial":
        sizes = [2] * rng.integers(3, 6)
    else:
        sizes = rng.integers(2, 5, size=rng.integers(2, 4))
    basis = Basis(kind, sizes, order=int(rng.integers(2, 4)), rng=rng)
    n = rng.choice([60, 500, 20_000])
    return basis, basis.samples(rng.multinomial(n, basis.probabilities(basis.random_theta(rng))))


def spins(counts):
    """Counts on product((-1, 1), repeat=p)."""
    return grise.Samples(
        list(itertools.product((-1, 1), repeat=int(math.log2(len(counts))))), counts
    )


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", grise.DataWarning)
        return function(*arguments, **options)


def same(first, second):
    """Whether two Samples have the same variables, alphabets, rows and weights."""
    return (
        list(first.variables.items()) == list(second.variables.items())
        and np.array_equal(first.codes, second.codes)
        and np.array_equal(first.weights, second.weights)
    )


def warned(function, *arguments, **options):
    """A call's result, and the text of all its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments, **options)
    return result, "\n".join(str(each.message) for each in caught)


def modules():
    """{name: path} of the package's source. It does not go through the links in src/grise."""
    linked, found = ("fast", "reference", "validation"), {}
    for top, folders in ((ROOT / "src/grise", ["."]), (ROOT, linked)):
        for path in sorted(path for folder in folders for path in (top / folder).rglob("*.py")):
            parts = path.relative_to(top).with_suffix("").parts
            found[".".join(["grise", *parts]).removesuffix(".__init__")] = path
    return found


def seeds(count, quick):
    """Seeds for a test. All but the first `quick` run only with `pytest -m thorough`."""
    return [pytest.param(k, marks=[pytest.mark.thorough] * (k >= quick)) for k in range(count)]
