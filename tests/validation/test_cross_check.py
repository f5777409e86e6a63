import dataclasses

import cvxpy as cp
import numpy as np
import pytest

import grise
from grise.constraints.local import LocalSet
from grise.data.samples import from_codes, merged
from grise.model.basis.theta import Theta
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
        ("grise.reference.centring.centre", lambda f, axis: f, "reference"),
        ("grise.reference.centring.centre", lambda f, axis: f - f.mean(), "reference"),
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


def test_row_counts_lost_by_shared_code_fail(monkeypatch):
    def forgetful(data):
        return from_codes(data.variables, merged(data).codes)

    basis, data = random_problem(9, "monomial")
    monkeypatch.setattr("grise.problem.posing.merged", forgetful)
    result = cross_check(data, basis.family, 3)
    # With every configuration counted once, both backends rightly report the value 1 at theta = 0.
    assert all(sum("beyond its gap" in f for f in n.faults) == 2 for n in result.nodes.values())
    fewer = from_codes(data.variables, data.codes[3:], data.weights[3:])
    assert "the reference reports" in str(cross_check(fewer, basis.family, 3))


def with_a_cap(theta):
    cap = cp.Variable()
    return [cap <= 1e-11, 1e-9 * cp.abs(theta.vector) <= cap]


SMALL = [
    lambda theta: [1e-9 * cp.abs(theta.vector) <= 1e-11],
    grise.constraints.box(-0.01, 0.01) & grise.constraints.l2_ball(9),
    with_a_cap,
]


@pytest.mark.parametrize("rules", SMALL)
def test_a_set_ignored_by_shared_code_fails(rules, monkeypatch):
    basis, data = random_problem(9, "monomial")
    assert cross_check(data, basis.family, 3, rules, nodes=["v0"])
    start = LocalSet.__init__
    monkeypatch.setattr(
        LocalSet, "__init__", lambda self, family, u, *_: start(self, family, u, None)
    )
    faults = cross_check(data, basis.family, 3, rules, nodes=["v0"]).nodes["v0"].faults
    assert ["infeasible" in fault for fault in faults] == [True, True]


@pytest.mark.parametrize("rules", SMALL[:2])
def test_a_set_lost_in_translation_fails(rules, monkeypatch):
    basis, data = random_problem(9, "monomial")
    monkeypatch.setattr("grise.constraints.conic.translation.without_foreign_rules", lambda *_: [])
    with pytest.raises(grise.SolverError, match="outside the constraint set"):
        cross_check(data, basis.family, 3, rules)
    monkeypatch.setattr(LocalSet, "hold", lambda *_: None)
    assert "the reference's answer is infeasible" in str(cross_check(data, basis.family, 3, rules))


def test_a_scope_dropped_by_shared_code_fails(monkeypatch):
    basis, data = random_problem(9, "monomial")
    rows_at = grise.Family.rows_at
    monkeypatch.setattr(grise.Family, "rows_at", lambda self, column: rows_at(self, column)[:-1])
    result = cross_check(data, basis.family, 3)
    assert not any(node.passed for node in result.nodes.values())
    assert "scopes differ from the family's" in str(result)


def test_equal_values_at_different_energies_fail(monkeypatch):
    """The two answers are on either side of the minimum, at one height, and both claim no gap."""
    data = grise.Samples({"a": [1, -1]})
    family = grise.monomials(data.variables)
    fit = grise.fast.solve(data, family, "a", 3)
    left, right = (
        dataclasses.replace(fit, theta=Theta(family, np.array([t]), "a"), value=np.cosh(t))
        for t in (-0.1, 0.1)
    )
    monkeypatch.setattr(grise.reference, "solve", lambda *_, **__: left)
    monkeypatch.setattr(grise.fast, "solve_all", lambda *_, **__: {"a": right})
    check = cross_check(data, family, 3).nodes["a"]
    assert check.faults[-1] == "the local energies differ by more than the gaps allow"
    assert check.energy_difference == pytest.approx(0.2)


def test_the_judge_reads_rows_by_name_and_label_and_skips_incomplete_ones():
    columns = {"z": [0] * 6, "b": ["y", "x", "y", None, "x", "y"], "a": [2, 1, 1, 2, 2, 3]}
    family = grise.indicators({"a": (3, 2, 1), "b": ("y", "x")})
    with pytest.warns(grise.DataWarning, match="dropped 1 incomplete row") as caught:
        assert cross_check(grise.Samples(columns, [3, 1, 2, 9, 1, 4]), family, 2)
    assert len(caught) == 1


def test_some_nodes_can_be_checked_on_several_workers():
    basis, data = random_problem(9, "monomial")
    rules = grise.constraints.nonnegative() & SMALL[0]
    one, two = (
        cross_check(data, basis.family, 3, rules, nodes=["v2", "v0"], n_jobs=n) for n in (1, 2)
    )
    assert (list(two.nodes), two.passed, repr(two)) == (["v2", "v0"], True, repr(one))
    assert list(cross_check(data, basis.family, 3, nodes="v1").nodes) == ["v1"]
    for nodes, message in ((["w"], "unknown variable 'w'"), ([], "at least one")):
        with pytest.raises(grise.InputError, match=message):
            cross_check(data, basis.family, 3, nodes=nodes)


def test_a_set_made_too_small_by_shared_code_fails(monkeypatch):
    basis, data = random_problem(9, "monomial")
    start, wrong = LocalSet.__init__, grise.constraints.box(-0.01, 0.01)
    monkeypatch.setattr(
        LocalSet, "__init__", lambda self, family, u, *_: start(self, family, u, wrong)
    )
    assert "beyond its gap" in str(cross_check(data, basis.family, 3, grise.constraints.box(-1, 1)))


def test_a_fit_with_a_constant_column_passes():
    data = grise.Samples([[0, 0, 1], [0, 1, 1], [1, 0, 1], [1, 1, 1]], weights=[40, 10, 10, 40])
    assert cross_check(grise.learn(data)).passed
