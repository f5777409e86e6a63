"""One theta for the whole model, and sets across nodes."""

import itertools
import logging
import runpy

import cvxpy as cp
import numpy as np
import pytest
from programs import agrees, least

import grise
from grise import constraints as c
from grise.cli import main
from grise.validation import check_constraints, constraint_benefit, cross_check
from helpers import KINDS, ROOT, Basis, both_backends, seeds, shared

TABLE = ROOT / "examples/weather.csv"
DATA = grise.read_samples(TABLE)
FAMILY = grise.monomials(DATA.variables)
CLOUD, LAWN = ("cloud", "rain"), ("sprinkler", "wet_grass")
AB, CD = ("v0", "v1"), ("v2", "v3")
LOSSES = ["screening", "log-screening", "pseudo-likelihood"]


def drawn(kind, rng):
    sizes = [2] * 4 if kind == "monomial" else [2, 3, 2, 3]
    basis = Basis(kind, sizes, 2, rng)
    counts = rng.multinomial(rng.choice([200, 5000]), basis.probabilities(basis.random_theta(rng)))
    return basis, basis.samples(counts + 1)


def couplings(theta):
    return cp.hstack([cp.vec(theta[s], order="C") for s in theta if len(s) == 2])


def matrix(basis, theta):
    def block(a, b):
        shape = basis.shape((a, b)) if basis.kind == "indicator" else (1, 1)
        if a == b:
            return np.zeros(shape)
        return cp.reshape(theta[a, b], shape, order="C") if a < b else block(b, a).T

    return cp.bmat([[block(a, b) for b in basis.variables] for a in basis.variables])


def two_edges(theta):
    return [cp.sum(cp.abs(theta[AB])) + cp.sum(cp.abs(theta[CD])) <= 0.1]


# Each is the set as a user gives it, and as the written-out program takes it.
SETS = [
    (None, lambda basis, t: []),
    (two_edges, lambda basis, t: two_edges(t)),
    (c.tied([AB, CD]), lambda basis, t: [t[AB] == t[CD]]),
    (c.box(-0.1, 0.2), lambda basis, t: [couplings(t) >= -0.1, couplings(t) <= 0.2]),
    (c.whole_model(c.l2_ball(0.2)), lambda basis, t: [cp.norm2(couplings(t)) <= 0.2]),
    (
        c.l2_ball(0.2),
        lambda basis, t: [
            cp.norm2(couplings({s: t[s] for s in t if u in s})) <= 0.2 for u in basis.variables
        ],
    ),
    (c.spectral_bound(0.25), lambda basis, t: [cp.sigma_max(matrix(basis, t)) <= 0.25]),
]


@pytest.mark.parametrize("seed", seeds(100, 21))
def test_both_backends_find_the_minimum_of_the_program_written_out(seed):
    rng = np.random.default_rng(seed)
    given, written = SETS[seed % len(SETS)]
    basis, data = drawn(KINDS[seed % (2 if seed % len(SETS) == 6 else 3)], rng)
    loss, norm = rng.choice(LOSSES), rng.choice(["l1", "group"])
    weight, radius = rng.choice([0, 0, 0.02]), rng.choice([0.4, 1, 20])
    radius = None if weight and radius > 1 and basis.kind != "custom" else radius

    def penalty(theta, node):
        own = (cp.vec(theta[s], order="C") for s in theta if len(s) > 1 and node in s)
        return weight * sum(cp.norm(each, 1 if norm == "l1" else 2) for each in own)

    nodes = list(basis.variables)
    minimum = least(basis, data, nodes, radius, lambda t: written(basis, t), loss, penalty)
    options = {"loss": loss, "penalty": weight, "penalty_norm": norm}
    for backend in (grise.reference, grise.fast):
        fit = backend.solve_joint(data, basis.family, radius, given, **options)
        assert agrees(fit, minimum)
        mean = np.mean([basis.objective(data, u, fit.theta.around(u)) for u in nodes])
        assert fit.objective == pytest.approx(mean, abs=1e-12)
        assert fit.norm <= (radius or np.inf) * (1 + 1e-12)


def through_a_variable(theta):
    u = cp.Variable()
    return [theta[CLOUD] <= u, theta[LAWN] <= 0.5 - u]


ACROSS = [
    lambda t: [t[CLOUD] + t[LAWN] <= 0.5],
    lambda t: [cp.norm1(cp.hstack([t[CLOUD], t[LAWN]])) <= 0.5],
    lambda t: [cp.sum(cp.abs(t.matrix)) <= 1],
    through_a_variable,
    c.linear({CLOUD: 1, LAWN: 1}, high=0.5),
    c.whole_model(lambda t: [t[CLOUD] + t[LAWN] <= 0.5]),
    lambda t: [t[CLOUD] + t[LAWN] <= 0.5] if t.node == "rain" else [],
]


@pytest.mark.parametrize("rule", ACROSS)
def test_a_rule_across_nodes_is_noticed_and_obeyed_in_every_mode(rule, caplog):
    priors = {"radius": 4, "min_strength": 0.1}
    for options in (priors, priors | {"backend": "reference"}, {}, {"structure": [CLOUD, LAWN]}):
        with caplog.at_level(logging.INFO, "grise"):
            fit = grise.learn(DATA, constraints=rule, **options)
        assert 0.1 < fit.theta[CLOUD] + fit.theta[LAWN] <= 0.5 + 1e-6
        assert "solved jointly" in fit.summary()
        assert "jointly" in caplog.records.pop().message
        assert not fit.violations
    with pytest.warns(UserWarning, match="can only relax"):
        grise.fast.solve_all(DATA, FAMILY, 4, rule)
    with pytest.warns(UserWarning, match="can only relax"):
        grise.reference.solve(DATA, FAMILY, "rain", 4, rule)
    assert "solved jointly" in str(check_constraints(rule, FAMILY))
    assert list((check := cross_check(DATA, FAMILY, 4, rule)).nodes) == ["(whole model)"]
    assert check.passed


def test_the_cross_check_fails_if_both_backends_lose_a_rule_across_nodes(monkeypatch):
    monkeypatch.setattr("grise.constraints.local.everywhere", lambda *_: [])
    assert "infeasible by 4" in str(cross_check(DATA, FAMILY, 4, ACROSS[0]))


def test_the_checker_finds_a_set_that_is_empty_only_as_a_whole():
    rule = lambda t: [t[CLOUD] + t[LAWN] >= 1, *c.box(-1, 0.4)(t)]  # noqa: E731
    assert "infeasible in the joint problem" in str(check_constraints(rule, FAMILY))


@both_backends
def test_an_empty_set_names_its_cause(backend):
    with pytest.raises(
        grise.InputError, match=r"joint problem: they need an ℓ1 norm of at least 4\b"
    ):
        backend.solve_joint(DATA, FAMILY, 3, c.linear({CLOUD: 1, LAWN: 1}, low=8))
    with pytest.raises(grise.InputError, match="contradict"):
        backend.solve_joint(DATA, FAMILY, 3, c.tied([CLOUD, LAWN]) & c.fixed({CLOUD: 0, LAWN: 1}))


def test_a_problem_too_large_for_the_reference_is_refused():
    data = grise.Samples(np.random.default_rng(0).integers(2, size=(3000, 60)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRISE_MAX_GB", "0.5")
        with pytest.raises(grise.InputError, match=r"joint cone program.*fast backend"):
            grise.reference.solve_joint(data, grise.monomials(data.variables), 3)


def test_a_whole_model_set_is_called_once_and_shown_every_scope():
    seen = []
    rule = c.whole_model(lambda t: seen.append((t.node, t.scopes)) or [t.vector <= 0.3])
    assert grise.fast.solve_joint(DATA, FAMILY, 4, rule).theta.vector.max() <= 0.3 + 1e-9
    assert seen == [(None, FAMILY.scopes)]
    assert grise.fast.solve(DATA, FAMILY, "rain", 4, rule).theta.vector.max() <= 0.3 + 1e-9


def test_a_whole_models_projection_is_used_and_is_checked():
    def ball(size):
        nearest = lambda t: t.vector / max(1, np.linalg.norm(t.vector) / size)  # noqa: E731
        return c.whole_model(c.ConstraintSet(lambda t: [cp.norm2(t.vector) <= 1], nearest))

    fit = grise.fast.solve_joint(DATA, FAMILY, 4, ball(1))
    assert fit.method == "spectral"
    assert agrees(fit, grise.reference.solve_joint(DATA, FAMILY, 4, ball(1), 1e-9).value)
    with pytest.raises(grise.InputError, match="disagrees with the set's rules"):
        grise.fast.solve_joint(DATA, FAMILY, 4, ball(1.2))


def test_nodes_share_a_variable_only_when_solved_jointly():
    common = cp.Variable()
    rule = lambda t: [t[s] == common for s in (CLOUD, LAWN) if s in t]  # noqa: E731
    with pytest.warns(UserWarning, match="share a cvxpy variable.*joint=True"):
        grise.learn(DATA, radius=4, min_strength=0.3, constraints=rule)
    for priors in ({"radius": 4, "min_strength": 0.3}, {}):
        theta = grise.learn(DATA, constraints=rule, joint=True, **priors).theta
        assert theta[CLOUD] == pytest.approx(theta[LAWN], abs=1e-7)


def test_a_model_learned_jointly_obeys_a_set_that_averages_break():
    options = {"radius": 4, "min_strength": 0.1, "constraints": c.l2_ball(0.5)}
    assert grise.learn(DATA, **options).violations
    fit = grise.learn(DATA, joint=True, **options)
    assert np.linalg.norm(fit.theta.matrix, axis=1).max() <= 0.5 + 1e-9
    assert (fit.violations, fit.rounds[-1].joint.gap <= 1e-6) == ({}, True)
    assert np.linalg.norm(fit.bootstrap(1).thetas[0].matrix, axis=1).max() <= 0.5 + 1e-9


@pytest.mark.parametrize("rule", [ACROSS[0], ACROSS[4], ACROSS[5], c.box(-1, 0.5, [CLOUD, LAWN])])
def test_a_scope_left_out_of_a_given_structure_reads_as_zero(rule):
    fit = grise.learn(DATA, structure=[CLOUD], constraints=rule)
    assert fit.theta[CLOUD] == pytest.approx(0.5, abs=1e-6)
    assert LAWN not in fit.structure


def test_selection_keeps_a_clique_that_a_rule_across_nodes_needs():
    absent = next(
        s for s in FAMILY.scopes[6:] if not {*s} & {*CLOUD} and not grise.learn(DATA).theta[s]
    )
    theta = grise.learn(DATA, constraints=c.tied([CLOUD, absent])).theta
    assert theta[absent] == pytest.approx(theta[CLOUD], abs=1e-7)
    assert theta[CLOUD] > 0.1


@pytest.mark.parametrize("periodic", [True, False])
def test_translations_of_a_scope_are_tied_with_their_tables_the_same_way_round(periodic):
    rng = np.random.default_rng(0)
    variables = dict.fromkeys("cabd", (0, 1, 2))  # not in the lattice's order
    data = grise.Samples(rng.integers(3, size=(300, 4)), names=list(variables))
    rule = c.translation_invariant(list("abcd"), periodic)
    theta = grise.fast.solve_joint(data, grise.indicators(variables), 9, rule).theta
    assert np.allclose([theta["a", "b"], theta["b", "c"]], theta["c", "d"])
    assert not np.allclose(theta["a", "b"], theta["b", "a"])
    assert np.allclose(theta["d", "a"], theta["a", "b"]) == periodic


def test_a_torus_has_one_coupling_for_each_axis():
    grid = np.array([[f"s{i}{j}" for j in range(4)] for i in range(3)])
    down, along = (list(zip(grid.flat, np.roll(grid, 1, k).flat, strict=True)) for k in (0, 1))
    model = grise.Model.from_terms(dict.fromkeys(down, 0.3) | dict.fromkeys(along, 0.15))
    rule = c.translation_invariant(grid)
    theta = grise.fast.solve_joint(model.sample(2000, rng=0), model.family, 2, rule).theta
    for edges, truth in ((down, 0.3), (along, 0.15)):
        assert np.ptp([theta[edge] for edge in edges]) < 1e-9
        assert theta[edges[0]] == pytest.approx(truth, abs=0.02)


def test_low_rank_plus_sparse_separates_a_hidden_spin_from_an_edge():
    pairs = dict.fromkeys(itertools.combinations("abcdef", 2), 0.1)
    model = grise.Model.from_terms(pairs | {("a", "b"): 0.5})
    rule = c.low_rank_plus_sparse(trace=0.6, l1=0.4)
    fit = grise.fast.solve_joint(model.sample(10**5, rng=0), model.family, 3, rule)
    sparse, low_rank = rule.parts(fit)
    assert np.argwhere(np.abs(sparse) > 0.05).tolist() == [[0, 1], [1, 0]]
    assert np.linalg.eigvalsh(low_rank)[-2:] == pytest.approx([0, 0.6], abs=0.05)
    with pytest.warns(UserWarning, match="outside the set"):
        c.low_rank_plus_sparse(0.1, 0.1).parts(fit)
    assert sparse + low_rank - np.diag(low_rank.diagonal()) == pytest.approx(fit.theta.matrix)


def test_the_benefit_of_a_rule_across_nodes_is_measured_jointly():
    edges = [("a", "b"), ("c", "d"), ("e", "f"), ("g", "h")]
    model = grise.Model.from_terms(dict.fromkeys(edges, 0.4))
    benefit = constraint_benefit(model, c.tied(edges), 2, [200], family=model.family, repeats=8)
    assert benefit.constrained.mean() < 0.7 * benefit.without.mean()


def test_the_duals_of_the_joint_problem_are_the_slopes_of_its_minimum():
    def minimum(total, radius):
        return grise.fast.solve_joint(
            DATA, FAMILY, radius, c.linear({CLOUD: 1, LAWN: 1}, high=total), 1e-11
        )

    ball, rule = (here := minimum(0.5, 1)).duals()
    assert rule.value == pytest.approx((here.value - minimum(0.5001, 1).value) / 1e-4, rel=1e-2)
    assert ball.value == pytest.approx((here.value - minimum(0.5, 1.0001).value) / 1e-4, rel=1e-2)


def test_the_command_solves_jointly_and_says_so(capsys):
    flags = ["--radius", "4", "--min-strength", "0.1", "--constraint", "spectral_bound(0.5)"]
    assert main(["learn", str(TABLE), *flags]) == 0
    assert "note: solving all the nodes jointly" in capsys.readouterr().err
    assert main(["check", str(TABLE), "--radius", "1", "--joint"]) == 0
    assert "(whole model)" in capsys.readouterr().out


def test_the_reported_rule_on_two_edges_is_obeyed():
    rule = runpy.run_path(str(shared("cases/sets.py")))["two_edges"]
    for priors in ({}, {"radius": 4, "min_strength": 0.3}):
        theta = grise.learn(DATA, constraints=rule, **priors).theta
        assert theta[CLOUD] + theta[LAWN] <= 0.5 + 1e-9


def stated_by(nodes, rules):
    return lambda theta: rules(theta) if theta.node in nodes else []


def lawn_is_weak(theta):
    return [theta[LAWN] <= 0.1]


def rain_has_a_budget(theta):
    return [theta[CLOUD] + theta["rain", "wet_grass"] <= 0.1]


@pytest.mark.parametrize(
    ("rule", "jointly"),
    [
        (stated_by(["cloud"], lawn_is_weak), True),
        (stated_by(["cloud"], rain_has_a_budget), True),
        (stated_by(["cloud", "wet_grass"], rain_has_a_budget), True),
        (stated_by(["cloud"], lambda t: [t.matrix <= 0.1]), True),
        (lambda t: [t[LAWN] <= (0.1 if t.node == "cloud" else 9)], True),
        (stated_by(["cloud", *LAWN], lawn_is_weak), False),
        (stated_by(["cloud", "rain"], rain_has_a_budget), False),
        (lambda t: [cp.hstack([t[CLOUD], t[LAWN]]) <= 0.1, cp.norm1(t.vector) <= 3], False),
        (lambda t: [cp.norm1(t.matrix[DATA.variables.names.index(t.node)]) <= 1], False),
    ],
)
def test_a_rule_on_other_nodes_scopes_is_solved_jointly_unless_they_state_it_too(rule, jointly):
    fit = grise.learn(DATA, radius=4, min_strength=1e-9, constraints=rule)
    assert ("All the nodes were solved jointly" in fit.summary()) == jointly
    if jointly:
        assert min(fit.theta[LAWN], fit.theta[CLOUD] + fit.theta["rain", "wet_grass"]) <= 0.1 + 1e-6
        with pytest.warns(UserWarning, match="own nodes do not state it"):
            grise.fast.solve_all(DATA, FAMILY, 4, rule)


def test_a_chain_of_tied_scopes_has_one_value():
    chain = [CLOUD, ("rain", "wet_grass"), LAWN]
    theta = grise.learn(DATA, radius=4, min_strength=0.1, constraints=c.tied(chain)).theta
    assert np.ptp([theta[scope] for scope in chain]) < 1e-9


@both_backends
@pytest.mark.parametrize("kind", KINDS)
def test_a_model_learned_jointly_still_has_an_answer_for_each_node(backend, kind):
    basis, data = drawn(kind, np.random.default_rng(0))
    fit = backend.suprise(data, basis.family, 5, 1e-9, c.tied([AB, CD]))
    assert list(fit.nodes) == list(basis.variables)
    for name, node in fit.nodes.items():
        assert node.theta.vector == pytest.approx(fit.theta.around(name).vector)
        assert node.objective == pytest.approx(basis.objective(data, name, node.theta))
        assert (node.node, node.gap) == (name, fit.rounds[-1].joint.gap)
    assert node.duals()[1].constraint.startswith("tied scopes")
    assert node.certificate().node == "(whole model)"


def test_a_method_for_one_node_gives_way_in_the_joint_problem():
    with pytest.warns(UserWarning, match="joint problem uses 'auto'"):
        fit = grise.learn(
            DATA, radius=4, min_strength=0.1, constraints=ACROSS[0], method="entropic"
        )
    assert fit.gap <= 1e-6
    with pytest.warns(UserWarning, match="joint problem uses 'auto'"):
        assert cross_check(DATA, FAMILY, 4, ACROSS[0], method="entropic").passed


def test_a_slack_rule_across_nodes_leaves_the_standard_errors():
    slack = lambda t: [t[CLOUD] + t[LAWN] <= 3]  # noqa: E731
    apart, together = (grise.fast.suprise(DATA, FAMILY, 4, 0.4, rule) for rule in (None, slack))
    assert together.rounds[-1].joint
    assert together.stderr[CLOUD] == pytest.approx(apart.stderr[CLOUD], rel=0.1)
