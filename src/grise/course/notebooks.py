"""Lessons, which are written in Markdown, as Jupyter notebooks."""

import inspect
import json
import pkgutil
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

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


def notebook(text: str) -> dict[str, Any]:
    """A lesson in Jupyter's format, version 4.5."""
    unrun: dict[str, Any] = {"execution_count": None, "outputs": []}
    return {
        "cells": [
            {"cell_type": kind, "id": f"cell-{number}", "metadata": {}}
            | (unrun if kind == "code" else {})
            | {"source": source.splitlines(keepends=True)}
            for number, (kind, source) in enumerate(cells(text), 1)
        ],
        "metadata": {
            "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
            "language_info": {"name": "python"},
        },
        "nbformat": 4,
        "nbformat_minor": 5,
    }


def written(lessons: Sequence[str] = ()) -> dict[str, str]:
    """The notebooks of some Markdown files, or of the course, by name, and the model they share."""
    texts = {}
    for path in list(map(Path, lessons)) or LESSONS:
        with disk.about(path):
            if path.suffix.lower() != ".md":
                raise InputError("a lesson is a Markdown file, NAME.md")
            if (name := f"{path.stem}.ipynb") in texts:
                raise InputError("another lesson has the same name")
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
            texts[name] = json.dumps(notebook(text), indent=1, ensure_ascii=False) + "\n"
    return texts | {"garden.py": (FOLDER / "garden.py").read_text("utf-8")}
