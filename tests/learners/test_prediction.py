"""The dense fit."""

import itertools
import json
import math
import pickle

import numpy as np
import pytest

import grise
from grise.cli import main
from grise.data.samples import aligned, letter_counts, merged
from grise.fast.dense.layout import Layout, axes_of
from grise.fast.dense.likelihood import PseudoLikelihood
from grise.learners.dense.tuning import splits
from grise.problem.priors import DensePenalty
from grise.validation.bench import real
from helpers import ROOT, shared

CHAIN = grise.Model.from_terms({("a", "b"): 0.6, ("b", "c"): -0.5, ("c", "d"): 0.4, ("e",): 0.3})


def dense(data, *arguments, **options):
    return grise.learn(data, *arguments, goal="prediction", **options)


def table(alphabets, rows, seed=0):
    rng, variables = np.random.default_rng(seed), dict(zip("abcd", alphabets, strict=False))
    scopes = itertools.combinations(variables, len(variables) - 1 if len(variables) > 2 else 2)
    tables = {s: rng.normal(size=[len(variables[name]) for name in s]) for s in scopes}
    return grise.Model.from_tables(variables, tables).sample(rows, rng)


@pytest.mark.parametrize(
    ("alphabets", "order", "penalty"),
    [
        ([(0, 1)] * 4, 3, DensePenalty(20, 0.5, higher=4)),
        ([(0, 1), ("low", "high", "medium"), [*"xyz"]], 2, DensePenalty(8, 1, 2)),
        ([(1, 2, 3), (0, 1), [*"xyz"], (0, 1)], 3, DensePenalty(3, growth=1, higher=1)),
    ],
)
def test_the_reference_finds_the_same_minimum(alphabets, order, penalty):
    fit = dense(data := table(alphabets, 200), order, penalty=penalty, tol=1e-9)
    assert fit.theta.family.order == order
    joint = grise.reference.solve_joint(
        data, fit.theta.family.detached(), 500, loss="pseudo-likelihood", penalty=fit.penalty
    )
    assert max(fit.gap, joint.gap) < 1e-6
    assert np.allclose(fit.theta, joint.theta, atol=2e-3)


def ridge_value(theta, data, level):
    """The documented objective of a ridge, from the model's own conditionals."""
    cost = sum(np.sum(t**2) * (level if len(s) > 1 else 0.01) / 2 for s, t in theta.items())
    score = grise.Model(theta.family, theta.vector).pseudo_log_likelihood(data)
    return (cost / len(data) - score) / len(data.variables)


@pytest.mark.parametrize("letters", [3, 12])  # dense features, and sparse ones
def test_a_ridge_is_minimised_and_a_loose_gap_covers_its_error(letters):
    data = table([list("abcdefghijkl"[:letters])] * 3, 400)
    best, loose = (dense(data, penalty=5, tol=tol) for tol in (1e-10, 0.02))
    least = ridge_value(best.theta, data, 5)
    assert 1e-7 < ridge_value(loose.theta, data, 5) - least <= loose.gap <= 0.02
    family = best.theta.family
    for step in 1e-3 * np.random.default_rng(0).normal(size=(3, family.size)):
        ends = [grise.Model(family, best.theta.vector + s * family.project(step)) for s in (1, -1)]
        up, down = (ridge_value(end.theta, data, 5) - least for end in ends)
        assert up == pytest.approx(down, rel=0.05)  # so there is no slope


@pytest.mark.parametrize(("letters", "order"), [(2, 3), (3, 3), (12, 2)])
def test_the_loss_and_its_gradient_are_the_models_own_at_any_point(letters, order):
    data, rng = table([range(letters)] * 3, 200), np.random.default_rng(0)
    family = grise.indicators(data.variables, order)
    layout = Layout(family, axes_of(family, letter_counts(data)))

    def loss(beta):
        return -200 * grise.Model(family, layout.theta(beta).vector).pseudo_log_likelihood(data)

    beta, step = 0.1 * rng.normal(size=(2, layout.size))
    value, gradient, _ = PseudoLikelihood(data, layout, np.float64, map)(beta)
    assert value == pytest.approx(loss(beta))
    slope = (loss(beta + 1e-5 * step) - loss(beta - 1e-5 * step)) / 2e-5
    assert gradient @ step == pytest.approx(slope, rel=1e-5)


def test_sparse_features_treat_missing_cells_as_dense_ones_do(monkeypatch):
    cells = np.asarray(table([range(12)] * 3, 300), dtype=float)
    cells[np.random.default_rng(0).random(cells.shape) < 0.2] = np.nan
    sparse = dense(cells, penalty=5, tol=1e-10)
    monkeypatch.setattr("grise.fast.dense.features._MANY", 100)
    assert np.allclose(sparse.theta, dense(cells, penalty=5, tol=1e-10).theta, atol=1e-3)


@pytest.mark.parametrize("letters", [2, 3])
def test_rows_with_no_cells_change_nothing(letters):
    cells = np.asarray(table([range(letters)] * 3, 300), dtype=float)
    fits = [dense(c, penalty=5, tol=1e-10) for c in (cells, np.vstack([cells, np.nan * cells]))]
    assert np.allclose(fits[0].theta, fits[1].theta, atol=1e-3)
    assert (fits[1].n_given, fits[1].n) == (600, 300)


@pytest.mark.parametrize(
    ("name", "options", "least"),
    [
        ("nltcs", {}, -4.96),
        ("nltcs", {"goal": "prediction"}, -4.955),
        ("nltcs", {"goal": "prediction", "order": 3}, -4.90),
        ("plants", {"goal": "prediction"}, -9.36),
        *(
            pytest.param(*case, marks=pytest.mark.thorough)
            for case in [
                ("dna", {}, -57.95),
                ("dna", {"goal": "prediction"}, -57.30),
                ("plants", {}, -9.45),
                ("jester", {}, -48.95),
                ("jester", {"goal": "prediction"}, -48.62),
            ]
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::grise.DataWarning")
def test_the_standard_benchmarks_are_predicted_well(name, options, least):
    train, test = (
        grise.read_samples(shared(f"data/density/{name}.{part}.data.gz"))
        for part in ("train", "test")
    )
    model = grise.learn(train, **options).estimate
    assert model.pseudo_log_likelihood(aligned(test, train.variables)) >= least


def test_a_questionnaire_is_predicted_better_for_its_order():
    data = real.depression_items()
    train, test = (
        grise.Samples(rows, names=list(data.variables))
        for rows in np.split(np.asarray(data), [350])
    )
    ordered, plain = dense(train), dense(train, ordered=[])
    assert ordered.penalty.growth > plain.penalty.growth == 0
    assert ordered.model.pseudo_log_likelihood(test) > plain.model.pseudo_log_likelihood(test) + 0.1
    assert ordered.graph().edges["F1L", "F1P"]["trend"] == 1


def test_the_penalty_is_the_best_on_its_path_and_depends_only_on_the_seed():
    data = CHAIN.sample(300, 0)
    fit, again, other = dense(data), dense(data, n_jobs=2), dense(data, rng=1)
    best = max(fit.path, key=lambda row: row["score"])
    assert (best["level"], best["knee"]) == (fit.penalty.level, fit.penalty.knee)
    assert f"The best of {len(fit.path)} on 300 held-out rows" in fit.summary()
    assert fit.path == again.path != other.path
    assert fit.theta == again.theta == pickle.loads(pickle.dumps(fit)).theta
    assert fit.theta == dense(data, penalty=fit.penalty).theta
    # Held-out rows score lower than the rows that were fitted, and near the true model.
    assert -0.05 < best["score"] - CHAIN.pseudo_log_likelihood(data) < 0.01
    assert best["score"] < fit.model.pseudo_log_likelihood(data)


def test_independent_columns_are_shrunk_to_nothing():
    fit = dense(np.random.default_rng(0).integers(2, size=(200, 15)))
    assert np.abs(fit.matrix()).max() < 0.02


@pytest.mark.parametrize("weights", [np.ones(50), np.full(50, 0.7), np.arange(1.0, 51) ** 2])
def test_every_row_is_held_out_once(weights):
    data = merged(grise.Samples([divmod(k, 7) for k in range(50)], weights))
    total, folds = np.zeros(56), list(splits(data, np.random.default_rng(0)))
    for train, test in folds:
        own = [np.bincount(part.codes @ [7, 1], part.weights, 56)[:50] for part in (train, test)]
        assert np.allclose(own[0] + own[1], weights)
        assert own[1].sum() == pytest.approx(weights.sum() / 5, rel=0.05)
        total[:50] += own[1]
    assert len(folds) < 5 or np.allclose(total[:50], weights)


def test_a_triple_is_added_where_it_helps():
    truth = grise.Model.from_terms({("a", "c", "e"): 0.6, ("b", "d"): 0.4, ("f",): 0.2})
    fit = dense(truth.sample(2000, 0), 3)
    assert fit.theta["a", "c", "e"] == pytest.approx(0.6, abs=0.08)
    assert fit.edges()[0]["clique"] == ("a", "c", "e")
    assert math.isfinite(fit.penalty.higher)


def test_exact_frequencies_give_the_true_model():
    rows = list(itertools.product((-1, 1), repeat=5))
    chances = np.exp(CHAIN.energy(rows) - CHAIN.log_partition())
    fit = dense(grise.Samples(rows, 1e10 * chances, names=[*"abcde"]))
    assert fit.gap < 1e-6
    assert np.allclose(fit.matrix(), CHAIN.matrix(), atol=1e-4)


@pytest.mark.parametrize(
    "rows", [[[0, 1], [1, 0]], [["x", 1]] * 3, [[0], [1], [1]], [["x", 0], ["x", 1], ["x", 1]]]
)
def test_tiny_and_constant_tables_are_fitted(rows):
    fit = dense(rows, 3)
    assert fit.gap < 1e-6
    assert np.isfinite(fit.model.pseudo_log_likelihood(rows))
    assert "dense fit" in fit.summary()


def test_a_dense_fit_has_a_bootstrap_and_no_standard_errors():
    fit = dense(CHAIN.sample(500, 0))
    low, high = fit.bootstrap(20).interval(("a", "b"))
    assert 0.4 < low < fit.theta["a", "b"] < high < 0.8
    assert fit.edges()[0]["stderr"] is None
    with pytest.raises(grise.InputError, match="shrinks"):
        fit.stderr["a", "b"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radius": 2}, "takes no radius"),
        ({"penalty": -1}, "positive"),
        ({"penalty": {("a", "b"): 1}}, "positive"),
        ({"penalty": np.ones(2)}, "positive"),
        ({"rng": -1}, "seed"),
        (
            {"family": grise.custom(CHAIN.variables, {("a", "b"): np.multiply})},
            "or the smooth basis",
        ),
    ],
)
def test_options_that_a_dense_fit_cannot_meet_are_refused(options, message):
    with pytest.raises(grise.InputError, match=message):
        dense(CHAIN.sample(50, 0), **options)


def test_the_command_reports_the_path_and_draws_it(tmp_path, capsys):
    path, picture = ROOT / "examples/weather.csv", tmp_path / "path.svg"
    flags = ["--goal", "prediction", "--seed", "3", "--json", "--plot-path", str(picture)]
    assert main(["learn", str(path), *flags]) == 0
    found, fit = json.loads(capsys.readouterr().out), dense(path, rng=3)
    assert (found["mode"], found["penalty"]["level"]) == ("prediction", fit.penalty.level)
    assert [row["score"] for row in found["path"]] == [row["score"] for row in fit.path]
    assert picture.stat().st_size > 1000
    assert main(["learn", str(path), *flags[2:]]) == 2


def test_a_surveys_weights_do_not_put_a_row_on_both_sides():
    rng = np.random.default_rng(0)
    rows = rng.integers(2, size=(200, 15))
    fit = dense(grise.Samples(rows, rng.uniform(500, 3000, 200), weighting="counts"))
    assert np.abs(fit.matrix()).max() < 0.05  # the columns are independent


@pytest.mark.parametrize("penalty", [0, 1])
def test_a_family_with_no_pairs_gets_its_triple(penalty):
    truth = grise.Model.from_terms({("a", "b", "c"): 0.6})
    fit = dense(truth.sample(2000, 0), family=truth.family, penalty=penalty)
    assert fit.theta["a", "b", "c"] == pytest.approx(0.6, abs=0.08)
    assert not dense(np.zeros((20, 3)), 3, penalty=penalty).edges()


def test_a_fit_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setenv("GRISE_MAX_GB", "0.2")
    with pytest.raises(grise.InputError, match=r"a dense fit of .* needs about 0.2\d GB"):
        grise.contacts(["MKVLAWEGHI" * 7, "WEGHIMKVLA" * 7])
