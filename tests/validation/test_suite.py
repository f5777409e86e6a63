"""`grise validate`. CI runs all of it with --quick; test_faults.py turns it red."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import grise
from grise.cli import main
from grise.validation import suite
from grise.validation.experiments import soundness
from grise.validation.harness import baselines, greedy
from grise.validation.harness.experiment import Experiment, Outcome
from grise.validation.harness.models import ring, with_strengths
from grise.validation.harness.shapes import SHAPES
from grise.validation.harness.slopes import Slope, slope


@pytest.fixture
def validate(tmp_path):
    return lambda *names: main(["validate", *names, "--quick", "-o", str(tmp_path)])


@pytest.mark.parametrize(
    ("checks", "verdict", "status"),
    [
        ({"It works.": True}, "contradicted", 0),
        ({"It works.": True, "It is quick.": False}, "FAILED", 1),
        ({}, "FAILED", 1),
    ],
)
def test_a_contradicted_claim_fails_the_run_only_by_its_checks(
    checks, verdict, status, validate, monkeypatch, tmp_path, capsys
):
    outcome = Outcome(checks, "It was tried.", [["n"], ["1"]], Figure(), "contradicted")
    known = {"claim": Experiment("It wins.", False, lambda lab: outcome)}
    monkeypatch.setattr(suite, "catalogue", lambda: known)
    assert validate() == status
    assert f"claim: {verdict}" in (tmp_path / "report.html").read_text("utf-8")
    printed, report = capsys.readouterr().out, (tmp_path / "report.md").read_text("utf-8")
    for check, passed in checks.items():
        assert check in report
        assert (f"failed check: {check}" in printed) == (not passed)


def test_the_errata_and_the_propositions_hold(validate):
    assert validate("errata", "learnability", "convexity") == 0


def test_an_interrupted_run_keeps_what_it_finished_and_can_go_on(validate, monkeypatch, tmp_path):
    known, calls = suite.catalogue(), []

    def interrupted(lab):
        calls.append(lab)
        raise KeyboardInterrupt if len(calls) == 1 else ZeroDivisionError

    known["backends"] = Experiment("It stops.", True, interrupted)
    monkeypatch.setattr(suite, "catalogue", lambda: known)
    assert validate("screening", "backends") == 130
    assert "Only 1 of 2 have finished" in (tmp_path / "report.md").read_text("utf-8")
    known["screening"] = known["backends"]
    assert validate("screening", "backends", "--resume") == 1
    report = (tmp_path / "report.md").read_text("utf-8")
    assert (len(calls), report.count("did not finish"), report.count("![screening]")) == (2, 1, 1)


def test_a_slope_can_go_each_of_three_ways():
    assert slope([0, 1, 2], [1, 3, 5], 0.1) == pytest.approx((2, 1.96 * 0.1 / np.sqrt(2)))
    verdicts = [Slope(value, 0.2).within(high=1) for value in (0.7, 1.1, 1.3, np.nan)]
    assert verdicts == ["supported", "inconclusive", "contradicted", "inconclusive"]


@pytest.mark.parametrize(
    ("method", "letters"),
    [(m, q) for m in baselines.METHODS for q in (2, 3) if q == 2 or m not in baselines.SPINS_ONLY],
)
def test_each_baseline_solves_an_easy_case(method, letters):
    strength = 0.5 if letters == 2 else 1.3
    tree = with_strengths(6, letters, dict.fromkeys(nx.full_rary_tree(2, 6).edges, strength))
    for model in [tree] if method == "Chow-Liu" else [tree, ring(5, letters, 2, strength)]:
        assert baselines.METHODS[method](model.sample(4000, 0), model) == set(model.structure)


def test_the_two_greedy_influences_have_their_closed_forms():
    """For two spins with correlation m, |P(a, b) - P(a) P(b)| is m / 4 in every cell."""
    joint = np.array([[[0.4, 0.1], [0.1, 0.4]], [[0, 0], [0, 0]]])
    assert greedy.hamilton_koehler_moitra(joint) == pytest.approx(0.6 / 4)
    assert greedy.bresler(joint) == pytest.approx(2 * 0.5 * 0.5 * (0.8 - 0.2))
    independent = np.einsum("c,ca,cb->cab", [0.3, 0.7], [[0.1, 0.9], [0.6, 0.4]], [[0.2, 0.8]] * 2)
    assert greedy.bresler(independent) == pytest.approx(0)
    assert greedy.hamilton_koehler_moitra(independent) == pytest.approx(0)


@pytest.mark.parametrize("shape", SHAPES)
def test_answers_are_sound_on_each_shape(shape):
    outcomes = {each.outcome for each in soundness.trial(shape, np.random.default_rng(len(shape)))}
    hard = SHAPES[shape].hard
    assert outcomes <= ({"refused"} if "empty" in shape else {"solved", *["warned"] * hard})


def test_the_soundness_experiment_sees_an_ignored_set(monkeypatch):
    monkeypatch.setattr("grise.constraints.conic.translation.without_foreign_rules", lambda *_: [])
    monkeypatch.setattr("grise.constraints.local.LocalSet.hold", lambda *_: None)
    assert {each.outcome for each in soundness.trial("box", np.random.default_rng(0))} == {
        "outside its set"
    }


def test_the_soundness_experiment_sees_a_false_gap(monkeypatch):
    solve = grise.fast.solve

    def hasty(*arguments, **options):
        return replace(solve(*arguments, **options, max_iter=1), gap=1e-9)

    monkeypatch.setattr(grise.fast, "solve", hasty)
    outcomes = [each.outcome for each in soundness.trial("box", np.random.default_rng(0))]
    assert outcomes == ["solved", "a false gap"]
