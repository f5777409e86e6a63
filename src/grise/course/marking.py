"""Marking a submission, part by part, and saying what went wrong."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from grise.course.assignment import Assignment, blamed_on
from grise.course.child import Event, described, plain
from grise.course.parts import Case, Part, same
from grise.course.running import Runner, Submission
from grise.utils.errors import InputError
from grise.utils.text import printable

ODD = "The answer is not of the form asked for"
_NOT_ATTEMPTED = "Not attempted."
_SHOWN = 400  # characters of one value
_ODD_ANSWER = (TypeError, ValueError, LookupError, AttributeError, ArithmeticError, AssertionError)


def total(points: Iterable[float]) -> float:
    """A sum of points, which prints as a whole number if it is one."""
    found = round(sum(points), 9)
    return int(found) if found % 1 == 0 else found


class Mark(NamedTuple):
    """What a part earned. If that is nothing, `reason` says why in a line."""

    part: str
    earned: float
    points: float
    reason: str = ""
    detail: str = ""

    @property
    def feedback(self) -> str:
        return self.detail or self.reason


class Marked(NamedTuple):
    """A student's marks for an assignment, and the name of the file that earned them."""

    marks: list[Mark]
    file: str = ""

    @property
    def earned(self) -> float:
        return total(mark.earned for mark in self.marks)

    @property
    def points(self) -> float:
        return total(mark.points for mark in self.marks)

    @property
    def reasons(self) -> str:
        """Why points were lost, on one line."""
        if len({mark.reason for mark in self.marks}) == 1:
            return self.marks[0].reason
        return " | ".join(f"{mark.part}: {mark.reason}" for mark in self.marks if mark.reason)

    def report(self) -> str:
        last = f"Total: {self.earned:g} / {self.points:g}"
        if not self.file:
            return f"{last}. {self.reasons}\n"
        lines = []
        for mark in self.marks:
            heading = f"{mark.earned:>3g} / {mark.points:<3g} {printable(mark.part)}"
            lines += [heading, textwrap.indent(mark.feedback, " " * 10)]
        return "\n".join([*filter(None, lines), f"{last}, for {self.file}"]) + "\n"


def grade(assignment: Assignment, found: list[Submission] | str, seed: int, run: Runner) -> Marked:
    """Mark the best of a student's files. In place of files, `found` may say why there are none."""
    parts = assignment.parts(seed)
    if isinstance(found, str):
        return Marked([Mark(part.name, 0, part.points, printable(found)) for part in parts])
    each = [
        Marked(list(_marks(assignment, parts, one, run)), printable(one.file.name)) for one in found
    ]
    return max(each, key=lambda marked: (marked.earned, _NOT_ATTEMPTED not in marked.reasons))


def _marks(
    assignment: Assignment, parts: list[Part], submission: Submission, run: Runner
) -> Iterator[Mark]:
    no_load = None  # found once, so that a loop at the top of a file costs only one wait
    for part in parts:
        if no_load is None:
            (kind, said), *events = run(submission, part, assignment.blocked)
            if kind != "loaded":
                no_load = f"The file does not load: {printable(said)}."
        if no_load is not None:
            yield Mark(part.name, 0, part.points, no_load)
            continue
        with blamed_on(assignment.path):
            mark = _mark(part, events)
        if mark.reason and said:
            errors = [f"In the notebook, this was passed over: {printable(e)}" for e in said[:3]]
            reason = f"{mark.reason} {errors[0]}" if events[0][0] == "undefined" else mark.reason
            mark = mark._replace(reason=reason, detail="\n".join([mark.feedback, *errors]))
        yield mark


def _mark(part: Part, events: list[Event]) -> Mark:
    answers = [value for kind, value in events if kind == "answer"]
    for case, (kind, value) in zip(part.cases, events, strict=False):
        if kind == "undefined":
            return Mark(part.name, 0, part.points, f"The file does not define {part.function}.")
        if kind != "answer":
            if str(value).startswith("NotImplementedError"):
                return Mark(part.name, 0, part.points, _NOT_ATTEMPTED)
            return _failed(part, case, printable(value), "", f"{printable(value)}.")
        hint = _hint(case, value)
        if hint is not None:
            constant = len(answers) > 1 and all(answer == answers[0] for answer in answers)
            if constant and value is not None:
                hint = f"{hint} It returns the same for all {len(answers)} calls.".strip()
            return _failed(part, case, _shown(value), hint, f"A wrong answer. {hint}".strip())
    return Mark(part.name, part.points, part.points)


def _hint(case: Case, answer: Any) -> str | None:
    """None if the answer is right, and otherwise a hint, which may be empty."""
    if case.fault is None:
        hint = None if same(answer, case.expected) else _about_the_shape(answer, case.expected)
    else:
        try:
            with np.errstate(all="ignore"):
                hint = case.fault(answer)
        except _ODD_ANSWER as error:
            hint = f"{ODD} ({described(error, '?')})."
        if not isinstance(hint, str | None):
            raise InputError(f"fault must return None for a right answer, or a hint, not {hint!r}")
    if hint is None:
        return None
    known = (text for text, wrong in (case.mistakes or {}).items() if same(answer, wrong))
    return printable("It returns nothing." if answer is None else next(known, hint))


def _about_the_shape(answer: Any, expected: Any) -> str:
    def shape(value: Any) -> tuple[int, ...] | None:
        try:
            return np.asarray(value, dtype=float).shape
        except _ODD_ANSWER:
            return None

    wanted = shape(expected)
    if isinstance(expected, str) or wanted in (None, shape(answer)):
        return ""
    return f"The answer should be {f'numbers in the shape {wanted}' if wanted else 'one number'}."


def _failed(part: Part, case: Case, got: str, hint: str, reason: str) -> Mark:
    given = ", ".join(f"{name}={_shown(value)}" for name, value in case.arguments.items())
    words = case.fault is not None and isinstance(case.expected, str)
    lines = [
        f"Smallest failing call: {part.function}({given})",
        f"Expected: {printable(case.expected) if words else _shown(case.expected)}",
        f"Got:      {got}",
        *([f"Hint: {hint}"] if hint else []),
    ]
    return Mark(part.name, 0, part.points, reason, "\n".join(lines))


def _shown(value: Any) -> str:
    def rounded(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: rounded(each) for key, each in item.items()}
        if isinstance(item, list | tuple):
            return type(item)(map(rounded, item[:_SHOWN]))
        return float(f"{item:.6g}") if isinstance(item, float) else item

    if isinstance(value, np.ndarray) and value.size > _SHOWN:
        return f"<an array of shape {value.shape}>"
    if callable(value):
        return f"<{printable(value.__doc__ or 'a function')[:_SHOWN]}>"
    try:
        text = printable(repr(rounded(plain(value))))
    except (ValueError, RecursionError):
        return "<too large to show>"
    return text if len(text) <= _SHOWN else f"{text[:_SHOWN]}..."
