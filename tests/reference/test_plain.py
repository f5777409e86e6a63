"""The plain reference, against closed forms and both backends."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import grise
from grise import reference
from helpers import KINDS, Basis, both_backends, random_problem

each_kind = pytest.mark.parametrize("kind", KINDS)


def as_arrays(basis):
    """The samples, scopes and tables that the plain reference takes, in the family's order."""
    column = {name: place for place, name in enumerate(basis.variables)}
    factors = [(tuple(map(column.get, s)), f) for s, tables in basis.tables.items() for f in tables]
    return np.array(list(np.ndindex(basis.shape(basis.variables)))), *zip(*factors, strict=True)


def zero_sums(basis, node):
    """The projector onto a node's zero-sum tables, which is the identity for other bases."""
    family = basis.family.at(node)
    return np.array([family.project(unit) for unit in np.eye(family.size)])


@each_kind
def test_the_design_the_objective_and_its_gradient_are_the_papers(kind):
    basis, data = random_problem(4, kind)
    g = reference.design_matrix(*as_arrays(basis), u=1)
    np.testing.assert_allclose(g, basis.design("v1"), atol=1e-14)
    theta, move = np.random.default_rng(0).normal(scale=0.3, size=(2, g.shape[1]))
    assert reference.giso(theta, g, data.weights) == pytest.approx(
        basis.objective(data, "v1", theta)
    )
    ahead, behind = (basis.objective(data, "v1", theta + h * move) for h in (1e-6, -1e-6))
    slope = reference.giso_gradient(theta, g, data.weights) @ move
    assert slope == pytest.approx((ahead - behind) / 2e-6, abs=1e-7)


@both_backends
@each_kind
@pytest.mark.parametrize(("radius", "size"), [(0.4, 9), (6, 9), (6, 0.2)])
def test_grise_reaches_a_backends_minimum(backend, kind, radius, size):
    basis, data = random_problem(7, kind)
    g, P = reference.design_matrix(*as_arrays(basis), u=0), zero_sums(basis, "v0")

    def Y(theta):
        return [cp.norm2(theta) <= size, *([P @ theta == theta] if kind == "indicator" else [])]

    theta = reference.grise_estimate(g, radius, Y, data.weights)
    fit = backend.solve(data, basis.family, "v0", radius, lambda t: [cp.norm2(t.vector) <= size])
    assert reference.giso(theta, g, data.weights) == pytest.approx(fit.value, abs=2e-6)
    np.testing.assert_allclose(theta, fit.theta.vector, atol=5e-3)


@each_kind
def test_entropic_descent_takes_the_fast_backends_printed_steps(kind):
    basis, data = random_problem(2, kind)
    g = reference.design_matrix(*as_arrays(basis), u=0)
    with pytest.warns(grise.ConvergenceWarning):
        fit = grise.fast.solve(
            data, basis.family, "v0", 1, tol=1e-12, method="entropic-paper", max_iter=12
        )
    for T in (1, 2, 5, 12):
        reached = reference.giso(reference.entropic_descent(g, 1, T, data.weights), g, data.weights)
        assert reached == pytest.approx(fit.history["value"][:T].min(), abs=1e-10)


@both_backends
def test_two_steps_solve_the_constrained_problem_where_the_radius_is_slack(backend):
    rng = np.random.default_rng(0)
    basis = Basis("indicator", [3, 2], 2, rng)
    data = basis.samples(basis.probabilities(basis.random_theta(rng)))
    g, P = reference.design_matrix(*as_arrays(basis), u=0), zero_sums(basis, "v0")
    theta = reference.two_step_estimate(g, 4, 3000, P.dot, data.weights)
    fit = backend.solve(data, basis.family, "v0", 4, tol=1e-9)
    assert not fit.binds
    np.testing.assert_allclose(theta, fit.theta.vector, atol=1e-3)


@both_backends
@each_kind
def test_suprise_finds_a_backends_structure_and_parameters(backend, kind):
    rng = np.random.default_rng(5)
    basis = Basis(kind, [2] * 4 if kind == "monomial" else [2, 3, 2, 2], 3, rng)
    truth = basis.random_theta(rng, scale=0.5)
    kept = [("v0",), ("v3",), ("v0", "v1"), ("v0", "v1", "v2"), ("v2", "v3")]
    truth = {scope: truth[scope] * (scope in kept) for scope in truth}
    data = basis.samples(rng.multinomial(50_000, basis.probabilities(truth)))

    def Y(u, theta):
        return [zero_sums(basis, f"v{u}") @ theta == theta] if kind == "indicator" else []

    structure, theta = reference.suprise_estimate(*as_arrays(basis), 12, 0.3, Y, data.weights)
    fit = backend.suprise(data, basis.family, 12, 0.3, tol=1e-8)
    assert len(fit.rounds) > 2
    assert [tuple(f"v{i}" for i in clique) for clique in structure] == fit.structure
    expected = np.concatenate([np.ravel(fit.theta[scope]) for scope in basis.tables])
    np.testing.assert_allclose(theta, expected, rtol=5e-3, atol=5e-3)


def test_suprise_goes_on_after_the_papers_last_round():
    """In round 2 a removal exposes the field of variable 0, which the paper would return."""
    basis = Basis("monomial", [2] * 3, 2, None)
    counts = np.array([1, 4, 5, 2, 5, 4, 7, 1])
    structure, _ = reference.suprise_estimate(*as_arrays(basis), 3, 0.6, weights=counts)
    assert structure == [(1, 2)]


def test_a_triangle_of_pairs_is_three_cliques_in_any_order_of_columns():
    pair, spins = np.array([[1, -1], [-1, 1]]), np.array(list(np.ndindex(2, 2, 2)))
    scopes = list(nx.cycle_graph([2, 1, 0]).edges)
    weights = np.exp(0.4 * sum(pair[spins[:, i], spins[:, j]] for i, j in scopes))
    structure, theta = reference.suprise_estimate(spins, scopes, [pair] * 3, 2, 0.4, None, weights)
    assert structure == [(0, 1), (0, 2), (1, 2)]
    np.testing.assert_allclose(theta, 0.4, atol=1e-3)


def test_bad_letters_an_unknown_node_and_an_empty_set_are_refused():
    family = [(0,)], [np.array([-1, 1])]
    for letters in ([-1, 1], [1, 2], [0, 0.5]):
        with pytest.raises(ValueError, match="for spins, pass"):
            reference.design_matrix(np.c_[letters], *family, 0)
    for letters in ([0.0, 1.0], [False, True]):
        assert reference.design_matrix(np.c_[letters], *family, 0).tolist() == [[-1], [1]]
    with pytest.raises(ValueError, match="no scope has the variable 'b'"):
        reference.design_matrix(np.c_[[0, 1]], *family, "b")
    with pytest.raises(ValueError, match="infeasible"):
        reference.grise_estimate(np.ones((2, 1)), 1, lambda theta: [theta >= 2])
