"""A user's own loss, against cvxpy programs that are written out here."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import expit

import grise
from grise import constraints, validation
from grise.problem import elementwise
from grise.problem.losses import OwnLoss
from helpers import both_backends, random_problem

pytestmark = pytest.mark.filterwarnings("ignore:the loss is not consistent")

FUNCTIONS = {
    "squared hinge": lambda e: cp.square(cp.pos(1 - e)),
    "hinge": lambda e: cp.pos(1 - e),
    "negative, with a kink": lambda e: cp.abs(1 - e) + cp.exp(-e) - 3,
}
SQUARED, HINGE, NEGATIVE = map(grise.Loss, FUNCTIONS.values())
LOGISTIC = grise.Loss(lambda e: cp.logistic(-2 * e))

MODEL = grise.Model.from_terms({("a", "b"): 0.6, ("b", "c"): -0.5, ("c", "d"): 0.5, ("a",): 0.2})
DATA = MODEL.sample(2000, rng=0)
FAMILY = grise.monomials(DATA.variables)
SPINS, COUNTS = np.unique(np.asarray(DATA), axis=0, return_counts=True)


def mean_loss(function, node, theta):
    """theta[node] is the node's field, and the other entries are its couplings."""
    others = np.where(np.arange(4) == node, 1, SPINS)
    return COUNTS / COUNTS.sum() @ function((SPINS[:, [node]] * others) @ theta)


def least(cost, rules):
    tight = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
    return cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL, **tight)


def assert_proved(fit, minimum):
    assert fit.gap <= 1e-6
    assert fit.value == pytest.approx(minimum, abs=1e-6)
    assert fit.value - fit.gap <= minimum + 1e-8


@both_backends
@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("size", [None, 0.4])
def test_a_loss_agrees_with_its_program_written_out(backend, name, size):
    theta = cp.Variable(4)
    rules = [cp.norm1(theta) <= 3, *([cp.norm2(theta) <= size] if size else [])]
    minimum = least(mean_loss(FUNCTIONS[name], 0, theta), rules)

    loss = grise.Loss(FUNCTIONS[name])
    ball = size and (lambda own: [cp.norm2(own.vector) <= size])
    fit = backend.solve(DATA, FAMILY, "a", 3, ball, 1e-9 if loss.smooth else None, loss=loss)
    assert_proved(fit, minimum)
    if loss.smooth:
        np.testing.assert_allclose(fit.theta.vector, theta.value, atol=1e-4)


@both_backends
@pytest.mark.parametrize("loss", [SQUARED, HINGE], ids=repr)
def test_a_penalty_takes_the_place_of_the_ball(backend, loss):
    theta = cp.Variable(4)
    minimum = least(mean_loss(loss.function, 0, theta) + 0.05 * cp.norm1(theta[1:]), [])
    assert_proved(backend.solve(DATA, FAMILY, "a", loss=loss, penalty=0.05), minimum)


@both_backends
@pytest.mark.parametrize("loss", [SQUARED, NEGATIVE], ids=repr)
def test_the_joint_problem_agrees_with_its_program(backend, loss):
    theta = cp.Variable((4, 4), symmetric=True)
    cost = sum(mean_loss(loss.function, u, theta[u]) for u in range(4)) / 4
    minimum = least(cost, [cp.norm1(theta[u]) <= 0.8 for u in range(4)])
    assert_proved(backend.solve_joint(DATA, FAMILY, 0.8, loss=loss), minimum)


@both_backends
def test_a_node_with_no_factor_adds_the_loss_at_zero_to_the_joint_mean(backend):
    family = grise.monomials(DATA.variables, scopes=[("a", "b")])
    theta = cp.Variable()
    pair = COUNTS / COUNTS.sum() @ cp.pos(1 - SPINS[:, 0] * SPINS[:, 1] * theta)
    assert family.size == 1
    minimum = least((2 * pair + 2) / 4, [cp.abs(theta) <= 3])
    assert_proved(backend.solve_joint(DATA, family, 3, loss=HINGE), minimum)


@both_backends
@pytest.mark.parametrize("loss", [SQUARED, HINGE], ids=repr)
def test_a_set_that_is_not_convex_gives_the_best_of_its_parts(backend, loss):
    theta, minima = cp.Variable(4), []
    for absent in itertools.combinations([0, 2, 3], 2):
        rules = [cp.norm1(theta) <= 3, theta[list(absent)] == 0]
        minima.append(least(mean_loss(loss.function, 1, theta), rules))
    fit = backend.solve(DATA, FAMILY, "b", 3, constraints.max_degree(1), loss=loss)
    assert_proved(fit, min(minima))


@both_backends
def test_an_empty_set_is_refused(backend):
    with pytest.raises(grise.InputError, match=r"radius|infeasible"):
        backend.solve(DATA, FAMILY, "a", 1, lambda theta: [theta.vector >= 1], loss=HINGE)


@pytest.mark.parametrize("kind", ["indicator", "custom"])
@pytest.mark.parametrize("loss", [SQUARED, NEGATIVE], ids=repr)
def test_the_backends_agree_on_letters(kind, loss):
    basis, data = random_problem(3, kind)
    ball = constraints.l2_ball(0.3)
    assert validation.cross_check(data, basis.family, 2, ball, nodes=["v1"], loss=loss).passed


def test_a_lower_bound_that_is_too_high_is_noticed(monkeypatch):
    right = OwnLoss.lines_below

    def raised(self, energies, wanted):
        intercepts, slopes = right(self, energies, wanted)
        return intercepts + 1e-3, slopes

    monkeypatch.setattr(OwnLoss, "lines_below", raised)
    for backend in (grise.reference, grise.fast):
        with pytest.raises(grise.SolverError, match="lower bound"):
            backend.solve(DATA, FAMILY, "a", 3, loss=HINGE)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # from the first steps, in single precision
def test_screening_written_out_survives_a_radius_at_which_it_overflows():
    own = grise.Loss(lambda e: cp.exp(-e))
    start = {("a", "b"): -900.0}
    fit = grise.fast.solve(DATA, FAMILY, "a", 1000, loss=own, start=start)
    assert_proved(fit, grise.reference.solve(DATA, FAMILY, "a", 3).value)


@pytest.mark.parametrize(
    "function",
    [
        lambda e: cp.power(cp.pos(1 - e), 1.5),
        lambda e: cp.huber(1 - e / 3, 0.5) + cp.logistic(-e),
        lambda e: cp.maximum(1 - 2 * e, cp.exp(-e), 0.4) + cp.abs(e),
        lambda e: cp.log_sum_exp(cp.vstack([e, -2 * e]), axis=0),
        lambda e: cp.norm2(cp.vstack([1 + 0 * e, e]), axis=0) - cp.minimum(e, 1),
    ],
)
def test_slopes_are_those_of_finite_differences(function):
    energies = np.random.default_rng(0).normal(scale=2, size=30)
    ahead, behind = (elementwise.values(function, energies + h) for h in (1e-6, -1e-6))
    slopes = elementwise.slopes(function, energies)
    np.testing.assert_allclose(slopes, (ahead - behind) / 2e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda e: -cp.exp(-e), "not convex"),
        (lambda e: cp.sum(cp.exp(-e)), "Leave out any sum"),
        (lambda e: cp.square(e - cp.mean(e)), "changes with the other rows"),
        (lambda e: cp.abs(e[::-1]), "changes with the other rows"),
        (lambda e: -cp.log(1 + e), "defined at every energy"),
        (lambda e: cp.square(e - cp.Variable()), "no other Variable"),
        (lambda e: np.exp(-e), "function of a cvxpy vector"),
        (lambda e: 1.0, "cvxpy expression"),
        ("hinge", "function of a cvxpy vector"),
    ],
)
def test_a_function_that_is_no_loss_is_refused(function, cause):
    with pytest.raises(grise.InputError, match=cause):
        grise.Loss(function)


def test_a_bare_function_and_a_negative_loss_without_a_radius_are_refused():
    with pytest.raises(grise.InputError, match=r"grise\.Loss\(function\)"):
        grise.fast.solve(DATA, FAMILY, "a", 3, loss=FUNCTIONS["hinge"])
    with pytest.raises(grise.InputError, match="give a radius"):
        grise.fast.solve(DATA, FAMILY, "a", loss=NEGATIVE, penalty=0.1)


def test_numpy_functions_are_checked_and_then_used_by_the_fast_backend_alone():
    calls = []

    def value(e):
        calls.append(len(e))
        return np.logaddexp(0, -2 * e)

    with pytest.raises(grise.InputError, match="derivative disagrees"):
        grise.Loss(LOGISTIC.function, value, lambda e: -expit(-2 * e))
    with pytest.raises(grise.InputError, match="value disagrees"):
        grise.Loss(LOGISTIC.function, lambda e: value(e) + 1e-6)
    quick = grise.Loss(LOGISTIC.function, value, lambda e: -2 * expit(-2 * e))
    calls.clear()
    exact = grise.reference.solve(DATA, FAMILY, "a", 3, loss=quick)
    assert not calls
    assert_proved(grise.fast.solve(DATA, FAMILY, "a", 3, loss=quick), exact.value)
    assert calls


@pytest.mark.parametrize(
    ("function", "letters", "consistent"),
    [
        (lambda e: 2 * cp.exp(-e) - 1, 3, True),
        (lambda e: cp.exp(-2 * e), 2, False),
        (LOGISTIC.function, 2, True),
        (LOGISTIC.function, 3, False),
        (SQUARED.function, 2, False),
    ],
)
def test_consistency_says_whether_a_population_gives_the_truth(function, letters, consistent):
    table = np.eye(letters) - 1 / letters
    model = grise.Model.from_tables(dict.fromkeys("ab", range(letters)), {("a", "b"): 1.5 * table})
    rows = list(np.ndindex(letters, letters))
    population = grise.Samples(rows, 1e6 * np.exp(1.5 * table).ravel(), names=["a", "b"])
    loss = grise.Loss(function)
    fit = grise.reference.solve(population, model.family, "a", 20, loss=loss)
    error = np.abs(fit.theta["a", "b"] - model.theta["a", "b"]).max()
    assert loss.is_consistent(letters) == consistent == (error < 1e-3)


@pytest.mark.filterwarnings("error")
def test_a_loss_that_is_not_consistent_is_warned_of_once():
    grise.learn(DATA, radius=3, min_strength=0.4, loss=LOGISTIC)
    with pytest.warns(UserWarning, match="not consistent for variables of 2 letters") as caught:
        fit = grise.learn(DATA, radius=3, min_strength=0.4, loss=SQUARED)
    assert len(caught) == 1
    fit.bootstrap(2)
    assert "custom loss" in str(fit.summary())


def test_the_logistic_loss_has_the_fit_and_the_errors_of_the_pseudo_likelihood():
    own, named = (
        grise.learn(DATA, radius=3, min_strength=0.4, loss=loss, tol=1e-10)
        for loss in (LOGISTIC, "pseudo-likelihood")
    )
    assert own.structure == named.structure == MODEL.structure
    for scope in own.structure:
        assert own.stderr[scope] == pytest.approx(named.stderr[scope], rel=1e-4)
    intervals = [fit.bootstrap(3, rng=0).interval(("a", "b")) for fit in (own, named)]
    np.testing.assert_allclose(*intervals, atol=1e-4)


def test_what_needs_a_named_or_a_smooth_loss_is_refused_with_the_cause():
    fit = grise.learn(DATA, radius=3, min_strength=0.4, loss=HINGE)
    node = grise.fast.solve(DATA, FAMILY, "a", 3, loss=HINGE)
    for certify in (fit.certificate, node.certificate):
        with pytest.raises(grise.InputError, match="a loss of your own has no certificate"):
            certify()
    with pytest.raises(grise.InputError, match="kink"):
        node.duals()
    with pytest.raises(grise.InputError, match="kink"):
        fit.stderr["a", "b"]


@pytest.mark.thorough
@both_backends
@pytest.mark.parametrize("loss", [SQUARED, HINGE], ids=repr)
def test_workers_give_the_same_fit_and_bootstrap(backend, loss):
    rule = constraints.l2_ball(0.9)
    alone, shared = (
        backend.suprise(DATA, FAMILY, 3, 0.4, rule, loss=loss, n_jobs=jobs) for jobs in (1, 2)
    )
    np.testing.assert_allclose(alone.theta.vector, shared.theta.vector, atol=2e-3)
    intervals = [alone.bootstrap(2, n_jobs=jobs).interval(("a", "b")) for jobs in (1, 2)]
    np.testing.assert_allclose(*intervals, atol=2e-3)


def solver_of(function, weighted=True):
    def solver(rows, weights, scopes, tables, node, radius):
        g, theta = (
            grise.reference.design_matrix(rows, scopes, tables, node),
            cp.Variable(len(tables)),
        )
        shares = weights if weighted else np.ones(len(rows))
        least(shares / shares.sum() @ function(g @ theta), [cp.norm1(theta) <= radius])
        return theta.value

    return solver


@pytest.mark.thorough
def test_check_solver_holds_a_solver_to_the_loss_that_it_is_given():
    assert validation.check_solver(solver_of(HINGE.function), loss=HINGE).passed
    assert not validation.check_solver(solver_of(HINGE.function), loss=SQUARED).passed
    careless = validation.check_solver(solver_of(SQUARED.function, weighted=False), loss=SQUARED)
    assert careless.failures[0].kind == "ignores the weights"
    logistic = validation.check_solver(solver_of(LOGISTIC.function), loss="pseudo-likelihood")
    assert logistic.failures[0].problem.name == "unequal alphabets"  # the first with three letters


def test_compare_constraints_takes_a_loss_and_says_that_it_is_not_consistent():
    sets = {"graph": constraints.known_graph(allowed=MODEL.structure)}
    result = validation.compare_constraints(MODEL, sets, 3, [300], repeats=2, loss=SQUARED)
    assert any("not consistent" in caution for caution in result.cautions)


def test_a_numpy_derivative_is_checked_at_zero_where_every_solve_starts():
    with pytest.raises(grise.InputError, match=r"derivative disagrees .* at e = 0 "):
        grise.Loss(lambda e: cp.exp(-e), derivative=lambda e: -np.exp(-e) * (e != 0))
    for at_kink in (-1, 0, 1):
        grise.Loss(cp.abs, derivative=lambda e, s=at_kink: np.where(e == 0, s, np.sign(e)))


def test_screening_with_missing_cells_is_the_loss_that_a_user_would_write():
    cells = np.asarray(DATA).astype(float)
    cells[::2, 2] = np.nan
    data = grise.Samples(cells, names=list("abcd"))
    ours, theirs = (
        grise.learn(data, structure=MODEL.structure, backend="reference", loss=loss)
        for loss in ("screening", grise.Loss(lambda e: cp.exp(-e)))
    )
    assert ours.theta.vector == pytest.approx(theirs.theta.vector, abs=1e-3)
