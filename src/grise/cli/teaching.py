"""The commands of the course. A docstring here is the command's help."""

import logging
import secrets
import sys
from argparse import Namespace
from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from grise.cli.outputs import check_outputs
from grise.utils import disk
from grise.utils.errors import InputError, listing, positive, warn, whole
from grise.utils.text import printable

if TYPE_CHECKING:
    from grise.course.assignment import Assignment
    from grise.course.running import Runner


log = logging.getLogger("grise")


def course(options: Namespace) -> int:
    """Write the course's lessons as Jupyter notebooks."""
    from grise.course import notebooks

    return _write_new(options.output, notebooks.written(options.lessons))


def assignment(options: Namespace) -> int:
    """Hand out assignments: a handout and a starter file for each."""
    from grise.course.assignment import MissingPackageError, read_assignment
    from grise.course.assignments import ORDER

    seed = whole("--seed", options.seed, 0)
    texts: dict[str, str] = {}
    for name in options.names or ORDER:
        try:
            chosen = read_assignment(name)
        except MissingPackageError as error:
            if options.names:
                raise
            warn(f"left out, because {error}")
            continue
        if disk.identity(Path(options.output, chosen.path.name)) == disk.identity(chosen.path):
            raise InputError(f"the starter would have the name of {name}: give -o another folder")
        texts |= chosen.handed_out(seed)
    return _write_new(options.output, texts)


def _write_new(folder: str, texts: Mapping[str, str]) -> int:
    """Write files and list them. One that is there already may hold someone's work, and stays."""
    target = disk.folder(folder)
    if kept := [name for name in texts if (target / name).exists()]:
        warn(f"there already, and left alone: {listing(kept)}")
    for name, text in texts.items():
        if name not in kept:
            with disk.writing(target / name) as file:
                file.write(text)
            print(printable(target / name))
    return 0


def grade(options: Namespace) -> int:
    """Mark a submission, or a class. This runs their code, and is no sandbox."""
    from grise.course import gradescope, marking, running, submissions
    from grise.course.assignment import read_assignment

    run = partial(running.in_a_child, positive("--timeout", options.timeout))
    seed, path, output = whole("--seed", options.seed, 0), Path(options.file), options.output
    chosen = list(map(read_assignment, dict.fromkeys(options.assignments)))
    if len(names := {each.name for each in chosen}) < len(chosen):
        raise InputError("two of the assignments have the same name")
    as_json = options.json or str(output).endswith(".json")
    if as_json and len(chosen) > 1:
        raise InputError("Gradescope's JSON is for one assignment")
    if not (as_json or path.exists()):  # Gradescope needs a result regardless
        raise InputError(f"there is no file or folder {path}")
    is_class = path.is_dir() and not as_json
    if is_class and _is_a_folder(output):
        return _into_a_folder(chosen, path, Path(output).expanduser(), seed, run)

    target = Path(output or "")
    if target.suffix in submissions.ENDINGS:
        raise InputError(f"{output} is a name for code: write the marks to .txt, .csv or .json")
    if target.name == "gradebook.csv" and (target.parent / "sheets").is_dir():
        raise InputError(f"to add to that gradebook, give its folder: -o {target.parent}")
    code = [file for ending in submissions.ENDINGS for file in path.rglob(f"*{ending}")]
    check_outputs(map(str, [path, *code, *(each.path for each in chosen)]), output)
    if is_class and (target.suffix == ".csv" or not submissions.own_files(path, names)):
        marked, text = [], _class_csv(chosen, path, output, seed, run)
    else:
        if is_class and any(
            each.is_dir() and submissions.own_files(each, names) for each in path.iterdir()
        ):
            log.info("%s is read as one student's folder; for a class, add -o FOLDER", path)
        marked = [
            marking.grade(each, submissions.handed_in(path, each.name, names), seed, run)
            for each in chosen
        ]
        reports = "\n".join(each.report() for each in marked)
        text = disk.dumps(gradescope.results(marked[0])) if as_json else reports
    with nullcontext(sys.stdout) if output is None else disk.writing(output) as out:
        out.write(text)
    return int(any(each.earned < each.points for each in marked))


def _is_a_folder(output: str | None) -> bool:
    if output is None or output == "-":
        return False
    path = Path(output).expanduser()
    return path.is_dir() if path.exists() else not path.suffix or output.endswith(("/", "\\"))


def _class_csv(
    chosen: list["Assignment"], folder: Path, output: str | None, seed: int, run: "Runner"
) -> str:
    from grise.course import gradebook, submissions

    names = [each.name for each in chosen]
    students = submissions.students(folder, names, Path(output) if output else None)
    sheets = {each.name: gradebook.mark_class(each, students, names, seed, run) for each in chosen}
    return gradebook.gradebook_csv(sheets) if names[1:] else gradebook.sheet_csv(sheets[names[0]])


def _into_a_folder(
    chosen: list["Assignment"], folder: Path, output: Path, seed: int, run: "Runner"
) -> int:
    from grise.course import gradebook, submissions

    if output.resolve() == folder.resolve():
        raise InputError(f"the marks need a folder apart from the submissions: -o {output}/marks")
    students = submissions.students(folder, [each.name for each in chosen], output)
    sheets = gradebook.recorded(disk.folder(output))
    names = {*sheets, *(each.name for each in chosen)}
    for each in chosen:
        sheet = gradebook.mark_class(each, students, names, seed, run)
        sheets = gradebook.record(output, each.name, sheet)
    print(gradebook.gradebook_csv(sheets), end="")
    return 0


def autograder(options: Namespace) -> int:
    """Write an assignment's autograder, to upload to Gradescope."""
    from grise.course import gradescope
    from grise.course.assignment import read_assignment

    chosen, seconds = read_assignment(options.assignment), positive("--timeout", options.timeout)
    check_outputs([str(chosen.path), *options.include], options.output)
    points = sum(part.points for part in chosen.parts(0))
    secret = secrets.token_hex(16) if options.seed is None else whole("--seed", options.seed, 0)
    included = [Path(file).expanduser() for file in options.include]
    gradescope.write_autograder(chosen, options.output, secret, seconds, included)
    print(f"Upload {printable(options.output)}, and set the autograder's points to {points:g}.")
    return 0
