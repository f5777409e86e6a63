"""The certificate of a whole run of SUPRISE."""

import copy
import json
import math

import cvxpy as cp
import pytest

import grise
from example_sets import example
from grise import constraints as c
from grise.cli import main
from grise.validation import verify
from helpers import ROOT, spins

TABLE = str(ROOT / "examples/weather.csv")
TRIPLE = grise.Model.from_terms({("a", "b"): 0.6, ("b", "c", "d"): 0.4}).sample(3000, rng=0)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("monomial", {"backend": "reference", "constraints": c.box(-0.4, 0.4)}),
        ("monomial", {"joint": True, "constraints": c.l2_ball(0.6)}),
        ("monomial", {"constraints": c.max_degree(3)}),
        ("monomial", {"radius": None, "penalty": 0.01}),
        ("monomial", {"penalty": lambda t: 0.02 * cp.norm2(t.vector), "loss": "pseudo-likelihood"}),
        ("monomial", {"min_strength": 7}),
        ("indicator", {"constraints": c.potts()}),
        ("indicator", {"radius": None, "penalty": 0.01, "min_strength": 1.2}),
        ("custom", {"constraints": c.supermodular()}),
    ],
)
def test_every_kind_of_run_is_proved(kind, options):
    basis, data = example(kind)
    fit = grise.learn(data, family=basis.family, **{"radius": 4, "min_strength": 0.5} | options)
    certificate = fit.certificate()
    assert len(fit.rounds) > 1
    assert (certificate.structure, certificate.theta) == (fit.structure, fit.theta)
    rules = options.get("constraints", [])
    verdict = grise.verify(certificate, data, rules, max_gap=2e-6, family=basis.family)
    assert verdict.passed, verdict
    assert not grise.verify(certificate, data, c.box(-3, 3), family=basis.family)


def test_the_errata_run_of_three_rounds_is_proved():
    fit = grise.learn(spins([1, 4, 5, 2, 5, 4, 7, 1]), radius=3, min_strength=0.6)
    assert len(fit.rounds) > 2
    assert grise.verify(fit.certificate())


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    path = tmp_path_factory.mktemp("suprise") / "c.json"
    grise.learn(TRIPLE, 3, radius=3, min_strength=0.4).certificate().save(path)
    return json.loads(path.read_text("utf-8")), path.with_name("c.rows.csv").read_bytes()


def place(claim, *scope):
    return [term["scope"] for term in claim["terms"]].index(list(scope))


def a_poor_estimate(claim):
    estimate = claim["rounds"][1]["estimates"][2]
    estimate["theta"][0] = estimate["witness"][0] = 0.2


FORGERIES = {
    "the gap claimed .* at the node 'c'": a_poor_estimate,
    "wrong side of the threshold": lambda claim: claim.update(min_strength=0.9),
    r"\['a', 'b', 'c'\] is on the wrong side": lambda x: x["rounds"][0]["removed"].pop(0),
    r"\['b', 'c', 'd'\] is on": lambda x: x["rounds"][0]["removed"].append(place(x, 1, 2, 3)),
    "no maximal clique": lambda x: x["rounds"][0]["removed"].append(place(x, 0, 2)),
    "it stops early": lambda claim: claim["rounds"].pop(),
    "goes on after its end": lambda claim: claim["rounds"].append(dict(claim["rounds"][-1])),
    "a node is left out": lambda claim: claim["problems"].pop(),
    "not the average": lambda claim: claim["theta"].reverse(),
    "not what is left": lambda claim: claim["structure"].append(["c", "d"]),
}


@pytest.mark.parametrize("reason", FORGERIES)
def test_each_step_of_the_run_is_checked(honest, reason):
    claim, rows = copy.deepcopy(honest)
    assert "'b' -- 'c' -- 'd'" in verify.verify(claim, rows)
    FORGERIES[reason](claim)
    with pytest.raises(verify.Rejected, match=reason):
        verify.verify(claim, rows)


def test_a_later_round_cannot_bring_constraints_of_its_own(honest):
    claim, rows = copy.deepcopy(honest)
    claim["rounds"][1]["estimates"][0]["constraints"] = []
    with pytest.raises(ValueError, match="keys other than"):
        verify.verify(claim, rows)


def test_the_command_writes_it_and_a_referee_checks_it(tmp_path, capsys):
    path, priors = str(tmp_path / "weather.json"), ["--radius", "4", "--min-strength", "0.4"]
    assert main(["learn", TABLE, *priors, "--certificate", path]) == 0
    assert main(["verify", path, "--data", TABLE, "--constraint", "none", "--max-gap", "1e-6"]) == 0
    loaded = grise.load(path)
    assert loaded.structure == grise.load(ROOT / "examples/weather.json").structure
    assert math.isnan(loaded.value)
    capsys.readouterr()
    rows = str(tmp_path / "weather.rows.csv")
    for words, message in [
        (["learn", TABLE, *priors, "--refine", "--certificate", path], "a refined fit"),
        (["learn", rows, *priors, "--certificate", path], "is the input"),
        (["show", path], "'grise verify' reads it"),
    ]:
        assert main(words) == 2
        assert message in capsys.readouterr().err
    with pytest.raises(grise.InputError, match="a refined fit"):
        grise.learn(TABLE).refine().certificate()
