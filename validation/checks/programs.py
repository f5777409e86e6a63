"""A solver in any language: a program that reads a problem and writes its answer, both as JSON."""

import json
import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from typing import Any

from grise.utils.errors import InputError
from grise.utils.text import printable


class ProgramError(Exception):
    """The program gave no answer."""


def as_command(solver: Any) -> list[str]:
    """A command line, or a list of its words, as a list whose first word is a program."""
    words = shlex.split(solver, posix=os.name != "nt") if isinstance(solver, str) else solver
    if not isinstance(words, list | tuple) or not words:
        raise InputError(f"check_solver needs a function or a command, not {solver!r}")
    if not shutil.which(str(words[0])):
        raise InputError(
            f"{str(words[0])!r} is not a program that can be run. For a script, put its "
            "interpreter first, as in 'python solver.py'"
        )
    return list(map(str, words))


def ask(command: Sequence[str], problem: dict[str, Any], key: str, seconds: float) -> Any:
    """Run the program with the problem on its standard input, and return `key` of its answer."""
    try:
        done = subprocess.run(
            command, input=json.dumps(problem).encode(), capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        raise ProgramError(f"it was stopped after {seconds:g} seconds") from None
    printed, complaint = (
        text.decode(errors="replace").strip() for text in (done.stdout, done.stderr)
    )
    if done.returncode:
        last = printable(" ".join(complaint.split())[-300:])
        raise ProgramError(f"its exit status was {done.returncode}: {last}")
    try:
        answer = json.loads(printed)
        answer = answer[key] if isinstance(answer, dict) else answer
        return [answer] if isinstance(answer, int | float) else answer  # R unboxes a list of one
    except (ValueError, KeyError):
        raise ProgramError(
            f'it must print only JSON with "{key}", but printed {printed[:200]!r}'
        ) from None
