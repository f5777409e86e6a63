"""Steps on a quadratic model between passes: its parts against dense formulas, and its answers."""

import numpy as np
import pytest

import grise
from grise.fast.design.layout import Layout
from grise.fast.design.objective import LogScreening
from grise.fast.solvers import curvature, methods, model, precision, working
from grise.problem.losses import LOG_SCREENING
from grise.problem.posing import pose
from grise.validation import cross_check
from grise.validation.bench.cases import glass
from helpers import KINDS, random_problem


@pytest.fixture
def modelled(monkeypatch):
    """Models and single precision, however small the problem."""
    monkeypatch.setattr(precision, "_WORTHWHILE", 0)
    monkeypatch.setattr(methods, "_MODEL_ROWS", 0)


@pytest.fixture(scope="module")
def torus():
    rng = np.random.default_rng(0)
    data = glass(8, rng).sample(4000, rng, method="gibbs")
    return data, grise.monomials(data.variables)


def test_the_gram_matrix_gives_the_gradient_and_hessian_at_zero():
    basis, data = random_problem(9, "monomial")
    nodes = basis.family.variables.names
    layout = Layout(family := grise.monomials(basis.variables), nodes)
    objective = LogScreening(LOG_SCREENING, pose(data, family, 1).data, layout)
    gram, w = objective.gram(), data.weights / data.weights.sum()
    step = np.random.default_rng(0).normal(size=layout.shape)
    _, gradients = objective(0 * step, np.ones(len(nodes), bool), np.float32)
    spins = 2.0 * data.codes - 1
    for row, node in enumerate(nodes):
        scopes = family.at(node).scopes
        G = np.transpose([spins[:, data.variables.columns(s)].prod(axis=1) for s in scopes])
        hessian = G.T * w @ G - np.outer(w @ G, w @ G)
        np.testing.assert_allclose(gradients[row], -w @ G, atol=1e-6)
        np.testing.assert_allclose(gram.times(step)[row], hessian @ step[row], atol=1e-2)
    np.testing.assert_allclose(gram.solve(gram.times(step)), step, atol=1e-3)


def test_the_compact_form_is_the_bfgs_recursion_on_its_last_steps(monkeypatch):
    monkeypatch.setattr(curvature, "_MEMORY", 3)
    rng, both = np.random.default_rng(0), np.ones(2, dtype=bool)
    truth, guess = (a @ a.T + np.eye(6) for a in rng.normal(size=(2, 6, 6)))
    ours, steps = curvature.Curvature(lambda v: v @ guess, (2, 6)), rng.normal(size=(5, 2, 6))
    for s in steps:
        ours.learn(s, s @ truth, both, ~both)
    v = rng.normal(size=(2, 6))
    for row in range(2):
        B = ours.scale[row] * guess
        for s in steps[-3:, row]:
            y = truth @ s
            B += np.outer(y, y) / (s @ y) - np.outer(B @ s, B @ s) / (s @ B @ s)
        np.testing.assert_allclose(ours.times(v)[row], B @ v[row], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options",
    [
        {"radius": 0.7, "tol": 1e-9},
        {"radius": 1, "constraints": grise.constraints.box(-0.1, 0.2)},
        {"penalty": 0.02},
        {"radius": 1, "loss": "pseudo-likelihood", "method": "entropic"},
    ],
    ids=lambda options: ",".join(options),
)
def test_answers_found_on_models_pass_the_cross_check(modelled, kind, options):
    basis, data = random_problem(9, kind)
    result = cross_check(data, basis.family, **options)
    assert result.passed, result


@pytest.mark.parametrize("method", ["auto", "entropic"])
def test_a_binding_radius_takes_about_as_few_passes_as_a_slack_one(torus, method):
    for radius in (1.6, 10):
        fits = grise.fast.solve_all(*torus, radius, method=method).values()
        assert all(fit.binds == (radius < 2) and fit.gap <= 1e-6 for fit in fits)
        assert np.mean([len(fit.history) for fit in fits]) < 12


def test_a_working_set_does_not_change_the_answer(torus, monkeypatch):
    whole, used = grise.fast.solve_all(*torus, 0.8, tol=1e-10), []

    def spy(*arguments):
        used.append(found := working.working_set(*arguments))
        return found

    monkeypatch.setattr(working, "_WIDE", 0)
    monkeypatch.setattr(model, "working_set", spy)
    for node, fit in grise.fast.solve_all(*torus, 0.8, tol=1e-10).items():
        assert fit.method == "quasi-newton+spectral"
        np.testing.assert_allclose(fit.theta, whole[node].theta, atol=1e-6)
    assert any(used)


def test_a_start_that_is_not_zero_sum_ends_zero_sum_where_the_ball_is_slack():
    basis, data = random_problem(9, "indicator")
    start = {scope: np.full(basis.shape(scope), 0.1) for scope in basis.tables}
    fit = grise.fast.solve(basis.samples(data.weights + 1), basis.family, "v0", 99, start=start)
    np.testing.assert_allclose(fit.theta, fit.theta.family.project(fit.theta.vector), atol=1e-13)
