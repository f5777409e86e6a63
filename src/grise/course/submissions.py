"""Finding what each student handed in."""

import os
from collections.abc import Collection
from pathlib import Path

from grise.core.utils.errors import DataWarning, InputError, listing, warn
from grise.core.utils.text import printable
from grise.course.assignments import ORDER
from grise.course.running import Submission

ENDINGS = (".py", ".ipynb")


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "__"))


def _is_code(path: Path) -> bool:
    return path.suffix.lower() in ENDINGS and path.is_file()


def handed_in(path: Path, name: str, others: Collection[str] = ()) -> list[Submission] | str:
    """A student's files for the assignment `name`, or the reason why there are none.

    In a folder they are NAME.py and NAME.ipynb, at any depth. Failing those, a lone file will do,
    unless it has the name of one of the `others` or of one of the course's assignments.
    """
    if path.is_file():
        return [Submission(path)]
    files: list[Path] = []
    for folder, inner, names in os.walk(path):
        inner[:] = [
            n for n in inner if not (_is_hidden(n) or Path(folder, n, "pyvenv.cfg").exists())
        ]
        files += [Path(folder, each) for each in names if not _is_hidden(each)]
    files.sort(key=lambda file: (len(file.parts), file))
    code = list(filter(_is_code, files))
    found = [file for file in code if file.stem.casefold() == name.casefold()]
    found = [file for file in found if len(file.parts) == len(found[0].parts)]
    if len({file.parent for file in found}) > 1:
        return f"Several folders hold a {name}: {listing(_within(path, found))}."
    if not found and len(code) == 1 and code[0].stem.casefold() not in {*ORDER, *others}:
        found = code
    there = f"only {listing(_within(path, files))}" if files else "nothing was handed in"
    return list(map(Submission, found)) or f"There is no {name}.py or {name}.ipynb: {there}."


def _within(folder: Path, files: list[Path]) -> list[str]:
    return [file.relative_to(folder).as_posix() for file in files]


def is_one_students(folder: Path, names: Collection[str]) -> bool:
    """Whether a folder holds an assignment's file itself, as a class's folder does not."""
    return any((folder / f"{name}{ending}").is_file() for name in names for ending in ENDINGS)


def students(folder: Path, output: Path | None = None) -> dict[str, list[Path]]:
    """Each student in a class's folder, with their STUDENT/, STUDENT.py and STUDENT.ipynb."""
    found: dict[str, list[Path]] = {}
    ignored = []
    for path in sorted(folder.iterdir()):
        if _is_hidden(path.name) or (output and path.resolve() == output.resolve()):
            continue
        if path.is_dir() or _is_code(path):
            found.setdefault(printable(path.name if path.is_dir() else path.stem), []).append(path)
        else:
            ignored.append(path.name)
    if ignored:
        warn(
            f"not marked, as neither a folder, .py nor .ipynb: {listing(ignored, 50)}", DataWarning
        )
    if not found:
        raise InputError(f"{folder} holds no submission: expected a folder or a file a student")
    return found


def of_student(paths: list[Path], name: str, others: Collection[str]) -> list[Submission] | str:
    """What one of `students` handed in for an assignment, or the reason why there is nothing."""
    loose = [Submission(path, has_folder=False) for path in paths if not path.is_dir()]
    inside = next((handed_in(path, name, others) for path in paths if path.is_dir()), [])
    return (loose or inside) if isinstance(inside, str) else inside + loose
