import json
import sys

import pytest

SQUARES = '''"""# Squares

Square a number, and apply a function twice.
"""

from grise.course import Case, Part


def parts(rng):
    numbers = rng.integers(3, 10**6, 2).tolist()
    yield Part(
        "squares", 3, "square", [Case({"x": x}, x * x, mistakes={"Twice?": 2 * x}) for x in numbers]
    )
    yield Part("twice", 1.5, "twice", [Case({"f": lambda x: x + numbers[0]}, 2 * numbers[0])])
'''


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file in an empty folder that has a lecturer's squares.py. A list is a notebook."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])

    def write(name, text):
        if isinstance(text, list):
            cells = [{"cell_type": "code", "source": c, "execution_count": None} for c in text]
            text = json.dumps({"cells": [{"cell_type": "markdown", "source": "1 +"}, *cells]})
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
        return path

    write("squares.py", SQUARES)
    return write


@pytest.fixture
def right():
    return "def square(x):\n    return x * x\ndef twice(f):\n    return f(f(0))\n"
