"""The promises to users of a release. Each folder here was written by the commit that names it."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import grise

MODELS = sorted(Path(__file__).parent.glob("*/models/*.expected.json"))


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_a_released_model_file_opens_whole(path):
    expected = json.loads(path.read_text("utf-8"))
    model = grise.load(str(path).replace(".expected.json", ".json"))
    assert (model.family.basis, model.offset) == (expected["basis"], expected["offset"])
    # As JSON, so that False is not 0 and the order counts.
    assert json.dumps(dict(model.variables)) == json.dumps(expected["variables"])
    assert list(map(list, model.structure)) == expected["structure"]
    assert list(map(list, model.theta.scopes)) == expected["scopes"]
    assert np.asarray(model.theta).tolist() == expected["theta"]
    rows = list(map(list, itertools.product(*expected["variables"].values())))
    np.testing.assert_allclose(model.energy(rows), expected["energies"], rtol=0, atol=1e-12)


CERTIFICATES = Path(__file__).parent / "a06afb8/certificates"
WEATHER = Path(__file__).parents[2] / "examples/weather.csv"


@pytest.mark.parametrize(
    ("name", "rules"),
    [
        ("box", grise.constraints.box(-0.6, 0.6)),
        ("degree", grise.constraints.max_degree(2)),
        ("joint", grise.constraints.l2_ball(0.8)),
        ("last_round", None),
    ],
)
def test_a_released_certificate_opens_whole_and_is_proved(name, rules, tmp_path):
    expected = json.loads(CERTIFICATES.with_suffix(".json").read_text("utf-8"))[name]
    loaded = grise.load(CERTIFICATES / f"{name}.json")
    assert (loaded.node, loaded.gap) == (expected["node"], expected["gap"])
    assert list(map(list, loaded.theta.scopes)) == expected["scopes"]
    assert loaded.theta.vector.tolist() == expected["theta"]
    assert loaded.value == pytest.approx(expected["value"], abs=1e-13)
    loaded.save(tmp_path / "again.json")
    for each in (CERTIFICATES / f"{name}.json", loaded, tmp_path / "again.json"):
        assert grise.verify(each, WEATHER, rules, max_gap=1e-9)
    assert not grise.verify(loaded, WEATHER, grise.constraints.box(-0.7, 0.7))
