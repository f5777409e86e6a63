"""Weighted penalties, a user's own, and warm starts."""

import cvxpy as cp
import numpy as np
import pytest
from programs import agrees, least

import grise
from example_sets import AB, AC, example
from helpers import KINDS, both_backends

WEIGHTS = {AB: 0.05, AC[::-1]: 0.01, "v0": 0.02}


def solve(backend, data, basis, joint, **options):
    if joint:
        return backend.solve_joint(data, basis.family, 3, **options)
    return backend.solve(data, basis.family, "v0", 3, **options)


@both_backends
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("joint", [False, True])
def test_each_scope_may_have_its_own_penalty(backend, kind, joint):
    def penalty(theta, node):
        weights = {AB: 0.05, AC: 0.01, ("v0",): 0.02}
        return sum(
            w * cp.norm2(cp.vec(theta[s], order="C")) for s, w in weights.items() if node in s
        )

    basis, data = example(kind)
    minimum = least(
        basis, data, basis.variables if joint else ["v0"], 3, lambda t: [], penalty=penalty
    )
    assert agrees(
        solve(backend, data, basis, joint, penalty=WEIGHTS, penalty_norm="group"), minimum
    )


def elastic(vector):
    return 0.02 * cp.norm1(vector) + 0.3 * cp.sum(cp.huber(vector - 0.1, 0.2))


@both_backends
@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("joint", [False, True])
def test_a_penalty_may_be_any_convex_function(backend, kind, joint):
    def penalty(theta, node):
        return elastic(cp.hstack([cp.vec(theta[s], order="C") for s in theta if node in s]))

    basis, data = example(kind)
    minimum = least(
        basis, data, basis.variables if joint else ["v0"], 3, lambda t: [], penalty=penalty
    )
    assert agrees(solve(backend, data, basis, joint, penalty=lambda t: elastic(t.vector)), minimum)


@pytest.mark.parametrize("penalty", [WEIGHTS, lambda t: elastic(t.vector)])
@pytest.mark.thorough
def test_such_penalties_work_in_suprise_and_the_cross_check(penalty):
    basis, data = example("monomial")
    fits = [
        grise.learn(data, radius=3, min_strength=0.2, penalty=penalty, backend=backend)
        for backend in ("fast", "reference")
    ]
    assert np.asarray(fits[0].theta) == pytest.approx(np.asarray(fits[1].theta), abs=2e-3)
    assert "penalty" in fits[0].summary()
    assert fits[0].bootstrap(1).thetas
    for joint in (False, True):
        assert grise.validation.cross_check(data, basis.family, 3, penalty=penalty, joint=joint)


@pytest.mark.parametrize(
    ("penalty", "radius", "message"),
    [
        ({AB: 0.1}, None, "needs a radius"),
        ({AB: -1}, 3, "must be a positive"),
        ({AB: 1, AB[::-1]: 2}, 3, "twice"),
        (lambda t: cp.sum(t.vector), 3, "convex and nonnegative"),
        (lambda t: cp.abs(t.vector), 3, "one cvxpy expression"),
        (lambda t: cp.normNuc(t.matrix), 3, "other nodes' scopes"),
    ],
)
def test_a_penalty_that_cannot_be_used_is_refused(penalty, radius, message):
    basis, data = example("monomial")
    with pytest.raises(grise.InputError, match=message):
        grise.fast.solve(data, basis.family, "v0", radius, penalty=penalty)


@pytest.mark.parametrize("kind", KINDS)
def test_a_warm_start_saves_passes_and_any_start_gives_the_same_minimum(kind):
    basis, data = example(kind)
    arguments, rng = (data, basis.family, 3), np.random.default_rng(0)
    cold, joint = (
        grise.fast.solve_all(*arguments, tol=1e-9),
        grise.fast.solve_joint(*arguments, tol=1e-9),
    )
    assert len(grise.fast.solve_joint(*arguments, start=joint).history) < len(joint.history) / 2
    warm = grise.fast.solve_all(*arguments, start=cold)
    assert all(len(warm[u].history) < len(cold[u].history) / 2 for u in cold)
    wild = {scope: rng.normal(size=np.shape(joint.theta[scope])) for scope in joint.theta}
    for start in (wild, cold, cold["v1"], {}):
        assert agrees(grise.fast.solve_joint(*arguments, start=start), joint.value)
        fit = grise.fast.solve(data, basis.family, "v0", 3, start=start)
        assert agrees(fit, cold["v0"].value)
        assert fit.theta.vector == pytest.approx(fit.theta.family.project(fit.theta.vector))


@both_backends
def test_a_penalty_on_some_scopes_counts_at_their_nodes_alone(backend):
    data = grise.Model.from_terms({("a", "b"): 0.5, ("c", "d"): 0.5}).sample(999, rng=0)
    family, size = grise.monomials(data.variables), lambda t: 0.1 * cp.norm1(t.vector)
    own, weighted = (
        backend.solve_joint(data, family, 3, penalty=penalty)
        for penalty in (grise.constraints.ConstraintSet(size).on([("a", "b")]), {("a", "b"): 0.1})
    )
    assert own.value == pytest.approx(weighted.value, abs=2e-6)
    with pytest.raises(grise.InputError, match="on the whole model: solve jointly"):
        backend.solve(data, family, "a", 3, penalty=grise.constraints.whole_model(size))
    slack = cp.Variable(nonneg=True)
    with pytest.raises(grise.InputError, match="share a cvxpy variable"):
        backend.solve(data, family, "a", 3, lambda t: [t.vector <= slack], penalty=lambda t: slack)
