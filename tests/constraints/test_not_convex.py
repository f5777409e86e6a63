"""Sets that are not convex. The right values come from enumerating their convex pieces."""

import itertools
import json
import runpy
import warnings

import cvxpy as cp
import numpy as np
import pytest
from programs import agrees, least

import grise
from grise import constraints as c
from grise.cli import main
from grise.validation import check_constraints, cross_check
from helpers import ROOT, Basis, both_backends, seeds, shared

TABLE = ROOT / "examples/weather.csv"
DATA = grise.read_samples(TABLE)
FAMILY = grise.monomials(DATA.variables)
AB, AC, AD, ABC = ("v0", "v1"), ("v0", "v2"), ("v0", "v3"), ("v0", "v1", "v2")
CLOUD, LAWN = ("cloud", "rain"), ("sprinkler", "wet_grass")


def drawn(kind, sizes, order, rng):
    basis = Basis(kind, sizes, order, rng)
    counts = rng.multinomial(rng.choice([100, 5000]), basis.probabilities(basis.random_theta(rng)))
    return basis, basis.samples(counts + 1)


def each_way(*ways):
    """The pieces in which each of the scopes AB and AC meets one of some rules."""
    pairs = itertools.product(ways, repeat=2)
    return [lambda t, a=a, b=b: [a(t[AB]), b(t[AC])] for a, b in pairs]


def at_most_one(theta):
    z = cp.Variable(2, boolean=True)
    return [cp.abs(theta[AB]) <= 50 * z[0], cp.abs(theta[AC]) <= 50 * z[1], cp.sum(z) <= 1]


def on_a_grid(theta):
    return [theta[AB] + theta[AC] == 0.3 * cp.Variable(integer=True, bounds=[-2, 2])]


def curved(centre):
    return lambda t: [cp.sum_squares(cp.hstack([t[AB], t[AC]]) - centre) <= 0.01]


def logarithm(theta):  # its domain must not hold on the other side of a union
    return [cp.log(theta[AB]) >= -1]


def equal(value):
    return lambda x: x == value


SPINS, ONE_ZERO = ("monomial", [2, 2, 2], 2), [lambda t: [t[AB] == 0], lambda t: [t[AC] == 0]]
# Each is a basis, a set, and the set's convex pieces.
CASES = [
    (
        ("monomial", [2] * 4, 2),
        c.max_degree(1),
        [lambda t, k=k: [t[s] == 0 for s in (AB, AC, AD) if s != k] for k in (AB, AC, AD)],
    ),
    (("indicator", [3, 2, 3], 2), c.max_degree(1), ONE_ZERO),
    (
        ("monomial", [2] * 3, 3),
        c.max_degree(1),
        [lambda t, z=z: [*z(t), t[ABC] == 0] for z in ONE_ZERO],
    ),
    (SPINS, c.zero_or_at_least(0.4), each_way(equal(0), lambda x: x >= 0.4, lambda x: x <= -0.4)),
    (SPINS, c.one_of([-0.4, 0.1, 0.5]), each_way(*map(equal, [-0.4, 0.1, 0.5]))),
    (SPINS, at_most_one, ONE_ZERO),
    (SPINS, on_a_grid, [lambda t, k=k: [t[AB] + t[AC] == 0.3 * k] for k in range(-2, 3)]),
    (
        SPINS,
        c.ConstraintSet(curved(0.2)) | curved(-0.2) | logarithm,
        [curved(0.2), curved(-0.2), logarithm],
    ),
    (
        ("custom", [3, 2, 2], 2),
        lambda t: [cp.FiniteSet(cp.sum(t[AB]), [-0.3, 0.2])],
        [lambda t, v=v: [cp.sum(t[AB]) == v] for v in (-0.3, 0.2)],
    ),
    (
        ("monomial", [2] * 3, 3),
        c.hierarchy(0.35),
        [lambda t: [t[ABC] == 0], *each_way(lambda x: x >= 0.35, lambda x: x <= -0.35)],
    ),
]


@pytest.mark.parametrize("seed", seeds(100, 10))
def test_both_backends_find_the_best_piece_and_a_search_cut_short_has_a_true_gap(seed):
    rng = np.random.default_rng(seed)
    shape, given, pieces = CASES[seed % len(CASES)]
    basis, data = drawn(*shape, rng)
    radius = rng.choice([0.65, 4])
    loss = rng.choice(["screening", "log-screening", "pseudo-likelihood"])
    minimum = min(least(basis, data, ["v0"], radius, piece, loss) for piece in pieces)
    for backend in (grise.reference, grise.fast):
        arguments = data, basis.family, "v0", radius, given
        assert agrees(backend.solve(*arguments, loss=loss), minimum)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            short = backend.solve(*arguments, loss=loss, max_solves=1)
        assert -1e-8 <= short.value - minimum <= short.gap + 1e-8
        assert ["max_solves" in str(each.message) for each in caught] == [True] * (short.gap > 1e-6)


@both_backends
@pytest.mark.parametrize("seed", range(3))
def test_the_joint_problem_with_degree_one_finds_the_best_matching(backend, seed):
    basis, data = drawn("monomial", [2] * 4, 2, np.random.default_rng(seed))
    pairs = [scope for scope in basis.tables if len(scope) == 2]
    matchings = [m for m in itertools.combinations(pairs, 2) if len({*m[0], *m[1]}) == 4]
    minimum = min(
        least(
            basis, data, basis.variables, 2, lambda t, m=m: [t[s] == 0 for s in pairs if s not in m]
        )
        for m in matchings
    )
    assert agrees(backend.solve_joint(data, basis.family, 2, c.max_degree(1)), minimum)


@both_backends
def test_a_union_across_nodes_is_a_choice_for_the_whole_model(backend):
    sides = c.fixed({CLOUD: 0}), c.fixed({LAWN: 0})
    minimum = min(backend.solve_joint(DATA, FAMILY, 4, side, 1e-9).value for side in sides)
    written = c.ConstraintSet(lambda t: [t[CLOUD] == 0]) | (lambda t: [t[LAWN] == 0])
    for union in (c.whole_model(sides[0]) | sides[1], sides[0] | sides[1], written):
        fit = backend.suprise(DATA, FAMILY, 4, 0.1, union)
        assert agrees(fit.rounds[0].joint, minimum)


@both_backends
def test_the_time_limit_gives_a_point_of_the_set_and_warns(backend):
    with pytest.warns(grise.ConvergenceWarning, match="stopped at its limit"):
        fit = backend.solve_joint(DATA, FAMILY, 4, c.zero_or_at_least(0.5), time_limit=1e-9)
    sizes = np.abs(fit.theta.matrix)
    assert ((sizes < 1e-9) | (sizes > 0.5 - 1e-9)).all()
    best = grise.fast.solve_joint(DATA, FAMILY, 4, c.zero_or_at_least(0.5))
    assert fit.value - best.value <= fit.gap


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_suprise_reports_averages_outside_the_set_and_jointly_has_none(n_jobs):
    options = {"radius": 4, "min_strength": 0.2, "constraints": c.max_degree(2), "n_jobs": n_jobs}
    apart = grise.learn(DATA, **options)
    assert all(np.count_nonzero(node.theta.matrix) <= 4 for node in apart.nodes.values())
    degrees = dict(zip(DATA.variables, np.count_nonzero(apart.theta.matrix, axis=0), strict=True))
    assert (
        set(apart.violations) == {node for node, degree in degrees.items() if degree > 2} != set()
    )
    together = grise.learn(DATA, joint=True, **options)
    assert np.count_nonzero(together.theta.matrix, axis=0).max() == 2


def test_a_penalty_with_no_ball_will_do():
    options = {"constraints": c.zero_or_at_least(0.6), "penalty": 0.02}
    bounded = grise.reference.solve(DATA, FAMILY, "rain", 50, **options)
    assert agrees(grise.fast.solve(DATA, FAMILY, "rain", **options), bounded.value - bounded.gap)


@both_backends
@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (c.one_of([-1, 1]), "every choice that they allow is empty, given the radius of 4"),
        (c.max_degree(1) & c.box(0.1, 1), "infeasible at node 'rain'"),
        (
            lambda t: [2 * cp.Variable(integer=True, bounds=[0, 3]) == 1],
            "infeasible at node 'rain'",
        ),
        (
            lambda t: [t.vector <= cp.Variable(integer=True, name="cap")],
            "the integer variable cap is unbounded above",
        ),
        (lambda t: [cp.norm2(t.vector) >= 1], r"must be written with \|"),
        (lambda t: [(t[CLOUD] >= 1) | (t[CLOUD] <= -1)], r"ConstraintSet\(first\) \| second"),
        (c.max_degree, "it makes a set, so call it"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(backend, rules, message):
    with pytest.raises(grise.InputError, match=message):
        backend.solve(DATA, FAMILY, "rain", 4, rules)


def test_only_some_entries_of_a_variable_may_be_whole():
    def rules(theta):
        x = cp.Variable(2, integer=[(1,)])
        return [theta[CLOUD] == x[1], theta["rain", "wet_grass"] == x[0]]

    theta = grise.fast.solve(DATA, FAMILY, "rain", 4, rules).theta
    assert theta[CLOUD] == pytest.approx(1, abs=1e-9)
    assert 0.05 < theta["rain", "wet_grass"] % 1 < 0.95


def test_a_variable_is_shared_between_a_union_and_the_rest_or_refused():
    def solve(cap):
        side = c.ConstraintSet(lambda t: [cp.norm2(t.vector) <= cap]) | c.box(2, 3)
        return grise.fast.solve(DATA, FAMILY, "rain", 4, side & (lambda t: [cap <= 0.5]))

    assert np.linalg.norm(solve(cp.Variable()).theta.vector) == pytest.approx(0.5, abs=1e-5)
    try:  # only some versions of cvxpy replace such a variable by another
        outcome = np.linalg.norm(solve(cp.Variable(nonneg=True)).theta.vector) <= 0.5 + 1e-9
    except grise.InputError as error:
        outcome = "write that as a constraint" in str(error)
    assert outcome


def test_a_mode_that_needs_convexity_says_so():
    for options in ({}, {"structure": [CLOUD]}):
        with pytest.raises(grise.InputError, match=r"not convex.*give a radius, with min_strength"):
            grise.learn(DATA, constraints=c.zero_or_at_least(0.2), **options)


def test_the_checkers_take_such_a_set(monkeypatch):
    assert "branch and bound" in str(check_constraints(c.max_degree(2), FAMILY))
    assert "is empty" in str(check_constraints(c.one_of([1]), FAMILY, radius=2))
    assert cross_check(DATA, FAMILY, 4, c.max_degree(2), nodes=["rain"])
    monkeypatch.setattr("grise.constraints.conic.translation._choices", lambda *_: None)
    monkeypatch.setattr("grise.constraints.conic.translation.finite_set", lambda _: [])
    monkeypatch.setattr("grise.constraints.local.LocalSet.hold", lambda *_: None)
    assert "infeasible by" in str(cross_check(DATA, FAMILY, 4, c.one_of([0, 1]), nodes=["rain"]))


def test_duals_are_those_of_the_part_that_holds_the_answer():
    union = c.box(-1, 0, [CLOUD]) | c.box(0.9, 2, [CLOUD])
    found, plain = (
        [d.value for d in grise.fast.solve(DATA, FAMILY, "rain", 4, s, 1e-10).duals()]
        for s in (union, c.box(0.9, 2, [CLOUD]))
    )
    assert found == pytest.approx(plain, abs=1e-4)


def test_the_command_takes_a_limit(capsys):
    flags = ["--radius", "4", "--min-strength", "0.4", "--constraint", "max_degree(2)"]
    assert main(["learn", str(TABLE), *flags, "--max-solves", "1"]) == 0
    assert "stopped at its limit" in capsys.readouterr().err


@both_backends
def test_the_reported_finite_set_has_its_reported_minimum(backend):
    rule = runpy.run_path(str(shared("cases/sets.py")))["finite_set"]
    fit = backend.solve(DATA, FAMILY, "rain", 4, rule)
    assert (fit.theta[CLOUD], fit.value) == pytest.approx((1, 0.526215), abs=1.5e-6)


def test_the_time_limit_holds_even_if_no_point_is_found():
    def odd(theta):
        z = cp.Variable(14, boolean=True)
        return [2 * cp.sum(z) == 13, theta[CLOUD] <= z[0]]

    with pytest.raises(grise.SolverError, match=r"no feasible point.*time_limit"):
        grise.fast.solve(DATA, FAMILY, "rain", 4, odd, time_limit=1e-9)


def test_the_command_joins_catalogue_sets(capsys):
    flags = ["--radius", "4", "--min-strength", "0.01", "--json", "--constraint"]
    assert main(["learn", str(TABLE), *flags, "box(-1, 0) | box(0, 9) & box(-9, 0.25)"]) == 0
    strengths = [each["strength"] for each in json.loads(capsys.readouterr().out)["cliques"]]
    assert max(strengths) == pytest.approx(0.25)


def test_an_error_in_one_side_of_a_union_names_the_users_function_once():
    def mine(theta):
        return [theta["rain", "snow"] <= 0]

    with pytest.raises(grise.InputError, match=r"^mine at node 'rain' failed: [^:]*snow"):
        grise.fast.solve(DATA, FAMILY, "rain", 4, c.box(0, 1) | mine)
