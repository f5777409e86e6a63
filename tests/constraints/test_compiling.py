"""Rules that are compiled once for many nodes, and those that need no cone solver."""

import cvxpy as cp
import numpy as np
import pytest

import grise
from grise.constraints.conic import translation
from grise.constraints.local import LocalSet
from grise.validation import cross_check
from helpers import both_backends, random_problem


@pytest.fixture(scope="module")
def problem():
    basis, data = random_problem(9, "monomial")
    return data, basis.family


@pytest.fixture
def compilations(monkeypatch):
    calls, compiled = [], translation.compiled
    monkeypatch.setattr(translation, "_RECENT", {})
    monkeypatch.setattr(translation, "compiled", lambda *a: calls.append(1) or compiled(*a))
    return calls


def slack_with_a_floor(t):
    u = cp.Variable(t.vector.size)
    return [t.vector <= u, u <= 0.05, u >= -1]


def slack_pulled_both_ways(t):
    u = cp.Variable()
    return [t.vector <= u + 0.1, t.vector >= u - 0.1, cp.abs(u) <= 0.05]


SIMPLE = {
    "bounds": lambda t: [t.vector >= -0.05, 1e-7 * t.vector <= 1e-8],
    "abs": lambda t: [cp.abs(t[s] - 0.02) <= 0.1 for s in t.scopes],
    "norm": lambda t: [cp.norm_inf(2 * t.vector) <= 0.2],
    "max": lambda t: [cp.max(cp.abs(t.vector)) <= 0.1, cp.min(t.vector) >= -0.02],
    "half-space": lambda t: [cp.abs(cp.sum(t.vector) - 0.3) <= 0.1, t.vector <= 0.2],
    "equations": lambda t: [t.vector[0] == 2 * t.vector[1], cp.sum(t.vector) == 0.1],
    "slack": slack_with_a_floor,
}
NOT_SIMPLE = {
    "l1": lambda t: [cp.norm1(t.vector[1:]) <= 0.1],
    "sharp wedge": lambda t: [t.vector[0] + t.vector[1] <= 0, t.vector[0] >= -1.1 * t.vector[1]],
    "both ways": slack_pulled_both_ways,
    "repeated equation": lambda t: [cp.sum(t.vector) == 0.1, 2 * cp.sum(t.vector) == 0.2],
}


@pytest.mark.parametrize("name", [*SIMPLE, *NOT_SIMPLE])
@pytest.mark.parametrize("radius", [0.4, 5])
def test_bounds_and_a_few_linear_rules_are_projected_onto(problem, name, radius):
    result = cross_check(*problem, radius, (SIMPLE | NOT_SIMPLE)[name], nodes=["v0"])
    assert result.passed, result
    fit = result.nodes["v0"].fast
    assert fit.method == ("spectral" if name in SIMPLE else "newton")
    assert any(dual.active for dual in fit.duals()[1:])


@pytest.mark.parametrize(
    "rules",
    [
        lambda t: [cp.abs(t.vector) <= -0.1],
        lambda t: [t.vector >= 0.2, t.vector <= 0.1],
        lambda t: [t.vector >= 1],
        lambda t: [t.vector <= (u := cp.Variable()), u <= 1, u >= 2],
    ],
)
def test_such_a_set_may_be_empty(problem, rules):
    with pytest.raises(grise.InputError, match="infeasible at node 'v0'"):
        grise.fast.solve(*problem, "v0", 2, rules)


def test_nearly_parallel_faces_do_not_pass_a_far_point_as_feasible(problem):
    """The rules need theta[1] <= -0.5, though every point nearly obeys each of them."""

    def wedge(t, e=1e-11):
        return [t.vector[0] + e * t.vector[1] <= 0, e * t.vector[1] - t.vector[0] <= -e]

    local = LocalSet(problem[1].at("v0"), "v0", grise.constraints.ConstraintSet(wedge))
    assert not local.in_numpy


def test_the_distance_is_to_the_intersection_and_not_to_its_farthest_part(problem):
    def corner(t):
        return [t.vector[0] + t.vector[1] >= 1, t.vector[0] <= 0]

    local = LocalSet(problem[1].at("v0"), "v0", grise.constraints.ConstraintSet(corner))
    assert local.in_numpy
    assert local.distance(np.zeros(local.family.size)) == pytest.approx(1)


@both_backends
def test_nodes_of_one_shape_share_a_compilation_and_keep_their_own_words(
    problem, compilations, backend
):
    fits = backend.solve_all(*problem, 3, lambda t: [cp.abs(t[t.scopes[0]]) <= 0.01])
    assert len(compilations) == 1
    for node, fit in fits.items():
        assert f"theta[{node!r}]" in fit.duals()[1].constraint


def test_rules_that_differ_in_anything_do_not(problem, compilations):
    level, cap = cp.Parameter(value=0.1), np.full(problem[1].at("v0").size, 0.1)

    def point(rules):
        return grise.fast.solve(*problem, "v0", 9, rules).theta.vector

    for value in (0.5, 0.7):
        level.value, cap[-1] = value, -value  # changed in place
        assert point(lambda t: [t.vector[0] == level])[0] == pytest.approx(value)
        assert point(lambda t: [t.vector <= cap])[-1] == pytest.approx(-value)
    for k in (0, 1):
        assert point(lambda t, k=k: [t.vector[k] == 0.3])[k] == pytest.approx(0.3)
        assert point(lambda t, k=k: [t.vector[[k]] == 0.4])[k] == pytest.approx(0.4)
    for p in (2, 3):
        found = point(lambda t, p=p: [cp.pnorm(t.vector, p) <= 0.1])
        assert np.linalg.norm(found, p) == pytest.approx(0.1, abs=1e-5)
    assert len(compilations) == 10


def test_an_oracle_that_is_slow_to_converge_gives_way_to_the_rules():
    rng, calls = np.random.default_rng(0), []
    data = grise.Samples(np.vstack([[1] * 36, [-1] * 36, rng.choice([-1, 1], (6, 36))]))

    def oracle(gradient, radius):
        calls.append(1)
        return -0.5 * gradient.vector / (np.linalg.norm(gradient.vector) or 1)

    ball = grise.constraints.ConstraintSet(lambda t: [cp.norm(t.vector) <= 0.5], oracle=oracle)
    arguments = data, grise.monomials(data.variables), "x0", 1, ball
    fit = grise.fast.solve(*arguments)
    assert fit.value == pytest.approx(grise.reference.solve(*arguments).value, abs=1e-6)
    assert 0 < len(calls) < 2000
