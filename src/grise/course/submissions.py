"""Handing assignments out, and handing marks back."""

import textwrap
import zlib
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from grise.core.utils import disk
from grise.core.utils.errors import InputError, one_of
from grise.core.utils.progress import watching
from grise.core.utils.text import printable
from grise.course.assignments import ORDER, hidden
from grise.course.marking import NO_LOAD, Mark, Runner, grade, parts_of
from grise.io.cells import csv_line
from grise.io.models import save


def hand_out(names: list[str], folder: str, seed: int) -> list[Path]:
    """Write each assignment's handout and starter. A file that is there already is left alone."""
    chosen = [one_of("assignment", name, ORDER) for name in names] or ORDER
    wanted = [f"{name}.{ending}" for name in chosen for ending in ("md", "py")]
    wanted += ["hidden.csv"] if "hidden" in chosen else []
    target = disk.folder(folder)
    written = [target / name for name in wanted if not (target / name).exists()]
    for path in written:
        if path.suffix == ".csv":
            save(hidden.practice(np.random.default_rng(seed)), path)
        else:
            with disk.writing(path) as file:
                file.write(files(f"{__package__}.handouts").joinpath(path.name).read_text("utf-8"))
    return written


def report(marks: list[Mark]) -> str:
    lines = []
    for mark in marks:
        lines += [
            f"{mark.earned:>2} / {mark.points}  {mark.part}",
            textwrap.indent(mark.feedback, " " * 8),
        ]
    total = f"Total: {sum(m.earned for m in marks)} / {sum(m.points for m in marks)}"
    return "\n".join([*filter(None, lines), total])


def gradescope(marks: list[Mark], seed: int) -> dict[str, Any]:
    """Gradescope's results.json."""
    tests = [
        {
            "name": mark.part,
            "score": mark.earned,
            "max_score": mark.points,
            "status": "passed" if mark.earned else "failed",
            "output": mark.feedback,
            "output_format": "text",
        }
        for mark in marks
    ]
    return {"score": sum(mark.earned for mark in marks), "output": f"Seed {seed}", "tests": tests}


def mark_sheet(assignment: str, folder: Path, seed: int, run: Runner) -> str:
    """A CSV row for each STUDENT.py, or STUDENT/ASSIGNMENT.py, each with problems of their own."""
    parts = [part.name for part in parts_of(assignment, seed)]
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__")))
    found = [
        (p.name, p / f"{assignment}.py") if p.is_dir() else (p.stem, p)
        for p in entries
        if p.is_dir() or p.suffix == ".py"
    ]
    if not found:
        raise InputError(
            f"{folder} holds no submission: expected STUDENT.py or STUDENT/{assignment}.py"
        )
    rows: list[list[Any]] = [["student", "seed", "total", *parts, "note"]]
    with watching("Grading", len(found), "students") as watcher:
        for student, file in found:
            student = printable(student)
            own = zlib.crc32(f"{seed} {student}".encode())
            marks = grade(assignment, file, own, run)
            earned, note = [mark.earned for mark in marks], marks[0].feedback
            rows.append([student, own, sum(earned), *earned, note * note.startswith(NO_LOAD)])
            watcher.reach(len(rows) - 1)
    return "".join(csv_line(row) + "\n" for row in rows)
