"""Running a command, and reporting its errors, warnings and notes."""

import errno
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from grise.cli.arguments import parser
from grise.utils.errors import InputError, SolverError
from grise.utils.text import printable

_UNWRITABLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EBADF, errno.EIO, errno.EROFS)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 for a failed check or solver, or 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # on any code page
    try:
        if sys.stdout is None:
            raise InputError("standard output is closed")
        options = parser().parse_args(arguments)
        options.words, options.said = sys.argv[1:] if arguments is None else arguments, []
        with _notes_on_stderr(options.said):
            status = int(options.run(options))
        sys.stdout.flush()
    except (InputError, SolverError) as error:
        _say("error", error)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        _say("error", "out of memory: lower the order, or use fewer variables or rows")
        return 1
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    except BrokenPipeError:  # as after `| head`, which has all that it wants
        _discard_output()
        return 141
    except OSError as error:
        if error.errno not in _UNWRITABLE:
            raise
        _say("error", f"{error.filename or 'the output'} cannot be written: {error.strerror}")
        _discard_output()
        return 2
    return status


def _discard_output() -> None:
    """Keep Python from failing again, as it flushes standard output on its way out."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _say(kind: str, message: object) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"{kind}: {printable(message)}", file=sys.stderr)


@contextmanager
def _notes_on_stderr(said: list[tuple[str, str]]) -> Iterator[None]:
    """Print the notes and warnings as they come, each once, and list them in `said`."""

    def say(kind: str, message: object) -> None:
        if (entry := (kind, printable(message))) not in said:
            said.append(entry)
            _say(*entry)

    class Notes(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say("note", record.getMessage())

    log, handler = logging.getLogger("grise"), Notes()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
