"""The assignments: model solutions, starters, and typical mistakes."""

import csv
import json
import pickle
import shutil
import sys
from functools import partial

import pytest

from grise.cli import main
from grise.course import child, marking
from grise.course.assignments import ORDER
from helpers import ROOT, seeds

SOLUTIONS = ROOT / "course/solutions"
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def here(file, function, cases):
    """The child's work without its process, which would cost more than all the rest."""
    return json.loads(
        json.dumps(list(child.outcomes(file, function, pickle.loads(pickle.dumps(cases)))))
    )


@pytest.fixture
def edited(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(SOLUTIONS)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def edited(name, old="", new="", more=""):
        text = (SOLUTIONS / f"{name}.py").read_text()
        assert old in text
        (path := tmp_path / f"{name}.py").write_text(text.replace(old, new) + more)
        return path

    return edited


@pytest.mark.parametrize("name", ORDER)
@pytest.mark.parametrize("seed", seeds(20, 6))
def test_a_model_solution_gets_full_marks_on_20_seeds(name, seed, edited):
    marks = marking.grade(name, edited(name), seed, here)
    assert sum(mark.earned for mark in marks) == 10, marks


def test_the_starters_get_nothing_and_are_not_written_over(tmp_path):
    assert main(["assignment", "-o", str(tmp_path)]) == 0
    for name in ORDER:
        marks = marking.grade(name, tmp_path / f"{name}.py", 0, here)
        assert {(mark.earned, mark.feedback) for mark in marks} == {(0, "Not attempted.")}
        handout = (tmp_path / f"{name}.md").read_text("utf-8")
        assert all(f"| `{p.function}` | {p.points} |" in handout for p in marking.parts_of(name, 0))
    (tmp_path / "cone.py").write_text("my work")
    assert main(["assignment", "cone", "-o", str(tmp_path)]) == 0
    assert (tmp_path / "cone.py").read_text() == "my work"
    assert len((tmp_path / "hidden.csv").read_text().splitlines()) == 20_001


MISTAKES = [  # the assignment, an edit, the points left in each part, and a hint
    ("objective", "mean(axis=axis, keepdims=True)", "mean()", "0023", "not over the whole"),
    ("objective", "centre(table, scope.index(node))", "table", "2023", "Centre each table"),
    (
        "objective",
        "weights @ np.exp(-G @ theta)",
        "weights @ np.exp(G @ theta)",
        "2303",
        "minus the",
    ),
    ("objective", " / weights.sum()", "", "2300", "divide by the sum"),
    ("objective", "return -(", "return (", "2320", "chain rule"),
    ("cone", "<= radius", "<= 50", "20220", "at most the radius"),
    ("cone", "weights / weights.mean() @", "np.ones(len(G)) @", "22020", "its weight"),
    ("cone", "exp(-G", "exp(G", "00000", "minus the"),
    (
        "cone",
        "design(rows, scopes, tables, node)",
        "np.array([t[tuple(rows.T[list(s)])] for s, t in zip(scopes, tables)]).T",
        "22200",
        "Subtract each",
    ),
    (
        "entropic",
        "np.log(len(x)) / t)",
        "np.log(len(x)) / (1 if t < 20 else t))",
        "2203",
        "must shrink",
    ),
    ("entropic", " / objective(theta, G, weights)", "", "2203", "log S"),
    ("entropic", "<= 1e-3", "<= 0.04", "2230", "gap is small"),
    ("projection", "range(table.ndim)", "range(1)", "0022", "only the first"),
    ("projection", "range(table.ndim)", "range(min(2, table.ndim))", "3022", "more than two"),
    ("projection", ") - table.mean()", ")", "3302", "belongs to neither"),
    ("projection", "table.flat[0] = 1", "table += 1 / table.size", "3320", "corner"),
    ("suprise", "min_strength / 2", "min_strength", "2200", "half of"),
    ("suprise", "in maximal(scopes) if abs", "in scopes if abs", "2200", "Only maximal"),
    (
        "suprise",
        "    while True:",
        "    for left in range(len(scopes[-1]), -1, -1):\n        if not left:\n            "
        "return maximal(scopes)",
        "2240",
        "removes nothing",
    ),
    ("hidden", "(1, 2, 3)", "(1, 2)", "240", "triples too"),
    (
        "hidden",
        "    p = rows.shape[1]",
        "    return np.argwhere(np.triu(abs(np.corrcoef(rows.T)) > 0.1, 1))",
        "200",
        "need not interact",
    ),
]


@pytest.mark.parametrize(
    ("name", "old", "new", "left", "hint"), MISTAKES, ids=lambda text: text[:12]
)
def test_a_mistake_costs_its_parts_and_earns_its_hint(name, old, new, left, hint, edited):
    marks = marking.grade(name, edited(name, old, new), 1, here)
    assert "".join(str(mark.earned) for mark in marks) == left
    assert any(hint in mark.feedback.partition("Hint: ")[2] for mark in marks)
    assert all("Smallest failing call" in mark.feedback for mark in marks if not mark.earned)


@pytest.mark.parametrize("name", ORDER)
def test_answers_memorised_from_one_seed_fail_on_another(name, edited):
    stored = {}
    for part in marking.parts_of(name, 0):
        stored.setdefault(part.function, part.cases[0].expected)
    constants = "".join(
        f"\n{function} = lambda *_: {value!r}" for function, value in stored.items()
    )
    marks = marking.grade(name, edited(name, more=constants), 1, here)
    assert all(not mark.earned and "returns the same" in mark.feedback for mark in marks)


@pytest.mark.parametrize("name", ORDER)
def test_calling_grise_earns_nothing(name, tmp_path):
    body = "(*given):\n    from grise.reference import solve\n    return solve(*given)\n"
    (path := tmp_path / "mine.py").write_text(
        "".join(f"def {p.function}{body}" for p in marking.parts_of(name, 0))
    )
    marks = marking.grade(name, path, 0, partial(marking.in_a_child, 30))
    assert all(not mark.earned and "Write it yourself" in mark.feedback for mark in marks)


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("while True: print(1)", "stopped after 3"),
        ("raise SystemExit(0)", "SystemExit"),
        ("import os; os._exit(7)", "status 7"),
    ],
)
def test_a_hang_or_a_crash_costs_only_its_part(body, said, edited, capsys):
    path = edited("projection", more=f"def fields(table):\n    {body}\n")
    assert main(["grade", "projection", str(path), "--timeout", "3", "--json"]) == 1
    results = json.loads(capsys.readouterr().out)
    assert (results["score"], [test["score"] for test in results["tests"]]) == (8, [3, 3, 0, 2])
    assert said in results["tests"][2]["output"]


def test_a_folder_gives_one_sheet_with_a_seed_for_each_student(tmp_path, edited):
    shutil.copytree(SOLUTIONS, (folder := tmp_path / "in") / "=1+1")
    (folder / "absent").mkdir()
    (folder / "broken.py").write_text("def find(:")
    assert main(["grade", "hidden", str(folder), "-o", str(tmp_path / "marks.csv")]) == 0
    rows = list(csv.DictReader((tmp_path / "marks.csv").read_text().splitlines()))
    assert [(r["student"], r["total"], r["note"][24:35]) for r in rows] == [
        ("'=1+1", "10", ""),
        ("absent", "0", "there is no"),
        ("broken", "0", "SyntaxError"),
    ]
    assert len({row["seed"] for row in rows}) == 3
