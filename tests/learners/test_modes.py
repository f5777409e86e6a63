"""Every mode of `learn` runs on either backend, with a cross-check and a certificate."""

import itertools
import json
import pickle

import cvxpy as cp
import numpy as np
import pytest

import grise
from grise import constraints
from grise.cli import main
from grise.fast import blanket, conditional
from grise.fast.dense import likelihood
from grise.utils.errors import withheld
from grise.validation import cross_check

CHAIN = [("x0", "x1"), ("x1", "x2"), ("x2", "x3")]
MODES = {
    "selection": {},
    "given": {"structure": CHAIN},
    "suprise": {"radius": 12, "min_strength": 0.3},
    "prediction": {"goal": "prediction"},
}


def table(seed, letters, gaps=0.0):
    """Rows from a random model of 4 variables. With 3 letters, some of its tables are trends."""
    rng = np.random.default_rng([seed, letters])
    states = np.array(list(itertools.product(range(letters), repeat=4)))
    scores = np.linspace(-1, 1, letters)
    energies = sum(rng.normal(0, 0.3, letters)[column] for column in states.T)
    for a, b in itertools.combinations(range(4), 2):
        trend = np.outer(scores, scores) * rng.normal(0, 0.7)
        own = rng.choice([0 * trend, trend, rng.normal(0, 0.6, trend.shape)])
        energies = energies + own[states[:, a], states[:, b]]
    chances = np.exp(energies) / np.exp(energies).sum()
    rows = rng.choice(states, rng.integers(300, 2000), p=chances).astype(object)
    rows[rng.random(rows.shape) < gaps] = None
    return grise.Samples(rows, names=[f"x{u}" for u in range(4)])


def seeds(quick, count):
    rest = (pytest.param(seed, marks=pytest.mark.thorough) for seed in range(quick, count))
    return [*range(quick), *rest]


def assert_alike(data, **options):
    """The two fits have one structure, and energies no further apart than their gaps allow."""
    fast, exact = (grise.learn(data, backend=name, **options) for name in ("fast", "reference"))
    assert fast.theta.scopes == exact.theta.scopes
    assert fast.doubt == pytest.approx(exact.doubt, abs=1e-6)
    # The losses' curvature is above 1e-3 here, in any direction of unit length.
    distance = np.linalg.norm(fast.theta.vector - exact.theta.vector)
    assert distance <= sum(np.sqrt(2 * fit.gap / 1e-3) for fit in (fast, exact))
    # The values too, where both have solved one and the same problem.
    if fast.mode != "suprise":
        values = [fit._final[1].value for fit in (fast, exact)]
        assert abs(values[0] - values[1]) <= max(fast.gap, exact.gap) + 1e-12
    return fast, exact


@pytest.mark.parametrize("seed", seeds(1, 30))
@pytest.mark.parametrize("letters", [2, 3])
@pytest.mark.parametrize("mode", MODES)
def test_the_backends_agree(mode, letters, seed):
    fast, exact = assert_alike(table(seed, letters), **MODES[mode])
    assert fast.mode == exact.mode == mode
    assert cross_check(exact).passed


@pytest.mark.parametrize("seed", seeds(1, 5))
@pytest.mark.parametrize("mode", ["selection", "given", "prediction"])
def test_the_backends_agree_on_rows_with_gaps(mode, seed):
    _, exact = assert_alike(table(seed, 3, gaps=0.1), **MODES[mode])
    assert cross_check(exact).passed
    with pytest.raises(grise.InputError, match="complete rows"):
        exact.certificate()


@pytest.mark.parametrize("mode", MODES)
def test_the_backends_agree_under_a_set_that_binds(mode):
    fast, exact = assert_alike(table(1, 2), constraints=constraints.box(-0.2, 0.2), **MODES[mode])
    for fit in (fast, exact):
        couplings = [abs(fit.theta[scope]) for scope in fit.theta if len(scope) == 2]
        assert max(couplings) == pytest.approx(0.2, abs=1e-4)
    assert cross_check(exact).passed
    assert fast.stderr.refusals.keys() == exact.stderr.refusals.keys() != set()


def test_a_given_structure_is_the_program_written_out():
    data = table(2, 2)
    spins, beta = 2.0 * data.codes - 1, cp.Variable(7)
    fields, couplings, total = beta[:4], beta[4:], 0
    for u in range(4):
        edges = [
            (k, b if a == u else a)
            for k, (a, b) in enumerate([(0, 1), (1, 2), (2, 3)])
            if u in (a, b)
        ]
        energy = fields[u] + sum(couplings[k] * spins[:, v] for k, v in edges)
        total += data.weights @ cp.exp(-cp.multiply(spins[:, u], energy))
    ridge = cp.sum_squares(fields) / 100 + cp.sum_squares(couplings)  # for spreads of 10 and 2
    cp.Problem(cp.Minimize(total + ridge)).solve(cp.CLARABEL)
    for fit in assert_alike(data, structure=CHAIN, loss="screening", tol=1e-7):
        assert fit.theta.vector == pytest.approx(beta.value, abs=3e-4)
        assert "screening loss" in fit.summary()


def test_a_final_fit_takes_a_loss_of_ones_own():
    data, logistic = table(2, 2), grise.Loss(lambda e: cp.logistic(-2 * e))
    usual = grise.learn(data)
    for fit in assert_alike(data, loss=logistic):
        assert fit.theta.vector == pytest.approx(usual.theta.vector, abs=1e-3)
        assert fit.stderr.vector == pytest.approx(usual.stderr.vector, rel=1e-2)


def test_a_structure_with_a_radius_is_grise_on_its_cliques():
    data = table(3, 2)
    fit = grise.learn(data, structure=CHAIN, radius=0.5)
    family = grise.monomials(data.variables, scopes=[*data.variables, *CHAIN])
    nodes = grise.reference.solve_all(data, family, 0.5)
    assert fit.structure == CHAIN
    for a, b in CHAIN:
        average = (nodes[a].theta[a, b] + nodes[b].theta[a, b]) / 2
        assert fit.theta[a, b] == pytest.approx(average, abs=2e-3)
    assert grise.verify(fit.certificate(), data, max_gap=1e-5, family=family)


def test_a_structure_limits_the_candidates_of_a_dense_fit():
    assert grise.learn(table(3, 2), structure=CHAIN, goal="prediction").structure == CHAIN


@pytest.mark.parametrize("letters", [2, pytest.param(3, marks=pytest.mark.thorough)])
@pytest.mark.parametrize("mode", ["selection", "given", "prediction"])
def test_the_checker_proves_a_final_fit(mode, letters, tmp_path):
    data = table(0, letters)
    fit = grise.learn(data, **MODES[mode])
    fit.certificate().save(tmp_path / "fit.json")
    assert grise.verify(tmp_path / "fit.json", data, max_gap=1e-6)
    assert grise.load(tmp_path / "fit.json").theta.vector.tolist() == fit.theta.vector.tolist()
    assert not grise.verify(tmp_path / "fit.json", table(1, letters))


def test_a_certificate_with_another_weight_on_its_prior_is_not_proved(tmp_path):
    grise.learn(table(0, 2), goal="prediction", penalty=500).certificate().save(tmp_path / "c.json")
    claim = json.loads((tmp_path / "c.json").read_text())
    for factor, status in {1: 0, 0.5: 1, 2: 1, 0: 2}.items():
        altered = claim | {"own_weight": factor * claim["own_weight"]}
        (tmp_path / "c.json").write_text(json.dumps(altered))
        assert main(["verify", str(tmp_path / "c.json")]) == status


@pytest.mark.parametrize("case", ["1e8 samples", "a constant column", "a set far from zero"])
def test_the_reference_reaches_a_hard_final_fit(case):
    rows, options = table(4, 2).codes, {}
    weights = np.full(len(rows), 1e5 if case == "1e8 samples" else 1)
    if case == "a constant column":
        rows = np.column_stack([rows, 0 * rows[:, 0]])
    if case == "a set far from zero":
        options = {"constraints": constraints.box(30, 31, CHAIN[:1])}
    with withheld():  # the data are degenerate, and any large gap fails the check
        report = cross_check(grise.learn(grise.Samples(rows, weights), **options))
    assert report.passed, report


def test_a_dense_fit_finds_a_better_branch_far_from_zero():
    data = grise.Samples([[1, 1], [-1, -1], [1, -1], [-1, 1]], [500, 500, 1, 1], names=["a", "b"])
    near, far = (constraints.box(*ends, [("a", "b")]) for ends in [(-2, -1), (14, 99)])
    fit = grise.learn(data, goal="prediction", penalty=1, constraints=near | far)
    assert fit.theta["a", "b"] == pytest.approx(14)  # its value is 0.25, and that of -1 is 2.1


@pytest.mark.parametrize("mode", ["selection", "suprise"])
def test_the_scale_of_a_loss_changes_no_fit(mode):
    small = pickle.loads(pickle.dumps(grise.Loss(lambda e: 1e-5 * cp.exp(-e))))
    usual, scaled = (
        grise.learn(table(2, 2), loss=own, **MODES[mode]) for own in ("screening", small)
    )
    assert scaled.theta.vector == pytest.approx(usual.theta.vector, abs=3e-3)
    assert scaled.stderr.vector == pytest.approx(usual.stderr.vector, rel=1e-2)


def test_a_dense_fit_keeps_only_the_edges_of_a_known_graph():
    fit = grise.learn(table(3, 2), goal="prediction", constraints=constraints.known_graph(CHAIN))
    assert fit.structure == CHAIN


def test_the_command_verifies_a_fit_against_its_structure(tmp_path):
    table_file, edges, proof = (str(tmp_path / name) for name in ("t.csv", "e.csv", "c.json"))
    grise.save(table(2, 2), table_file)
    (tmp_path / "e.csv").write_text("x0,x1\nx1,x2\n")
    assert main(["learn", table_file, "--structure", edges, "--certificate", proof]) == 0
    check = ["verify", proof, "--data", table_file, "--constraint", "none", "--structure", edges]
    assert main(check) == 0
    (tmp_path / "e.csv").write_text("x0,x1\nx1,x3\n")
    assert main(check) == 1


def test_a_variable_with_no_factor_pays_no_penalty():
    data = table(2, 2)
    family = grise.monomials(data.variables, scopes=CHAIN[:1])
    own, plain = (
        grise.fast.solve_joint(data, family, 3, penalty=penalty)
        for penalty in (lambda theta: 0.1 * cp.norm1(theta.vector), 0.1)
    )
    assert own.value == pytest.approx(plain.value, abs=2e-6)


@pytest.mark.parametrize(("mode", "module"), [("selection", blanket), ("prediction", likelihood)])
def test_a_fault_in_the_fast_pseudo_likelihood_fails_the_cross_check(mode, module, monkeypatch):
    def too_warm(energies):
        energies *= 0.98
        return conditional.normalise(energies) / 0.98

    monkeypatch.setattr(module, "normalise", too_warm)
    fit = grise.learn(table(0, 3), **MODES[mode])
    assert fit.gap <= 1e-6  # it is a convex loss, and the fast backend has minimised it
    assert not cross_check(fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": 5}, "selection from the data takes no time_limit"),
        ({"max_solves": "x"}, "takes no max_solves"),
        ({"joint": True}, "joint .* without constraints"),
        ({"rng": 3}, "takes no rng"),
        ({"goal": "prediction", "penalty": 1, "rng": 3}, "rng would do nothing"),
        ({"method": "entropic"}, "takes no method"),
        ({"penalty_norm": "group"}, "takes no penalty_norm"),
        ({"structure": CHAIN, "max_doubt": 0.1}, "takes no max_doubt"),
        ({"structure": CHAIN, "order": 3}, "order=3 would do nothing"),
        ({"goal": "prediction", "joint": True}, "takes no joint"),
        ({"goal": "prediction", "loss": "screening"}, "takes no loss"),
        (MODES["suprise"] | {"time_limit": 5}, "without constraints"),
        (MODES["suprise"] | {"penalty_norm": "group"}, "without penalty"),
        (
            MODES["suprise"] | {"constraints": constraints.nonnegative(), "time_limit": -5},
            "time_limit",
        ),
        (
            {"goal": "prediction", "constraints": constraints.nonnegative(), "max_solves": "x"},
            "max_solves",
        ),
        (MODES["suprise"] | {"backend": "reference", "method": "entropic"}, "fast backend"),
        ({"backend": "slow"}, "backend"),
    ],
)
def test_an_option_that_does_nothing_or_makes_no_sense_is_an_error(options, message):
    with pytest.raises(grise.InputError, match=message):
        grise.learn(table(0, 2), **options)
