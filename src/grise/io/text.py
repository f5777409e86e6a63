"""From bytes to text."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from grise.utils.disk import Stream, rewound
from grise.utils.errors import InputError, note

_PIECE = 2**17  # bytes that the detector is shown
# What spreadsheets write. Among all encodings, a table of few words is often given a rare one.
_USUAL = [
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *(f"cp{page}" for page in (*range(1250, 1257), 932, 949)),
    *("gb18030", "big5"),
]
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

    evidence = _evidence(file)
    encoding = chardet.detect(evidence, include_encodings=_USUAL)["encoding"]
    if encoding is None:
        raise InputError(f"it is not text: if it is a table, {_REMEDY}")
    if not evidence.isascii() and not encoding.lower().startswith("utf"):
        note(f"read the text as {encoding}; --encoding names another")
    return encoding


def _evidence(file: Stream) -> bytes:
    """The first lines that are not ASCII, each once. The others would only drown them."""
    first = rewound(file).read(_PIECE)
    if b"\0" in first:  # its characters may be several bytes wide
        return first
    rewound(file)
    pieces = iter(lambda: file.read(_PIECE) + file.readline(_PIECE), b"")  # in whole lines
    lines = next((piece for piece in pieces if not piece.isascii()), b"").splitlines()
    return b"\n".join(dict.fromkeys(line for line in lines if not line.isascii())) or b"ASCII"
