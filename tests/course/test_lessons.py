"""The lessons run, and are notebooks."""

import runpy
import sys

import jupytext
import matplotlib
import pytest
from matplotlib import pyplot

from helpers import ROOT

LESSONS = ROOT / "course/lessons"
matplotlib.use("agg")


@pytest.mark.parametrize("lesson", sorted(LESSONS.glob("[0-9]*.py")), ids=lambda path: path.stem)
def test_a_lesson_asks_shows_and_sets_exercises(lesson, monkeypatch):
    cells, shown = jupytext.read(lesson).cells, []
    assert "?**" in cells[0].source
    assert "## Exercises" in cells[-1].source
    monkeypatch.syspath_prepend(LESSONS)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf().canvas.draw()))
    runpy.run_path(lesson)
    pyplot.close("all")
    assert shown
