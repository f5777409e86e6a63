"""Reading an assignment from its one file, and handing it out."""

import inspect
import re
import runpy
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from grise.course import assignments
from grise.course.assignments import ORDER, SECONDS
from grise.course.child import described
from grise.course.parts import Part
from grise.utils.errors import InputError, listing
from grise.utils.text import markdown_table


class MissingPackageError(InputError):
    """An assignment needs a package that is not installed."""


@dataclass(frozen=True, eq=False)
class Assignment:
    """The file of an assignment, ours or a lecturer's, and the names that it defines."""

    path: Path
    names: Mapping[str, Any]

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def is_ours(self) -> bool:
        return self.path.parent == Path(assignments.__file__).parent

    @property
    def blocked(self) -> list[str]:
        """The modules that a submission may not import."""
        return self._words("BLOCKED", ["grise"], r"\w+")

    @property
    def requires(self) -> list[str]:
        """What pip must install for it, beyond what grise needs."""
        return self._words("REQUIRES", [], r"\w[^\r\n]*")

    def _words(self, name: str, default: list[str], pattern: str) -> list[str]:
        words = self.names.get(name, default)
        if not isinstance(words, list | tuple | set) or not all(
            isinstance(word, str) and re.fullmatch(pattern, word) for word in words
        ):
            raise InputError(f"{self.path}: {name} must be a list of packages, such as ['scipy']")
        return sorted(words)

    def parts(self, seed: int) -> list[Part]:
        """The problems that a seed sets."""
        with blamed_on(self.path):
            parts = list(self.names["parts"](np.random.default_rng(seed)) or ())
            if not parts or not all(isinstance(part, Part) for part in parts):
                raise InputError("parts(rng) must yield one Part or more, and nothing else")
            if len({part.name for part in parts}) < len(parts):
                raise InputError("two parts have the same name")
        return parts

    def handed_out(self, seed: int) -> dict[str, str]:
        """What students get, by the name of the file: the handout, the starter, and any data."""
        parts, name = self.parts(seed), self.name
        rows = [[p.name.replace("|", r"\|"), f"`{p.function}`", f"{p.points:g}"] for p in parts]
        rules = [f"Fill in `{name}.py`, or hand in a notebook `{name}.ipynb`."]
        rules += [f"Unless you are told otherwise, each part may take {SECONDS} seconds."]
        if self.blocked:
            rules += [f"The grader will not let you import these: {', '.join(self.blocked)}."]
        if self.is_ours:
            rules += [
                f"Check your work with `grise grade {name} {name}.py`, and on other problems with"
                " `--seed 1`, `--seed 2`, ...: it will be marked on a seed that you do not have."
            ]
        handout = [
            inspect.cleandoc(self.names.get("__doc__") or f"# {name}"),
            "## Marks",
            markdown_table([["part", "function", "points"], *rows]),
            "\n".join(rules),
        ]
        starter = self.names.get("STARTER") or _starter(parts)
        with blamed_on(self.path):
            given = {f"{name}.md": "\n\n".join(handout) + "\n", f"{name}.py": starter.lstrip("\n")}
            more = self.names.get("files", lambda rng: {})(np.random.default_rng(seed))
            if not all(Path(k).name == k and isinstance(v, str) for k, v in more.items()):
                raise InputError("files(rng) must return a dict from plain file names to text")
        return given | dict(more)


def _starter(parts: list[Part]) -> str:
    signatures = {part.function: ", ".join(part.cases[0].arguments) for part in parts}
    return "\n\n".join(
        f"def {function}({arguments}):\n    raise NotImplementedError\n"
        for function, arguments in signatures.items()
    )


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Report an error in an assignment's own code as bad input, with its line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        said = described(error, str(path)).removeprefix("InputError: ")
        raise InputError(f"the assignment {path} fails: {said}") from None


def read_assignment(given: str) -> Assignment:
    """One of the course's assignments by its name, or any other by the path of its file."""
    ours = Path(assignments.__file__).with_name(f"{given}.py") if given in ORDER else None
    path = ours or Path(given).expanduser()
    if not path.is_file() or path.suffix != ".py":
        meant = path.stem if path.stem in ORDER else f"{given}.py"
        if meant in ORDER or Path(meant).is_file():
            raise InputError(f"there is no assignment {given!r}: did you mean {meant}?")
        raise InputError(
            f"there is no assignment {given!r}: choose from {listing(ORDER, 20)}, "
            "or give the path of your own FILE.py"
        )
    folder = str(path.absolute().parent)
    if not ours and folder not in sys.path:
        sys.path.append(folder)  # so that it can import its neighbours
    with blamed_on(path):
        assignment = Assignment(path, runpy.run_path(str(path)))
    if not callable(assignment.names.get("parts")):
        raise InputError(f"{path} is not an assignment: it does not define parts(rng)")
    for requirement in assignment.requires:
        package = re.split(r"[^\w.-]", requirement)[0]
        try:
            metadata.version(package)
        except metadata.PackageNotFoundError:
            raise MissingPackageError(
                f"the assignment {assignment.name} needs {package}: pip install {package}"
            ) from None
    return assignment
