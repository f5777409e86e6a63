"""Constraint sets, penalties and losses, in both backends."""

import itertools
import math
import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import grise
from example_sets import AB, AC, BY_ORACLE, SETS, example
from grise import constraints as c
from grise.validation import cross_check
from helpers import KINDS, both_backends, random_problem, shared, spins

CHOICES = [
    (kind, names)
    for kind, sets in SETS.items()
    for size in (1, 2)
    for names in itertools.combinations(sets, size)
]


def agree(data, family, radius, constraints, **options):
    fits = [
        w.solve(data, family, "v0", radius, constraints, **options)
        for w in (grise.reference, grise.fast)
    ]
    assert abs(fits[0].value - fits[1].value) <= fits[0].gap + fits[1].gap + 1e-10
    return fits


@pytest.mark.parametrize(
    ("kind", "names"), CHOICES, ids=lambda x: x if isinstance(x, str) else "&".join(x)
)
def test_the_backends_agree_on_each_set_and_each_pair_where_it_binds(kind, names):
    basis, data = example(kind)
    sets, misses = zip(*(SETS[kind][name] for name in names), strict=True)
    for radius in (0.6, 20):
        free = grise.fast.solve(data, basis.family, "v0", radius)
        for fit in agree(data, basis.family, radius, sets[0] & sets[-1] if sets[1:] else sets[0]):
            assert max(miss(fit) for miss in misses) <= 1e-6
            assert fit.norm <= radius * (1 + 1e-12)
            assert radius < 1 or fit.value > free.value + 1e-5


def positive_semidefinite(theta):
    return [theta[s] == cp.Variable((3, 3), PSD=True) for s in theta.scopes if len(s) == 2]


def two_largest(theta):
    return [cp.sum_largest(cp.abs(theta.vector), 2) <= 0.4]


def rounded(theta):
    return [cp.sum_squares(theta[scope]) <= 0.02 for scope in theta.scopes]


def entropic(theta):
    return [cp.log_sum_exp(3 * theta.vector) <= math.log(theta.vector.size) - 0.2]


@pytest.mark.parametrize(
    ("kind", "rules"),
    [
        ("indicator", positive_semidefinite),
        ("monomial", two_largest),
        ("indicator", rounded),
        ("monomial", entropic),
        ("indicator", c.ordinal() & rounded),
        ("monomial", two_largest & c.nonnegative()),
    ],
)
@pytest.mark.parametrize("radius", [1, 20])
def test_a_set_written_only_in_cvxpy_passes_the_cross_check(kind, rules, radius):
    basis, data = example(kind)
    result = cross_check(data, basis.family, radius, rules)
    assert result.passed, result
    assert any(dual.active for dual in result.nodes["v0"].fast.duals()[1:])


@pytest.mark.parametrize("name", BY_ORACLE)
@pytest.mark.parametrize("radius", [0.5, 5])
def test_an_oracle_is_enough_for_the_fast_backend(name, radius):
    basis, data = example("monomial")
    assert "newton" not in agree(data, basis.family, radius, BY_ORACLE[name])[1].method


def test_the_catalogues_projections_need_no_cvxpy():
    code = """
import sys, grise
from grise import constraints as c
data = grise.Model.from_terms({("a", "b"): -0.5, ("b", "c"): 0.7, ("a", "c"): 0.4}).sample(999, 0)
grise.learn(data, radius=0.8, min_strength=0.2, constraints=c.nonnegative() & c.l2_ball(0.5))
assert "cvxpy" not in sys.modules
"""
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


@both_backends
def test_sets_leave_the_fields_alone_unless_told(backend):
    data = spins([6, 9, 2, 1])  # x0 is mostly down
    family = grise.monomials(data.variables)

    def solve(constraints):
        return np.sign(
            np.round(backend.solve(data, family, "x0", 3, constraints).theta, 5)
        ).tolist()

    assert solve(None) == [-1, -1]
    assert solve(c.nonnegative()) == solve(c.nonnegative([("x1", "x0")])) == [-1, 0]
    assert solve(c.nonnegative(orders=1)) == [0, -1]
    assert solve(c.nonnegative(orders=(1, 2))) == [0, 0]


@both_backends
def test_a_scope_of_other_nodes_is_free(backend):
    basis, data = example("monomial")
    fits = backend.solve_all(data, basis.family, 5, lambda t: [t[AB] >= t[AC], t[AC] >= 0.1])
    assert fits["v1"].theta[AB] == pytest.approx(0.1, abs=1e-5)
    assert fits["v3"].value == pytest.approx(backend.solve(data, basis.family, "v3", 5).value)


@both_backends
@pytest.mark.parametrize("as_cvxpy", [False, True])
def test_a_removed_factor_is_zero_to_the_factors_tied_to_it(backend, as_cvxpy):
    truth = grise.Model.from_terms({("x0", "x1"): 0.9, ("x0", "x2"): 0.0, ("x1", "x2"): 0.8})
    data = spins(np.exp(truth.energy(spins([1] * 8))))
    near = c.linear({("x0", "x1"): 1, ("x0", "x2"): -1}, high=0.7)
    constraints = (lambda theta: near(theta)) if as_cvxpy else near
    fit = backend.suprise(data, grise.monomials(data.variables), 5, 0.6, constraints)
    assert fit.rounds[0].nodes["x0"].theta["x0", "x1"] > 0.75
    assert fit.nodes["x0"].theta["x0", "x1"] == pytest.approx(0.7, abs=1e-5)
    # x1 knows nothing of the constraint, so the average with its 0.9 breaks it.
    assert list(fit.violations) == ["x0"]
    assert "averages break them at 1 node (x0)" in fit.summary()


@both_backends
def test_averages_that_obey_the_set_are_not_remarked_on(backend):
    basis, data = example("monomial")
    fit = backend.suprise(data, basis.family, 5, 0.3, c.nonnegative())
    assert AB not in fit.structure
    assert not fit.violations
    assert pickle.loads(pickle.dumps(fit)).nodes["v0"].duals() == fit.nodes["v0"].duals()


@both_backends
def test_a_dual_value_is_the_rate_at_which_loosening_helps(backend):
    basis, data = example("monomial")

    def solve(radius=0.9, low=-0.1):
        return backend.solve(data, basis.family, "v0", radius, c.box(low, 5), tol=1e-10)

    duals = {dual.constraint: dual for dual in solve().duals()}
    assert [name for name, dual in duals.items() if dual.active][:2] == [
        "radius",
        "-0.1 <= theta['v0', 'v1']",
    ]
    assert not duals["theta['v0', 'v1'] <= 5.0"].active
    by_radius = (solve(radius=0.899).value - solve(radius=0.901).value) / 0.002
    by_bound = (solve(low=-0.099).value - solve(low=-0.101).value) / 0.002
    assert duals["radius"].value == pytest.approx(by_radius, rel=1e-3)
    assert sum(d.value for name, d in duals.items() if name.startswith("-0.1")) == pytest.approx(
        by_bound, rel=1e-3
    )


@both_backends
@pytest.mark.parametrize(
    ("kind", "constraints", "message"),
    [
        ("indicator", c.nonnegative(), "supermodular"),
        ("indicator", c.signs({AB: -1}), "supermodular"),
        ("indicator", lambda t: [t[AB] >= 0], "supermodular"),
        ("indicator", c.fixed({AB: 1}), "'v0'.*contradict one another or the zero sums"),
        ("monomial", c.box(1, 2), "'v0'.*at least 4, and the radius is 3"),
        ("monomial", c.box(0.1, 1) & c.signs({AB: -1}), "'v0'.*contradict"),
        ("monomial", c.nonnegative([("v1", "v2", "v3")]), r"\('v1', 'v2', 'v3'\).*no such scope"),
        ("monomial", c.fixed({("v0", "w"): 1}), "unknown variable 'w'"),
        ("monomial", c.known_graph([("v0", "w")]), "unknown variable 'w'"),
        ("monomial", lambda t: [t["v0", "v1", "v2"] >= 0], r"no scope \('v0', 'v1', 'v2'\)"),
        (
            "monomial",
            lambda t: [t[AB] <= 1, t[AB] * t[AC] >= 0],
            r"constraint 1.*theta\['v0', 'v2'\]",
        ),
        ("monomial", lambda t: [t[AB] > 0], "Strict inequalities"),
        ("monomial", lambda t: [t[AB] >= np.nan], "NaN"),
        ("monomial", lambda t: [t[AB] >= cp.Parameter()], "no value"),
    ],
)
def test_an_impossible_set_gives_its_cause_and_no_numbers(backend, kind, constraints, message):
    basis, data = example(kind)
    with pytest.raises(grise.InputError, match=message):
        backend.solve(data, basis.family, "v0", 3, constraints)


@both_backends
def test_a_set_that_a_removal_empties_says_so(backend):
    basis, data = example("monomial")
    with pytest.raises(grise.InputError, match="SUPRISE has removed"):
        backend.suprise(data, basis.family, 5, 0.5, c.fixed({AB: 0.01}))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: c.box(1, 0), "low <= high"),
        (lambda: c.box(math.nan, 1), "low <= high"),
        (lambda: c.nonnegative(AB), "a list of scopes"),
        (lambda: c.nonnegative(orders=0), "an order"),
        (lambda: c.signs({AB: 0}), "each sign"),
        (lambda: c.l2_ball(-1), "size must be"),
        (lambda: c.known_graph(), "allowed cliques"),
        (lambda: c.nonnegative() & 3, "must be a function"),
    ],
)
def test_a_set_with_bad_arguments_is_refused_when_it_is_made(make, message):
    with pytest.raises(grise.InputError, match=message):
        make()


# Penalties and losses


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("loss", ["screening", "log-screening", "pseudo-likelihood"])
@pytest.mark.parametrize(
    ("radius", "penalty", "norm", "constraints"),
    [
        (1, 0, "l1", None),
        (0.6, 0.01, "group", None),
        (None, 0.02, "l1", None),
        (None, 0.03, "group", None),
        (None, 0.01, "l1", c.box(-0.05, 0.2, orders=(1, 2))),
        (None, 0.01, "group", two_largest),
    ],
    ids=["ball", "both", "l1", "group", "box", "cvxpy"],
)
def test_every_loss_and_penalty_passes_the_cross_check(
    kind, loss, radius, penalty, norm, constraints
):
    basis, data = example(kind)
    options = {"loss": loss, "penalty": penalty, "penalty_norm": norm}
    result = cross_check(data, basis.family, radius, constraints, **options)
    assert result.passed, result
    for fit in (result.nodes["v0"].reference, result.nodes["v0"].fast):
        assert fit.objective == pytest.approx(basis.objective(data, "v0", fit.theta))


@pytest.mark.filterwarnings("ignore::grise.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(12))
def test_with_no_ball_an_early_stop_still_has_a_true_gap(seed):
    basis, data = random_problem(seed)
    options = {"loss": ("screening", "pseudo-likelihood")[seed % 2], "penalty": 0.02}
    exact = grise.reference.solve(data, basis.family, "v0", **options)
    for passes in (1, 3, 6, 12, 24):
        fit = grise.fast.solve(data, basis.family, "v0", max_iter=passes, **options)
        assert fit.value - exact.value <= fit.gap < math.inf


@both_backends
def test_the_l1_penalty_has_its_closed_form(backend):
    data = spins([4, 1, 1, 4])  # 0.8 exp(-J) + 0.2 exp(J) + 0.1 J is least where 2 x² + x = 8
    fit = backend.solve(data, grise.monomials(data.variables), "x0", penalty=0.1)
    np.testing.assert_allclose(fit.theta, [0, math.log((math.sqrt(65) - 1) / 4)], atol=1e-5)
    assert fit.value == pytest.approx(fit.objective + 0.1 * fit.theta["x0", "x1"])


@both_backends
def test_a_problem_with_no_minimum_asks_for_a_radius(backend):
    twins = spins([3, 0, 0, 2])
    family = grise.monomials(twins.variables)
    with pytest.raises(grise.InputError, match=r"no minimum at node 'x0'.*radius"):
        backend.solve(twins, family, "x0", loss="log-screening", penalty=0.1)
    with pytest.raises(grise.InputError, match="letter 1 of 'x0' never occurs"):
        backend.solve(spins([3, 2, 0, 0]), family, "x0", penalty=0.1)


@pytest.mark.parametrize("backend", ["fast", "reference"])
@pytest.mark.parametrize("loss", ["RISE", "logRISE", "RPLE"])
@pytest.mark.parametrize("name", ["a", "b", "c", "mvt"])
def test_rise_gives_the_authors_published_matrices(name, loss, backend):
    options = {"c": 0.2, "symmetrize": False} if name == "mvt" else {}
    matrix = grise.rise(shared(f"data/gml/{name}_samples.csv"), loss, backend=backend, **options)
    published = np.loadtxt(shared(f"data/gml/{name}_{loss}_learned.csv"), delimiter=",")
    np.testing.assert_allclose(matrix, published, rtol=0, atol=2e-4)
