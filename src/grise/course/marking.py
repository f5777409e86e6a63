"""Running a submission, part by part, and saying what went wrong."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from grise.core.utils.errors import one_of
from grise.core.utils.text import printable
from grise.course import child
from grise.course.assignments import ORDER
from grise.course.parts import Case, Part

Runner = Callable[[str, str, list[dict[str, Any]]], list[dict[str, Any]]]

NO_LOAD = "The file does not load"
_SHOWN = 400  # characters of one value


class Mark(NamedTuple):
    part: str
    earned: int
    points: int
    feedback: str = ""


@cache
def parts_of(assignment: str, seed: int) -> list[Part]:
    """The problems that a seed sets."""
    module = import_module(f"{__package__}.assignments.{one_of('assignment', assignment, ORDER)}")
    return list(module.parts(np.random.default_rng(seed)))


def in_a_child(
    seconds: float, file: str, function: str, cases: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """`child.outcomes`, in a process that is ended after some seconds. This is no sandbox."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        Path(folder, "task").write_bytes(pickle.dumps((file, function, cases)))
        silent = subprocess.DEVNULL
        process = subprocess.Popen(
            [sys.executable, "-B", child.__file__, folder],
            cwd=Path(file).parent,
            env=os.environ | {"MPLBACKEND": "agg"},
            stdin=silent,
            stdout=silent,
            stderr=silent,
            start_new_session=True,
        )
        try:
            last = f"The process ended early, with status {process.wait(seconds)}"
        except subprocess.TimeoutExpired:
            last = f"It was stopped after {seconds:g} seconds"
        finally:
            with suppress(AttributeError, OSError):  # also kill any process that it started
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
        found = []
        with suppress(OSError, ValueError), Path(folder, "outcomes").open() as lines:
            for line in lines:
                found.append(json.loads(line))
    return [*found, {"error": last}]


def grade(assignment: str, file: Path, seed: int, run: Runner) -> list[Mark]:
    """A mark for each part."""
    if not file.is_file():
        why = f"{NO_LOAD}: there is no {printable(file.name)}"
        return [Mark(part.name, 0, part.points, why) for part in parts_of(assignment, seed)]
    return [
        _mark(
            part, run(str(file.resolve()), part.function, [case.arguments for case in part.cases])
        )
        for part in parts_of(assignment, seed)
    ]


def _mark(part: Part, outcomes: list[dict[str, Any]]) -> Mark:
    answers = [outcome["answer"] for outcome in outcomes if "answer" in outcome]
    for case, outcome in zip(part.cases, outcomes, strict=False):
        if (error := outcome.get("error")) is not None:
            if error.startswith("NotImplementedError"):
                return Mark(part.name, 0, part.points, "Not attempted.")
            hint = (
                "Write it yourself: grise cannot be imported here." if _is_of_grise(error) else ""
            )
            if not outcome.get("loaded", True):
                return Mark(part.name, 0, part.points, f"{NO_LOAD}: {printable(error)}. {hint}")
            return _failed(part, case, printable(error), hint)
        if (fault := case.fault(outcome["answer"])) is not None:
            if len(answers) > 1 and all(answer == answers[0] for answer in answers):
                fault += f" It returns the same for all {len(answers)} calls."
            return _failed(part, case, _shown(outcome["answer"]), fault.strip())
    return Mark(part.name, part.points, part.points)


def _is_of_grise(error: str) -> bool:
    return error.startswith("ModuleNotFoundError") and "grise" in error


def _failed(part: Part, case: Case, got: str, hint: str) -> Mark:
    given = ", ".join(f"{name}={_shown(value)}" for name, value in case.arguments.items())
    expected = case.expected if isinstance(case.expected, str) else child.plain(case.expected)
    lines = [
        f"Smallest failing call: {part.function}({given})",
        f"Expected: {_shown(expected)}",
        f"Got:      {got}",
        *([f"Hint: {hint}"] if hint else []),
    ]
    return Mark(part.name, 0, part.points, "\n".join(lines))


def _shown(value: Any) -> str:
    def rounded(item: Any) -> Any:
        item = item.tolist() if isinstance(item, np.ndarray | np.generic) else item
        if isinstance(item, dict):
            return {key: rounded(each) for key, each in item.items()}
        if isinstance(item, list | tuple):
            return type(item)(map(rounded, item[:_SHOWN]))
        return float(f"{item:.6g}") if isinstance(item, float) else item

    text = printable(rounded(value))
    return text if len(text) <= _SHOWN else f"{text[:_SHOWN]}..."
