"""The assignments: model solutions, starters, and typical mistakes."""

import copy
import re
import sys
from functools import cache, partial

import numpy as np
import pytest

import grise
from grise.cli import main
from grise.course import child, marking, running
from grise.course.assignment import Assignment, read_assignment
from grise.course.assignments import ORDER
from grise.course.running import Submission
from helpers import ROOT, seeds

SOLUTIONS = ROOT / "course/solutions"
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
assignment = cache(read_assignment)
parts = cache(Assignment.parts)


@pytest.fixture
def marks_of(tmp_path, monkeypatch):
    """Mark a text, with the child's work but not its process, which costs more than the rest."""
    monkeypatch.syspath_prepend(SOLUTIONS)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(Assignment, "parts", lambda *given: parts(*given))

    def here(submission, part, blocked):
        module = type(sys)(child.SUBMISSION)
        child.load(str(submission.file), vars(module))
        monkeypatch.setitem(sys.modules, child.SUBMISSION, module)
        calls = [copy.deepcopy(list(case.arguments.values())) for case in part.cases]
        return list(child.events(str(submission.file), part.function, calls))

    def marks_of(name, text, seed):
        (path := tmp_path / f"{name}.py").write_text(text)
        return marking.grade(assignment(name), [Submission(path)], seed, here).marks

    return marks_of


def solution(name, old="", new=""):
    text = (SOLUTIONS / f"{name}.py").read_text()
    assert old in text
    return text.replace(old, new)


@pytest.mark.parametrize("name", ORDER)
@pytest.mark.parametrize("seed", seeds(20, 1))
def test_a_model_solution_gets_full_marks_on_20_seeds(name, seed, marks_of):
    marks = marks_of(name, solution(name), seed)
    assert sum(mark.earned for mark in marks) == 10, marks


@pytest.mark.parametrize("seed", seeds(10, 1))
def test_six_decimals_are_enough_for_a_projection(seed, marks_of):
    text = solution("decay", "[np.argsort(order)]", "[np.argsort(order)].round(6)")
    assert all(mark.earned for mark in marks_of("decay", text, seed))


def test_the_starters_get_nothing_and_are_not_written_over(tmp_path, marks_of, capsys):
    folder = tmp_path / "out"
    assert main(["assignment", "-o", str(folder)]) == 0
    for name in ORDER:
        marks = marks_of(name, (folder / f"{name}.py").read_text(), 0)
        assert {(mark.earned, mark.feedback) for mark in marks} == {(0, "Not attempted.")}
        assert all(mark.part in (folder / f"{name}.md").read_text("utf-8") for mark in marks)
    (folder / "cone.py").write_text("my work")
    assert main(["assignment", "cone", "-o", str(folder)]) == 0
    assert (folder / "cone.py").read_text() == "my work"
    assert "left alone: 'cone.md', 'cone.py'" in capsys.readouterr().err
    assert np.loadtxt(folder / "hidden.csv", delimiter=",", skiprows=1).shape == (20_000, 8)
    assert np.genfromtxt(folder / "survey.csv", delimiter=",", skip_header=1).shape == (2800, 25)


MISTAKES = [  # the assignment, an edit, the points left in each part (. for any), and a hint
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
    ("entropic", "(x)) / t)", "(x)) / (1 if t < 3 else t))", "2200", "must shrink"),
    ("entropic", " / objective(theta, G, weights)", "", "2200", "log S"),
    ("entropic", "(x)) / t)", "(x)) / (t + 1))", "2200", "from 1"),
    ("entropic", "<= tol", "<= 10 * tol", "2230", "go on until"),
    ("entropic", "<= tol", "<= tol / 2", "2230", "Stop at the first"),
    ("entropic", "return points", "return [points[0], points[-1]]", "2230", "not a step of"),
    ("entropic", "moved / moved.sum()", "moved", "0200", "divide by their sum"),
    ("entropic", "np.abs(gradient).max()", "np.abs(gradient).sum()", "2030", "one coordinate"),
    ("projection", "range(table.ndim)", "range(1)", "0022", "only the first"),
    ("projection", "range(table.ndim)", "range(min(2, table.ndim))", "3022", "more than two"),
    ("projection", ") - table.mean()", ")", "3302", "belongs to neither"),
    ("projection", "table.flat[0] = 1", "table += 1 / table.size", "3320", "corner"),
    ("suprise", "min_strength / 2", "min_strength", "2200", "half of"),
    ("suprise", "in maximal(scopes) if abs", "in scopes if abs", "2200", "Only maximal"),
    ("suprise", "abs(theta[s])", "theta[s]", "2200", "negative term"),
    (
        "suprise",
        "if not weak:",
        "if len(rounds) == 2 == len(scopes[-1]) or not weak:",
        "2240",
        "Go on",
    ),
    ("decay", "pooled(theta[order])", "np.sort(theta)[::-1]", "30002", "Sorting moves"),
    ("decay", "pooled(theta[order])", "np.minimum.accumulate(theta[order])", "30..2", "only lower"),
    ("decay", "pooled(theta[order])", "pooled(np.maximum(theta[order], 0))", "30..2", "Clip at"),
    (
        "decay",
        "np.maximum(falling - shift, 0)",
        "(falling.clip(0) * min(1, budget / falling.clip(0).sum()))",
        "32002",
        "Rescaling",
    ),
    ("decay", "np.lexsort((-theta, distances))", "np.argsort(distances)", "32202", "either order"),
    ("decay", "[np.argsort(order)]", "", "30002", "not sorted"),
    ("decay", "[:, None] < distances", "[:, None] <= distances", "02212", "need not be equal"),
    ("decay", "[-unit, ", "[", "02212", "may be negative"),
    ("decay", "if means.min() < 0:", "if True:", "32210", "Zero is in the set"),
    ("survey", "np.sign(answers - 3.5)", "np.where(answers > 3, 1, -1)", "0332", "stay a blank"),
    (
        "survey",
        "    fit = grise.learn(spins, max_doubt=0.05)",
        "    return np.argwhere(np.triu(abs(np.corrcoef(np.nan_to_num(spins).T)) > 0.15, 1))",
        "2032",
        "Correlation is not",
    ),
    ("survey", "== 2]", "== 2 and fit.theta[clique] > 0]", "2032", "negative coupling"),
    ("survey", "[:, 1]", "[:, 0]", "2302", "probability of -1"),
    ("survey", "[:, 1]", "[:, 1].round()", "2302", "not the likelier"),
    ("survey", "fit.theta[pair]", "2 * fit.theta[pair]", "2330", "Halve a logistic"),
    ("survey", "1.96 * ", "", "2330", "too narrow"),
    ("survey", "list(combinations(names, 2))", "[(names[i], names[j])]", "2330", "Hold the other"),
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
@pytest.mark.parametrize("seed", seeds(3, 1))
def test_a_mistake_costs_its_parts_and_earns_its_hint(name, old, new, left, hint, seed, marks_of):
    text = solution(name, old, new).replace(
        "count(1)", "range(1, 3000)"
    )  # nothing stops a loop here
    marks = marks_of(name, text, seed)
    assert re.fullmatch(left, "".join(str(mark.earned) for mark in marks))
    assert any(hint in mark.feedback.partition("Hint: ")[2] for mark in marks)
    assert all("Smallest failing call" in mark.feedback for mark in marks if not mark.earned)


@pytest.mark.parametrize("name", ORDER)
@pytest.mark.parametrize(
    "answer", ["None", "'text'", "0", "[]", "[[]]", "{1: [2]}", "[float('nan')] * 2", "{10**5000}"]
)
def test_an_odd_answer_gets_a_zero_with_a_reason(name, answer, marks_of):
    text = "".join(f"{p.function} = lambda *_: {answer}\n" for p in parts(assignment(name), 0))
    assert all(not mark.earned and mark.reason for mark in marks_of(name, text, 0))


@pytest.mark.parametrize("name", ["objective", "suprise", "hidden"])
def test_answers_memorised_from_one_seed_fail_on_another(name, marks_of):
    stored = {p.function: p.cases[0].expected for p in reversed(parts(assignment(name), 0))}
    text = "".join(f"{f} = lambda *_: {child.plain(value)!r}\n" for f, value in stored.items())
    marks = marks_of(name, text, 1)
    assert all(not mark.earned and "returns the same" in mark.feedback for mark in marks)


@pytest.mark.parametrize(("name", "module"), [("projection", "grise.utils"), ("decay", "cvxpy")])
def test_a_blocked_import_earns_nothing(name, module, tmp_path):
    (path := tmp_path / "mine.py").write_text(f"import {module}\n" + solution(name))
    run = partial(running.in_a_child, 30)
    marked = marking.grade(assignment(name), [Submission(path)], 0, run)
    assert (marked.earned, "write it yourself (line 1)" in marked.reasons) == (0, True)


def test_the_decay_solution_is_a_set_that_the_library_accepts():
    names = {}
    exec(solution("decay"), names)
    distances = np.array([2.0, 1, 1, 2, 3])
    A, b = names["rules"](distances, 1.5)
    decay = grise.constraints.ConstraintSet(
        lambda theta: [A @ theta.vector <= b],
        lambda theta: names["project"](theta.vector, distances, 1.5),
    )
    family = grise.monomials(dict.fromkeys("abcde", (-1, 1)))
    assert grise.validation.check_constraints(decay, family, trials=2).passed
