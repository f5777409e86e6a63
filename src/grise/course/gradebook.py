"""Marking a class: a sheet for each assignment, feedback for each student, and one gradebook."""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from grise.course.assignment import Assignment
from grise.course.assignments import ORDER
from grise.course.marking import ODD, Mark, Marked, grade, total
from grise.course.running import Runner
from grise.course.submissions import of_student
from grise.utils import disk
from grise.utils.cells import csv_line
from grise.utils.errors import InputError, warn
from grise.utils.progress import watching

Sheet = dict[str, tuple[int, Marked]]  # each student's seed and marks


def seed_from(*secrets: object) -> int:
    """A seed that tells nothing of what it was made from."""
    return int.from_bytes(hashlib.sha256(ascii(secrets).encode()).digest()[:6])


def mark_class(
    assignment: Assignment,
    students: Mapping[str, list[Path]],
    others: Collection[str],
    seed: int,
    run: Runner,
) -> Sheet:
    """Mark each student, on problems of their own."""
    if not seed:
        warn("with the seed 0, students can work out their own problems: give a secret --seed")
    sheet = {}
    with watching(assignment.name, len(students), "students") as watcher:
        for student, paths in students.items():
            own = seed_from(seed, student, assignment.name)
            found = of_student(paths, assignment.name, others)
            with disk.about(paths[0]):
                sheet[student] = own, grade(assignment, found, own, run)
            watcher.reach(len(sheet))
    marks = [mark for _, marked in sheet.values() for mark in marked.marks]
    passed = {mark.part for mark in marks if mark.earned}
    for mark in {m.part: m for m in marks if ODD in m.reason and m.part not in passed}.values():
        warn(f"nobody passes {mark.part!r}, so the error may be the assignment's: {mark.reason}")
    return sheet


def _csv(rows: Iterable[list[Any]]) -> str:
    return "".join(csv_line(row) + "\n" for row in rows)


def sheet_csv(sheet: Sheet) -> str:
    """A row for each student, with a column for each part."""
    parts = list({mark.part: None for _, marked in sheet.values() for mark in marked.marks})
    rows: list[list[Any]] = [["student", "seed", "total", *parts, "note"]]
    for student, (seed, marked) in sorted(sheet.items()):
        earned: dict[str, Any] = {mark.part: mark.earned for mark in marked.marks}
        points = [earned.get(part, "") for part in parts]
        rows.append([student, seed, marked.earned, *points, marked.reasons])
    return _csv(rows)


def gradebook_csv(sheets: Mapping[str, Sheet]) -> str:
    """A row for each student, with a column for each assignment and the reason for each zero."""
    names = sorted(sheets, key=lambda name: ((*ORDER, name).index(name), name))
    absent = 0, Marked([Mark("", 0, 0, "Nothing was handed in.")])
    rows: list[list[Any]] = [["student", *names, "total", "note"]]
    for student in sorted(set().union(*sheets.values())):
        marked = {name: sheets[name].get(student, absent)[1] for name in names}
        totals = [each.earned for each in marked.values()]
        zeros = [f"[{name}] {each.reasons}" for name, each in marked.items() if not each.earned]
        rows.append([student, *totals, total(totals), " ".join(zeros)])
    return _csv(rows)


def recorded(folder: Path) -> dict[str, Sheet]:
    """The sheets that earlier runs left in a folder of marks."""
    sheets = {}
    for path in sorted(folder.glob("sheets/[!.]*.json")):
        try:
            sheets[path.stem] = {
                str(student): (seed, Marked([_checked(Mark(*mark)) for mark in marks], file))
                for student, seed, (marks, file) in json.loads(path.read_bytes())["students"]
            }
        except (OSError, ValueError, TypeError, KeyError, RecursionError):
            raise InputError(
                f"{path} is not a record of marks: delete it, and mark {path.stem} again"
            ) from None
    return sheets


def _checked(mark: Mark) -> Mark:
    if not 0 <= mark.earned <= mark.points or not isinstance(mark.reason, str):
        raise ValueError(mark)
    return mark


def record(folder: Path, name: str, sheet: Sheet) -> dict[str, Sheet]:
    """Add a sheet to a folder of marks, and return all. A missing file erases no mark."""
    sheets = recorded(folder)
    earlier = sheets.get(name, {})
    had_a_file = {student for student, (_, marked) in earlier.items() if marked.file}
    sheet = {who: new for who, new in sheet.items() if new[1].file or who not in had_a_file}
    whole = sheets[name] = earlier | sheet
    texts = {f"feedback/{who}/{name}.txt": marked.report() for who, (_, marked) in sheet.items()}
    rows = [[student, *entry] for student, entry in sorted(whole.items())]
    texts |= {
        f"sheets/{name}.json": disk.dumps({"students": rows}),
        f"sheets/{name}.csv": sheet_csv(whole),
        "gradebook.csv": gradebook_csv(sheets),
    }
    for place, text in texts.items():
        disk.folder((folder / place).parent)
        with disk.writing(folder / place) as file:
            file.write(text)
    return sheets
