"""From bytes to text."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TextIO

from grise.utils.disk import Stream, rewound
from grise.utils.errors import InputError, note

_PIECE = 2**17  # bytes that the detector is shown
_REMEDY = "name its encoding with --encoding (encoding= in read_samples), or save it in UTF-8"


@contextmanager
def as_text(file: Stream, encoding: str | None = None) -> Iterator[TextIO]:
    """A file as text, whose lines all end in a newline. By default, chardet names the encoding."""
    encoding = encoding or _detected(file)
    try:
        text = io.TextIOWrapper(rewound(file), encoding)
    except LookupError:
        raise InputError(f"there is no encoding {encoding!r}; try utf-8 or cp1252") from None
    try:
        yield text
    except UnicodeError:
        raise InputError(f"it is not text in {encoding}: {_REMEDY}") from None
    finally:
        text.detach()


def decoded(content: bytes, encoding: str | None = None) -> str:
    """The text of a small file."""
    with as_text(io.BytesIO(content), encoding) as text:
        return text.read()


def _detected(file: Stream) -> str:
    import chardet

    # Encodings agree on ASCII, so the evidence is the first piece that has anything else.
    first = rewound(file).read(_PIECE)
    pieces = iter(partial(rewound(file).read, _PIECE), b"")
    evidence = next((piece for piece in pieces if not piece.isascii()), first)
    encoding = chardet.detect(evidence, prefer_superset=True)["encoding"]
    if encoding is None:
        raise InputError(f"it is not text: if it is a table, {_REMEDY}")
    if not evidence.isascii() and not encoding.lower().startswith("utf"):
        note(f"read the text as {encoding}; --encoding names another")
    return encoding
