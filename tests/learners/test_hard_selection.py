"""Selection under a set that the truth obeys, in sparse tables, and beside a rival."""

import numpy as np
import pytest

import grise
from grise import constraints
from helpers import panel, quietly, seeds, shared

RING = grise.Model.from_terms({(f"s{i}", f"s{(i + 1) % 8}"): 0.4 for i in range(8)})


def at_least(total):
    return lambda theta: [sum(theta[s] for s in theta.scopes if len(s) == 2) >= total]


@pytest.mark.parametrize("seed", seeds(4, 1))
@pytest.mark.parametrize(
    "rules",
    [at_least(0.8), constraints.whole_model(at_least(3.2)), constraints.spectral_bound(0.8)],
)
def test_a_set_that_the_truth_just_obeys_adds_no_edge(rules, seed):
    data = RING.sample(1000, seed)
    fit = grise.learn(data, constraints=rules)
    assert fit.structure == grise.learn(data).structure
    assert "no test" not in fit.summary()


def test_a_set_that_needs_some_edge_gets_one_and_not_all():
    coins = np.random.default_rng(0).integers(2, size=(1000, 6))
    fit = grise.learn(coins, constraints=constraints.whole_model(at_least(0.05)))
    (clique,) = fit.doubt
    assert fit.theta[clique] >= 0.05 - 1e-6
    assert fit.doubt[clique] > 0.5
    assert "1 clique passed with no test" in fit.summary()


def test_cliques_that_a_set_forces_have_no_doubt():
    coins = np.random.default_rng(0).integers(2, size=(1000, 4))
    fit = grise.learn(coins, constraints=constraints.box(0.05, 1, orders=2))
    assert [fit.doubt[clique] for clique in fit.structure] == [0] * 6


def regions(rng, agreement, prefix="r", n=300, letters=20):
    born = rng.integers(letters, size=n)
    lives = np.where(rng.random(n) < agreement, born, rng.integers(letters, size=n))
    return {"born": [f"r{k}" for k in born], "lives": [f"{prefix}{k}" for k in lives]}


def test_the_same_letter_is_one_parameter():
    fit = quietly(grise.learn, regions(np.random.default_rng(0), 0.15))
    table = fit.theta["born", "lives"]
    assert table[0, 0] - table[0, 1] == pytest.approx(np.log(1 + 20 * 0.15 / 0.85), abs=0.35)
    assert len(np.unique(table.round(6))) == 2


def test_the_reference_holds_a_pair_to_the_same_letter_too():
    cells = regions(np.random.default_rng(0), 0.3, n=150, letters=6)
    fast, reference = (grise.learn(cells, backend=name) for name in ("fast", "reference"))
    assert len(np.unique(fast.theta["born", "lives"].round(6))) == 2
    assert np.allclose(fast.theta, reference.theta, atol=0.01)
    assert grise.verify(fast.certificate(), max_gap=1e-4).passed


@pytest.mark.parametrize("seed", seeds(5, 2))
def test_strong_dependence_in_a_sparse_table_is_found_and_checked(seed):
    cells = regions(np.random.default_rng(seed), 0.35, prefix="k")
    fit = quietly(grise.learn, cells)
    assert fit.structure == [("born", "lives")]
    assert fit.check().passed
    assert "Cramér's V" in str(failed := quietly(grise.learn, cells, structure=[]).check())
    assert not failed.passed


@pytest.mark.parametrize(("letters", "n"), [(20, 100), (20, 600), (40, 300), (10, 150)])
def test_sparse_tables_of_independent_columns_have_no_edge(letters, n):
    rng = np.random.default_rng(0)
    skewed = rng.dirichlet(np.full(letters, 2))
    rows = rng.choice([f"r{k}" for k in range(letters)], (n, 8), p=skewed)
    fit = quietly(grise.learn, grise.Samples(rows))
    assert not fit.edges()
    assert fit.check().passed


def test_the_regions_of_the_shared_case_are_joined():
    assert quietly(grise.learn, shared("cases/tables/many_letters.csv")).edges()


def test_small_doubts_allow_for_edges_that_stand_in_for_missed_ones():
    false, expected = 0, 0
    for seed in range(8):
        data, truth = panel("ferro", 500, seed)
        doubts = quietly(grise.learn, data, max_doubt=0.05).doubt
        assert max(doubts.values()) <= 0.05
        false += len({*map(frozenset, doubts)} - {*map(frozenset, truth)})
        expected += sum(doubts.values())
    assert false <= 2 * expected + 2
