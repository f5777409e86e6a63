"""The docs' examples run, and what they point to exists."""

import pkgutil
import re
import shlex
import shutil

import pytest

import grise
from grise.cli import main
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copytree(ROOT / "course", tmp_path / "course")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@each_page
def test_the_examples_on_a_page_run(page, clone, capsys):
    names = {}
    for language, title, block in re.findall(
        r'^```(\w+)(?: title="(\S+)")?\n(.*?)^```', page.read_text("utf-8"), re.M | re.S
    ):
        if title:
            (clone / title).parent.mkdir(parents=True, exist_ok=True)
            (clone / title).write_text(block, "utf-8")
        elif language == "python":
            exec(block, names)
            if figure := re.search(r"^print\(.*\)  # ([\d.]+)\n\Z", block, re.M):
                printed = capsys.readouterr().out.splitlines()[-1]
                assert float(printed) == pytest.approx(float(figure[1]), abs=0.03)
        elif language == "json":
            (clone / "block.json").write_text(block)
            assert main(["verify" if "grise-certificate" in block else "show", "block.json"]) == 0
        elif language == "sh":
            for arguments in re.findall(r"(?:^|/)grise (.*)", block, re.M):
                assert main(shlex.split(arguments)) == 0


@each_page
def test_links_and_names_on_a_page_exist(page):
    text = page.read_text("utf-8")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    for name in re.findall(r"`(grise(?:\.\w+)+)", text):
        pkgutil.resolve_name(name)
    for path in re.findall(
        r"`((?:tests|examples|course|src|fast|reference|validation)/[\w./]+)`", text
    ):
        assert (ROOT / path).exists()


def test_the_example_table_comes_from_the_example_model():
    model = grise.load(ROOT / "examples/weather.json")
    fit = grise.learn(ROOT / "examples/weather.csv", radius=4, min_strength=0.4)
    assert fit.structure == model.structure
    assert all(abs(fit.theta[scope] - model.theta[scope]) < 0.1 for scope in fit.theta)
