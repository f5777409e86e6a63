"""Calling a student's function in a process of its own. This is no sandbox."""

import io
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from joblib import wrap_non_picklable_objects

from grise.core.utils.errors import InputError
from grise.course import child
from grise.course.child import Event
from grise.course.parts import Part

MAX_BYTES = 2**26  # of one part's answers
_START = "import _grader, pathlib\nif __name__ == '__main__':\n"
_START += "    _grader.main(pathlib.Path(__file__).parent)\n"


class Submission(NamedTuple):
    """A student's file. Unless it lies among other students' files, it may use its neighbours."""

    file: Path
    has_folder: bool = True


Runner = Callable[[Submission, Part, Sequence[str]], list[Event]]


def in_a_child(
    seconds: float,
    submission: Submission,
    part: Part,
    blocked: Sequence[str],
    *,
    user: str | None = None,
) -> list[Event]:
    """The events of `child.events`, and last an error that says how the process ended."""
    with tempfile.TemporaryDirectory(prefix="grise-", ignore_cleanup_errors=True) as folder:
        stage, file = Path(folder), submission.file.absolute()
        home = file.parent if submission.has_folder else stage
        set_stage(stage, submission, blocked)
        task = str(file), part.function, _calls(part), str(home)
        (stage / "task").write_bytes(_packed(task, part, blocked))
        account: dict[str, Any] = {}
        if user is not None:
            shutil.chown(stage, user)
            account = {"user": user, "group": user, "extra_groups": []}
        with subprocess.Popen(
            [sys.executable, "-B", stage / "_start.py"],
            cwd=home,
            env=os.environ | {"MPLBACKEND": "agg", "PYTHONDONTWRITEBYTECODE": "1"},
            stdin=subprocess.PIPE,  # the child ends when this closes
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            **account,
        ) as process:
            try:
                last = f"The process ended early, with status {process.wait(seconds)}"
            except subprocess.TimeoutExpired:
                last = f"It was stopped after {seconds:g} seconds"
            finally:
                with suppress(AttributeError, OSError):  # also kill any process that it started
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
        return [*_read(stage / "events"), ("error", last)]


def set_stage(stage: Path, submission: Submission, blocked: Sequence[str]) -> None:
    """Write the modules that the child finds first. Processes that it starts find them too."""
    file = submission.file.absolute()
    notebooks = file.parent.glob("*.ipynb") if submission.has_folder else ()
    loaded = {
        each.stem: each
        for each in notebooks
        if not each.with_suffix(".py").exists() and each.stem not in sys.stdlib_module_names
    }
    refusal = "raise ImportError('{} cannot be imported in this assignment: write it yourself')"
    modules = {
        name: f"__import__('_grader').load({str(each)!a}, globals())"
        for name, each in (loaded | {child.SUBMISSION: file}).items()
    }
    modules |= {name: refusal.format(name) for name in blocked}
    modules |= {"_grader": Path(child.__file__).read_text("utf-8"), "_start": _START}
    for name, text in modules.items():
        (stage / f"{name}.py").write_text(text, "utf-8")


def _calls(part: Part) -> list[list[Any]]:
    """Each case's arguments. A function among them travels as its code."""
    return [
        [
            wrap_non_picklable_objects(value, keep_wrapper=False) if callable(value) else value
            for value in case.arguments.values()
        ]
        for case in part.cases
    ]


def _packed(task: object, part: Part, blocked: Sequence[str]) -> bytes:
    """A task as bytes. Arguments that the child could not read are no fault of the student's."""

    class Trial(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            if module.partition(".")[0] in blocked:
                raise pickle.UnpicklingError(f"{name} is from {module}, which is blocked")
            return super().find_class(module, name)

    try:
        Trial(io.BytesIO(packed := pickle.dumps(task))).load()
    except (pickle.PickleError, TypeError, AttributeError) as error:
        raise InputError(
            f"the arguments of {part.name!r} cannot be sent to a submission: {error}. "
            "Use numbers, text, arrays, functions, and lists or dicts of them"
        ) from None
    return packed


class _PlainValues(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        raise pickle.UnpicklingError("only Python's own types are read")


def _read(path: Path) -> list[Event]:
    """The events that were written whole."""
    found: list[Event] = []
    with suppress(Exception), path.open("rb") as file:
        written = io.BytesIO(file.read(MAX_BYTES))
        with suppress(Exception):  # the end of the file, or of what can be read
            while True:
                kind, value = _PlainValues(written).load()
                found.append((kind, value))
        if file.read(1):
            found.append(("error", f"The answers hold more than {MAX_BYTES:,} bytes"))
    return found
