"""The quick solvers, where they are least like the plain ones."""

import warnings

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import grise
from grise.fast.solvers import precision
from grise.validation import cross_check
from grise.validation.bench.resources import extreme_samples
from helpers import KINDS, panel, random_problem


@pytest.fixture
def rough(monkeypatch):
    """Single precision first, however small the problem."""
    monkeypatch.setattr(precision, "_WORTHWHILE", 0)


def recomputed(data, fit):
    """S and the ball's bound on its gap, from a dense design matrix of spins."""
    spins = 2.0 * data.codes - 1
    G = np.transpose([spins[:, data.variables.columns(s)].prod(axis=1) for s in fit.theta.scopes])
    logs = np.log(data.weights / data.weights.sum()) - G @ fit.theta.vector
    S, gradient = np.exp(logsumexp(logs)), -softmax(logs) @ G
    return S, S * (gradient @ fit.theta.vector + fit.radius * np.abs(gradient).max())


@pytest.mark.parametrize("radius", [1.6, 10])
def test_a_large_answer_is_certified_in_double_precision(radius):
    data, _ = panel("glass", 8000, 1)
    for fit in grise.fast.solve_all(
        data, grise.monomials(data.variables), radius, tol=1e-10
    ).values():
        objective, bound = recomputed(data, fit)
        assert fit.objective == pytest.approx(objective, abs=1e-13)
        assert fit.gap <= 1e-10
        assert bound < 1e-6
        assert fit.method == ("quasi-newton+spectral" if fit.binds else "quasi-newton")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options",
    [
        {"radius": 1},
        {"radius": 40},
        {"radius": 2, "constraints": grise.constraints.box(-0.1, 0.2)},
        {"penalty": 0.02},
        {"radius": 40, "loss": "pseudo-likelihood"},
    ],
    ids=lambda options: ",".join(options),
)
def test_starting_in_single_precision_passes_the_cross_check(rough, kind, options):
    basis, data = random_problem(9, kind)
    result = cross_check(data, basis.family, **options)
    assert result.passed, result


@pytest.mark.filterwarnings("ignore::grise.ConvergenceWarning")
@pytest.mark.parametrize("passes", [1, 2, 3, 5, 8, 12, 16])
@pytest.mark.parametrize("radius", [1, 40])
def test_a_run_cut_short_in_single_precision_reports_exact_figures(rough, passes, radius):
    basis, data = random_problem(9, "monomial")
    exact = grise.reference.solve(data, basis.family, "v0", radius)
    fit = grise.fast.solve(data, basis.family, "v0", radius, max_iter=passes)
    assert fit.objective == pytest.approx(basis.objective(data, "v0", fit.theta), abs=1e-13)
    assert fit.objective - exact.objective <= fit.gap


def test_an_empty_set_is_still_refused_in_single_precision(rough):
    basis, data = random_problem(9, "monomial")
    with pytest.raises(grise.InputError, match="infeasible"):
        grise.fast.solve_all(data, basis.family, 1, grise.constraints.box(1, 2))


@pytest.mark.parametrize("radius", [10, 1000])
@pytest.mark.parametrize("name", list(extreme_samples(30, np.random.default_rng(0))))
def test_extreme_samples_are_certified_or_warn_and_never_overflow(rough, name, radius):
    data = extreme_samples(1000, np.random.default_rng(1))[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", grise.ConvergenceWarning)
        fits = grise.fast.solve_all(data, grise.monomials(data.variables), radius).values()
    assert bool(caught) == any(fit.gap > 1e-6 for fit in fits)
    for fit in fits:
        assert np.isfinite([fit.gap, *fit.theta.vector]).all()
        if min(data.variables.sizes) == 2:
            assert fit.objective == pytest.approx(recomputed(data, fit)[0], rel=1e-9, abs=1e-300)


def test_later_rounds_start_warm_and_converged_nodes_leave():
    data, _ = panel("glass", 8000, 1)
    first, second = grise.fast.suprise(data, grise.monomials(data.variables), 10, 0.4).rounds[:2]
    assert all(fit.history["value"][0] < 0.95 for fit in second.nodes.values())  # S(0) is 1
    assert len({len(fit.history) for fit in first.nodes.values()}) > 1
