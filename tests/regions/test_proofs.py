"""The checker accepts a region's claims, and rejects forgeries."""

import json

import numpy as np
import pytest

import grise
from grise.cli import main
from grise.validation.harness.dynamics import random_arrows
from grise.validation.harness.models import ring

MODEL = grise.Model.from_terms({("a", "b"): 0.6, ("b", "c"): -0.5})
DATA = MODEL.sample(600, 0)
REGION = grise.confidence(DATA, 3)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (ring(4, 3, 2, 1.5).sample(3000, 0), {}),
        (ring(6, 2, 3, 0.5).sample(1500, 0), {"order": 3}),
        (ring(4, 2, 2, 0.5).trajectory(3000, 0), {}),
        (random_arrows(4, np.random.default_rng(0)).trajectory(1000, 0), {"lag": 1}),
        (ring(4, 2, 2, 0.5).sample(600, 0), {"constraints": grise.constraints.max_degree(2)}),
    ],
)
def test_each_kind_of_claim_is_proved(data, options):
    region = grise.confidence(data, 20, **options)
    absent = region.excluded(2)[0]
    for claim in [(region.present[0],), (region.present[0], "interval"), (absent, "excluded", 2)]:
        verdict = grise.verify(region.certificate(*claim))
        assert verdict.passed
        assert "That assumes that" in str(verdict)


def test_a_claim_that_the_region_does_not_make_has_no_certificate():
    for claim in [(("a", "c"),), (("a", "b"), "excluded", 0.3)]:
        with pytest.raises(grise.InputError, match="do not prove"):
            REGION.certificate(*claim)


def shortened(claim, problem, witness):
    witness["length"] -= 1
    problem["threshold"] -= 1


def higher_level(claim, problem, witness):
    claim["level"] = 0.99


def other_step(claim, problem, witness):
    witness["step"] *= 1 + 1e-9


def fraction(claim, problem, witness):
    witness["terms"][0]["numbers"][0] += 1e-9


def raised(claim, problem, witness):
    problem["floor"] += 5


def lowered(claim, problem, witness):
    problem["floor"] = problem["threshold"] - 1


def other_node(claim, problem, witness):
    witness["node"] = 2


def twice(claim, problem, witness):
    problem["witnesses"].append(witness)


@pytest.mark.parametrize(
    ("forge", "reason"),
    [
        (shortened, "length is wrong"),
        (higher_level, "threshold is not as stated"),
        (other_step, "off its grid"),
        (fraction, "off its grid"),
        (raised, "above what the proof gives"),
        (lowered, "not above the threshold"),
        (other_node, "node is wrong"),
        (twice, "node is wrong"),
    ],
)
def test_a_forgery_is_rejected(forge, reason, tmp_path, capsys):
    path = tmp_path / "claim.json"
    REGION.certificate(("a", "b")).save(path)
    assert grise.verify(path, DATA).passed
    claim = json.loads(path.read_text("utf-8"))
    forge(claim, claim["problems"][0], claim["problems"][0]["witnesses"][0])
    path.write_text(json.dumps(claim), "utf-8")
    assert main(["verify", str(path)]) != 0
    assert reason in "".join(capsys.readouterr())


def test_a_claim_is_held_against_the_table_and_the_set():
    certificate = REGION.test(grise.constraints.nonnegative()).certificate()
    assert not grise.verify(certificate, MODEL.sample(600, 1)).passed
    assert not grise.verify(certificate, DATA, grise.constraints.box(-1, 1)).passed
