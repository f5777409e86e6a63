import math
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import grise
from grise import Model
from helpers import KINDS, Basis

FALSE_ALARM = 1e-4  # the chance that a sound sampler fails one test, were its seed changed


def example(kind, scale=0.4):
    rng = np.random.default_rng(3)
    basis = Basis(kind, [2] * 5 if kind == "monomial" else [2, 3, 4, 2], 3, rng)
    absent = {"v0", "v3"}  # so that two variables share a colour
    theta = {s: t for s, t in basis.random_theta(rng, scale).items() if not absent <= set(s)}
    distribution = basis.probabilities(theta).reshape(basis.shape(basis.variables))
    return basis, theta, Model(basis.family, theta), distribution


def p_value(samples, distribution):
    counts = np.bincount(
        np.ravel_multi_index(samples.codes.T, distribution.shape), minlength=distribution.size
    )
    return stats.chisquare(counts, len(samples) * distribution.ravel()).pvalue


@pytest.mark.parametrize("kind", KINDS)
def test_exact_inference_agrees_with_enumeration(kind):
    basis, theta, model, distribution = example(kind)
    energies = [basis.energy(theta, row) for row in basis.rows()]
    np.testing.assert_allclose(model.energy(basis.rows()), energies, atol=1e-12)
    assert model.log_partition() == pytest.approx(logsumexp(energies))
    for axis, (name, marginal) in enumerate(model.marginals().items()):
        np.testing.assert_allclose(
            marginal, np.einsum(distribution, range(distribution.ndim), [axis])
        )
        given = model.conditional(name, basis.rows())
        own = given[np.arange(distribution.size), np.indices(distribution.shape)[axis].ravel()]
        np.testing.assert_allclose(
            own, (distribution / distribution.sum(axis=axis, keepdims=True)).ravel()
        )
    np.testing.assert_allclose(
        model.marginal("v3", "v0"), np.einsum(distribution, range(distribution.ndim), [3, 0])
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["exact", "gibbs"])
def test_a_sampler_agrees_with_enumeration_and_not_with_a_model_a_fifth_stronger(kind, method):
    _, _, model, distribution = example(kind, scale=0.25)
    samples = model.sample(100_000, rng=0, method=method)
    assert (
        p_value(samples, distribution) > FALSE_ALARM > p_value(samples, example(kind, scale=0.3)[3])
    )


def test_a_long_chain_is_exact_and_does_not_overflow():
    model = Model.from_terms({(f"x{i}", f"x{i + 1}"): 2.0 for i in range(999)})
    assert model.log_partition() == pytest.approx(math.log(2) + 999 * math.log(2 * math.cosh(2)))
    assert model.marginal("x0", "x20")[0, 0] == pytest.approx((1 + math.tanh(2) ** 20) / 4)


def curie_weiss(coupling):
    return Model.from_terms(dict.fromkeys(combinations([f"x{i}" for i in range(30)], 2), coupling))


def test_a_dense_model_is_sampled_by_gibbs_and_refuses_exact_inference():
    model = curie_weiss(0.02)
    ups = np.arange(31)
    distribution = stats.binom.pmf(ups, 30, 0.5) * np.exp(0.01 * (2 * ups - 30) ** 2)
    bins = [0, *range(8, 24)]
    counts = np.add.reduceat(
        np.bincount(model.sample(8000, 0).codes.sum(1).astype(int), None, 31), bins
    )
    assert (
        stats.chisquare(
            counts, 8000 * np.add.reduceat(distribution, bins) / distribution.sum()
        ).pvalue
        > FALSE_ALARM
    )
    with pytest.raises(grise.InputError, match="too densely connected"):
        model.log_partition()


@pytest.mark.parametrize("n", [1, 3000])
def test_chains_stuck_in_different_modes_warn(n):
    with pytest.warns(grise.ConvergenceWarning, match="chains disagree"):
        assert len(curie_weiss(0.2).sample(n, rng=0)) == n


def test_a_lattice_is_sampled_exactly_however_cold():
    edges = nx.grid_2d_graph(14, 14).edges
    rows = Model.from_terms({(str(a), str(b)): 5.0 for a, b in edges}).sample(20, rng=0).codes
    assert (rows == rows[:, :1]).all()


def test_a_seed_or_a_generator_fixes_the_rows():
    model = example("indicator")[2]
    first, same, other = (model.sample(50, rng).codes for rng in (1, np.random.default_rng(1), 2))
    assert (first == same).all()
    assert (first != other).any()


def test_from_tables_keeps_the_energy_and_finds_the_true_structure():
    table = np.random.default_rng(0).normal(size=(3, 2))
    additive = np.add.outer([0.1, 0.7], [0.3, 1.1])
    variables = {"a": ("n", "y"), "b": (1, 2, 3), "c": (0, 1)}
    model = Model.from_tables(variables, {("b", "a"): table, ("a", "c"): additive})
    assert model.energy(["y", 3, 0]) == pytest.approx(table[2, 1] + additive[1, 0])
    assert model.structure == [("a", "b"), ("c",)]
    np.testing.assert_array_equal(model.theta["b", "a"], model.theta["a", "b"].T)


def test_a_triangle_of_pairs_is_three_cliques_and_a_zero_is_none():
    terms = {("x10", "x2"): 1, ("x2", "x3"): -2, ("x3", "x10"): 1, ("x2", "x3", "x10"): 0, "y": 1}
    model = Model.from_terms(terms)
    assert list(model.variables) == ["x2", "x3", "x10", "y"]
    assert model.structure == [("x2", "x10"), ("x2", "x3"), ("x3", "x10"), ("y",)]
    assert grise.graphs.structure(grise.graphs.factor_graph(model)) == model.structure
    assert model.graph().edges["x3", "x2"]["strength"] == 2
    assert model.theta["x2", "y"] == 0


def test_rows_with_names_are_matched_by_name():
    model = Model.from_terms({("a", "b"): 0.5, "a": 0.25})
    frame = pd.DataFrame({"b": [1, 1], "a": [1, -1]})
    assert (
        model.energy(frame).tolist() == model.energy(grise.Samples(frame)).tolist() == [0.75, -0.75]
    )
    assert model.energy({"b": 1, "a": -1}) == model.energy(frame.iloc[1]) == -0.75


PAIR = Model.from_terms({("a", "b"): 0.5})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PAIR.energy([[0, 1]]), "unknown letter 0"),
        (lambda: PAIR.energy([[1, 1, 1]]), "3 columns"),
        (lambda: PAIR.energy({"a": 1}), "no letter for 'b'"),
        (lambda: PAIR.conditional("c", [1, 1]), "unknown variable 'c'"),
        (lambda: PAIR.theta["a", "c"], "unknown variable 'c'"),
        (lambda: PAIR.sample(0), "n must be"),
        (lambda: PAIR.sample(10**15), "too large for memory"),
        (lambda: PAIR.sample(1, rng=-1), "rng must be"),
        (lambda: Model.from_terms({("a", "b"): 1, ("b", "a"): 1}), "given twice"),
        (lambda: Model.from_terms({("a",): math.nan}), "finite"),
        (lambda: Model.from_tables({"a": (0, 1)}, {"a": [0, -math.inf]}), "finite"),
        (lambda: Model.from_tables({"a": (0, 1)}, {"a": [0, 1, 2]}), "shape"),
        (lambda: Model.from_tables({"a": (0, 1)}, {"a": pd.Series({1: 5, 0: 0})}), "by position"),
        (lambda: Model(grise.indicators({"a": (0, 1)}), {"a": [0, 1]}), "does not sum to zero"),
    ],
)
def test_misuse_is_refused_with_the_cause(call, message):
    with pytest.raises(grise.InputError, match=message):
        call()
