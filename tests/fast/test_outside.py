"""A user's own solver, as `method`."""

import numpy as np
import pytest

import grise
from grise.reference import design_matrix, giso, grise_estimate

MODEL = grise.Model.from_terms({("a", "b"): 0.6, ("b", "c"): -0.5, ("a",): 0.2})
DATA = MODEL.sample(2000, rng=0)
FAMILY = grise.monomials(DATA.variables)


def plain(rows, weights, scopes, tables, node, radius):
    return grise_estimate(design_matrix(rows, scopes, tables, node), radius, weights=weights)


def timid(*arguments):
    return 0.9 * plain(*arguments)


def test_suprise_runs_on_a_solver_of_ones_own():
    ours = grise.learn(DATA, radius=3, min_strength=0.3)
    theirs = grise.learn(DATA, radius=3, min_strength=0.3, method=plain)
    assert theirs.structure == MODEL.structure
    assert theirs.theta.vector == pytest.approx(ours.theta.vector, abs=2e-3)
    assert (theirs.nodes["a"].method, theirs.gap <= 1e-6) == ("own", True)
    assert grise.verify(theirs.certificate(), DATA, max_gap=1e-6)
    assert grise.validation.cross_check(DATA, FAMILY, 3, method=plain)


def test_its_answer_is_kept_and_its_gap_is_its_true_error():
    with pytest.warns(grise.ConvergenceWarning, match="your own solver"):
        node = grise.fast.solve(DATA, FAMILY, "a", 3, method=timid)
    scopes = FAMILY.at("a").columns
    g = design_matrix(DATA.codes, scopes, [FAMILY.functions(s)[0] for s in scopes], 0)
    best = grise_estimate(g, 3)
    assert node.theta.vector == pytest.approx(0.9 * best, abs=1e-4)
    assert node.gap == pytest.approx(giso(node.theta.vector, g) - giso(best, g), abs=1e-7)


def test_its_indicator_tables_are_made_zero_sum():
    data = grise.Samples(np.random.default_rng(0).integers(3, size=(300, 2)))
    family = grise.indicators(data.variables)
    ours, theirs = (grise.fast.solve(data, family, "x0", 9, method=m) for m in ("auto", plain))
    assert theirs.theta.vector == pytest.approx(ours.theta.vector, abs=5e-3)


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        (lambda *_: 1 / 0, {}, "failed .* division by zero"),
        (lambda *_: [0, np.nan, 0], {}, "failed"),
        (lambda *_: [0.0], {}, "shape"),
        (lambda *_: [2, 2, 2], {}, "above the radius"),
        (plain, {"constraints": grise.constraints.nonnegative()}, "outside the constraints"),
    ],
)
def test_an_answer_that_is_no_feasible_point_is_refused(solver, options, message):
    with pytest.raises(grise.SolverError, match=message):
        grise.fast.solve(DATA, FAMILY, "b", 3, method=solver, **options)


def test_it_cannot_solve_the_joint_problem():
    with pytest.raises(grise.InputError, match="one node"):
        grise.learn(DATA, radius=3, min_strength=0.3, method=plain, joint=True)
