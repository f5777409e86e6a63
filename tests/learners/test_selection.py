"""Learning with no priors."""

import itertools
import pickle

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from scipy.special import logsumexp

import grise
from grise import constraints
from grise.validation.bench import recovery
from grise.validation.bench.cases import Cases
from grise.validation.bench.estimates import held_out_scores
from helpers import KINDS, Basis, panel, quietly, shared

CHAIN = grise.Model.from_terms({("a", "b"): 0.6, ("b", "c"): -0.5, ("c", "d"): 0.4, ("e",): 0.3})
AB, BC, CD = ("a", "b"), ("b", "c"), ("c", "d")
PEERS = {  # the errors of IsingFit or mgm at n = 500 and 2,000, over seeds 1 to 3
    **{"glass": (53, 41), "ferro": (137, 150), "regular": (25, 13), "hubs": (11, 10)},
    **{"symptoms": (56, 12), "independent": (1, 0), "potts": (69, 45), "mixed": (52, 3)},
    "triples": (18, 3),
}


def cliques(fit):
    return {clique for clique in fit.structure if len(clique) > 1}


def outcome(case, n, seed, **options):
    data, truth = panel(case, n, seed)
    fit = quietly(grise.learn, data, 3 if case == "triples" else 2, **options)
    assert set(fit.doubt) == cliques(fit)
    return recovery.errors(fit.doubt, truth)


def public():
    return Cases(shared("data"), False, grise.read_samples)


def columns(n=2000, seed=0):
    return dict(zip("abcde", np.asarray(CHAIN.sample(n, seed)).T, strict=True))


@pytest.mark.parametrize(
    ("size", "n", "most"), [(0, 500, 160), pytest.param(1, 2000, 22, marks=pytest.mark.thorough)]
)
def test_no_case_of_the_panel_has_more_errors_than_its_peer_makes(size, n, most):
    errors = {c: sum(sum(outcome(c, n, s)[:2]) for s in (1, 2, 3)) for c in PEERS}
    assert sum(errors.values()) <= most
    worse = {case: count for case, count in errors.items() if count > PEERS[case][size]}
    assert worse == {}


@pytest.mark.parametrize(
    ("network", "least"), [("asia", 0.85), ("child", 0.92), ("insurance", 0.82), ("alarm", 0.83)]
)
def test_other_peoples_networks_are_recovered(network, least):
    assert recovery.f1(public(), network) >= least


def test_a_glass_is_recovered_though_hardly_a_row_is_whole():
    data, truth = panel("glass", 8000, 1)
    cells = np.asarray(data, dtype=float)
    cells[np.random.default_rng(1).random(cells.shape) < 0.1] = np.nan
    assert len(cliques(grise.learn(cells)) ^ set(truth)) <= 3


@pytest.mark.parametrize("name", ["votes", "bfi", "sachs"])
@pytest.mark.thorough
def test_real_tables_are_predicted_better_than_by_a_tree(name):
    independent, tree, ours = held_out_scores(public().named(name).data, 0)
    assert independent < tree < ours


def test_max_doubt_makes_it_denser_and_its_doubts_are_about_right():
    kept = []
    for most in (0.1, 0.8):
        results = [outcome(c, 500, 1, max_doubt=most) for c in ("regular", "symptoms", "potts")]
        doubt, false = np.transpose([pair for result in results for pair in result[2]])
        assert doubt.max() <= most
        assert abs(false.sum() - doubt.sum()) <= 1 + 3 * np.sqrt(doubt.sum())
        kept.append(len(doubt))
    assert kept[1] > kept[0] + 10


@pytest.mark.parametrize("table", ["votes/house_votes_84.csv", "bn/insurance_5000.csv"])
def test_the_order_of_rows_and_columns_and_the_names_of_letters_play_no_part(table):
    data, rng = grise.read_samples(shared(f"data/{table}")), np.random.default_rng(0)
    cells = dict(zip(data.variables, rng.permutation(np.asarray(data)).T, strict=True))
    for name, alphabet in data.variables.items():
        labels = dict(zip(alphabet, rng.permutation(len(alphabet)).tolist(), strict=True))
        cells[name] = [labels.get(cell) for cell in cells[name]]
    shuffled = {name: cells[name] for name in rng.permutation(list(cells)).tolist()}
    first, second = (
        set(map(frozenset, quietly(grise.learn, d, missing="available", serial=False).structure))
        for d in (data, shuffled)
    )
    assert first == second


@pytest.mark.parametrize("letters", [2, 3])
def test_a_triple_is_found_though_its_pairs_are_independent(letters):
    parity = 1.0 * (np.indices([letters] * 3).sum(axis=0) % letters == 0)
    model = grise.Model.from_tables(
        dict.fromkeys("abcde", range(letters)), {("a", "c", "e"): parity}
    )
    assert np.allclose(model.marginal("a", "c"), 1 / letters**2)
    assert cliques(grise.learn(model.sample(1000, 0), order=3)) == {("a", "c", "e")}


def test_a_weak_edge_gets_credit_for_having_the_sign_of_the_others():
    def kept(coupling):
        """The z-score of a weak pair beside 20 attracting ones, and whether it is kept."""
        block = np.exp(np.array([[0, -2], [-2, -4]]) + np.diag([0, 0.8]))
        pairs = [block] * 20 + [np.exp(np.array([[0, -2], [-2, -4 + coupling]]))]
        rng, columns = np.random.default_rng(0), []
        for table in pairs:
            counts = np.diff(np.rint(1500 * np.cumsum([0, *table.flat]) / table.sum())).astype(int)
            columns += np.divmod(rng.permutation(np.repeat(range(4), counts)), 2)
        rows, edge = np.transpose(columns), ("x40", "x41")
        given = grise.learn(rows, structure=[edge])
        return abs(given.theta[edge]) / given.stderr[edge], edge in grise.learn(rows).doubt

    (weaker, attracting), (stronger, repelling) = kept(0.6), kept(-1.3)
    assert weaker < stronger
    assert attracting > repelling


def test_a_clique_of_four_is_found():
    model = grise.Model.from_terms({tuple("abcd"): 0.4, ("d", "e"): 0.5, ("f",): 0.2})
    assert grise.learn(model.sample(2000, 0), order=4).structure == model.structure


@pytest.mark.parametrize("kind", KINDS)
def test_exact_frequencies_give_the_true_model(kind):
    rng = np.random.default_rng(1)
    basis = Basis(kind, [2] * 4 if kind == "monomial" else [2, 3, 4, 3], 2, rng)
    theta = basis.random_theta(rng)
    for scope in [("v0", "v2"), ("v1", "v3")]:
        theta[scope] = 0 * theta[scope]
    fit = grise.learn(basis.samples(1e10 * basis.probabilities(theta)), family=basis.family)
    assert cliques(fit) == {s for s in theta if len(s) == 2 and np.any(theta[s])}
    assert all(np.allclose(fit.theta[scope], theta[scope], atol=1e-4) for scope in theta)


@pytest.mark.parametrize("rules", [None, constraints.box(-0.3, 0.5)])
def test_a_given_structure_gets_the_maximum_pseudo_likelihood_on_the_rows_that_each_node_has(rules):
    cells = np.asarray(CHAIN.sample(300, 0), dtype=float)[:, :3]
    cells[np.random.default_rng(0).random(cells.shape) < 0.2] = np.nan
    h, J, cost = cp.Variable(3), cp.Variable(2), 0
    for u, bonds in enumerate([{1: 0}, {0: 0, 2: 1}, {1: 1}]):
        rows = cells[~np.isnan(cells[:, [u, *bonds]]).any(axis=1)]
        field = h[u] + sum(J[k] * rows[:, v] for v, k in bonds.items())
        cost += cp.sum(cp.logistic(-2 * cp.multiply(rows[:, u], field)))
        cost += h[u] ** 2 / 100 + sum(J[k] ** 2 / 2 for k in bonds.values())  # the documented ridge
    cp.Problem(cp.Minimize(cost), [] if rules is None else [J >= -0.3, J <= 0.5]).solve(cp.CLARABEL)
    fit = grise.learn(
        cells, structure=nx.path_graph(["x0", "x1", "x2"]), constraints=rules, missing="available"
    )
    assert (fit.mode, fit.n_given) == ("given", 300)
    assert fit.gap < 1e-6
    assert np.allclose(fit.theta, [*h.value, *J.value], atol=2e-4)


def test_the_gap_of_an_unfinished_fit_is_not_below_its_error(monkeypatch):
    data = CHAIN.sample(200, 0)
    best = grise.learn(data, structure=[AB, BC])
    monkeypatch.setattr("grise.problem.newton._STEPS", 1)
    with pytest.warns(grise.ConvergenceWarning, match="its gap is"):
        early = grise.learn(data, structure=[AB, BC])
    error = len(data.variables) * (early._final[1].value - best._final[1].value)
    assert 1e-7 < error <= early.gap


def test_constraints_shape_the_selection():
    data = CHAIN.sample(2000, 0)
    ferromagnet = grise.learn(
        data, constraints=lambda t: [t[s] >= 0 for s in t.scopes if len(s) == 2]
    )
    assert cliques(ferromagnet) == {AB, CD}
    assert ferromagnet.stderr[AB] > 0
    assert BC not in cliques(grise.learn(data, constraints=constraints.known_graph(forbidden=[BC])))
    fixed = grise.learn(data, constraints=constraints.fixed({("a", "e"): 0.01}))
    assert cliques(fixed) == {AB, BC, CD, ("a", "e")}
    assert fixed.theta["a", "e"] == pytest.approx(0.01, abs=1e-7)
    tied = grise.learn(data, constraints=constraints.tied([AB, ("a", "e")]))
    assert tied.theta[AB] == pytest.approx(tied.theta["a", "e"], abs=1e-7)
    assert tied.theta[AB] > 0.2
    with pytest.raises(grise.InputError, match="a constraint binds"):
        tied.stderr[AB]
    with pytest.raises(grise.InputError, match="infeasible at node 'a'"):
        grise.learn(data, constraints=constraints.fixed({AB: 1}) & constraints.box(-0.5, 0.5))


def test_a_true_constraint_finds_what_free_tables_miss():
    names = [f"s{i}" for i in range(8)]
    tables = dict.fromkeys(itertools.pairwise(names), 0.55 * np.eye(5))
    data = grise.Model.from_tables(dict.fromkeys(names, range(5)), tables).sample(300, 0)
    free, potts = (grise.learn(data, constraints=rules) for rules in (None, constraints.potts()))
    assert len(cliques(potts) ^ set(tables)) <= 1 < len(cliques(free) ^ set(tables))
    table = potts.theta[potts.edges()[0]["clique"]]
    assert np.allclose(table, table[0, 0] * (np.eye(5) - 0.2) / 0.8, atol=1e-7)


def test_missing_cells_are_used_dropped_or_made_a_letter():
    cells = {name: column.astype(float) for name, column in columns().items()}
    cells["e"][(cells["a"] > 0) & (np.arange(2000) % 4 > 0)] = np.nan
    whole = int((~np.isnan(cells["e"])).sum())
    used = grise.learn(cells, missing="available")
    assert f"Rows: 2,000 given, 2,000 used; each variable's fit has {whole:,} to" in used.summary()
    with pytest.warns(grise.DataWarning, match="dropped"):
        assert f"2,000 given, {whole:,} used" in grise.learn(cells, missing="drop").summary()
    letter = grise.learn(cells, missing="letter")
    assert letter.variables["e"] == (-1, 1, "(missing)")
    assert cliques(letter) - cliques(used) == {("a", "e")}
    assert letter.model.predict("a", {"e": None}) == 1


def test_stray_letters_do_not_hide_an_edge():
    rows = np.asarray(grise.Model.from_terms({AB: 0.35}).sample(300, 0))
    rows[:8, 0] = rows[8:16, 1] = np.arange(10, 18)
    assert quietly(grise.learn, rows).structure == [("x0", "x1")]


def test_the_ridge_is_as_light_on_a_custom_table_of_small_entries():
    variables = dict.fromkeys(AB, range(20))
    family = grise.custom(variables, {AB: [np.eye(20)]})
    fit = grise.learn(grise.Model(family, [1.0]).sample(5000, 0), family=family)
    assert abs(fit.theta[AB][0] - 1) < 2 * fit.stderr[AB][0] < 0.1


def test_a_node_whose_neighbours_leave_it_no_rows_is_named():
    cells = {name: column.astype(float) for name, column in columns().items()}
    cells["a"][:1000] = cells["c"][1000:] = np.nan
    with pytest.warns(grise.DataWarning, match=r"'b' \(0 of 2,000\)"):
        grise.learn(cells, missing="available")
    with pytest.raises(grise.InputError, match="cannot be fitted"):
        quietly(grise.learn, cells, structure=[AB, BC, ("a", "c")], missing="available")


def test_the_report_shows_terms_inside_a_clique_and_takes_a_models_structure():
    data = CHAIN.sample(500, 0)
    assert (
        "\na -- b  " in grise.learn(data, structure=[tuple("abc")]).summary().partition("inside")[2]
    )
    assert grise.learn(data, structure=CHAIN).structure == CHAIN.structure


def test_variables_that_are_never_seen_together_get_no_edge():
    cells = {name: column.astype(float) for name, column in columns().items()}
    cells["a"][:1000] = cells["d"][1000:] = np.nan
    with pytest.warns(grise.DataWarning, match="no row has both 'a' and 'd'"):
        assert cliques(grise.learn(cells)) == {AB, BC, CD}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda c: c["b"], "'b' is a function of 'z'"),
        (lambda c: np.maximum(c["a"], c["e"]), "'z' is a function of 'a', 'e'"),
        (lambda c: np.append("rare", c["e"][:0:-1]), "'z' has 'rare' only once"),
    ],
)
def test_an_odd_column_gives_finite_parameters_and_one_warning(make, message):
    cells = columns()
    with pytest.warns(grise.DataWarning, match=message) as caught:
        fit = grise.learn(grise.Samples(cells | {"z": make(cells)}))
    assert len(caught) == 1
    assert np.abs(fit.theta).max() < 20
    assert np.isfinite(fit.stderr).all()
    assert np.allclose(fit.model.marginal(*AB), CHAIN.marginal(*AB), atol=0.03)


@pytest.mark.parametrize("family", ["monomial", "indicator"])
def test_a_constant_column_is_a_node_without_edges(family):
    fit = grise.learn(columns() | {"z": ["same"] * 2000}, family=family)
    assert cliques(fit) == {AB, BC, CD}
    assert fit.graph().degree["z"] == 0
    assert set(np.asarray(fit.model.sample(5, 0))[:, -1]) == {"same"}
    assert "No cliques" in grise.learn([["x", 1]] * 3, family=family).summary()


def test_weights_count_as_repeats_and_must_give_a_sample_size():
    rows = np.asarray(CHAIN.sample(300, 0))
    weights = np.random.default_rng(0).integers(4, size=300)
    weighted = grise.learn(grise.Samples(rows, weights))
    assert np.allclose(weighted.theta, quietly(grise.learn, rows.repeat(weights, 0)).theta)
    with pytest.raises(grise.InputError, match=r"needs a sample size.*sum to 1"):
        grise.learn(grise.Samples(rows, weights / weights.sum(), weighting="counts"))
    with pytest.warns(grise.DataWarning, match="sum to 30, which is taken as the sample size"):
        grise.learn(grise.Samples(rows, np.full(300, 0.1), weighting="counts"))


@pytest.mark.parametrize("letters", [(0, 1), (1, 2), (False, True), ("no", "yes")])
@pytest.mark.parametrize("family", ["monomial", "indicator"])
def test_every_coding_of_two_letters_gives_one_distribution(letters, family):
    coded = {name: [letters[s > 0] for s in column.tolist()] for name, column in columns().items()}
    fit = grise.learn(coded, family=family)
    assert fit.model.terms() == pytest.approx(dict(grise.learn(columns()).theta), abs=1e-5)
    assert f"{letters[1]} (spin +1)" in fit.summary()
    assert [edge["sign"] for edge in fit.edges()] == [1, -1, 1]


def test_an_empty_result_says_so_and_shows_what_came_nearest():
    data = grise.Model.from_terms({AB: 0.07, ("c",): 0.1, ("d",): 0.1}).sample(600, 3)
    for fit in (grise.learn(data, max_doubt=0.01), grise.learn(data, radius=2, min_strength=0.4)):
        assert fit.rejected[0].clique == AB
        assert "No cliques of two or more" in fit.summary()
        assert "\na -- b " in fit.summary().partition("nearest to being kept")[2]


def test_the_results_agree_with_one_another():
    tables = {AB: [[1, -1], [-1, 1]], BC: [[0, 0, 1], [1, 0, 0]]}
    model = grise.Model.from_tables({"a": [*"ny"], "b": [*"ny"], "c": [*"xyz"]}, tables)
    fit = pickle.loads(pickle.dumps(grise.learn(model.sample(3000, 0))))
    (first, second), graph = fit.edges(), fit.graph()
    assert (first["clique"], first["sign"], second["sign"]) == (AB, 1, None)
    assert graph.edges[BC]["stderr"] == second["stderr"] == fit.stderr.strength(BC)
    assert graph.edges[AB]["doubt"] == fit.doubt["b", "a"] < 1e-6
    assert np.allclose(graph.edges[BC]["table"], fit.theta[BC])
    assert np.array_equal(fit.matrix()[1], [first["strength"], 0, second["strength"]])
    assert repr(fit.model.table(BC)) in fit.summary()
    assert repr(fit.model.table("c", "b")).split()[:6] == ["c", "\\", "b", "n", "y", "x"]
    rows = list(itertools.product(*fit.variables.values()))
    assert logsumexp(fit.model.energy(rows)) == pytest.approx(fit.model.log_partition())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radius": 2}, "missing min_strength"),
        ({"min_strength": 2}, "missing radius"),
        ({"max_doubt": 1}, "between 0 and 1"),
        ({"missing": "guess"}, "unknown missing"),
        ({"structure": [("a", "q")]}, "unknown variable 'q'"),
        ({"structure": AB}, "list of scopes"),
        ({"structure": [AB], "max_doubt": 0.1}, "takes no max_doubt"),
        ({"structure": {"a": ["b"]}}, "networkx.Graph"),
    ],
)
def test_options_that_cannot_be_met_are_refused(options, message):
    with pytest.raises(grise.InputError, match=message):
        grise.learn(columns(50), **options)
