"""Lessons, which are written in Markdown, as Jupyter notebooks."""

import inspect
import pkgutil
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import nbformat
from nbformat import v4

from grise.utils import disk
from grise.utils.errors import InputError

FOLDER = Path(__file__).with_name("lessons")
LESSONS = sorted(FOLDER.glob("*.md"))

# A fenced block, of which only one in Python is code; or a line that names a function to print.
_BLOCK = re.compile(r"^(`{3,})(.*)\n((?s:.*?))^\1 *$|^::: (grise[\w.]*) *$", re.M)


def cells(text: str) -> Iterator[tuple[str, str]]:
    """The kind and the source of each cell, in a lesson's Markdown."""
    prose, start = "", 0
    for block in _BLOCK.finditer(text):
        prose, start = prose + text[start : block.start()], block.end()
        if block[4]:
            prose += _listing(block[4])
        elif block[2].strip() != "python":
            prose += block[0]
        else:
            yield from _prose(prose)
            yield "code", block[3].rstrip()
            prose = ""
    yield from _prose(prose + text[start:])


def _prose(text: str) -> Iterator[tuple[str, str]]:
    if text.strip():
        yield "markdown", text.strip()


def _listing(name: str) -> str:
    """A function as the package has it, less its docstring, so that a lesson cannot drift."""
    try:
        source = inspect.getsource(pkgutil.resolve_name(name))
    except (AttributeError, ImportError, TypeError, ValueError, OSError):
        raise InputError(f"there is no function {name} to print") from None
    code = re.sub(r'(?s) *""".*?"""\n', "", source, count=1)
    return f"```python\n# {name}\n{code}```"


def notebook(text: str) -> Any:
    """A lesson as a notebook. Its cells are numbered, so that it is the same every time."""
    made = v4.new_notebook()
    made.metadata.kernelspec = {"display_name": "Python 3", "language": "python", "name": "python3"}
    made.metadata.language_info = {"name": "python"}
    for number, (kind, source) in enumerate(cells(text), 1):
        new_cell = v4.new_code_cell if kind == "code" else v4.new_markdown_cell
        made.cells.append(new_cell(source, id=f"cell-{number}"))
    return made


def written(lessons: Sequence[str] = ()) -> dict[str, str]:
    """The notebooks of some Markdown files, or of the course, by name, and the model they share."""
    texts = {}
    for path in list(map(Path, lessons)) or LESSONS:
        name = f"{path.stem}.ipynb"
        with disk.about(path):
            text = _read(path)
            if name in texts:
                raise InputError("another lesson has the same name")
            texts[name] = nbformat.writes(notebook(text)) + "\n"
    return texts | {"garden.py": (FOLDER / "garden.py").read_text("utf-8")}


def _read(path: Path) -> str:
    """A lesson's Markdown."""
    if path.suffix.lower() != ".md":
        raise InputError("a lesson is a Markdown file, NAME.md")
    try:
        text = re.sub(r"\r\n?", "\n", disk.read(path).decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError("it is not text in UTF-8") from None
    if "\0" in text:
        raise InputError("it is not text in UTF-8")
    if not text.strip():
        raise InputError("it is empty")
    if re.search(r"^```python", _BLOCK.sub("", text), re.M):
        raise InputError("a block of Python is not closed")
    return text
