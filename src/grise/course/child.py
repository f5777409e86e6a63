"""What runs a student's code. It is copied to a temporary folder, and runs there without grise."""

import ast
import json
import os
import pickle
import re
import shutil
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

Event = tuple[str, Any]  # "loaded", "undefined", "answer" or "error", and what goes with it

SUBMISSION = "_submission"  # a module, so that multiprocessing can find the student's functions
skipped: list[str] = []  # the errors that were passed over in notebooks

_PYTHON_MAGICS = ("%%time", "%%capture", "%%prun")
_MAGICS = [
    (r"^([ \t]*)%run +(?:\./)?(\w+)\.(?:py|ipynb) *$", r"\1from \2 import *"),
    (r"^([ \t]*)%time +", r"\1"),
    (r"^([ \t]*)(?:[%!][^\s=].*|! .*|\?+[\w.]+|[\w.]+\?+)$", r"\1pass"),
]


def plain(value: Any) -> Any:
    """A value in Python's own types, which another process can read without running any code."""
    if hasattr(value, "__array__"):
        value = value.__array__().tolist()
    if isinstance(value, Mapping):
        return {_key(key): plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return set(map(_key, value))
    for kind in (bool, int, float, str):
        if isinstance(value, kind):
            return kind(value)
    if isinstance(value, tuple):
        return tuple(map(plain, value))
    if isinstance(value, Sequence | Iterator):
        return list(map(plain, value))
    return None if value is None else f"<{type(value).__name__}>"


def _key(value: Any) -> Any:
    return frozenset(found) if isinstance(found := plain(value), set) else found


def described(error: BaseException, file: str) -> str:
    """An exception on one line, with the last place in this file that it came through."""
    places = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
    text = str(error)
    if isinstance(error, SyntaxError) and (error.filename or "").startswith(file):
        places, text = [(str(error.filename), error.lineno)], error.msg
    own = [
        f" ({name[len(file) :].lstrip()}line {line})"
        for name, line in places
        if name.startswith(file)
    ]
    return f"{type(error).__name__}: {text}".removesuffix(": ")[:300] + "".join(own[-1:])


def load(file: str, names: dict[str, Any]) -> None:
    """Run a script or a notebook. As in Jupyter, an error does not end a notebook."""
    names["__file__"] = file
    if not file.lower().endswith(".ipynb"):
        exec(compile(Path(file).read_bytes(), file, "exec", dont_inherit=True), names)
        return
    for number, source in enumerate(_code_cells(Path(file).read_bytes()), 1):
        place = f"{file} code cell {number}, "
        try:
            statements = _parsed(source, place).body
        except (SyntaxError, ValueError) as error:
            skipped.append(described(error, file))
            continue
        for statement in statements:
            try:
                exec(compile(ast.Module([statement], []), place, "exec"), names)
            except (Exception, SystemExit) as error:
                skipped.append(described(error, file))


def _code_cells(notebook: bytes) -> list[str]:
    try:
        cells = json.loads(notebook)["cells"]
        return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise ValueError("this is not a whole Jupyter notebook: save it again") from None


def _parsed(source: str, place: str) -> ast.Module:
    """A cell as Python. IPython's own commands are left out, but for those that wrap Python."""
    if (start := source.lstrip()).startswith("%%"):
        wraps = start.startswith(_PYTHON_MAGICS)
        source = re.sub(r"%%.*", "", source, count=1) if wraps else ""
    try:
        return ast.parse(source, place)
    except SyntaxError:
        for magic, python in _MAGICS:
            source = re.sub(magic, python, source, flags=re.M)
        return ast.parse(source, place)


def events(file: str, function: str, calls: list[list[Any]]) -> Iterator[Event]:
    """Load the submission and make the calls, until one fails."""
    try:
        names = vars(import_module(SUBMISSION))
        yield "loaded", skipped[:20]
        if function not in names:
            yield "undefined", None
            return
        for arguments in calls:
            yield "answer", plain(names[function](*arguments))
    except (Exception, SystemExit, KeyboardInterrupt) as error:
        yield "error", described(error, file)


def _end_with_the_grader(stage: Path) -> None:
    """Standard input is a pipe from the grader, and closes when the grader ends for any reason.

    Where it can, a process watches the pipe: a loop in compiled code would starve a thread.
    """
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        os.read(pipe, 1)
        shutil.rmtree(stage, ignore_errors=True)
        if sys.platform != "win32":
            os.killpg(0, signal.SIGKILL)
        os._exit(1)

    if sys.platform == "win32":
        threading.Thread(target=watch, daemon=True).start()
    elif os.fork() == 0:
        watch()


def main(stage: Path) -> None:
    """Do the task in a folder, and write each event there as soon as it happens."""
    _end_with_the_grader(stage)
    file, function, calls, folder = pickle.loads((stage / "task").read_bytes())
    sys.path.insert(1, folder)  # so that earlier assignments can be imported
    with (stage / "events").open("wb") as out:
        for event in events(file, function, calls):
            out.write(pickle.dumps(event))
            out.flush()
    os._exit(0)  # without waiting for the student's threads
