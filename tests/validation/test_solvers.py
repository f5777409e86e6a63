"""check_solver, on a solver of the tests' own with one fault at a time."""

import json
import sys
from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize

import grise
from grise.cli import main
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
