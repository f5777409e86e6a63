"""Learning from Glauber steps, in which a node has only its own updates."""

import itertools
import json

import numpy as np
import pytest
from scipy.special import softmax

import grise
from grise import constraints
from grise.validation import cross_check
from grise.validation.harness.dynamics import cold_torus, of_matrix
from helpers import quietly, seeds, shared

CHAIN = grise.Model.from_terms({("a", "b"): 0.9, ("b", "c"): -0.6, ("c", "d"): 0.7, "a": 0.3})
TABLES = grise.Model.from_tables(
    {"a": ("x", "y", "z"), "b": (0, 1), "c": (0, 1), "d": (1, 2, 3)},
    {
        ("a", "b"): [[1, -1], [-1, 1], [0, 0]],
        ("b", "c", "d"): np.multiply.outer([[1, -1], [-1, 1]], [0.8, 0, -0.8]),
    },
)


def unequal(n=3000, seed=0):
    """Restarts of the chain, of which a has far more than its share."""
    steps = CHAIN.trajectory(n, seed, restarts=True)
    kept = (steps.updated == 0) | (np.arange(n) % 3 == 0)
    before, after = (np.asarray(states)[kept] for states in (steps.before, steps.after))
    return grise.Transitions(before, after, steps.updated[kept], names=list(CHAIN.variables))


def own_rows(steps, column):
    rows = np.asarray(steps)[steps.updated == column]
    return grise.Samples(rows, names=list(steps.variables))


def exact_steps(model, n=1e6):
    """Every step from every state, weighted by its probability, from the energies alone."""
    before, after, updated, weights = [], [], [], []
    for state in itertools.product(*model.variables.values()):
        for u, letters in enumerate(model.variables.values()):
            ends = [(*state[:u], letter, *state[u + 1 :]) for letter in letters]
            before += [state] * len(ends)
            after += ends
            updated += [u] * len(ends)
            weights += list(softmax(model.energy(ends)))
    weights = n * np.array(weights) / sum(weights)
    return grise.Transitions(before, after, updated, weights=weights, names=list(model.variables))


@pytest.mark.parametrize("backend", ["fast", "reference"])
@pytest.mark.parametrize("model", [CHAIN, TABLES])
@pytest.mark.parametrize(
    "options",
    [{}, {"radius": 30, "min_strength": 0.3}, {"radius": 30, "min_strength": 0.3, "joint": True}],
)
def test_exact_steps_from_uniform_starts_give_the_model(model, options, backend):
    fit = grise.learn(exact_steps(model), model.family.order, backend=backend, **options)
    assert fit.structure == model.structure
    for scope in model.structure:
        assert np.allclose(fit.model.table(scope).values, model.table(scope).values, atol=3e-3)


@pytest.mark.parametrize("options", [{"goal": "prediction"}, {"structure": CHAIN}])
def test_the_other_modes_take_steps(options):
    fit = grise.learn(exact_steps(CHAIN), **options)
    assert np.allclose(fit.theta.matrix, CHAIN.theta.matrix, atol=0.01)


@pytest.mark.parametrize("backend", [grise.fast, grise.reference])
@pytest.mark.parametrize("loss", ["screening", "log-screening", "pseudo-likelihood"])
def test_a_node_is_solved_on_its_own_updates(backend, loss):
    steps, family = unequal(), grise.monomials(CHAIN.variables)
    fits = backend.solve_all(steps, family, 1.2, constraints.box(-0.5, 1), loss=loss, tol=1e-9)
    for column, (name, fit) in enumerate(fits.items()):
        rows = own_rows(steps, column)
        alone = grise.fast.solve(rows, family, name, 1.2, constraints.box(-0.5, 1), 1e-9, loss=loss)
        assert fit.value == pytest.approx(alone.value, abs=1e-8)


@pytest.mark.parametrize("backend", [grise.fast, grise.reference])
def test_the_joint_loss_is_the_mean_over_the_steps(backend):
    steps = unequal()
    fit = backend.solve_joint(steps, grise.monomials(steps.variables), 1.5, tol=1e-9)
    rows, every = np.asarray(steps), np.arange(len(steps))
    fields = np.array([fit.theta[name] for name in steps.variables]) + rows @ fit.theta.matrix
    losses = np.exp(-rows * fields)[every, steps.updated]
    assert fit.value == pytest.approx(losses.mean(), abs=1e-9)
    assert fit.gap <= 1e-9
    assert grise.verify(fit.certificate(), steps, max_gap=1e-7)


def test_the_final_fit_is_the_likelihood_of_the_steps_in_both_backends():
    steps = unequal()
    fast, reference = (grise.learn(steps, backend=name) for name in ("fast", "reference"))
    assert np.allclose(fast.theta.vector, reference.theta.vector, atol=2e-3)
    assert fast.certificate().gap < 1e-6


@pytest.mark.parametrize("joint", [False, True])
def test_the_cross_check_judges_steps(joint):
    steps = unequal()
    assert cross_check(steps, grise.monomials(steps.variables), 1.2, joint=joint).passed
    assert cross_check(grise.learn(steps)).passed


def test_rise_gives_each_node_the_penalty_of_its_own_updates():
    steps = unequal()
    found = grise.rise(steps, symmetrize=False, tol=1e-10)
    for column in range(4):
        alone = grise.rise(own_rows(steps, column), c=0.7, symmetrize=False, tol=1e-10)
        assert np.allclose(found[column], alone[column], atol=1e-4)
    path = CHAIN.trajectory(2000, 0)
    assert np.array_equal(grise.rise(path), grise.rise(path, c=0.45))


@pytest.mark.parametrize("options", [{}, {"radius": 3, "min_strength": 0.5}])
def test_a_certificate_is_about_who_was_redrawn(options, tmp_path):
    steps = unequal()
    grise.learn(steps, **options).certificate().save(tmp_path / "c.json")
    assert grise.verify(tmp_path / "c.json").proved
    family = None if options else grise.learn(steps).theta.family
    assert grise.verify(tmp_path / "c.json", steps, family=family)
    assert "only one has steps" in str(grise.verify(tmp_path / "c.json", steps.after))
    still = (steps.before.codes == steps.codes).all(axis=1)
    moved = grise.Transitions(steps.before, steps.after, np.where(still, 0, steps.updated))
    assert "rows are not the table's" in str(grise.verify(tmp_path / "c.json", moved))
    claim = json.loads((tmp_path / "c.json").read_text("utf-8"))
    del claim["updated"]
    (tmp_path / "c.json").write_text(json.dumps(claim), "utf-8")
    assert not grise.verify(tmp_path / "c.json").proved


@pytest.mark.parametrize("glass", [False, True])
@pytest.mark.parametrize("seed", seeds(10, 2))
def test_restarts_reveal_a_model_that_is_too_cold_for_independent_rows(glass, seed):
    model = cold_torus(glass, rng := np.random.default_rng(seed))
    fit = grise.learn(model.trajectory(10_000, rng, restarts=True))
    assert set(model.structure) <= set(fit.structure)
    assert len(fit.structure) <= len(model.structure) + 1
    assert fit.model is fit.estimate


def test_both_ends_of_an_edge_add_their_evidence():
    """Each end alone has a z-score of 3, and the two together 4.2."""
    model = grise.Model.from_terms({("x0", "x1"): 0.1} | {f"x{k}": 0 for k in range(2, 8)})
    fit = grise.learn(exact_steps(model, n=8 * 900))
    assert ("x0", "x1") in fit.structure
    given = grise.learn(exact_steps(model, n=8 * 900), structure=fit)
    assert given.stderr["x0", "x1"] == pytest.approx(1800**-0.5, rel=0.02)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_trajectory_redraws_from_the_conditionals(restarts):
    steps = TABLES.trajectory(40_000, 1, restarts=restarts)
    assert np.array_equal(steps.before.codes[1:], steps.codes[:-1]) != restarts
    for column, name in enumerate(TABLES.variables):
        own = steps.updated == column
        chances = TABLES.conditional(name, steps.before)[own]
        misses = np.eye(chances.shape[1])[steps.codes[own, column]] - chances
        assert np.abs((misses * chances).mean(axis=0)).max() < 0.008


def test_measurements_can_be_redrawn():
    rng = np.random.default_rng(0)
    before, updated = rng.normal(size=(4000, 3)), rng.integers(3, size=4000)
    couplings, after = np.array([[0, 0.6, 0], [0.6, 0, 0], [0, 0, 0]]), before.copy()
    after[np.arange(4000), updated] = np.vecdot(before, couplings[updated]) + rng.normal(size=4000)
    assert grise.learn(grise.Transitions(before, after, updated)).structure == [
        ("x0", "x1"),
        ("x2",),
    ]


def test_the_analyses_keep_each_step_with_its_node():
    steps = CHAIN.trajectory(6000, 0, restarts=True)
    fit = grise.learn(steps)
    low, high = fit.bootstrap(20).interval(("a", "b"))
    assert 0.75 < low < high < 1.05
    assert fit.predictability()[3]["accuracy"] == pytest.approx(1 / (1 + np.exp(-1.4)), abs=0.03)
    assert fit.check()
    assert not quietly(grise.learn, steps, structure=[("a", "b")]).check()
    with pytest.raises(grise.InputError, match="needs no refining"):
        fit.refine()


def test_steps_that_are_no_fresh_draws_are_noticed():
    steps = CHAIN.trajectory(8000, 0)
    kept = (steps.before.codes != steps.codes).any(axis=1) | (np.arange(8000) % 2 == 0)
    tables = (np.asarray(states)[kept] for states in (steps.before, steps.after))
    with pytest.warns(grise.DataWarning, match="steps with no change were left out"):
        grise.learn(grise.Transitions(*tables, steps.updated[kept]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 0], [0, 1]], [[1, 0], [1, 0]], [0, 1]), "row 1 redraws 'x1', but 'x0' changes"),
        (([[0, 0], [0, 1]], [[1, 0], [0, 0]], [1, 2]), "row 1 redraws 2, which is neither"),
        (([[0, 0], [0, 1]], [[1, 0], [0, 0]], [0]), "one variable for each of the 2 steps"),
        (([[0, 0], [0, 1]], [[1, 0]]), "2 states before and 1 after"),
        (({"a": [0], "b": [0]}, {"a": [0], "c": [0]}), "only one of the tables .* 'b', 'c'"),
    ],
)
def test_steps_that_do_not_fit_together_are_refused(arguments, message):
    with pytest.raises(grise.InputError, match=message):
        grise.Transitions(*arguments)


def test_what_steps_cannot_be_used_for_is_refused():
    steps, family = unequal(), grise.monomials(CHAIN.variables)
    at_once = grise.Transitions(steps.before, steps.after)
    refusals = {
        "no complete step redraws 'x1'": lambda: grise.learn(
            grise.Transitions([[0, 0], [0, 1]], [[1, 0], [0, 1]], [0, 0])
        ),
        "take steps.after": lambda: grise.Samples(steps, cluster=steps.updated),
        "no survey weights, clusters": lambda: grise.Transitions(
            steps.before, grise.Samples(steps.after, cluster=steps.updated)
        ),
        "leave lag": lambda: grise.learn(steps, lag=1),
        "serial would do nothing": lambda: grise.learn(steps, serial=True),
        "needs a radius": lambda: grise.fast.solve_joint(steps, family, penalty=0.1),
        "do not say which": lambda: grise.fast.solve(at_once, family, "a", 2),
        "not transitions": lambda: grise.compare(steps, steps),
    }
    for message, call in refusals.items():
        with pytest.raises(grise.InputError, match=message):
            call()


@pytest.mark.parametrize("model", [CHAIN, TABLES])
@pytest.mark.parametrize("has_updated", [False, True])
@pytest.mark.parametrize("n", [2, 300])
def test_steps_are_saved_and_read_as_a_table(model, has_updated, n, tmp_path):
    drawn = model.trajectory(n, 0)
    updated, weights = drawn.updated if has_updated else None, 1 + np.arange(n) % 2 * (n > 2)
    steps = grise.Transitions(drawn.before, drawn.after, updated, weights=weights)
    grise.save(steps, tmp_path / "steps.csv")
    again = grise.read_samples(tmp_path / "steps.csv")
    assert again.variables == steps.variables
    assert np.array_equal(again.updated, steps.updated)
    assert np.array_equal(again.weights, steps.weights)
    assert np.array_equal(again.before.codes, steps.before.codes)
    assert np.array_equal(again.codes, steps.codes)


def test_the_header_of_steps_may_be_typed_loosely(tmp_path):
    (tmp_path / "steps.csv").write_text("Updated,a [T-1],b[t - 1],a,b\na,0,0,1,0\nb,1,0,1,1\n")
    steps = grise.read_samples(tmp_path / "steps.csv")
    assert isinstance(steps, grise.Transitions)
    assert list(steps.variables) == ["a", "b"]


def test_a_wrong_step_in_a_file_is_named_by_its_line(tmp_path):
    (tmp_path / "s.csv").write_text("updated,a[t-1],b[t-1],a,b\na,0,0,1,0\nb,1,0,0,1\n")
    with pytest.raises(grise.InputError, match="line 3 redraws 'b', but 'a' changes"):
        grise.read_samples(tmp_path / "s.csv")


def test_d_rise_recovers_the_authors_glass_near_their_count_and_not_far_below():
    glass = np.loadtxt(shared("data/dynamics/glass16.tsv"))
    couplings = np.where(np.abs(glass) == 0.7, np.sign(glass), glass)
    count = np.loadtxt(shared("data/dynamics/samples_needed.csv"), delimiter=",", skiprows=1)[0, 1]

    def successes(n):
        estimates = (grise.rise(of_matrix(couplings).trajectory(int(n), seed)) for seed in range(4))
        return sum(np.array_equal(abs(np.triu(e, 1)) > 0.2, np.triu(glass) != 0) for e in estimates)

    assert successes(1.5 * count) == 4
    assert successes(count / 6) <= 1
