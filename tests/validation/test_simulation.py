"""Standard models, samples as counts, and the samples that any estimator needs."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

import grise
from grise import theory

CHAIN = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.5})


@pytest.mark.parametrize(
    ("graph", "size", "expected"),
    [
        ("lattice", 5, nx.path_graph(5)),
        ("torus", 5, nx.cycle_graph(5)),
        ("lattice", (2, 3), nx.ladder_graph(3)),
        ("torus", (4, 4), nx.hypercube_graph(4)),
    ],
)
def test_a_grid_is_the_graph_of_its_name(graph, size, expected):
    model = theory.standard_model(graph, size, 0.7)
    assert nx.is_isomorphic(nx.Graph(model.structure), expected)
    assert {float(model.theta[edge]) for edge in model.structure} == {0.7}


def test_a_regular_glass_has_its_degree_both_signs_and_one_weak_edge():
    first, again, other = (
        theory.standard_model("regular", 12, 0.7, degree=4, glass=True, weakest=0.2, rng=seed)
        for seed in (0, 0, 1)
    )
    assert {degree for _, degree in nx.Graph(first.structure).degree} == {4}
    couplings = [float(first.theta[edge]) for edge in first.structure]
    assert sorted(map(abs, couplings)) == [0.2] + 23 * [0.7]
    assert min(couplings) < 0 < max(couplings)
    assert first.structure == again.structure != other.structure


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (("star", 4), {}, "graph"),
        (("torus", (2, 4)), {}, "a side"),
        (("lattice", ()), {}, "two spins"),
        (("torus", 4), {"degree": 3}, "degree is for"),
        (("regular", 5), {}, "even"),
        (("torus", 4), {"weakest": 1}, "above the coupling"),
    ],
)
def test_a_model_that_does_not_exist_is_refused(arguments, options, cause):
    with pytest.raises(grise.InputError, match=cause):
        theory.standard_model(*arguments, **options)


def test_counts_follow_the_models_distribution():
    data = theory.sample_counts(CHAIN, 10**8)
    a, b, c = np.asarray(data).T
    odds = np.exp(0.5 * a * b - 0.5 * b * c)
    assert len(data) == 8
    assert chisquare(data.weights, 1e8 * odds / odds.sum()).pvalue > 1e-3
    with pytest.raises(grise.InputError, match=r"model\.sample"):
        theory.sample_counts(theory.standard_model("torus", 21), 10)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (CHAIN, grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 0.5})),
        ([("b", "a"), ("b", "c"), ("a",)], [("a", "b")]),
        (np.array([[9, 0.3, 0.2], [0.3, 0, -0.3], [0.2, -0.3, 0]]), np.full((3, 3), 0.3)),
    ],
    ids=["model", "cliques", "matrix"],
)
def test_a_learner_that_turns_right_at_a_known_size_is_found_to_need_it(right, wrong):
    def learner(data):
        if data.weights.sum() < 100:
            raise grise.InputError("too few")
        return right if data.weights.sum() >= 10**7 else wrong

    assert 0.8e7 < theory.samples_needed(CHAIN, delta=0.5, learner=learner, trials=30).n < 1.2e7


def test_a_fit_serves_as_a_learners_answer_and_a_loss_reaches_suprise():
    logistic = grise.Loss(lambda e: cp.logistic(-2 * e))

    def learner(data):
        return grise.learn(data, radius=1, min_strength=0.5, loss="pseudo-likelihood")

    by_loss = theory.samples_needed(CHAIN, loss=logistic, trials=10)
    by_learner = theory.samples_needed(CHAIN, learner=learner, trials=10)
    assert max(by_loss.low, by_learner.low) < min(by_loss.high, by_learner.high) < 10**5


@pytest.mark.thorough
def test_a_loss_that_shrinks_every_coupling_never_succeeds():
    with pytest.warns(UserWarning, match="not consistent"):
        needed = theory.samples_needed(CHAIN, loss=grise.Loss(lambda e: cp.exp(-9 * e)), trials=10)
    assert needed.n == np.inf


def refusing(data):
    raise grise.InputError("its own cause")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"learner": grise.rise, "radius": 2, "loss": "log-screening"}, "'radius'.*'loss'"),
        ({"learner": "RISE"}, "must be a function"),
        ({"learner": lambda data: None}, "not NoneType"),
        ({"learner": lambda data: np.eye(2)}, "shape"),
        ({"learner": lambda data: [("a", "z")]}, "'z'"),
        ({"learner": lambda data: CHAIN, "min_strength": 0.5}, "only to a learner that"),
        ({"learner": refusing}, "its own cause"),
    ],
)
def test_a_learner_that_cannot_be_used_is_refused(options, cause):
    with pytest.raises(grise.InputError, match=cause):
        theory.samples_needed(CHAIN, **options)
