"""Implicit families, live factors and sparse answers, against the same family when it is listed."""

import pickle
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grise
from grise.fast import live
from grise.learners.selection import proposals, scores
from grise.model.basis import families
from grise.model.basis.every import Every
from grise.model.basis.scopes import all_up_to, unpacked
from grise.model.basis.theta import SparseTheta
from grise.validation.bench.cases import glass, triples
from helpers import quietly

MODEL = glass(13, np.random.default_rng(0))
DATA = MODEL.sample(1000, rng=0, method="gibbs")
LISTED = grise.monomials(DATA.variables)


@pytest.fixture
def implicit(monkeypatch):
    """Makes implicit families of any size, which raise if they are ever listed."""
    listed = families.Implicit.members.func

    def members(family):
        assert family._every.node is not None
        return listed(family)

    monkeypatch.setattr(families.Implicit.members, "func", members)
    monkeypatch.setattr(live, "_pays", lambda _, width, factors, slow: width < 0.9 * factors)
    return lambda variables, order=2: families.Implicit(variables, Every(len(variables), order))


def assert_same(ours, theirs):
    for node, fit in ours.items():
        other = theirs[node]
        assert fit.gap <= fit.options.tol
        assert abs(fit.value - other.value) <= fit.gap + other.gap + 1e-12


@given(st.integers(2, 9), st.integers(2, 4), st.integers(0, 8))
def test_scopes_are_numbered_as_they_would_be_listed(count, order, node):
    order, node = min(order, count), node % count
    every, members = Every(count, order), all_up_to(count, order)
    own = members[(members == node).any(axis=1)]
    for each, expected in ((every, members), (every._replace(node=node), own)):
        rows = np.arange(each.size)
        assert np.array_equal(each.members(rows), expected)
        assert np.array_equal(each.rows(expected), rows)
        assert [each.find(scope[::-1]) for scope in unpacked(expected)] == rows.tolist()
    assert np.array_equal(members[every.around(np.array([node]))], own)


def test_a_family_of_20000_spins_costs_nothing_until_it_is_listed(monkeypatch):
    monkeypatch.setenv("GRISE_MAX_GB", "4")
    family = grise.monomials({f"x{k}": (-1, 1) for k in range(20_000)})
    assert (family.size, family.order) == (200_010_000, 2)
    assert family.at("x7").scopes[:2] == [("x7",), ("x0", "x7")]
    assert pickle.loads(pickle.dumps(family)).part(np.array([family.size - 1])).scopes == [
        ("x19998", "x19999")
    ]
    with pytest.raises(grise.InputError, match="too large for memory"):
        _ = family.scopes


@pytest.mark.parametrize(
    "options",
    [
        {"radius": 1.7},
        {"radius": 1.7, "loss": "pseudo-likelihood"},
        {"radius": 1.7, "loss": grise.Loss(lambda e: cp.logistic(-2 * e))},
        {"penalty": 0.08},
        {"penalty": 0.15, "loss": "log-screening"},
        {"penalty": 0.08, "radius": 1, "loss": "log-screening"},
    ],
    ids=str,
)
def test_live_factors_give_the_minimum_over_all_of_them(implicit, options):
    data = grise.Samples(DATA.codes, np.random.default_rng(0).integers(1, 4, len(DATA)))
    ours = grise.fast.solve_all(data, implicit(data.variables), **options)
    theirs = grise.fast.solve_all(data, grise.monomials(data.variables), **options)
    assert {fit.method for fit in ours.values()} == {"live"}
    assert_same(ours, theirs)
    assert isinstance(ours["x5"].theta, SparseTheta)
    np.testing.assert_allclose(ours["x5"].theta, theirs["x5"].theta, atol=3e-3)
    np.testing.assert_allclose(ours["x5"].gradient, theirs["x5"].gradient, atol=2e-3)


def test_a_factor_that_is_flat_at_first_still_comes_to_life(implicit, monkeypatch):
    """a and c are independent, until b is given. Only a later dense product can find that."""
    monkeypatch.setattr(live, "_SETTLED", np.inf)
    monkeypatch.setattr(live, "_ROUGH", live._THOROUGH)
    rng = np.random.default_rng(0)
    a, c, *noise = rng.integers(2, size=(300, 2000))
    data = grise.Samples(np.column_stack([a, c, (a | c) ^ (rng.random(2000) < 0.1), *noise]))
    ours = grise.fast.solve(data, implicit(data.variables), "x0", 1.5)
    assert ours.method == "live"
    assert_same(
        {"x0": ours}, {"x0": grise.fast.solve(data, grise.monomials(data.variables), "x0", 1.5)}
    )
    assert ours.theta["x0", "x1"] < -0.1


def test_triples_and_constant_and_repeated_columns(implicit):
    codes = triples(18, np.random.default_rng(0)).sample(800, rng=0).codes
    data = grise.Samples(np.column_stack([codes[:, :5], np.zeros(800), codes[:, 4:]]))
    ours = quietly(grise.fast.solve_all, data, implicit(data.variables, 3), 0.8)
    assert_same(ours, quietly(grise.fast.solve_all, data, grise.monomials(data.variables, 3), 0.8))
    assert ours["x0"].method == "live"


@pytest.mark.parametrize(
    "options", [{"radius": 50}, {"radius": 1.7, "method": "entropic"}], ids=str
)
def test_a_slack_ball_or_another_method_takes_dense_passes(implicit, options):
    ours = grise.fast.solve(DATA, implicit(DATA.variables), "x3", **options)
    assert "live" not in ours.method
    assert_same({"x3": ours}, {"x3": grise.fast.solve(DATA, LISTED, "x3", **options)})


def test_a_start_is_taken_up_and_the_answer_can_be_certified(implicit):
    family = implicit(DATA.variables)
    first = grise.fast.solve(DATA, family, "x3", 1.7)
    again = grise.fast.solve(DATA, family, "x3", 1.7, start=first, max_iter=8)
    assert again.method == "live"
    assert again.value == pytest.approx(first.value, abs=1e-6)
    assert grise.verify(again.certificate(), max_gap=1e-6)


def test_starts_of_unequal_sizes_never_bring_a_nodes_own_spin_to_life(implicit):
    start = {("x0", f"x{k}"): 0.01 for k in range(1, 120)}
    ours = grise.fast.solve_all(DATA, implicit(DATA.variables), 1.7, start=start)
    assert_same(ours, grise.fast.solve_all(DATA, LISTED, 1.7))


def test_suprise_has_the_same_rounds(implicit):
    ours = grise.fast.suprise(DATA, implicit(DATA.variables), 2, 0.4, n_jobs=2)
    theirs = grise.fast.suprise(DATA, LISTED, 2, 0.4)
    assert ours.structure == theirs.structure
    assert [r.clique for r in ours.rejected[:5]] == [r.clique for r in theirs.rejected[:5]]
    for first, second in zip(ours.rounds, theirs.rounds, strict=True):
        assert np.array_equal(first.keep, second.keep)
        np.testing.assert_allclose(first.theta, second.theta, atol=3e-3)
    assert f"{LISTED.size:,}" in ours.summary()


def test_suprise_keeps_the_parts_of_a_triple_that_no_node_has_found(implicit):
    data = grise.Model.from_terms(
        {("x0", "x1", "x2"): 0.9}, {f"x{k}": (-1, 1) for k in range(16)}
    ).sample(900, rng=0)
    ours = grise.fast.suprise(data, implicit(data.variables, 3), 0.7, 0.4)
    theirs = grise.fast.suprise(data, grise.monomials(data.variables, 3), 0.7, 0.4)
    assert [each.keep.tolist() for each in ours.rounds] == [
        each.keep.tolist() for each in theirs.rounds
    ]
    assert ours.rounds[0].theta["x0", "x1"] == 0


@pytest.mark.parametrize("rows", [250, 1000])
def test_selection_finds_the_same_network(implicit, monkeypatch, rows):
    data = grise.Samples(np.column_stack([np.zeros(rows), DATA.codes[:rows]]))
    theirs = quietly(grise.learn, data)
    monkeypatch.setattr(scores, "_GRAM", 0)
    monkeypatch.setattr(scores, "_HELD", 2**15)
    monkeypatch.setattr(proposals, "Proposals", None)
    ours = quietly(grise.learn, data, family=implicit(data.variables))
    assert len(set(ours.structure) ^ set(theirs.structure)) <= 0.01 * len(theirs.structure)
    assert len(ours.bootstrap(2, rng=0).cliques) > 200


def test_answers_that_turn_out_dense_are_refused_after_one_batch(implicit, monkeypatch):
    monkeypatch.setattr(grise.fast.wide, "LARGEST_BATCH", 2**9)
    monkeypatch.setattr(grise.fast.footprint, "BYTES_PER_ESTIMATE", 10**5)
    monkeypatch.setenv("GRISE_MAX_GB", "2.2")  # enough for 100 parameters a node, and not for 169
    assert len(grise.fast.solve_all(DATA, implicit(DATA.variables), 1.7)) == 169
    with pytest.raises(grise.InputError, match="needs about 3 GB"):
        grise.fast.solve_all(DATA, implicit(DATA.variables), 50)


def test_its_parts_are_those_of_the_listed_family():
    ours = families.Implicit(DATA.variables, Every(len(DATA.variables), 2))
    for rows in ([-1, 3], np.arange(LISTED.size) % 999 == 0, slice(5), np.zeros(0, int)):
        assert ours.part(rows).scopes == LISTED.part(rows).scopes
    for rows in ([LISTED.size], np.ones(3, dtype=bool)):
        with pytest.raises(IndexError):
            ours.part(rows)
    for learn in (grise.learn, partial(grise.learn, radius=2, min_strength=0.4)):
        stars = [quietly(learn, DATA, family=each.at("x1")) for each in (ours, LISTED)]
        assert stars[0].structure == stars[1].structure
