"""Directed networks: each variable, given the rows before."""

import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import grise
from grise import constraints
from grise.cli import main
from grise.validation import cross_check
from grise.validation.harness.dynamics import diaries, random_arrows
from helpers import quietly, seeds, shared

TERMS = {("a[t-1]", "a"): 0.5, ("a[t-1]", "b"): 0.6, ("b[t-1]", "c"): -0.4, ("c[t-1]", "b"): 0.3}
MODEL = grise.DirectedModel.from_terms(TERMS | {"c": 0.2})
SERIES = MODEL.trajectory(4000, 0)
RING = 0.3 * np.eye(6) + 0.3 * np.roll(np.eye(6), 1, axis=1)
PEOPLE = diaries(RING, 100, 50, np.random.default_rng(0))
SUPRISE = {"radius": 10, "min_strength": 0.3}


def mixed(n, rng, shift=0.0):
    """A measurement that moves a scale, which moves a category; and a U-shaped effect."""
    m = np.zeros(n)
    for t in range(1, n):
        m[t] = 0.6 * m[t - 1] + 0.8 * rng.normal()
    scale = np.digitize(np.roll(m, 1) + rng.normal(size=n) + shift, [-1.5, -0.5, 0.5, 1.5])
    kind = np.where(rng.random(n) < np.roll(scale, 1) / 5, "dog", rng.choice(["cat", "eel"], n))
    u = np.roll(m, 1) ** 2 + rng.normal(size=n) + shift
    return pd.DataFrame({"m": m + shift, "scale": scale, "kind": kind, "u": u})[2:]


MIXED = {("m", "m"), ("m", "scale"), ("scale", "kind"), ("m", "u")}


def test_a_trajectory_has_the_models_conditionals():
    a, b, c = np.asarray(MODEL.trajectory(30_000, 1)).T
    for x, y in [(1, 1), (1, -1), (-1, 1)]:
        rows = (a[:-1] == x) & (c[:-1] == y)
        assert np.mean(b[1:][rows] == 1) == pytest.approx(expit(1.2 * x + 0.6 * y), abs=0.02)


def test_the_fit_is_logistic_regression_on_the_row_before():
    fit, rows = grise.learn(SERIES, lag=1), np.asarray(SERIES)
    assert fit.structure == sorted(TERMS)
    heavy = np.full(len(rows) - 1, 1e6)  # beside which its ridge is nothing
    line = LogisticRegression(tol=1e-9).fit(rows[:-1, [0, 2]], rows[1:, 1], heavy)
    ours = [fit.theta["a[t-1]", "b"], fit.theta["c[t-1]", "b"]]
    assert np.allclose(ours, line.coef_[0] / 2, atol=1e-3)
    chances = line.predict_proba(rows[:, [0, 2]])
    assert np.allclose(fit.model.conditional("b", SERIES), chances, atol=1e-3)
    graph = fit.graph()
    assert isinstance(graph, nx.DiGraph)
    assert set(graph.edges) == {("a", "a"), ("a", "b"), ("b", "c"), ("c", "b")}
    assert fit.matrix()[1, 2] == graph["b"]["c"]["weight"] == fit.theta["b[t-1]", "c"]


@pytest.mark.parametrize("backend", ["fast", "reference"])
@pytest.mark.parametrize(
    "options",
    [{}, SUPRISE, SUPRISE | {"joint": True}, {"structure": MODEL}, {"goal": "prediction"}],
)
def test_every_mode_finds_the_arrows_with_a_certificate(options, backend):
    fit = grise.learn(SERIES, lag=1, backend=backend, **options)
    assert np.allclose(fit.matrix(), MODEL.matrix(), atol=0.06)
    assert grise.verify(fit.certificate(), max_gap=1e-5)
    assert cross_check(fit).passed
    assert "a[t-1] -> b" in fit.summary()


@pytest.mark.parametrize("backend", ["fast", "reference"])
@pytest.mark.parametrize(
    "options", [{}, SUPRISE, {"structure": nx.DiGraph(RING)}, {"goal": "prediction"}]
)
def test_every_mode_is_within_people(options, backend):
    if "structure" in options:
        options = {"structure": nx.relabel_nodes(options["structure"], "x{}".format)}
    data = PEOPLE if backend == "fast" else diaries(RING[:2, :2], 25, 40, np.random.default_rng(0))
    if backend == "reference" and "structure" in options:
        options = {"structure": [("x0", "x0"), ("x0[t-1]", "x1"), ("x1", "x1")]}
    found = grise.learn(data, lag=1, backend=backend, **options).matrix()
    truth = RING[: len(found), : len(found)]
    assert np.allclose(found, truth, atol=0.08 if backend == "fast" else 0.16)


@pytest.mark.parametrize("seed", seeds(10, 2))
def test_a_random_directed_network_is_recovered(seed):
    model = random_arrows(32, rng := np.random.default_rng(seed))
    found = grise.learn(model.trajectory(1000, rng), lag=1).structure
    assert len(set(found) ^ set(model.structure)) <= 1


def test_longer_lags_and_joint_causes():
    terms = {("a[t-3]", "b"): 0.5, ("a[t-1]", "b"): -0.4, ("a[t-1]", "b[t-2]", "c"): 0.5}
    fit = grise.learn(grise.DirectedModel.from_terms(terms).trajectory(3000, 0), 3, lag=3)
    assert fit.structure == sorted(terms)
    assert fit.graph()["a"]["b"]["lags"] == [1, 3]
    assert set(fit.graph().edges) == {("a", "b"), ("a", "c"), ("b", "c")}


def test_steps_that_redraw_everything_are_a_lag_of_one():
    rows = np.asarray(SERIES)
    steps = grise.Transitions(rows[:-1], rows[1:], names=list(SERIES.variables))
    fit, same = grise.learn(steps), grise.learn(SERIES, lag=1)
    assert np.allclose(fit.matrix(), same.matrix())
    assert fit.model.log_likelihood(steps) == pytest.approx(same.model.log_likelihood(SERIES))
    assert np.allclose(fit.model.conditional("b", steps), same.model.conditional("b", SERIES)[:-1])


def test_ordered_measured_and_nominal_columns():
    fit = grise.learn(mixed(3000, np.random.default_rng(0)), lag=1)
    assert set(fit.graph().edges) == MIXED
    assert fit.graph()["m"]["scale"]["trend"] == 1
    row = {"m": 1.0, "scale": 2, "kind": "cat", "u": 0.0}
    assert fit.model.predict("m", row) == pytest.approx(0.6, abs=0.07)
    drawn = np.asarray(fit.model.trajectory(3000, 0))[:, 0].astype(float)
    assert np.corrcoef(drawn[1:], drawn[:-1])[0, 1] == pytest.approx(0.6, abs=0.06)


def test_such_columns_within_people():
    rng = np.random.default_rng(0)
    parts = [mixed(62, rng, 0.5 * rng.normal()).assign(id=k, age=20 + k % 7) for k in range(60)]
    with pytest.warns(grise.DataWarning, match="left out 'age'"):
        fit = grise.learn(grise.read_samples(pd.concat(parts), cluster="id"), lag=1)
    found = set(fit.graph().edges)
    assert found >= MIXED
    assert len(found) <= len(MIXED) + 2


@pytest.mark.parametrize(("people", "steps"), [(100, 50), (2000, 6), (4, 1000)])
def test_stable_differences_do_not_pass_for_effects_in_time(people, steps):
    data = diaries(np.zeros((8, 8)), people, steps, np.random.default_rng(1))
    assert quietly(grise.learn, data, lag=1).structure == []
    assert len(grise.learn(data, lag=1, pooled=True).structure) > 8


def test_a_short_series_does_not_bias_a_loop():
    """Taking out each person's whole mean would give about 0.25."""
    data = diaries(0.4 * np.eye(4), 2000, 10, np.random.default_rng(0))
    assert np.allclose(grise.learn(data, lag=1).matrix(), 0.4 * np.eye(4), atol=0.04)


def test_a_row_is_scored_from_its_past_alone():
    """The probabilities of all the rows that could come next add up to 1."""
    data = diaries(RING[:2, :2], 30, 30, np.random.default_rng(0))
    model, past = grise.learn(data, lag=1).model, np.asarray(data)[:12]
    ends = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    scores = np.array([model.log_likelihood(np.vstack([past, end]), mean=False) for end in ends])
    assert np.exp(scores[:, -1]).sum() == pytest.approx(1)
    assert np.allclose(scores[:, 1:-1], scores[0, 1:-1])
    assert np.isnan(scores[:, 0]).all()
    chances = np.outer(*(model.conditional(name, past)[-1] for name in model.variables))
    assert np.allclose(np.exp(scores[:, -1]), chances.ravel())
    drawn = [np.asarray(model.trajectory(1, seed, start=past))[0] for seed in range(300)]
    assert np.mean(np.equal(drawn, 1)[:, 1]) == pytest.approx(chances[:, 1].sum(), abs=0.08)


def test_a_frame_with_people_is_not_scored_as_one_series():
    frame = pd.DataFrame(np.asarray(SERIES), columns=list("abc")).assign(id=np.arange(4000) // 40)
    with pytest.raises(grise.InputError, match="read_samples"):
        MODEL.log_likelihood(frame)
    scores = MODEL.log_likelihood(grise.read_samples(frame, cluster="id"), mean=False)
    assert np.array_equal(np.isnan(scores), np.arange(4000) % 40 == 0)


def test_missing_cells_cost_only_the_steps_that_need_them():
    rows = np.where(np.random.default_rng(0).random((4000, 3)) < 0.15, np.nan, np.asarray(SERIES))
    fit = grise.learn(grise.Samples(rows, names=list("abc")), lag=1)
    assert np.allclose(fit.matrix(), MODEL.matrix(), atol=0.08)
    assert np.isfinite(fit.model.log_likelihood(rows))


@pytest.mark.parametrize("has_people", [False, True])
def test_the_network_within_a_row_is_what_the_past_leaves(has_people):
    """x0 and x1 share only a past and a person. x2 and x3 also share their noise."""
    rng = np.random.default_rng(0)
    fields = rng.normal(size=(100, 1)).repeat(50, axis=0) * has_people
    noise = rng.normal(size=(5000, 5))
    noise[:, 3] = 0.6 * noise[:, 2] + 0.8 * noise[:, 3]
    noise[1:, :2] += np.sign(noise[:-1, 4:])
    rows = np.column_stack([noise[:, :4] > 0.5 * fields, noise[:, 4] > 0])
    data = grise.Samples(rows, cluster=np.arange(5000) // 50 if has_people else None)
    network = grise.learn(data, lag=1).contemporaneous()
    assert network.structure == [("x2", "x3")]
    assert network.matrix()[2, 3] == network.matrix()[3, 2] > 0.3


@pytest.mark.parametrize("options", [{}, SUPRISE])
@pytest.mark.parametrize("data", [SERIES, PEOPLE], ids=["pooled", "within"])
def test_constraints_speak_of_direction(data, options):
    def matrix(rules):
        return grise.learn(data, lag=1, constraints=rules, **options).matrix()

    free, first = matrix(None), next(iter(data.variables))
    assert free[0, 0] > 0.2 < free[0, 1]
    assert not matrix(constraints.no_loops()).diagonal().any()
    symmetric = matrix(constraints.reciprocal())
    assert np.allclose(symmetric, symmetric.T, atol=1e-5)
    assert symmetric[0, 0] > 0.2
    inhibited = matrix(constraints.dale({first: -1}))
    assert inhibited[0, 1:].max() <= 1e-6 < inhibited[0, 0]
    assert inhibited[1, 2] == pytest.approx(free[1, 2], abs=0.03)
    known = matrix(constraints.known_graph([tuple(data.variables)[:2]]))
    assert np.argwhere(np.abs(known) > 1e-6).tolist() == [[0, 1]]


def test_dales_law_can_find_the_signs_itself():
    terms = {("a[t-1]", "b"): 0.8, ("a[t-1]", "c"): -0.4, ("b[t-1]", "a"): -0.5}
    series = grise.DirectedModel.from_terms(terms).trajectory(3000, 0)
    fit = grise.learn(series, lag=1, constraints=constraints.dale(), **SUPRISE)
    assert fit.structure == [("a[t-1]", "b"), ("b[t-1]", "a")]
    with pytest.raises(grise.InputError, match="needs a lag"):
        grise.learn(SERIES, serial=True, constraints=constraints.dale({"a": 1}))


def test_the_check_finds_a_missing_arrow_and_a_longer_memory():
    assert grise.learn(SERIES, lag=1).check(MODEL.trajectory(2000, 5))
    lacking = grise.learn(SERIES, lag=1, structure=[("a", "a"), ("a", "b"), ("c", "b")]).check()
    assert lacking.rows()[0]["worst"] == "b[t-1] with c"
    rows = np.asarray(SERIES)
    assert lacking.rows()[0]["data"] == pytest.approx(np.corrcoef(rows[:-1, 1], rows[1:, 2])[0, 1])
    assert not lacking
    longer = grise.DirectedModel.from_terms({("a[t-2]", "b"): 0.4}).trajectory(3000, 0)
    assert "longer lag" in str(grise.learn(longer, lag=1).check())


def test_centrality_has_in_and_out_and_no_loops():
    rows = {row["variable"]: row for row in grise.learn(SERIES, lag=1).centrality("strength")}
    assert [(row["in_degree"], row["out_degree"]) for row in rows.values()] == [
        (0, 1),
        (2, 1),
        (1, 1),
    ]
    assert rows["b"]["in_strength"] == pytest.approx(0.9, abs=0.06)
    assert rows["b"]["out_influence"] == pytest.approx(-0.4, abs=0.04)
    assert rows["a"]["closeness"] > 0 < rows["b"]["betweenness"]


@pytest.mark.parametrize("data", [SERIES, PEOPLE], ids=["pooled", "within"])
def test_resamples_keep_each_row_with_its_past(data):
    fit = pickle.loads(pickle.dumps(grise.learn(data, lag=1)))
    resampled = fit.bootstrap(10)
    assert resampled.frequency(fit.edges()[0]["clique"]) == 1
    assert "usual" not in str(resampled)
    assert [row["variable"] for row in fit.predictability()] == list(data.variables)
    assert "out_strength" in fit.stability(8).coefficients


@pytest.mark.parametrize("kind", ["spins", "people", "mixed", "mixed people"])
def test_a_directed_model_is_saved_and_loaded(kind, tmp_path):
    frame = mixed(602, np.random.default_rng(0))
    tables = {"spins": SERIES, "people": PEOPLE, "mixed": grise.Samples(frame)}
    data = tables.get(kind) or grise.Samples(frame, cluster=np.arange(600) // 30)
    fit = grise.learn(data, lag=2)
    grise.save(fit, tmp_path / "model.json")
    model = grise.load(tmp_path / "model.json")
    assert model == fit.model
    assert model.edges() == fit.model.edges()
    assert model.log_likelihood(data) == fit.model.log_likelihood(data)
    assert np.array_equal(model.trajectory(20, 0).codes, fit.model.trajectory(20, 0).codes)
    grise.save(fit, tmp_path / "model.graphml")
    assert set(nx.read_graphml(tmp_path / "model.graphml").edges) == set(fit.graph().edges)
    with pytest.raises(grise.InputError, match="directed model can be saved only"):
        grise.save(fit, tmp_path / "model.uai")
    document = json.loads((tmp_path / "model.json").read_text("utf-8"))
    document["variables"][0]["past"]["source"] = "nobody"
    (tmp_path / "model.json").write_text(json.dumps(document), "utf-8")
    with pytest.raises(grise.InputError, match="damaged"):
        grise.load(tmp_path / "model.json")


def test_the_picture_points_from_cause_to_effect():
    model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 1.0})
    ax = grise.plot.network(model)
    places = {text.get_text(): np.array(text.get_position()) for text in ax.texts}
    tip = ax.collections[1].get_paths()[0].vertices[0]
    assert np.linalg.norm(tip - places["b"]) < np.linalg.norm(tip - places["a"])


def test_the_command_goes_from_spike_times_to_arrows_and_back(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    times, cells = np.nonzero(np.asarray(SERIES) == 1)
    spikes = pd.DataFrame({"neuron": np.take(list("abc"), cells), "time": (times + 0.5) / 50})
    spikes.to_csv("spikes.csv", index=False)
    learn = "learn spikes.csv --events neuron,time --window 0.02 --lag 1"
    more = "--check --centrality --bootstrap 3 --stability 8 --report r.html --plot p.svg"
    assert main(f"{learn} {more} -o m.json --certificate c.json".split()) == 0
    assert "b[t-1] -> c" in capsys.readouterr().out
    assert main(f"{learn} --json -o arrows.csv".split()) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["lag"], document["contemporaneous"]) == (1, [])
    arrows = pd.read_csv("arrows.csv")
    assert set(zip(arrows.source + "[t-1]", arrows.target, strict=True)) == set(TERMS)
    for line in [f"{learn} --structure arrows.csv", "show m.json --json", "verify c.json"]:
        assert main(line.split()) == 0
    assert main(["sample", "m.json", "-n", "3000", "--seed", "1", "-o", "new.csv"]) == 0
    assert grise.learn("new.csv", lag=1).structure == sorted(TERMS)
    for line in [
        f"{learn} --refine",
        f"{learn} -o m.uai",
        "bound m.json",
        "sample m.json -n 5 --thin 2",
    ]:
        assert main(line.split()) == 2


def test_the_command_learns_from_glauber_steps(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grise.save(grise.Model.from_terms({("a", "b"): 2.0, ("b", "c"): -1.0}), "m.json")
    lines = [
        "sample m.json -n 2000 --seed 0 --glauber restarts -o steps.csv",
        "learn steps.csv --radius 5 --min-strength 1 --certificate c.json --report r.html",
        "verify c.json --data steps.csv",
        "check steps.csv --radius 5",
    ]
    for line in lines:
        assert main(line.split()) == 0
    assert "Glauber steps" in capsys.readouterr().out


def test_the_real_diary_is_predicted_better_within_people():
    frame = pd.read_csv(shared("data/diary/fried.csv"))
    whole, early = (quietly(grise.read_samples, rows) for rows in (frame, frame[frame.day <= 10]))
    fits = [quietly(grise.learn, early, lag=1, pooled=pooled) for pooled in (False, True)]
    scores = [quietly(fit.model.log_likelihood, whole, mean=False)[frame.day > 10] for fit in fits]
    assert np.nanmean(scores[0]) > np.nanmean(scores[1]) + 1
    assert nx.number_of_selfloops(fits[0].graph()) >= 12


def test_a_trajectory_does_not_reach_across_a_gap_in_its_start():
    model = grise.DirectedModel.from_terms({("a[t-2]", "b"): 5.0})
    start = grise.Samples(np.ones((6, 2), int), names=["a", "b"], time=[0, 1, 2, 3, 4, 100])
    drawn = [np.asarray(model.trajectory(1, seed, start=start))[0, 1] for seed in range(40)]
    assert abs(np.mean(drawn)) < 0.5


def test_one_row_of_a_person_predicts_nothing():
    with pytest.raises(grise.InputError, match="earlier rows too"):
        grise.learn(PEOPLE, lag=1).model.predict("x0", [1] * 6)
