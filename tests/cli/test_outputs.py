"""An output never replaces an input, a failed write gets a message, and refusals come first."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import grise
from grise.data import samples
from helpers import ROOT, quietly

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full and a shell")


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    shutil.copy(ROOT / "examples/weather.csv", "d.csv")
    shutil.copy(ROOT / "examples/weather.json", "m.json")
    Path("s.csv").write_text("cloud,rain\n")
    Path("rules.py").write_text("def free(theta):\n    return []\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    yield
    assert {path: path.read_bytes() for path in before} == before


def shell(words):
    done = subprocess.run(
        f'"{sys.executable}" -m grise {words}', shell=True, capture_output=True, text=True
    )
    assert "Traceback" not in done.stderr
    return done.returncode, done.stderr


@pytest.mark.parametrize(
    "words",
    [
        "learn d.csv --output=~/d.csv",
        "learn ~/d.csv -o ./d.csv",
        "learn d.csv -o link.csv",
        "learn d.csv --report link.html",
        "learn d.csv --structure s.csv -o s.csv",
        "learn d.csv --constraint rules.py:free -o rules.py",
        "sample m.json -n 5 --start d.csv -o d.csv",
        "describe d.csv -o d.csv",
        "learn d.csv --codebook s.csv -o s.csv",
        "convert m.json ~/m.json",
    ],
)
def test_an_output_is_never_an_input_however_it_is_spelled(run, inputs, words):
    for name in ("link.csv", "link.html"):
        os.link("d.csv", name)
    status, _, notes = run(*words.split())
    assert (status, "is the input" in notes) == (2, True)


@on_linux
@pytest.mark.parametrize("words", ["learn - -o d.csv < d.csv", "learn d.csv >> d.csv"])
def test_nor_through_the_shells_streams(inputs, words):
    status, notes = shell(words)
    assert (status, "would destroy it" in notes) == (2, True)


@on_linux
def test_writing_to_standard_output_by_name_appends(inputs):
    Path("log").write_text("earlier\n")
    assert shell("sample m.json -n 2 -o /dev/stdout >> log")[0] == 0
    assert Path("log").read_text().startswith("earlier\n")
    assert len(Path("log").read_text().splitlines()) == 4


@on_linux
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("show m.json > /dev/full", "No space left"),
        ("sample m.json -n 9 -o /dev/full", "No space left"),
        ("show m.json >&-", "standard output is closed"),
    ],
)
def test_a_failed_write_gets_a_message(inputs, words, message):
    status, notes = shell(words)
    assert (status, message in notes, notes.count("\n")) == (2, True, 1)


@pytest.mark.parametrize("name", ["m.xml", "m.bif.gz", "m.yaml", "m.LG", "m.mat", "m.rds", "m.zst"])
def test_an_ending_that_is_not_written_is_refused(run, inputs, name):
    assert run("learn", "d.csv", "-o", name)[0] == 2
    assert not Path(name).exists()


def test_hopeless_work_is_refused_before_any_is_done(run, monkeypatch):
    assert "at most 1,000,000" in run("learn", "absent.csv", "--bootstrap", 10**8)[2]
    np.savetxt("wide.csv", np.eye(3, 30_000), "%d", ",")
    monkeypatch.setenv("GRISE_MAX_GB", "16")
    monkeypatch.setattr(samples, "encode", None)  # no column is converted
    status, _, notes = run("learn", "wide.csv")
    assert (status, "too large for memory" in notes, "--transpose" in notes) == (2, True, True)


def test_counts_up_to_the_limit_give_no_false_edge_and_beyond_it_an_error():
    rng, names = np.random.default_rng(0), "abcdefghij"
    terms = {scope: rng.normal(0, 0.5) for scope in [*itertools.pairwise(names), *zip(names)]}
    shares = grise.Model.from_terms(terms).marginal(*names).ravel()
    rows = list(itertools.product((-1, 1), repeat=10))
    fit = quietly(grise.learn, grise.Samples(rows, 1e15 * shares, names=[*names]), 3, tol=1e-6)
    assert fit.structure == list(itertools.pairwise(names))
    with pytest.raises(grise.InputError, match="rounding errors"):
        grise.learn(grise.Samples(rows, 1e18 * shares))


def test_a_read_only_file_is_not_replaced(run, inputs):
    Path("m.json").chmod(0o444)
    status, _, notes = run("learn", "d.csv", "-o", "m.json")
    assert (status, notes) == (2, "error: m.json: cannot be written: it is read-only\n")


@on_linux
def test_sigterm_leaves_no_temporary_file(tmp_path):
    code = (
        "import signal; from grise.utils import disk\n"
        "with disk.writing('out.csv'): signal.raise_signal(signal.SIGTERM)"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 143
    assert list(tmp_path.iterdir()) == []


def test_samples_may_be_drawn_given_some_letters(run):
    grise.save(grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 9.0}), "chain.json")
    status, out, _ = run("sample", "chain.json", "-n", 4000, "--given", "a=1,c=-1", "--seed", 0)
    assert (status, set(out.splitlines())) == (0, {"a,b,c", "1,-1,-1"})
    for given, cause in (("a=2", "no letter '2'"), ("z=1", "unknown variable"), ("a", "NAME=")):
        status, _, notes = run("sample", "chain.json", "-n", 1, "--given", given)
        assert (status, cause in notes) == (2, True)


def test_a_saved_model_ranks_its_edges_as_its_fit_did(tmp_path):
    truth = grise.Model.from_terms({("a", "b"): 0.4, ("c", "d"): 0.7, ("c",): -1, ("d",): -1})
    grise.save(fit := grise.learn(truth.sample(20_000, rng=0)), tmp_path / "m.json")
    saved, fitted = grise.load(tmp_path / "m.json").edges(), fit.edges()
    assert [edge["clique"] for edge in saved] == [("a", "b"), ("c", "d")]
    assert saved[0]["strength"] < saved[1]["strength"]
    assert [edge["effect"] for edge in saved] == [edge["effect"] for edge in fitted]
