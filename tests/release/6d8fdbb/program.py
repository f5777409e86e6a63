"""A program written against release 6d8fdbb. It uses every name and flag in surface.txt beside it.

Do not edit it: if it fails, a change has broken the release's promise. Each part writes files in
the current folder. The samples are exact counts, so the expected values are the model's own.
"""

import contextlib
import io
import itertools
import json
import math
import warnings
from pathlib import Path

import cvxpy as cp
import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import grise
import grise.core.bootstrap
import grise.core.duals
import grise.core.results
import grise.core.sandwich
import grise.core.theta
from grise.cli import main

SPINS = dict.fromkeys("abc", (-1, 1))
TERMS = {("a",): 0.2, ("a", "b"): 0.5, ("b", "c"): -0.4}
CHAIN = [("a", "b"), ("b", "c")]
ROWS = list(itertools.product((-1, 1), repeat=3))
ENERGIES = np.array([0.2 * a + 0.5 * a * b - 0.4 * b * c for a, b, c in ROWS])
CHANCES = np.exp(ENERGIES) / np.exp(ENERGIES).sum()
MODEL = grise.Model.from_terms(terms=TERMS, variables=SPINS)
DATA = grise.Samples(data=ROWS, weights=8000 * CHANCES, names=list("abc"), alphabets=SPINS)
FAMILY = grise.monomials(variables=SPINS, order=2, scopes=None)
TABLE = np.repeat(ROWS, np.rint(2000 * CHANCES).astype(int), axis=0)
TABLE = np.random.default_rng(0).permutation(TABLE)


def near(got, wanted, tol=5e-3):
    np.testing.assert_allclose(got, wanted, rtol=0, atol=tol)


def errors():
    assert issubclass(grise.InputError, ValueError)
    assert issubclass(grise.SolverError, RuntimeError)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        grise.fast.solve(DATA, FAMILY, "a", 3, method="entropic-paper", max_iter=2)
        family = grise.monomials(dict.fromkeys(["x0", "x1"], (-1, 1)))
        grise.fast.solve([[1, 1], [-1, -1], [1, None]], family, "x0", 1)
    assert {grise.ConvergenceWarning, grise.DataWarning} <= {each.category for each in caught}


def families():
    assert isinstance(FAMILY, grise.Family)
    assert (FAMILY.size, FAMILY.order, FAMILY.scopes[-1]) == (6, 2, ("b", "c"))
    assert dict(DATA.variables) == SPINS
    near(DATA.weights.sum(), 8000)
    near(FAMILY.tables(scope=("a", "b")), [[[1, -1], [-1, 1]]])
    letters = {"u": (1, 2, 3), "v": ("x", "y")}
    potts = grise.indicators(variables=letters, order=2, scopes=[("u", "v")])
    near(potts.project(theta=np.eye(6)[0]), np.outer([2, -1, -1], [1, -1]).ravel() / 6)
    table = [[4, 0], [0, 0], [0, 0]]
    own = grise.custom(variables=letters, basis={("u", "v"): [table]}, rescale=True)
    near(own.locally_centred(scope=("u", "v"), node="v"), [[[0.75, -0.75], [0, 0], [0, 0]]])
    near(own.globally_centred(scope=("u", "v")), [np.outer([2, -1, -1], [1, -1]) / 4])


def models():
    assert grise.Model(family=FAMILY, theta=TERMS, offset=1.0).structure == CHAIN
    near(MODEL.energy(rows=ROWS), ENERGIES, 1e-12)
    tables = {("u", "v"): [[1.0, 0], [0, 2], [3, 0]]}
    potts = grise.Model.from_tables(variables={"u": (1, 2, 3), "v": ("x", "y")}, tables=tables)
    near(potts.energy([[2, "y"], [3, "x"]]), [2, 3], 1e-12)
    near(MODEL.conditional(variable="c", rows={"b": 1})[1], 1 / (1 + math.exp(0.8)), 1e-12)
    near(MODEL.log_partition(), np.log(np.exp(ENERGIES).sum()), 1e-12)
    near(MODEL.marginal("a", "b"), CHANCES.reshape(2, 2, 2).sum(axis=2), 1e-12)
    near(MODEL.marginals()["a"], CHANCES.reshape(2, 4).sum(axis=1), 1e-12)
    drawn = MODEL.sample(n=4000, rng=0, given={"b": 1}, method="gibbs", burn_in=20, thin=2)
    near(np.asarray(drawn).mean(axis=0), [math.tanh(0.7), 1, math.tanh(-0.4)], 0.08)
    assert [(edge["clique"], edge["sign"]) for edge in MODEL.edges()] == [
        (("a", "b"), 1),
        (("b", "c"), -1),
    ]
    near(MODEL.graph().edges["b", "c"]["weight"], -0.4)
    near(MODEL.matrix()[0, 1], 0.5)
    near(np.asarray(MODEL.table("a", "b")), [[0.5, -0.5], [-0.5, 0.5]])
    near(MODEL.terms(convention="01")["a", "b"], 2)
    assert "a -- b" in MODEL.summary(tables=1)
    assert MODEL.predict(variable="c", rows={"b": 1}) == -1
    assert np.asarray(MODEL.fill(rows=[[1, 1, None]])).tolist() == [[1, 1, -1]]
    near(
        MODEL.pseudo_log_likelihood(rows=[[None, None, 1]], mean=False), np.log(CHANCES[1::2].sum())
    )


def files():
    grise.save(model=MODEL, path="model.txt", format="json")
    assert grise.load(path="model.txt", floor=None) == MODEL
    Path("rows.txt").write_text(
        "a;b;x;id;n\nYes;1;0.1;p;2\nyes;-;0.7;q;1\nno;2;0.4;r;5\nno;1;9;s;1\n"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = grise.read_samples(
            path="rows.txt",
            format="auto",
            header=True,
            columns=["a", "b", "id"],
            drop=["id"],
            weights="n",
            bins=2,
            na=["-"],
            merge_case=True,
            separator=";",
            sheet=None,
        )
    assert [len(letters) for letters in data.variables.values()] == [2, 2]
    assert data.weights.tolist() == [2, 1, 5, 1]


def solvers():
    options = {"constraints": None, "tol": 1e-8, "loss": "screening"}
    options |= {"penalty": 0.0, "penalty_norm": "l1"}
    least = CHANCES @ np.exp([-0.2 * a - 0.5 * a * b for a, b, _ in ROWS])
    for wing, more in ((grise.reference, {}), (grise.fast, {"method": "auto", "max_iter": 999})):
        jobs = {"n_jobs": 1} if more else {}
        node = wing.solve(data=DATA, family=FAMILY, node="a", radius=3, **options, **more)
        assert isinstance(node, grise.NodeFit)
        assert isinstance(node.theta, grise.core.theta.Theta)
        assert (node.node, node.binds, node.left_ball) == ("a", False, False)
        assert 0 <= node.gap <= 1e-8
        assert isinstance(node.method, str)
        assert {"value", "gap"} <= set(node.history.dtype.names)
        near([node.objective, node.value], least, 1e-7)
        near([node.norm, *node.gradient], [0.7, 0, 0, 0])
        assert node.theta.scopes == [("a",), ("a", "b"), ("a", "c")]
        near(node.theta.vector[node.theta.places(scope=("b", "a"))], 0.5)
        near(node.theta.strength(scope=("a", "b")), 0.5)

        nodes = wing.solve_all(data=DATA, family=FAMILY, radius=0.3, **options, **more, **jobs)
        (ball,) = nodes["b"].duals()
        assert isinstance(ball, grise.core.duals.Dual)
        assert (ball.constraint, ball.active) == ("radius", True)
        near(ball.value, np.abs(nodes["b"].gradient).max())

        fit = wing.suprise(
            data=DATA, family=FAMILY, radius=3, min_strength=0.3, **options, **more, **jobs
        )
        first = fit.rounds[0]
        assert isinstance(first, grise.core.results.Round)
        assert (first.removed, first.structure, fit.structure) == ([("a", "c")], CHAIN, CHAIN)
        near([first.theta["a", "b"], first.nodes["a"].theta["a", "b"]], 0.5)


def learning():
    paper = grise.learn(
        data=DATA,
        order=2,
        family="monomial",
        wing="reference",
        missing="drop",
        radius=3,
        min_strength=0.3,
        constraints=None,
        tol=1e-6,
        loss="pseudo-likelihood",
        penalty=0.0,
        penalty_norm="group",
        method="auto",
        n_jobs=None,
    )
    fits = {
        "suprise": paper,
        "selection": grise.learn(DATA, 2, None, "fast", max_doubt=0.2),
        "given": grise.learn(DATA, structure=CHAIN),
    }
    for mode, fit in fits.items():
        assert isinstance(fit, grise.Fit)
        assert (fit.mode, fit.structure, fit.model.structure) == (mode, CHAIN, CHAIN)
        assert fit.violations == {}
        assert bool(fit.rounds) == bool(fit.nodes) == (mode == "suprise")
        assert set(fit.doubt) == (set(CHAIN) if mode == "selection" else set())
        assert all(each.clique == ("a", "c") for each in fit.rejected)
        assert 0 <= fit.gap <= 1e-6
        near([fit.n, fit.n_given], 8000)
        near([fit.theta["a", "b"], fit.matrix()[0, 1], fit.edges()[0]["strength"]], 0.5)
        assert sorted(fit.graph().edges) == CHAIN
        assert "a -- b" in fit.summary(tables=0)
        assert isinstance(fit.stderr, grise.core.sandwich.StandardErrors)
        near([fit.stderr["a", "b"], fit.stderr.strength(scope=("a", "b"))], 0.013, 2e-3)

    resampled = fits["selection"].bootstrap(resamples=8, rng=0, n_jobs=1)
    assert isinstance(resampled, grise.core.bootstrap.Bootstrap)
    assert (resampled.cliques[:2], len(resampled.thetas)) == (CHAIN, 8)
    assert resampled.frequency(clique=("b", "a")) == 1
    near(resampled.interval(scope=("b", "c"), level=0.9), -0.4, 0.06)
    near(resampled.strength_interval(scope=("b", "c"), level=0.9), 0.4, 0.06)
    assert grise.plot.bootstrap(resampled=resampled, ax=Figure().subplots(), most=5).has_data()

    for wing in ("fast", "reference"):
        matrix = grise.rise(data=DATA, loss="RPLE", c=0.01, symmetrize=False, wing=wing)
        near(matrix, [[0.2, 0.5, 0], [0.5, 0, -0.4], [0, -0.4, 0]])


def estimator():
    network = grise.MarkovNetwork(
        order=2,
        family=None,
        max_doubt=0.1,
        structure=None,
        missing="available",
        radius=None,
        min_strength=None,
        constraints=None,
        n_jobs=None,
        alphabets=(-1, 1),
    ).fit(X=np.array(ROWS), y=None, sample_weight=8000 * CHANCES)
    near(network.score_samples(X=ROWS), MODEL.pseudo_log_likelihood(ROWS, False), 0.02)
    near(network.score(X=ROWS, y=None, sample_weight=CHANCES), MODEL.pseudo_log_likelihood(DATA))
    assert network.sample(n_samples=4, random_state=0).shape == (4, 3)


def constraint_sets():
    sets, both = grise.constraints, [("a", "b"), ("b", "c")]

    def couplings(rule):
        fit = grise.fast.solve(DATA, FAMILY, "b", 3, rule, 1e-8)
        return np.array([fit.theta[scope] for scope in both])

    near(couplings(sets.box(low=-0.1, high=0.2, scopes=None, orders=2)), [0.2, -0.1])
    near(couplings(sets.fixed(values={("a", "b"): 0.1}))[0], 0.1)
    near(np.abs(couplings(sets.group_ball(size=0.3, scopes=None, orders=None))).sum(), 0.3)
    near(np.linalg.norm(couplings(sets.l2_ball(size=0.3, scopes=None, orders=None))), 0.3)
    near(couplings(sets.known_graph(allowed=nx.Graph(both), forbidden=both[:1]))[0], 0)
    near(couplings(sets.linear(coefficients=dict.fromkeys(both, 1), low=0.5, high=1)).sum(), 0.5)
    near(couplings(sets.nonnegative(scopes=None, orders=None))[1], 0)
    near(couplings(sets.supermodular(scopes=None, orders=None))[1], 0)
    near(couplings(sets.signs(given={("a", "b"): -1}))[0], 0)
    near(couplings(sets.nuclear_ball(size=0.2, scopes=None)), [0.1, -0.1])
    near(np.ptp(couplings(sets.tied(scopes=both, orders=None))), 0)
    for shape in (sets.ordinal, sets.potts, sets.zero_sum):
        near(couplings(shape(scopes=None, orders=None)), [0.5, -0.4])
    small = sets.ConstraintSet(
        rules=lambda theta: [cp.abs(theta.vector) <= 0.2],
        projection=lambda theta: theta.vector.clip(-0.2, 0.2),
        oracle=lambda gradient, radius: -0.2 * np.sign(gradient.vector),
    )
    near(couplings(small.on(scopes=both[:1], orders=None) & sets.nonnegative()), [0.2, 0])
    near(couplings(small.__and__(other=lambda theta: [theta["b"] == 0])), [0.2, -0.2])
    near(couplings(lambda theta: small.__call__(theta=theta)), [0.2, -0.2])
    near(couplings(sets.per_node(build=lambda theta: small, scopes=None)), [0.2, -0.2])


def graphs():
    graph = grise.graphs.factor_graph(source=MODEL)
    assert grise.graphs.structure(graph=graph) == CHAIN
    assert grise.graphs.maximal_factors(graph=graph) == [(scope, 0) for scope in CHAIN]
    assert list(grise.graphs.maximal_cliques(graph=graph)) == CHAIN
    colours = grise.graphs.colouring(graph=graph)
    assert colours["a"] == colours["c"] != colours["b"]


def pictures():
    fit, plot = grise.learn(DATA, radius=3, min_strength=0.3), grise.plot
    for draw, given in [
        (plot.colouring, {"model": MODEL}),
        (plot.comparison, {"truth": MODEL, "estimate": fit}),
        (plot.convergence, {"fits": fit.nodes["a"]}),
        (plot.factor_graph, {"source": FAMILY}),
        (plot.matrix, {"model": MODEL}),
        (plot.network, {"model": fit}),
        (plot.rounds, {"fit": fit}),
        (plot.table, {"model": MODEL, "scope": ("a", "b")}),
    ]:
        ax = Figure().subplots()
        assert draw(**given, ax=ax) is ax
        assert ax.has_data()


def theory():
    """Where no closed form is given, the number is the one that the release computed."""
    t, at = grise.theory, {"family": FAMILY, "node": "a"}
    near(t.chromatic_number(model=MODEL), 2)
    near(t.interaction_strength(model=MODEL), 0.9)
    near(t.local_norms(model=MODEL)["a"], 0.7)
    assert t.weakest_clique(model=MODEL) == (("b", "c"), 0.4)
    assert t.identifiability(family=FAMILY, constraints=None)
    near(t.second_moments(source=MODEL, **at).diagonal(), 1)
    priors = {"radius": 1, "gamma": 0.9, "min_strength": 0.4, "delta": 0.1}
    given = {"radius": 1, "min_strength": 0.4, "delta": 0.1, "family": FAMILY, "constraints": None}
    for got, wanted in [
        (t.clique_matrix(family=FAMILY, scope=("a", "b"), restricted=True).sum(), 4),
        (t.fisher(source=MODEL, **at, model=None).sum(), 1.621088),
        (t.learnability(source=MODEL, **at, targets=None, norm="l2", constraints=None), 0.618435),
        (t.learnability_bound(model=MODEL, **at, norm="linf2", constraints=None), 0.1652989),
        (t.npc(model=MODEL, **at, scopes=None, constraints=None), 1),
        (t.entropic_steps(radius=1, tol=0.01, factors=3), 116755),
        (t.corollary1(**priors, p=3, order=2).n, 1.053078e11),
        (t.corollary2(**priors, p=3, colours=2).n, 4.212313e11),
        (t.corollary3(**priors, p=3, letters=3, order=2).n, 1.227145e14),
        (t.corollary4(**priors, p=3, letters=3, colours=2).n, 4.90858e14),
        (t.theorem1(**priors, rho=0.5, factors=3).n, 2.205911e09),
        (t.theorem2(**priors, npc=1, p=3, letters=2, order=2, factors=3).n, 1.053078e11),
        (t.sample_bound(model=MODEL, **given), 1.053078e11),
    ]:
        assert math.isclose(got, wanted, rel_tol=1e-4)
    assert t.table1(gamma=0.9, min_strength=0.4, p=3, letters=2, order=2, colours=2)
    assert 20 < t.samples_needed(model=MODEL, **given, trials=20, rng=0).n < 5000


def validation():
    v, positive = grise.validation, grise.constraints.nonnegative()
    check = v.cross_check(
        data=DATA,
        family=FAMILY,
        radius=3,
        constraints=positive,
        tol=1e-6,
        loss="screening",
        penalty=0.0,
        penalty_norm="l1",
        method="auto",
    )
    node = check.nodes["b"]
    assert (type(check), type(node)) == (v.CrossCheck, v.NodeCheck)
    assert (check.passed, node.passed, node.faults) == (True, True, ())
    near([node.reference.value - node.fast.value, node.violation, node.energy_difference], 0)

    report = v.check_constraints(constraints=positive, family=FAMILY, radius=3, trials=1, rng=0)
    own = report.nodes["a"]
    assert (type(report), type(own)) == (v.SetCheck, v.NodeSet)
    assert (report.passed, report.complete, own.complete) == (True, False, False)
    assert (own.faults, own.forced_zero, own.equi_cost) == ((), (), None)
    assert own.unmatched.vector.min() < 0

    benefit = v.constraint_benefit(
        model=MODEL, constraints=positive, radius=3, sizes=(99, 999), family=None, repeats=2, rng=0
    )
    assert (type(benefit), benefit.sizes, len(benefit.cautions)) == (v.Benefit, (99, 999), 1)
    assert benefit.constrained[1].mean() > benefit.without[1].mean()
    assert benefit.plot(ax=Figure().subplots()).has_data()

    verdict = v.check_solver(solver=lambda *problem: np.zeros(len(problem[3])), tol=1e-5, seed=0)
    assert (type(verdict), verdict.passed, bool(verdict.failures)) == (v.SolverCheck, False, True)
    assert "theta" in json.loads(v.export_problems(folder="exported", seed=0)[0].read_text())


def run(line, status=0):
    """What a command prints."""
    with (
        contextlib.redirect_stdout(out := io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        try:
            got = main(line.split())
        except SystemExit as stop:
            got = stop.code
    assert got == status, line
    return out.getvalue()


def commands():
    np.savetxt("rows.csv", TABLE, "%d", ",", header="a,b,c", comments="")
    np.savetxt("bare.csv", TABLE, "%d", ",")
    Path("cliques.csv").write_text("a,b\nb,c\n")
    grise.save(MODEL, "model.json")
    reading = "--format auto --header --separator , --columns a,b,c --bins 4 --na ? --merge-case"
    problem = "--order 2 --basis monomial --method auto --tol 1e-6 --radius 3 --loss screening"
    problem += " --constraint box(-1,1) --penalty 0 --penalty-norm l1"

    def structure(line):
        return list(map(tuple, json.loads(run(f"{line} --json"))["structure"]))

    assert structure(f"learn rows.csv {reading} {problem} --min-strength 0.3 --wing fast") == CHAIN
    assert structure("learn rows.csv --radius 3 --min-strength 0.3 --wing reference") == CHAIN
    assert (
        structure("learn rows.csv --structure cliques.csv --missing drop --output a.json") == CHAIN
    )
    assert structure("learn rows.csv --max-doubt 0.2 --bootstrap 2 --seed 1 --jobs 1") == CHAIN
    assert structure("learn bare.csv --no-header --drop x2 -o b.json") == [("x0", "x1")]
    assert "a -- b" in run("learn rows.csv --tables 1 --convention 01 --plot a.png")
    assert json.loads(run(f"check rows.csv {reading} {problem} --json"))["passed"]
    run("check bare.csv --no-header --drop x2 --radius 3")
    for command in ("learn", "check --radius 3"):
        run(f"{command} rows.csv --weights absent", 2)
        run(f"{command} absent.xlsx --sheet first", 2)
    run("learn absent.csv --scheduler nonsense://", 2)

    run("convert model.json model.out --to uai --floor 1e-9")
    assert structure("show a.json --floor 1e-9 --tables 1 --convention spin --plot b.png") == CHAIN
    run("sample model.json -n 5 --seed 1 --burn-in 9 --thin 2 --floor 1e-9 --output one.csv")
    run("sample model.json -n 5 --seed 1 -o two.csv")
    assert len(Path("two.csv").read_text().splitlines()) == 6
    priors = "--radius 1 --min-strength 0.4 --delta 0.1 --order 2 --trials 0 --seed 1 --floor 1e-9"
    assert structure(f"bound model.json {priors}") == CHAIN

    run("validate screening --quick --seed 1 --jobs 1 --output report")
    assert "holds" in run("validate screening wings --quick --seed 1 --resume -o report")
    assert "01.json" in run("problems problems --seed 0")
    run("assignment objective --seed 0 --output homework")
    run("assignment projection -o homework")
    run("grade objective homework/objective.py --seed 0 --timeout 60 --json --output marks.json", 1)
    assert json.loads(Path("marks.json").read_text())["tests"]
    run("grade objective absent.py -o marks.txt", 2)
    run("bench extremes --quick --data . --output bench")
    run("bench absent -o bench", 2)
    for command in [
        "learn",
        "sample",
        "show",
        "convert",
        "check",
        "bound",
        "validate",
        "problems",
        "grade",
        "bench",
    ]:
        assert run(f"{command} -h") == run(f"{command} --help")
    assert "usage" in run("assignment --help")


PARTS = [
    errors,
    families,
    models,
    files,
    solvers,
    learning,
    estimator,
    constraint_sets,
    graphs,
    pictures,
    theory,
    validation,
    commands,
]

if __name__ == "__main__":
    for part in PARTS:
        part()
