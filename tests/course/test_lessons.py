"""The lessons and their answers run, and are written as notebooks."""

import re
import sys
from pathlib import Path

import matplotlib
import nbformat
import pytest
from matplotlib import pyplot

from grise.cli import main
from grise.course import notebooks
from helpers import ROOT

each_lesson = pytest.mark.parametrize("lesson", notebooks.LESSONS, ids=lambda path: path.stem)
matplotlib.use("agg")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Write a lesson's notebook, run its cells there, and count its pictures."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    shown = []
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf().canvas.draw()))

    def run(lesson):
        assert main(["course", str(lesson), "-o", str(tmp_path)]) == 0
        names, notebook = {}, nbformat.read(tmp_path / f"{lesson.stem}.ipynb", as_version=4)
        nbformat.validate(notebook)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
        return len(shown)

    yield run
    pyplot.close("all")


@each_lesson
def test_a_lesson_runs_and_has_its_parts(lesson, run):
    assert run(lesson) >= 1
    text = lesson.read_text("utf-8")
    headings = re.findall(r"^## (.*)", text, re.M)
    assert [headings[0], *headings[-2:]] == ["Goals", "What to take away", "Exercises"]
    assert "\n$$\n" in text
    title = text.partition("\n")[0].removeprefix("# ")
    assert f"[{title}](" in (ROOT / "docs/course.md").read_text("utf-8")


@each_lesson
def test_every_exercise_has_an_answer_that_runs(lesson, run):
    run(path := ROOT / "course/answers" / lesson.name)
    exercises = re.findall(r"^(\d+)\. ", lesson.read_text("utf-8").split("## Exercises")[1], re.M)
    _, *answers = path.read_text("utf-8").split("\n## Exercise ")
    assert [answer.partition("\n")[0] for answer in answers] == exercises != []
    assert all("assert " in answer for answer in answers)


def test_the_course_is_written_whole_and_over_nothing(tmp_path):
    (tmp_path / "02_screening.ipynb").write_text("my notes")
    assert main(["course", "-o", str(tmp_path)]) == 0
    assert len(list(tmp_path.glob("*.ipynb"))) == 12
    assert (tmp_path / "02_screening.ipynb").read_text() == "my notes"


def test_only_python_blocks_are_code_and_a_function_is_printed_without_its_docstring():
    text = "a\n```sh\nls\n```\n::: grise.reference.centre\n```python\nx = 1\n```\n"
    text += "````\n```python\n````"
    first, second, third = notebooks.cells(text)
    assert [first[0], second, third[0]] == ["markdown", ("code", "x = 1"), "markdown"]
    assert "-> Array:\n    phi: Array = np.mean" in first[1]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"```python\nx = 1", "not closed"),
        (b"::: grise.nothing", "no function grise.nothing"),
        ("é".encode("latin-1"), "UTF-8"),
        ("a".encode("utf-16-le"), "UTF-8"),
    ],
)
def test_a_broken_lesson_is_refused(content, said, write, capsys):
    Path("mine.md").write_bytes(content)
    assert main(["course", "mine.md"]) == 2
    assert said in capsys.readouterr().err
    assert not Path("mine.ipynb").exists()
