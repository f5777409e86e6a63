import math

import numpy as np
import pytest

import grise
from grise import fast
from grise.fast.solvers import entropic
from helpers import KINDS, random_problem, seeds, spins

PRECISE = {"method": "entropic", "tol": 1e-10}


def algorithm_2(G, w, radius, steps):
    """As printed: every iterate, and its objective."""
    K = G.shape[1]
    plus, minus, y = np.full(K, 1 / (2 * K + 1)), np.full(K, 1 / (2 * K + 1)), 1 / (2 * K + 1)
    eta = math.sqrt(2 * math.log(2 * K + 1))
    for t in range(1, steps + 1):
        theta = radius * (plus - minus)
        terms = w * np.exp(-G @ theta)
        yield theta, terms.sum()
        v = -(terms @ G) / terms.sum()
        plus, minus = plus * np.exp(-eta * v), minus * np.exp(eta * v)
        z = y + plus.sum() + minus.sum()
        plus, minus, y = plus / z, minus / z, y / z
        eta *= math.sqrt(t / (t + 1))


@pytest.mark.parametrize("seed", [0, 2, 3, 5, 8])
def test_the_paper_method_is_algorithm_2_iterate_by_iterate(seed):
    basis, data = random_problem(seed)
    with pytest.warns(grise.ConvergenceWarning):
        fits = fast.solve_all(
            data, basis.family, 1.5, tol=1e-15, method="entropic-paper", max_iter=25
        )
    for node, fit in fits.items():
        w = data.weights / data.weights.sum()
        thetas, values = zip(*algorithm_2(basis.design(node), w, 1.5, 25), strict=True)
        np.testing.assert_allclose(fit.history["value"], values, rtol=1e-10)
        np.testing.assert_allclose(fit.theta, thetas[np.argmin(values)], atol=1e-7)


def test_the_printed_step_count_is_not_enough_and_the_gap_says_so():
    data = spins([1, 3])
    problem = (data, grise.monomials(data.variables), "x0", 60)
    with pytest.warns(grise.ConvergenceWarning):
        fit = fast.solve(*problem, tol=0.1, method="entropic-paper", max_iter=660)
    assert fit.theta["x0"] == 0
    assert fit.gap >= fit.objective - math.sqrt(3) / 2 > 0.133
    assert fast.solve(*problem, method="entropic").objective == pytest.approx(math.sqrt(3) / 2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("radius", [0.7, 40])
def test_adaptive_descent_stops_on_the_gap(kind, radius):
    basis, data = random_problem(9, kind)
    exact = grise.reference.solve_all(data, basis.family, radius)
    for node, fit in fast.solve_all(data, basis.family, radius, method="entropic").items():
        assert fit.method == "entropic"
        assert fit.history["gap"][-1] == fit.gap <= 1e-6 < fit.history["gap"][0]
        assert fit.objective == pytest.approx(exact[node].objective, abs=1e-6)


@pytest.mark.parametrize("seed", seeds(30, 3))
def test_it_takes_zero_sum_tables_at_a_binding_radius_by_itself(seed):
    basis, data = random_problem(seed, "indicator")
    fit = fast.solve(data, basis.family, "v0", 0.5, method="entropic", tol=1e-8)
    exact = grise.reference.solve(data, basis.family, "v0", 0.5)
    assert (fit.method, fit.binds) == ("entropic", exact.binds)
    assert fit.norm <= 0.5 + 1e-14
    np.testing.assert_allclose(fit.theta, fit.theta.family.project(fit.theta.vector), atol=1e-14)
    assert basis.objective(data, "v0", fit.theta) == pytest.approx(exact.objective, abs=1e-8)


@pytest.mark.parametrize("power", [0, 0.75])
def test_every_step_multiplies_weights_on_the_simplex(power):
    """Towards (3, 0.1) on a ball of radius 1, whose nearest point is its corner."""
    target, descent = np.array([[3, 0.1]]), entropic.Entropic(np.zeros((1, 2)), 1, power)

    def loss(theta, *_):
        return ((theta - target) ** 2).sum(axis=1) / 2, theta - target

    descent.begin(*loss(descent.theta))
    np.testing.assert_allclose(descent._weights, 1 / 5)
    for _ in range(60):
        before = descent._weights.copy()
        descent.step(loss, np.ones(1, dtype=bool))
        ((plus, small, minus, other, slack),) = after = descent._weights
        assert np.abs(np.log(after / before)).max() < 8.1  # no weight is ever cut to zero
        assert plus + small + minus + other + slack == pytest.approx(1, abs=1e-15)
        np.testing.assert_array_equal(descent.theta, [[plus - minus, small - other]])
    np.testing.assert_allclose(descent.theta, [[1, 0]], atol=1e-9)


def test_plain_steps_finish_what_the_models_leave(monkeypatch):
    monkeypatch.setattr(entropic, "_MODELS", 2)
    fit = fast.solve(data := spins([1, 3]), grise.monomials(data.variables), "x0", 5, **PRECISE)
    assert fit.method == "entropic"
    assert fit.theta["x0"] == pytest.approx(math.log(3) / 2)


def test_two_step_is_exact_where_the_radius_is_slack():
    basis, data = random_problem(9, "indicator")
    data = basis.samples(data.weights + 1)  # with an empty cell, every radius would bind
    fit = fast.solve(data, basis.family, "v0", 40, method="two-step", tol=1e-9)
    np.testing.assert_allclose(
        fit.theta, grise.reference.solve(data, basis.family, "v0", 40).theta, atol=1e-4
    )
    assert not fit.left_ball


def test_two_step_says_when_its_projection_has_left_the_ball():
    """On the ball alone the answer is (1, 0, 0), which projects to (2/3, -1/3, -1/3)."""
    data = grise.Samples([["a"], ["b"], ["c"]], [98, 1, 1])
    problem = (data, grise.indicators(data.variables), "x0", 1.0)
    with pytest.warns(UserWarning, match="left the ball"):
        fit = fast.solve(*problem, method="two-step")
    np.testing.assert_allclose(fit.theta, [2 / 3, -1 / 3, -1 / 3], atol=1e-4)
    assert fit.left_ball
    assert fit.binds
    for method in ("auto", "entropic"):
        true = fast.solve(*problem, method=method)
        np.testing.assert_allclose(true.theta, [1 / 2, -1 / 4, -1 / 4], atol=1e-4)
        assert fit.objective < true.objective - 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "unknown method"),
        ({"max_iter": 0}, "max_iter"),
        ({"method": "two-step", "constraints": lambda theta: []}, "only the ball"),
    ],
)
def test_a_method_that_cannot_run_is_refused(options, message):
    data = spins([1, 3])
    with pytest.raises(grise.InputError, match=message):
        fast.solve(data, grise.monomials(data.variables), "x0", 1, **options)


@pytest.mark.parametrize("radius", [2.5, 15])
def test_implicit_steps_finish_a_table_of_rare_events_in_few_passes(radius, monkeypatch):
    rng = np.random.default_rng(0)
    causes = rng.random((3000, 4)) < 0.05
    data = grise.Samples(causes[:, rng.integers(4, size=12)] ^ (rng.random((3000, 12)) < 0.01))
    family = grise.monomials(data.variables)
    monkeypatch.setattr("grise.fast.solvers.prices.in_entries", lambda _: 0)  # they begin at once
    monkeypatch.setattr("grise.fast.solvers.entropic.plain", None)
    fits = grise.fast.solve_all(data, family, radius, method="entropic", tol=1e-8, max_iter=40)
    exact = grise.reference.solve(data, family, "x2", radius, tol=1e-9)
    assert max(fit.gap for fit in fits.values()) <= 1e-8
    assert fits["x2"].value == pytest.approx(exact.value, abs=1e-8)
