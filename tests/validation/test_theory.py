"""The paper's quantities, against closed forms and enumeration."""

import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom, norm

import grise
from grise import theory
from grise.cli import main
from grise.validation.theory.threshold import threshold
from helpers import KINDS, ROOT, Basis

SPINS = dict.fromkeys("abcd", (-1, 1))
RING = grise.Model.from_terms({(f"s{i}", f"s{(i + 1) % 10}"): 0.25 for i in range(10)})
PAIRS = grise.Model.from_terms({(f"s{i}", f"s{i + 1}"): 0.5 for i in range(0, 10, 2)})


def setting(kind, order=3):
    rng = np.random.default_rng(5)
    basis = Basis(kind, [2] * 4 if kind == "monomial" else [2, 3, 3], order, rng)
    theta = basis.random_theta(rng)
    return basis, grise.Model(basis.family, theta), basis.probabilities(theta)


def from_graph(graph):
    terms = {(f"n{a}", f"n{b}"): 0.1 for a, b in nx.convert_node_labels_to_integers(graph).edges}
    return grise.Model.from_terms(terms)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [1, 2, 3])
def test_gamma_is_the_largest_local_energy(kind, order):
    basis, model, _ = setting(kind, order)
    energies = [basis.design(u) @ model.theta.around(u).vector for u in basis.variables]
    gamma = theory.interaction_strength(model)
    assert gamma.exact
    assert gamma == pytest.approx(np.abs(energies).max())


def test_gamma_is_exact_on_a_large_star_and_says_when_it_is_a_bound():
    assert theory.interaction_strength(from_graph(nx.star_graph(100))) == pytest.approx(10)
    fan = grise.Model.from_terms({("hub", f"s{i}", f"s{i + 1}"): 0.1 for i in range(40)})
    assert repr(theory.interaction_strength(fan)) == "4 (a bound)"


def test_the_local_norms_and_the_weakest_clique():
    model = grise.Model.from_terms({("a", "b"): 0.5, ("a",): -0.1, ("b", "c"): -0.3})
    assert theory.local_norms(model) == pytest.approx({"a": 0.6, "b": 0.8, "c": 0.3})
    assert theory.weakest_clique(model) == (("b", "c"), 0.3)


@pytest.mark.parametrize(
    ("graph", "colours"),
    [
        (nx.cycle_graph(7), 3),
        (nx.petersen_graph(), 3),
        (nx.mycielski_graph(4), 4),
        (nx.complete_graph(6), 6),
    ],
)
def test_the_chromatic_number_of_known_graphs(graph, colours):
    assert repr(theory.chromatic_number(from_graph(graph))) == str(colours)


def test_the_chromatic_number_beats_the_greedy_one_or_says_that_it_is_a_bound():
    for graph in (nx.gnp_random_graph(8, 0.5, seed) for seed in range(40)):
        pairs, colours = np.transpose(graph.edges), int(theory.chromatic_number(from_graph(graph)))
        for k, possible in ((colours, True), (colours - 1, False)):
            every = np.indices([k] * 8).reshape(8, -1)
            assert (every[pairs[0]] != every[pairs[1]]).all(axis=0).any() == possible
    assert not theory.chromatic_number(from_graph(nx.gnp_random_graph(210, 0.1, 0))).exact


@pytest.mark.parametrize("kind", KINDS)
def test_the_two_matrices_match_their_definitions(kind):
    basis, model, distribution = setting(kind)
    g, data = basis.design("v0"), basis.samples(distribution)
    second = (g.T * distribution) @ g
    by_letter = distribution.reshape(2, -1), g.reshape(2, len(g) // 2, -1)  # v0 varies slowest
    means = np.einsum("ac,ack->ck", by_letter[0] / by_letter[0].sum(axis=0), by_letter[1])
    fisher = second - (means.T * by_letter[0].sum(axis=0)) @ means
    for source in (model, data):
        assert np.allclose(theory.second_moments(source, basis.family, "v0"), second)
        assert np.allclose(theory.fisher(source, basis.family, "v0"), fisher)
    assert np.allclose(theory.fisher(data, basis.family, "v0", model), fisher)


def test_learnability_has_its_closed_form_on_a_chain():
    model = grise.Model.from_terms({("a", "b"): 0.3, ("b", "c"): 0.7})
    family, r = grise.monomials(model.variables), math.tanh(0.7)  # r = E[ab ac]
    assert theory.learnability(model, family, "a") == pytest.approx(1 - r)
    assert theory.learnability(model, family, "a", norm="linf2") == pytest.approx(1 - r**2)
    assert theory.learnability(model, family, "a", ["a"]) == pytest.approx(1)
    tied = grise.constraints.tied()
    assert theory.learnability(model, family, "a", constraints=tied) == pytest.approx(1 + r)


def test_the_npc_constant_has_the_values_of_the_erratum():
    model = grise.Model.from_terms({tuple("abcd"): 0.2})
    for size in range(1, 5):
        assert theory.npc(model, scopes=[tuple("abcd")[:size]]) == pytest.approx(2 ** (size - 1))
    assert theory.npc(model) == 1
    family = grise.indicators({"a": range(3), "b": range(4)})
    assert np.linalg.eigvalsh(theory.clique_matrix(family, ("a", "b")))[0] == pytest.approx(0)
    assert np.allclose(theory.clique_matrix(family, ("a", "b"), restricted=True), np.eye(6))
    assert theory.npc(grise.Model(family, {})) == pytest.approx(1 / 4)


def test_a_family_in_other_units_is_refused():
    with pytest.raises(grise.InputError, match="model's basis"):
        theory.sample_bound(PAIRS, family=grise.indicators(PAIRS.variables))


def test_ten_spins_need_2_7e9_samples():
    assert f"{theory.sample_bound(PAIRS, radius=1, min_strength=0.5, delta=0.05):.1e}" == "2.7e+09"
    with pytest.warns(UserWarning, match="does not cover this model"):
        assert f"{theory.sample_bound(RING, 1, 0.5):.1e}" == "2.7e+09"


@pytest.mark.parametrize(("q", "order"), [(2, 2), (2, 3), (5, 2), (5, 3)])
def test_each_corollary_is_theorem_2_under_its_substitutions(q, order):
    given = {"radius": 1.7, "gamma": 0.6, "min_strength": 0.3, "p": 11, "delta": 0.02}
    rho = math.exp(-1.2) / q

    def theorem(npc, letters, order, factors):
        return pytest.approx(
            theory.theorem2(**given, npc=npc, letters=letters, order=order, factors=factors)
        )

    assert theory.corollary1(**given, order=order) == theorem(1, 2, order, 11 ** (order - 1))
    assert theory.corollary2(**given, colours=3) == theorem(1 / 3, 2, 2, 11)
    assert theory.corollary3(**given, letters=q, order=order) == theorem(
        rho, q, order, 11 ** (order - 1) * q**order
    )
    assert theory.corollary4(**given, letters=q, colours=3) == theorem(rho / 3, q, 2, 11 * q**2)
    # Theorem 2 is Theorem 1 with Proposition 1's rho, at each of p L chances to fail.
    first = theory.theorem1(
        radius=1.7,
        gamma=0.6,
        min_strength=0.3,
        rho=rho ** (order - 1),
        factors=9,
        delta=0.02 / 11 / order,
    )
    assert first == theorem(1, q, order, 9)


def test_table_1_grows_as_the_corollaries_do():
    def ratios(gamma, min_strength):
        given = {"gamma": gamma, "min_strength": min_strength, "p": 10}
        exact = [
            theory.corollary1(**given, radius=1),
            theory.corollary2(**given, radius=1, colours=2),
            theory.corollary1(**given, radius=1, order=3),
            theory.corollary3(**given, radius=1, letters=4),
            theory.corollary4(**given, radius=1, letters=4, colours=2),
            theory.corollary3(**given, radius=1, letters=4, order=3),
        ]
        rows = theory.table1(**given, letters=4, order=3).values()
        return [each.n / row for each, row in zip(exact, rows, strict=True)]

    assert ratios(0.2, 0.5) == pytest.approx(ratios(0.9, 0.1))
    assert theory.entropic_steps(radius=1, tol=0.1, factors=1) == 660
    with pytest.raises(grise.InputError, match="delta"):
        theory.corollary1(radius=1, gamma=1, min_strength=1, p=3, delta=2)


def test_example_1_is_degenerate_in_two_directions_and_its_centred_twin_is_not():
    variables, pair = {"σ": (-1, 1), "s": (-1, 1)}, ("σ", "s")
    functions = [
        lambda a, s: a * (s - 1) / 2,
        lambda a, s: s * (a - 1) / 2,
        lambda a, s: (a + s) / 2,
    ]
    family = grise.custom(variables, {pair: functions})
    found = theory.identifiability(family)
    assert {u: [m[pair].tolist() for m in moves] for u, moves in found.directions.items()} == {
        "σ": [[1, -1, 1]],
        "s": [[-1, 1, 1]],
    }
    assert "[1.0, -1.0, 1.0] to ('σ', 's')" in repr(found)
    assert "The distribution does change" in repr(found)
    model = grise.Model(family, [0.3, 0.2, 0.1])
    assert (theory.learnability(model, family, "s"), theory.sample_bound(model)) == (0, math.inf)
    assert theory.identifiability(family, lambda theta: [theta[pair][2] == 0]).passed
    twin = {pair: [lambda a, s: a * s], "σ": [lambda a: a], "s": [lambda s: s]}
    assert theory.identifiability(grise.custom(variables, twin)).passed
    assert "redundant" in repr(
        theory.identifiability(grise.custom(variables, twin | {"s": [[0, 1], [1, 0]]}))
    )


def test_a_thresholds_interval_covers_the_truth():
    def chance(n):
        return (1 - 2 * norm.sf(math.sqrt(n / 40))) ** 30

    truth, rng = brentq(lambda n: chance(n) - 0.9, 1, 1e6), np.random.default_rng(0)
    found = [threshold(lambda n, r: r.random() < chance(n), 0.9, 40, rng, 10**9) for _ in range(20)]
    assert sum(each.low <= truth <= each.high for each in found) >= 17
    assert np.median([each.high / each.low for each in found]) < 2.5
    assert threshold(lambda n, r: False, 0.9, 10, rng, 1000) == (math.inf, 512, math.inf)


def test_the_samples_needed_by_lone_spins_are_those_of_the_binomial_distribution():
    model = grise.Model.from_terms({f"s{k}": 0.2 for k in range(12)})
    up, cut = (1 + math.tanh(0.2)) / 2, (1 + math.tanh(0.1)) / 2
    truth = next(n for n in itertools.count(50) if binom.sf(n * cut, n, up) ** 12 >= 0.9)
    found = theory.samples_needed(model, delta=0.1, family=model.family, trials=150)
    assert found.low <= truth <= found.high < 3 * found.low


def test_bound_prints_the_theorems_n_beside_the_simulated_one(capsys):
    assert main(["bound", str(ROOT / "examples/weather.json"), "--trials", "10", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["interaction_strength"] == pytest.approx(2.8)
    assert 100 < found["simulated"]["n"] < 1e4 < 1e18 < found["n"]
