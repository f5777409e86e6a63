"""Reading a file with another library."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from grise.utils.errors import InputError


def needed(module: str, kind: str, extra: str) -> ModuleType:
    """A library that is an extra, or an error that says how to get it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f'{kind} needs {module.partition(".")[0]}: in the clone, pip install ".[{extra}]"; '
            "or save it as CSV"
        ) from None


@contextmanager
def parsing(kind: str, remedy: str = "") -> Iterator[None]:
    """Silence a library's own warnings, and report whatever it raises as damage to the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"it is not {kind} that can be read, or is damaged: {error!r}{remedy}"
        ) from None
