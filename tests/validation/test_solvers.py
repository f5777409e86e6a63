"""check_solver, on a solver of the tests' own with one fault at a time."""

import json
import sys
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

import grise
from grise import reference
from grise.cli import main
from grise.utils.arrays import onto_l1_ball
from grise.validation import check_solver
from grise.validation.checks.problems import with_backend
from helpers import both_backends


def solver(rows, weights, scopes, tables, node, radius, fault=None):
    columns = []
    for scope, table in zip(scopes, tables, strict=True):
        if fault != "skips centring":
            table -= table.mean(axis=list(scope).index(node), keepdims=True)
        columns.append([table[tuple(row[list(scope)])] for row in rows])
    g = np.transpose(columns) * (-1 if fault == "flips the sign" else 1)
    g = np.hstack([g, -g])
    w = np.ones(len(rows)) if fault == "ignores the weights" else np.asarray(weights)
    limit = 100 if fault == "ignores the ball" else radius
    x = minimize(
        lambda x: (w @ np.exp(-g @ x) / w.sum(), -w * np.exp(-g @ x) @ g / w.sum()),
        np.zeros(g.shape[1]),
        jac=True,
        bounds=[(0, limit)] * g.shape[1],
        constraints={"type": "ineq", "fun": lambda x: limit - x.sum()},
        options={"ftol": 1e-12, "maxiter": 5 if fault == "stops early" else 500},
    ).x
    return np.subtract(*np.split(x, 2))


@pytest.mark.parametrize("seed", [0, 1])
def test_a_right_solver_passes(seed):
    assert check_solver(solver, seed=seed).passed


@both_backends
def test_both_backends_pass(backend):
    assert check_solver(lambda *arguments: with_backend(backend, *arguments)[0]).passed


@pytest.mark.parametrize(
    ("fault", "smallest"),
    [
        ("ignores the ball", "a radius that binds"),
        ("ignores the weights", "weighted rows"),
        ("skips centring", "a table that is not centred"),
        ("flips the sign", "one spin"),
        ("stops early", ""),
    ],
)
def test_a_fault_is_named_on_the_smallest_problem_that_shows_it(fault, smallest):
    check = check_solver(partial(solver, fault=fault))
    assert not check
    assert check.failures[0].kind == fault
    assert f"The smallest is {smallest}" in repr(check)


@pytest.mark.parametrize(
    ("broken", "kind"),
    [
        (lambda *a: np.full(len(a[3]), np.nan), "not finite"),
        (lambda *a: np.zeros((len(a[3]), 2)), "wrong shape"),
        (lambda *a: None, "wrong shape"),
        (lambda *a: {"theta": 1}, "wrong shape"),
        (lambda *a: 1 / 0, "raises"),
        (lambda *a: sys.exit(), "raises"),
        (lambda *a: np.zeros(len(a[3])), "not the minimum"),
    ],
)
def test_other_failures_are_named(broken, kind):
    assert f"Diagnosis: {kind}." in repr(check_solver(broken))


def test_the_exported_problems_carry_their_answers(tmp_path):
    assert main(["problems", str(tmp_path)]) == 0
    problems = [json.loads(path.read_text()) for path in sorted(tmp_path.iterdir())]
    assert len(problems) == grise.validation.check_solver(solver).problems
    for p in problems[:9]:
        tables = [np.array(table) for table in p["tables"]]
        theta = solver(
            np.array(p["rows"]), p["weights"], p["scopes"], tables, p["node"], p["radius"]
        )
        assert np.allclose(theta, p["theta"], atol=1e-3)
        assert p["gap"] < 1e-7


def in_cvxpy(rows, weights, scopes, tables, node, radius, arrays=None, fault=None, more=None):
    g, w = reference.design_matrix(rows, scopes, tables, node), weights / weights.sum()
    theta = cp.Variable(len(tables))
    cost = w @ cp.exp(-{"doubles": 2, "halves": 0.5}.get(fault, 1) * g @ theta)
    if fault == "likelihood":
        letters = range(tables[0].shape[scopes[0].index(node)])
        variants = [np.where(np.arange(rows.shape[1]) == node, a, rows) for a in letters]
        energies = [reference.design_matrix(v, scopes, tables, node) @ theta for v in variants]
        cost = w @ (cp.log_sum_exp(cp.vstack(energies), axis=0) - g @ theta)
    cost += {"ridge": 0.02 * cp.sum_squares(theta), "lasso": 0.03 * cp.norm1(theta)}.get(fault, 0)
    rules = [cp.norm1(theta) <= {"rescales": 30, "small ball": radius / 9}.get(fault, radius)]
    if arrays and fault != "ignores":
        rules += [arrays["A"] @ theta <= arrays["b"]] if len(arrays["b"]) else []
        rules += [arrays["C"] @ theta == arrays["d"]] if len(arrays["d"]) else []
        rules += [cp.norm2(theta) <= arrays["l2"]] if arrays["l2"] else []
    cp.Problem(cp.Minimize(cost), rules + (more(theta) if more else [])).solve(cp.CLARABEL)
    return theta.value / max(1, np.abs(theta.value).sum() / radius)


def descent(rows, weights, scopes, tables, node, radius, steps, rescale=False):
    g, theta = reference.design_matrix(rows, scopes, tables, node), np.zeros(len(tables))
    for _ in range(steps):
        theta -= (
            0.1 * reference.giso_gradient(theta, g, weights) / reference.giso(theta, g, weights)
        )
        shrunk = theta / max(1, np.abs(theta).sum() / radius)
        theta = shrunk if rescale else onto_l1_ball(theta[None], radius)[0]
    return theta


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("doubles", "doubles the energy"),
        ("halves", "halves the energy"),
        ("likelihood", "minimises the pseudo-likelihood"),
        ("rescales", "rescales in place of projecting"),
        ("ridge", "adds a penalty"),
        ("lasso", "adds a penalty"),
        ("small ball", "not the minimum"),
    ],
)
def test_a_converged_solver_of_the_wrong_problem_is_not_said_to_stop_early(fault, kind):
    kinds = [failure.kind for failure in check_solver(partial(in_cvxpy, fault=fault)).failures]
    assert kinds[0] == kind
    assert "stops early" not in kinds


@pytest.mark.parametrize(
    "spoil",
    [
        lambda theta: theta.clip(-0.5, 0.5),
        lambda theta: theta * (np.abs(theta) > 0.1),
        lambda theta: np.trunc(10 * theta) / 10,
        lambda theta: np.maximum(theta, 0),
    ],
)
def test_a_right_answer_that_is_then_spoiled_gets_no_false_diagnosis(spoil):
    failures = check_solver(lambda *given: spoil(with_backend(grise.fast, *given)[0])).failures
    assert {failure.kind for failure in failures} == {"not the minimum"}


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({"steps": 3}, "stops early"),
        ({"steps": 40}, "stops early"),
        ({"steps": 1500, "rescale": True}, "rescales in place of projecting"),
    ],
)
def test_gradient_descent_is_diagnosed(options, kind):
    assert check_solver(partial(descent, **options)).failures[0].kind == kind


def test_every_constrained_problem_binds_and_a_right_solver_passes():
    assert check_solver(in_cvxpy, task="constrained")
    check = check_solver(partial(in_cvxpy, fault="ignores"), task="constrained")
    assert [each.kind for each in check.failures] == ["ignores the constraints"] * check.problems


def test_a_solver_for_the_users_own_set_is_checked_over_that_set():
    def rules(theta):
        return [theta.vector >= 0.04]

    check = check_solver(partial(in_cvxpy, more=lambda x: [x >= 0.04]), constraints=rules)
    assert check.passed
    assert 10 < check.problems <= 17
    assert check_solver(in_cvxpy, constraints=rules).failures[0].kind == "ignores the constraints"
    with pytest.raises(grise.InputError, match="fits none of the problems"):
        check_solver(in_cvxpy, constraints=grise.constraints.box(9, 10, orders=(1, 2, 3)))


def suprise(rows, weights, scopes, tables, radius, min_strength, fault=None):
    kept, rounds = np.ones(len(scopes), dtype=bool), []
    while True:
        theta, left = np.zeros(len(scopes)), np.flatnonzero(kept)
        for u in range(rows.shape[1]):
            if own := [k for k in left if u in scopes[k]]:
                problem = [scopes[k] for k in own], [tables[k] for k in own], u, radius
                shares = [1 / len(scopes[k]) for k in own]
                estimate = in_cvxpy(rows, weights, *problem)
                theta[own] = estimate if fault == "last node" else theta[own] + estimate * shares
        for k in left:
            span = [j for j in left if scopes[j] == scopes[k]] if fault != "by factor" else [k]
            maximal = fault == "any" or not any(set(scopes[k]) < set(scopes[j]) for j in left)
            threshold = min_strength * {"high": 1, "low": 0.25}.get(fault, 0.5)
            kept[k] = not (maximal and np.linalg.norm(theta[span]) < threshold)
        rounds.append({"theta": theta, "kept": kept.copy()})
        limit = {"as printed": max(map(len, scopes)), "one round": 1}.get(fault)
        if len(rounds) == limit or (not limit and kept.sum() == len(left)):
            return rounds


@pytest.mark.parametrize(
    ("fault", "kind", "smallest"),
    [
        ("high", "removes a strong clique", "a pair just above"),
        ("low", "keeps a weak clique", "a pair just below"),
        ("any", "removes a clique that is not maximal", "weak fields"),
        ("last node", "wrong estimates", "nodes that disagree"),
        ("one round", "too few rounds", "a pair that is absent"),
        ("by factor", "removes a strong clique", "two factors"),
    ],
)
def test_a_whole_suprise_is_checked_round_by_round(fault, kind, smallest):
    check = check_solver(partial(suprise, fault=fault), task="suprise")
    assert f"The smallest is {smallest}" in repr(check)
    assert f"Diagnosis: {kind}." in repr(check)


@pytest.mark.parametrize("rule", [None, "as printed"])
def test_suprise_passes_with_either_stopping_rule(rule):
    assert check_solver(partial(suprise, fault=rule), task="suprise")


LOOK_UP = """
import json, pathlib, sys
problem = json.load(sys.stdin)
for path in pathlib.Path(sys.argv[1]).iterdir():
    if problem.items() <= (known := json.loads(path.read_text())).items():
        print(json.dumps(known))
"""


@pytest.mark.parametrize("task", ["grise", "constrained", "suprise"])
def test_a_program_gets_the_exported_problems_and_their_answers_pass(task, tmp_path, capsys):
    assert main(["problems", str(tmp_path), "--task", task]) == 0
    program = [sys.executable, "-I", "-S", "-c", LOOK_UP, str(tmp_path)]
    assert main(["check-solver", "--task", task, "--", *program]) == 0
    assert "Passed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("code", "detail"),
    [
        ("raise SystemExit('no licence')", "exit status was 1: no licence"),
        ("print('thinking')", "must print only JSON"),
        ("print([0.5] * 99)", "not shape (1,)"),
    ],
)
def test_a_program_that_fails_is_reported(code, detail, capsys):
    assert main(["check-solver", "--", sys.executable, "-I", "-S", "-c", code]) == 1
    assert detail in capsys.readouterr().out


def test_a_program_that_hangs_is_stopped_and_one_that_is_absent_is_refused(capsys):
    hangs = [sys.executable, "-c", "import time; time.sleep(60)"]
    assert "stopped after 0.01 seconds" in repr(check_solver(hangs, timeout=0.01))
    assert main(["check-solver", "no-such-program"]) == 2
    assert "not a program that can be run" in capsys.readouterr().err
