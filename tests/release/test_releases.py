"""The promises to users of a release. Each folder here was written by the commit that names it."""

import argparse
import ast
import inspect
import itertools
import json
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import grise
from grise.cli import parser

RELEASES = [path.parent for path in sorted(Path(__file__).parent.glob("*/surface.txt"))]
MODELS = [path for each in RELEASES for path in sorted(each.glob("models/*.expected.json"))]
PARTS = [
    pytest.param(part, id=f"{release.name}-{part.__name__}")
    for release in RELEASES
    for part in runpy.run_path(str(release / "program.py"))["PARTS"]
]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def surface(release):
    """The (owner, name, arguments) of each name, and the flags of each command."""
    lines = (release / "surface.txt").read_text("utf-8").splitlines()
    names = [re.fullmatch(r"([\w.]+)(?:\.|: )(\w+)(\(.*\))?", line) for line in lines]
    commands = {line.split()[1]: line.split()[2:] for line in lines if line.startswith("grise ")}
    assert sum(map(bool, names)) + len(commands) == len(lines)
    return [name.groups() for name in names if name], commands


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


@pytest.mark.parametrize("part", PARTS)
def test_a_program_written_against_a_release_still_runs(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    part()


@each_release
def test_the_program_uses_all_of_its_release(release):
    text = (release / "program.py").read_text("utf-8")
    used = {node.attr for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Attribute)}
    names, commands = surface(release)
    assert {name for _, name, _ in names} - used == {"__init__"}
    assert set().union(*commands.values()) <= set(re.findall(r"--?[a-z][a-z-]*", text))


@each_release
def test_released_arguments_keep_their_places_and_defaults(release):
    for owner, name, arguments in surface(release)[0]:
        if arguments:
            then = inspect.signature(eval(f"lambda {arguments[1:-1]}: 0", {"inf": np.inf}))
            function = getattr(pkgutil.resolve_name(owner), name)
            now = {k: p for k, p in inspect.signature(function).parameters.items() if k != "self"}
            for place, old in enumerate(then.parameters.values()):
                follows_n = old.name == "tol" and now["tol"].default is None  # see the changelog
                assert follows_n or old.default in (old.empty, now[old.name].default), (name, old)
                if old.kind != old.KEYWORD_ONLY:
                    assert (list(now)[place], now[old.name].kind) == (old.name, old.kind), name
            added = [p for k, p in now.items() if k not in then.parameters]
            assert all(p.default is not p.empty for p in added), name


@each_release
def test_released_flags_remain(release):
    commands = next(a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, flags in surface(release)[1].items():
        assert set(flags) <= set(commands.choices[command]._option_string_actions)


@each_release
def test_released_classes_are_reached_by_attribute_after_a_bare_import(release):
    owners = sorted({owner for owner, _, _ in surface(release)[0]})
    subprocess.run([sys.executable, "-c", "; ".join(["import grise", *owners])], check=True)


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
