"""The values of a user's own cvxpy variables."""

import pickle
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import grise
from grise.constraints import ConstraintSet, whole_model
from helpers import both_backends

TRUTH = {("a", "b"): 0.5, ("a", "c"): 0.05, ("a", "d"): 0.4, ("b", "c"): -0.3}
DATA = grise.Model.from_terms(TRUTH).sample(2000, rng=0)
FAMILY = grise.monomials(DATA.variables)
STAR = [("a", "b"), ("a", "c"), ("a", "d")]


def star(theta):
    return cp.hstack([theta[scope] for scope in STAR])


def couplings(answer):
    return np.array([answer.theta[scope] for scope in STAR])


def solve(rules, backend=grise.fast, **options):
    return backend.solve(DATA, FAMILY, "a", 4, rules, **options)


@both_backends
def test_slacks_that_bind_are_the_magnitudes(backend):
    slack = cp.Variable(3)
    answer = solve(lambda t: [cp.abs(star(t)) <= 1e3 * slack, cp.sum(slack) <= 6e-4], backend)
    assert 1e3 * answer.auxiliary(slack) == pytest.approx(np.abs(couplings(answer)), abs=1e-4)
    assert slack.value is None


@both_backends
def test_booleans_and_a_shared_strength_are_those_that_enumeration_finds(backend):
    def rules(theta):
        strength = cp.Variable(bounds=[0, 2], name="strength")
        on = cp.Variable(3, boolean=True, name="on")
        own = star(theta)
        return [theta["a",] == 0, cp.abs(own) <= 2 * on, cp.abs(own - strength) <= 2 * (1 - on)]

    spins = 2.0 * DATA.codes - 1
    products = spins[:, :1] * spins[:, 1:]

    def best(on):
        def loss(strength):
            return np.average(np.exp(-strength * products @ on), weights=DATA.weights)

        return minimize_scalar(loss, bounds=(0, 2))

    on = min(product([0, 1], repeat=3), key=lambda on: best(on).fun)
    answer = solve(rules, backend)
    assert tuple(answer.auxiliary("on")) == on == (1, 0, 1)
    assert answer.auxiliary("strength") == pytest.approx(best(on).x, abs=2e-3)


@pytest.mark.parametrize("attributes", [{}, {"integer": True, "bounds": [-9, 9]}])
def test_a_matrix_comes_in_its_own_shape(attributes):
    table = cp.Variable((2, 3), **attributes)
    answer = solve(lambda t: [table[0] / 4 == star(t), table[1] == [7, 8, 9]])
    expected = np.array([4 * couplings(answer), [7, 8, 9]])
    assert answer.auxiliary(table) == pytest.approx(expected, abs=1e-6)


@both_backends
@pytest.mark.parametrize("attribute", ["symmetric", "PSD"])
def test_a_joint_answer_has_its_symmetric_matrix(backend, attribute):
    matrix = cp.Variable((4, 4), **{attribute: True})
    rules = whole_model(lambda t: [cp.upper_tri(matrix - t.matrix) == 0, cp.diag(matrix) == 2])
    answer = backend.solve_joint(DATA, FAMILY, 4, rules)
    assert answer.auxiliary(matrix) == pytest.approx(answer.theta.matrix + 2 * np.eye(4), abs=1e-6)


@both_backends
def test_a_penalty_s_variable_is_the_soft_threshold_that_minimises_it(backend):
    def huber(theta):
        outliers = cp.Variable(3, name="outliers")
        return 0.1 * (cp.sum_squares(star(theta) - outliers) + 0.4 * cp.norm1(outliers))

    answer = solve(lambda t: [star(t) <= cp.Variable(name="top")], backend, penalty=huber)
    theta = couplings(answer)
    assert answer.auxiliary("outliers") == pytest.approx(theta - theta.clip(-0.2, 0.2), abs=1e-5)
    assert answer.auxiliary("top") >= theta.max()


def doubled(theta):
    pairs = [scope for scope in theta.scopes if len(scope) == 2]
    twice = cp.Variable(len(pairs), name=f"twice_{theta.node}")
    return [twice == 2 * cp.hstack([theta[scope] for scope in pairs])]


@pytest.mark.parametrize("joint", [False, True])
def test_a_node_of_suprise_has_values_after_a_removal_and_a_pickle(joint):
    fit = grise.learn(DATA, radius=4, min_strength=0.3, constraints=doubled, joint=joint)
    node = fit.nodes["a"]
    expected = [2 * node.theta["a", "b"], 0, 2 * node.theta["a", "d"]]
    assert ("a", "c") not in fit.structure
    assert node.auxiliary("twice_a") == pytest.approx(expected, abs=1e-6)
    assert pickle.loads(pickle.dumps(node)).auxiliary("twice_a") == pytest.approx(
        expected, abs=1e-6
    )


def test_only_the_chosen_side_of_a_union_has_values():
    near, far = cp.Variable(name="near"), cp.Variable(bounds=[1, 2], name="far")
    first = ConstraintSet(lambda t: [t["a", "b"] == near + 1])
    answer = solve(first | (lambda t: [cp.square(t["a", "b"] + far) <= 0.01]))
    assert answer.auxiliary(near) == pytest.approx(answer.theta["a", "b"] - 1, abs=1e-6)
    with pytest.raises(grise.InputError, match="did not choose"):
        answer.auxiliary(far)


def test_a_variable_that_the_problem_lacks_is_an_error():
    def rules(theta):
        return [theta.vector <= cp.Variable(name="top")]

    for variable, message in [
        ("tip", "do not have the variable 'tip'. They have 'top'"),
        (cp.Variable(name="top"), "pass the name"),
        (2 * cp.Variable(), "takes a cvxpy Variable or its name"),
    ]:
        with pytest.raises(grise.InputError, match=message):
            solve(rules).auxiliary(variable)
    for others in (None, grise.constraints.nonnegative()):
        with pytest.raises(grise.InputError, match="no variable besides theta"):
            solve(others).auxiliary("top")
    with pytest.raises(grise.InputError, match="4 variables are named 'top'"):
        grise.fast.solve_joint(DATA, FAMILY, 4, rules).auxiliary("top")
