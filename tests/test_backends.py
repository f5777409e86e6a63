"""What both backends must do alike."""

import math
import warnings

import cvxpy as cp
import numpy as np
import pytest

import grise
from helpers import KINDS, Basis, both_backends, random_problem, seeds, spins


@both_backends
@pytest.mark.parametrize(
    ("kind", "sizes", "order"),
    [
        ("monomial", [2] * 6, 3),
        ("indicator", [2, 3, 4], 2),
        ("indicator", [2, 3, 4], 3),
        ("custom", [2, 3, 4], 2),
        ("custom", [3, 2, 4], 3),
    ],
)
def test_screening_returns_the_true_parameters_from_exact_probabilities(
    backend, kind, sizes, order
):
    rng = np.random.default_rng(0)
    basis = Basis(kind, sizes, order, rng)
    theta = basis.random_theta(rng, scale=0.3)
    fits = backend.solve_all(basis.samples(basis.probabilities(theta)), basis.family, 20, tol=1e-10)
    for node, fit in fits.items():
        assert fit.theta.scopes == [scope for scope in theta if node in scope]
        for scope in fit.theta.scopes:
            np.testing.assert_allclose(fit.theta[scope], theta[scope], atol=1e-4)
        assert not fit.binds


@pytest.mark.parametrize("seed", seeds(200, 50))
def test_the_backends_agree_and_no_gap_is_below_the_true_error(seed):
    basis, data = random_problem(seed)
    node, radius = f"v{seed % 2}", (0.3, 1.0, 3.0, 30.0)[seed % 4]
    problem = (data, basis.family, node, radius)
    exact, quick = grise.reference.solve(*problem), grise.fast.solve(*problem)
    assert abs(exact.objective - quick.objective) <= exact.gap + quick.gap
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", grise.ConvergenceWarning)
        fits = [exact, quick, grise.fast.solve(*problem, tol=1e-11)]
        fits += [grise.fast.solve(*problem, max_iter=passes) for passes in (1, 4)]
        fits += [
            grise.fast.solve(*problem, method=m, max_iter=30)
            for m in ("entropic", "entropic-paper")
        ]
    values = [basis.objective(data, node, fit.theta) for fit in fits]
    for fit, value in zip(fits, values, strict=True):
        assert np.abs(fit.theta).sum() <= radius * (1 + 1e-11)
        assert fit.objective == fit.value == pytest.approx(value, abs=1e-12)
        assert value - min(values) <= fit.gap + 1e-14


@both_backends
@pytest.mark.parametrize(("radius", "theta"), [(0.2, 0.2), (1000, math.log(3) / 2)])
def test_one_spin_has_its_closed_form(backend, radius, theta):
    data = spins([1, 3])
    fit = backend.solve(data, grise.monomials(data.variables), "x0", radius)
    assert fit.theta["x0"] == pytest.approx(theta, abs=1e-5)
    assert fit.objective == pytest.approx((3 * math.exp(-theta) + math.exp(theta)) / 4)
    assert fit.binds == (radius == 0.2)


@both_backends
def test_weights_count_as_repeats_at_any_scale(backend):
    counts = np.array([3, 0, 1, 2, 5, 1, 1, 4])
    repeated = grise.Samples(np.repeat(np.asarray(spins(counts)), counts, axis=0))
    family = grise.monomials(repeated.variables)
    expected = backend.solve(repeated, family, "x1", 3).theta
    for scale in (1e-12, 1, 1e12):
        theta = backend.solve(spins(counts * scale), family, "x1", 3, tol=1e-6).theta
        np.testing.assert_allclose(theta, expected, atol=1e-5)


@both_backends
def test_samples_meet_the_family_by_name_and_letter(backend):
    data = spins([3, 1, 1, 2, 5, 1, 1, 4])
    plain = backend.solve(data, grise.monomials(data.variables), "x0", 3).theta
    family = grise.monomials({"x2": (-1, 1), "x1": (1, -1), "x0": (-1, 1)})
    turned = backend.solve(data, family, "x0", 3).theta
    assert turned["x0", "x1"] == pytest.approx(-plain["x0", "x1"], abs=1e-5)
    assert turned["x0", "x2"] == pytest.approx(plain["x0", "x2"], abs=1e-5)


@both_backends
@pytest.mark.parametrize("radius", [5, 1000])
def test_separable_data_gives_a_finite_certified_answer(backend, radius):
    data = spins([5, 3, 0, 0, 0, 0, 2, 7])  # x0 = x1
    for fit in backend.solve_all(data, grise.monomials(data.variables), radius).values():
        assert np.isfinite(fit.theta).all()
        assert fit.gap <= 1e-6


@both_backends
@pytest.mark.parametrize("make", [grise.monomials, grise.indicators])
def test_a_constant_column_is_a_node_without_edges(backend, make):
    data = grise.Samples([[0, 0, 7], [0, 1, 7], [1, 0, 7], [1, 1, 7]], [8, 2, 2, 8])
    fit = backend.suprise(data, make(data.variables), 5, 0.4)
    assert fit.structure == [("x0", "x1")]
    assert set(fit.graph()) == {"x0", "x1", "x2"}
    assert np.asarray(fit.model.sample(3, rng=0))[:, 2].tolist() == [7, 7, 7]


@both_backends
def test_an_unreachable_tol_warns_with_the_gap(backend):
    basis, data = random_problem(0)
    with pytest.warns(grise.ConvergenceWarning, match="worst gap is") as caught:
        fit = backend.solve(data, basis.family, "v0", 3, tol=1e-30)
    assert f"{fit.gap:.2e}" in str(caught[0].message)
    assert caught[0].filename == __file__


@both_backends
def test_the_zero_sums_hold_where_the_radius_binds(backend):
    basis, data = random_problem(4, "indicator")
    fit = backend.solve(data, basis.family, "v0", 1.0)
    assert fit.binds
    assert fit.norm <= 1 + 1e-12
    for table in fit.theta.values():
        for axis in range(table.ndim):
            np.testing.assert_allclose(table.sum(axis=axis), 0, atol=1e-12)


# Constraints


@both_backends
def test_a_sign_constraint_holds_a_coupling_at_zero(backend):
    def ferromagnet(theta):
        assert theta.node == "x0"
        return [theta[scope] >= 0 for scope in theta.scopes if len(scope) == 2]

    data = spins([1, 3, 6, 2])  # anticorrelated, and x0 is up twice as often as down
    fit = backend.solve(data, grise.monomials(data.variables), "x0", 3, constraints=ferromagnet)
    np.testing.assert_allclose(fit.theta, [math.log(2) / 2, 0], atol=1e-5)
    assert fit.objective - fit.gap <= 2 * math.sqrt(2) / 3 <= fit.objective + 1e-10


@both_backends
def test_a_constraint_sees_tables_with_axes_in_the_order_asked_for(backend):
    rng = np.random.default_rng(0)
    basis = Basis("indicator", [2, 3, 4], 3, rng)

    def pinned(theta):
        return [theta["v2", "v0", "v1"][3, 0, 1] == 0.125]

    fit = backend.solve(basis.samples(rng.uniform(1, 2, 24)), basis.family, "v0", 9, pinned)
    assert fit.theta["v0", "v1", "v2"][0, 1, 3] == pytest.approx(0.125)


@both_backends
@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (lambda t: [t["x0"] >= 1, t["x0"] <= 0], "node 'x0'.*contradict"),
        (lambda t: [t["x0"] >= 4], "at least 4, and the radius is 3"),
        (lambda t: [cp.abs(t["x0"]) >= 1], "not convex"),
        (lambda t: [True], "must return cvxpy constraints"),
        (lambda t: [t["x0", "y"] >= 0], "unknown variable 'y'"),
        ("nonnegative", "must be a function"),
    ],
)
def test_an_unusable_constraint_set_is_named(backend, constraints, message):
    data = spins([1, 3, 6, 2])
    with pytest.raises(grise.InputError, match=message):
        backend.solve(data, grise.monomials(data.variables), "x0", 3, constraints)


# SUPRISE


@both_backends
def test_suprise_tests_every_clique_that_it_returns(backend):
    """Two rounds, as printed, would return x0's field without ever having thresholded it."""
    data = spins([1, 4, 5, 2, 5, 4, 7, 1])
    fit = backend.suprise(data, grise.monomials(data.variables), 3, 0.6)
    assert [each.removed for each in fit.rounds] == [[("x0", "x1")], [("x0", "x2")], [("x0",)], []]
    assert fit.rounds[1].theta["x0", "x2"] == pytest.approx(-0.2736, abs=1e-4)
    assert fit.structure == fit.model.structure == [("x1", "x2")]
    assert fit.theta["x0", "x1"] == fit.nodes["x0"].theta["x0", "x1"] == 0


@both_backends
def test_the_first_round_keeps_the_estimates_that_the_threshold_deletes(backend):
    truth = grise.Model.from_terms({("x0", "x1"): 0.2, ("x0", "x2"): 0.2})
    data = spins(np.exp(truth.energy(spins([1] * 8))))
    fit = backend.suprise(data, grise.monomials(data.variables), 3, 0.5)
    assert fit.structure == []
    assert fit.rounds[0].theta["x0", "x2"] == pytest.approx(0.2, abs=1e-5)
    assert fit.model.marginal("x0", "x1") == pytest.approx(np.full((2, 2), 0.25))


@both_backends
@pytest.mark.parametrize("kind", KINDS)
def test_suprise_returns_the_whole_distribution(backend, kind):
    rng = np.random.default_rng(1)
    basis = Basis(kind, [2] * 4 if kind == "monomial" else [2, 3, 2, 3], 3, rng)
    present = [("v0",), ("v3",), ("v0", "v1"), ("v0", "v1", "v2")]
    theta = {s: t for s, t in basis.random_theta(rng).items() if s in present}
    theta = {s: 0.5 * t / np.linalg.norm(t) for s, t in theta.items()}
    fit = backend.suprise(
        basis.samples(basis.probabilities(theta)), basis.family, 30, 0.5, tol=1e-9
    )
    assert fit.structure == [("v0", "v1", "v2"), ("v3",)]
    distribution = fit.model.marginal(*basis.variables).ravel()
    np.testing.assert_allclose(distribution, basis.probabilities(theta), atol=1e-5)


@pytest.mark.parametrize("seed", range(18))
def test_suprise_takes_the_same_rounds_in_both_backends(seed):
    basis, data = random_problem(seed)
    exact, quick = (
        backend.suprise(data, basis.family, 2.5, 0.9, tol=1e-9)
        for backend in (grise.reference, grise.fast)
    )
    assert [r.removed for r in exact.rounds] == [r.removed for r in quick.rounds]
    assert [r.structure for r in exact.rounds] == [r.structure for r in quick.rounds]
    np.testing.assert_allclose(exact.theta, quick.theta, atol=1e-3)


@both_backends
def test_a_constraint_reads_a_removed_factor_as_zero(backend):
    def at_least(bound):
        return lambda t: [t["x0", "x1"] >= bound] if t.node == "x0" else []

    data = spins([1, 1, 1, 1])
    family = grise.monomials(data.variables)
    assert backend.suprise(data, family, 3, 1, at_least(0)).structure == []
    with pytest.raises(grise.InputError, match="SUPRISE has removed"):
        backend.suprise(data, family, 3, 1, at_least(0.1))


@both_backends
@pytest.mark.parametrize(
    ("change", "message"),
    [
        *[({"radius": r}, "radius must be") for r in (0, -1, math.nan, math.inf, None, "3", True)],
        ({"tol": 0}, "tol must be"),
        ({"node": "y"}, "unknown variable 'y'"),
        ({"node": 0}, "unknown variable 0"),
        ({"family": "ising"}, "family must come from"),
        ({"family": grise.monomials({"x0": (-1, 1), "y": (-1, 1)})}, "no variable 'y'"),
        ({"family": grise.monomials({"x0": (0, 1)})}, "unknown letter -1"),
    ],
)
def test_bad_arguments_are_named(backend, change, message):
    data = spins([1, 2, 3, 4])
    good = {"family": grise.monomials(data.variables), "node": "x0", "radius": 1}
    with pytest.raises(grise.InputError, match=message):
        backend.solve(data, **(good | change))
