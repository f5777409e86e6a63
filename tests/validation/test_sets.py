import re

import cvxpy as cp
import matplotlib.figure
import numpy as np
import pytest

import grise
from example_sets import BY_ORACLE, SETS, example
from grise import constraints as c
from grise.validation import check_constraints, constraint_benefit
from helpers import Basis

SPINS = grise.monomials(dict.fromkeys("abc", (-1, 1)))


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in SETS for name in SETS[kind]])
def test_each_catalogue_sets_projection_is_that_of_its_cvxpy_form(kind, name):
    result = check_constraints(SETS[kind][name][0], example(kind)[0].family, trials=2)
    assert result.passed, result
    assert not result.complete


@pytest.mark.parametrize("name", BY_ORACLE)
def test_a_right_oracle_passes(name):
    assert check_constraints(BY_ORACLE[name], SPINS, trials=2).passed


def unit_box(**forms):
    return c.ConstraintSet(lambda theta: [cp.abs(theta.vector) <= 1], **forms)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (
            unit_box(projection=lambda t: t.vector.clip(-1, 2)),
            "projection is wrong.*outside the set",
        ),
        (
            unit_box(projection=lambda t: t.vector / max(1, abs(t.vector).max())),
            "projection is wrong.*nearest",
        ),
        (unit_box(projection=lambda t: t.vector[:-1]), "projection failed"),
        (unit_box(oracle=lambda g, radius: np.sign(g)), "oracle is wrong.*is possible"),
        (unit_box(oracle=lambda g, radius: -2 * np.sign(g)), "oracle is wrong.*outside the set"),
        (c.box(0, 1) & c.box(2, 3), "the set is empty"),
        (lambda t: [cp.norm2(t.vector) >= 1], "not convex"),
    ],
)
def test_a_faulty_set_fails_with_the_kind_of_fault(constraints, message):
    result = check_constraints(constraints, SPINS)
    assert not result.passed
    assert re.search(message, str(result))


def test_a_set_may_be_empty_only_within_the_ball():
    assert check_constraints(c.box(1, 2), SPINS, trials=1).passed
    assert "at least 2, and the radius is 1.5" in str(check_constraints(c.box(1, 2), SPINS, 1.5))


def test_scopes_forced_to_zero_are_found_however_they_are_written():
    def hidden(theta):
        return [theta["a", "b"] >= 0, theta["a", "b"] + cp.abs(theta["a", "c"]) <= 0]

    nodes = check_constraints(hidden, SPINS).nodes
    assert nodes["a"].forced_zero == (("a", "b"), ("a", "c"))
    assert check_constraints(c.nonnegative(), SPINS, trials=1).nodes["a"].forced_zero == ()


def test_the_equi_cost_projection_of_indicators_is_the_papers_projector():
    basis = Basis("indicator", [2, 3], 2, None)
    result = check_constraints(None, basis.family)
    theta = np.random.default_rng(0).normal(size=9)
    assert result.complete
    np.testing.assert_allclose(
        result.nodes["v1"].equi_cost(theta), basis.family.at("v1").project(theta), atol=1e-7
    )


def test_a_reference_letter_is_a_complete_gauge_and_two_are_not():
    family = grise.custom({"a": (0, 1, 2)}, {"a": list(np.eye(3))})
    gauge = check_constraints(lambda t: [t["a"][0] == 1], family).nodes["a"]
    np.testing.assert_allclose(gauge.equi_cost([3, 5, 4]), [1, 3, 2], atol=1e-7)
    too_much = check_constraints(lambda t: [t["a"][:2] == 0], family).nodes["a"]
    assert (too_much.complete, too_much.equi_cost) == (False, None)
    assert too_much.unmatched["a"][0] != too_much.unmatched["a"][1]
    # One-hot parameters can all be raised together, so signs cost nothing.
    assert check_constraints(c.nonnegative(orders=1), family, trials=1).complete
    assert not check_constraints(c.box(0, 50, orders=1), family, trials=1).complete


def test_a_true_set_lowers_the_error_and_a_false_one_is_pointed_out():
    chain = grise.Model.from_terms({(f"x{i}", f"x{i + 1}"): 0.4 for i in range(7)})
    benefit = constraint_benefit(chain, c.nonnegative(), 3, sizes=(200, 3200))
    assert (benefit.constrained < benefit.without).all()
    assert benefit.without[0].mean() / benefit.without[1].mean() == pytest.approx(4, rel=0.3)
    assert not benefit.cautions
    assert len(benefit.plot(matplotlib.figure.Figure().subplots()).containers) == 2
    wrong = constraint_benefit(chain, c.box(0, 0.1), 3, sizes=[3200], repeats=2)
    assert wrong.constrained.mean() > 3 * wrong.without.mean()
    assert "outside the set, by 0.3" in str(wrong)
