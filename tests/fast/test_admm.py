"""ADMM over any cones, and the projections onto them."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import grise
from grise.constraints.conic import cones
from grise.constraints.conic.form import ConicSet, magnitudes
from grise.constraints.conic.optimise import nearest
from grise.fast.sets.cones import Cones
from grise.fast.sets.programs import Rows
from grise.fast.solvers import admm

CONES = [
    cones.Nonnegative(3),
    cones.SecondOrder(4),
    cones.Semidefinite(6),
    cones.Exponential(3),
    cones.Power(3, (0.3, 0.7)),
    cones.Power(4, (0.2, 0.3, 0.5)),
]
RING = {(f"x{k}", f"x{(k + 1) % 6}"): 0.45 * (-1) ** (k // 2) for k in range(6)}
SPINS = grise.Model.from_terms(RING | {("x0",): 0.3}).sample(600, rng=0)
FAMILY = grise.monomials(SPINS.variables)


def sparse_plus_small(theta):
    part = cp.Variable(theta.vector.size)
    return [cp.norm1(part) <= 0.3, cp.norm2(theta.vector - part) <= 0.1]


SETS = {
    "second-order": lambda t: [cp.norm2(t.vector) <= 0.4],
    "linear": lambda t: [cp.tv(t.vector) <= 0.7],
    "rotated": lambda t: [cp.sum(cp.huber(t.vector, 0.2)) <= 0.15],
    "exponential": lambda t: [cp.log_sum_exp(4 * t.vector) <= np.log(t.vector.size) + 0.1],
    "power": lambda t: [cp.pnorm(t.vector, 3, approx=False) <= 0.35],
    "semidefinite": lambda t: [cp.normNuc(cp.reshape(t.vector[:4], (2, 2), order="C")) <= 0.3],
    "an equation": lambda t: [cp.sum(t.vector) == 0.2, cp.sum_squares(t.vector) <= 0.2],
    "own variables": sparse_plus_small,
}


@pytest.fixture(autouse=True)
def even_on_small_problems(monkeypatch):
    monkeypatch.setattr(admm, "admm_pays", lambda *_: True)


def assert_proved(ours, theirs):
    assert ours.method == "admm"
    assert ours.gap <= ours.options.tol
    assert ours.value - ours.gap <= theirs.value + 1e-12  # the floor is one
    assert ours.value >= theirs.value - theirs.gap - 1e-12  # and the point is feasible


@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_a_projection_is_the_cone_solvers(cone):
    points = np.random.default_rng(0).normal(size=(cone.size, 25))
    form = ConicSet(sparse.csr_array(-cone.from_native()), np.zeros(cone.size), (cone,), cone.size)
    expected = np.transpose([nearest(form, point) for point in points.T])
    np.testing.assert_allclose(Cones([cone]).nearest(points), expected, atol=2e-5)


@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_a_projection_splits_a_point_between_the_cone_and_its_polar(cone):
    rng, product = np.random.default_rng(0), Cones([cone])
    points = rng.normal(size=(cone.size, 3000)) * np.exp(rng.normal(size=(cone.size, 3000)))
    inside, sizes = product.nearest(points), np.linalg.norm(points, axis=0)
    assert np.abs(np.sum(inside * (points - inside), axis=0) / sizes**2).max() < 1e-13
    nudge = 1e-7 * sizes * product.inward[:, None]
    assert np.array_equal(product.nearest(inside + nudge), inside + nudge)
    assert not product.nearest(points - inside - nudge).any()


@pytest.mark.parametrize("name", SETS)
def test_each_kind_of_cone_gives_the_references_minimum(name):
    fits = grise.fast.solve_all(SPINS, FAMILY, 0.8, SETS[name], tol=1e-7)
    for node in ("x0", "x3"):
        assert_proved(fits[node], grise.reference.solve(SPINS, FAMILY, node, 0.8, SETS[name], 1e-9))


@pytest.mark.parametrize(
    "options",
    [
        {"radius": None, "penalty": 0.05},
        {"radius": 2, "penalty": 0.02, "loss": "pseudo-likelihood"},
        {"radius": 2, "loss": grise.Loss(lambda e: cp.exp(-e))},
    ],
    ids=["no ball", "both", "own loss"],
)
def test_with_other_losses_and_penalties(options):
    arguments = {"constraints": SETS["linear"], "tol": 1e-7, **options}
    ours = grise.fast.solve_all(SPINS, FAMILY, **arguments)["x1"]
    assert_proved(ours, grise.reference.solve(SPINS, FAMILY, "x1", **arguments))


def test_zero_sums_hold_to_rounding_error():
    rng = np.random.default_rng(0)
    first = rng.integers(3, size=300)
    data = grise.Samples(
        {"a": first, "b": (first + rng.integers(2, size=300)) % 4, "c": first // 2}
    )
    arguments = data, grise.indicators(data.variables), 4, SETS["second-order"]
    for node, fit in grise.fast.solve_all(*arguments, penalty=0.01, penalty_norm="group").items():
        theirs = grise.reference.solve_all(*arguments, penalty=0.01, penalty_norm="group")[node]
        assert_proved(fit, theirs)
        assert max(np.abs(table.sum(axis=0)).max() for table in fit.theta.values()) < 1e-13


def test_the_joint_problem_with_balls_that_bind():
    arguments = SPINS, FAMILY, 0.5, SETS["second-order"], 1e-7
    ours = grise.fast.solve_joint(*arguments)
    assert_proved(ours, grise.reference.solve_joint(*arguments))
    assert 0.499 < ours.norm <= 0.5


def test_later_rounds_of_suprise_share_the_set_on_fewer_factors():
    def rules(theta):  # its bounds on removed factors become 0 >= 0
        return [cp.norm2(theta.vector) <= 0.5, theta.vector[1:] >= 0]

    arguments = SPINS, FAMILY, 2, 0.3, rules
    ours, theirs = grise.fast.suprise(*arguments), grise.reference.suprise(*arguments)
    assert len(ours.rounds) == len(theirs.rounds) > 1
    for node in ("x0", "x2", "x4"):
        assert_proved(ours.nodes[node], theirs.nodes[node])


def test_a_set_with_no_interior_is_still_solved():
    def flat(theta):
        return [cp.norm2(theta.vector[:3] - 0.01) <= 0, cp.tv(theta.vector) <= 0.3]

    fit = grise.fast.solve(SPINS, FAMILY, "x0", 2, flat)
    np.testing.assert_allclose(fit.theta.vector[:3], 0.01, atol=1e-9)
    assert fit.value == pytest.approx(grise.reference.solve(SPINS, FAMILY, "x0", 2, flat).value)


def test_what_admm_gives_up_is_left_to_the_cone_solver(monkeypatch):
    monkeypatch.setattr(admm, "_ALL_STEPS", 0)
    fits = grise.fast.solve_all(SPINS, FAMILY, 2, SETS["rotated"])
    assert {fit.method for fit in fits.values()} == {"admm+newton"}


def test_an_empty_set_is_refused():
    with pytest.raises(grise.InputError, match="contradict"):
        grise.fast.solve_all(
            SPINS, FAMILY, 9, lambda t: [cp.norm2(t.vector) <= 1, cp.sum(t.vector) >= 3]
        )


def test_multipliers_that_cannot_be_made_valid_prove_nothing():
    """The rows say that theta <= u, -theta <= u and u <= 1."""
    form = magnitudes(np.eye(1))
    form = ConicSet(
        sparse.csr_array(sparse.vstack([form.A, [[0, 1]]])),
        np.eye(3)[2],
        (cones.Nonnegative(3),),
        1,
    )
    rows = Rows(form, np.zeros((1, 1), int), 9)
    z = np.transpose([[2, 1, 3.003, 0], [2, -1, 1, 0], [2, 0.1, 0, 0]])
    normal, support, _ = rows.cuts(z, np.zeros((1, 3)), np.full(3, 1e-9))
    np.testing.assert_allclose([normal[0], support], [[1, 0, 0], [3.002, 0, 0]], atol=1e-12)
    assert rows.hold(np.array([[0.5, 0.5 + 1e-12], [0.5, 0.5]])).tolist() == [True, False]
