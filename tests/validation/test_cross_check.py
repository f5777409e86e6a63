import dataclasses

import cvxpy as cp
import numpy as np
import pytest

import grise
from grise.core.basis.theta import Theta
from grise.validation import cross_check
from helpers import KINDS, Basis, random_problem


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("radius", [0.8, 50])
def test_sound_backends_pass(kind, radius):
    basis, data = random_problem(9, kind)
    result = cross_check(data, basis.family, radius)
    assert result.passed
    assert list(result.nodes) == list(basis.variables)
    assert "Passed" in str(result)


def test_a_set_with_variables_of_its_own_passes():
    def capped(theta):
        cap = cp.Variable()
        return [cap <= 0.1, *(cp.abs(theta[scope]) <= cap for scope in theta.scopes)]

    basis, data = random_problem(9, "monomial")
    result = cross_check(data, basis.family, 3, capped)
    assert result.passed
    assert np.abs(result.nodes["v0"].fast.theta).max() == pytest.approx(0.1)


def test_theta_need_not_be_unique():
    basis = Basis("monomial", [2, 2], 2, None)
    pair = basis.tables["v0", "v1"][0]
    family = grise.custom(basis.variables, {("v0", "v1"): [pair, pair / 2]})
    result = cross_check(basis.samples([5, 1, 2, 6]), family, 5)
    check = result.nodes["v0"]
    assert result.passed
    assert np.abs(np.subtract(check.fast.theta, check.reference.theta)).max() > 0.01
    assert check.energy_difference < 1e-4


@pytest.mark.parametrize(
    ("target", "fault", "backend"),
    [
        ("grise.reference.certified.design.centre", lambda f, axis: f, "reference"),
        ("grise.reference.certified.design.centre", lambda f, axis: f - f.mean(), "reference"),
        ("grise.fast.design.bases.centring", np.eye, "fast backend"),
        ("grise.fast.design.bases.centring", lambda q: np.eye(q) - 1 / (q + 1), "fast backend"),
    ],
)
def test_a_wrong_centring_in_either_backend_fails(target, fault, backend, monkeypatch):
    basis, data = random_problem(9, "custom")
    monkeypatch.setattr(target, fault)
    result = cross_check(data, basis.family, 3)
    assert not result.passed
    assert f"the {backend} reports" in str(result)


def test_an_answer_outside_the_ball_fails():
    data = grise.Samples([["a"], ["b"], ["c"]], [98, 1, 1])
    with pytest.warns(UserWarning, match="left the ball"):
        result = cross_check(data, grise.indicators(data.variables), 1, method="two-step")
    assert result.nodes["x0"].violation == pytest.approx(1 / 3, abs=1e-4)
    assert not result


@pytest.mark.parametrize(
    ("gap", "message"), [(1e-9, "more than its gap allows"), (1.0, "not within")]
)
def test_a_poor_answer_fails_whether_its_gap_is_false_or_true(gap, message, monkeypatch):
    basis, data = random_problem(9, "monomial")
    fits = grise.fast.solve_all(data, basis.family, 3)
    zero = Theta(fits["v0"].theta.family, 0 * np.asarray(fits["v0"].theta), "v0")
    fits["v0"] = dataclasses.replace(fits["v0"], theta=zero, objective=1.0, value=1.0, gap=gap)
    monkeypatch.setattr(grise.fast, "solve_all", lambda *_, **__: fits)
    result = cross_check(data, basis.family, 3)
    assert [node for node, check in result.nodes.items() if not check.passed] == ["v0"]
    assert message in str(result)
