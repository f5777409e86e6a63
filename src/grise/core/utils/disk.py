"""Reading files, which may be compressed, and writing files atomically."""

import gzip
import io
import json
import lzma
import os
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, TextIO, cast

from grise.core.utils.errors import InputError, listing

Location = str | os.PathLike[str]
Stream = IO[bytes]

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
MAX_BYTES = 2**31  # the largest input, after decompression
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


@contextmanager
def about(path: Location) -> Iterator[None]:
    """Prefix the file's name to the message of any InputError raised in the block."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {path!r}")
    try:
        yield
    except InputError as error:
        raise InputError(f"{'standard input' if path == '-' else path}: {error}") from None


@contextmanager
def opened(path: Location, most: int | None = None) -> Iterator[Stream]:
    """Open a file for reading, and decompress it if it is gzip or zip. "-" is standard input.

    The file is first read through in chunks, so that one that is damaged, or larger than `most`
    bytes, is refused before any parsing.
    """
    with ExitStack() as stack:
        most = most or MAX_BYTES
        try:
            file: Stream = (
                sys.stdin.buffer
                if path == "-"
                else stack.enter_context(Path(path).expanduser().open("rb"))
            )
            if path == "-" or not file.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile())
                copy.writelines(_pieces(file, most))
                file = copy
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        try:
            file = stack.enter_context(_unpacked(file, most))
            deque(_pieces(rewound(file), most), maxlen=0)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"the archive is damaged or locked: {error}") from None
        yield rewound(file)


def read(path: Location) -> bytes:
    """Read a whole file into memory. Tables of samples use `opened`, which allows more bytes."""
    with opened(path, MAX_BYTES // 4) as file:
        return file.read()


def rewound(file: Stream) -> Stream:
    """The file, positioned at its start."""
    file.seek(0)
    return file


def _pieces(file: Stream, most: int) -> Iterator[bytes]:
    """Read a file in chunks, and raise an InputError after `most` bytes."""
    left = most
    while piece := file.read(2**22):
        if (left := left - len(piece)) < 0:
            raise _too_large(most)
        yield piece


def _too_large(most: int) -> InputError:
    """The error for an input of more than `most` bytes."""
    return InputError(f"it holds more than {most:,} bytes, which is the limit")


def _unpacked(file: Stream, most: int) -> Stream:
    """The single file inside a gzip or zip archive. Other files and workbooks pass unchanged."""
    start = rewound(file).read(4)
    if start.startswith(b"\x1f\x8b"):
        return cast(Stream, gzip.open(rewound(file)))
    if not start.startswith(ZIP):
        return file
    archive = zipfile.ZipFile(file)
    if sum(member.file_size for member in archive.infolist()) > most:
        raise _too_large(most)
    names = [
        name
        for name in archive.namelist()
        if not name.endswith(("/", ".DS_Store")) and not name.startswith("__MACOSX/")
    ]
    if "[Content_Types].xml" in names:
        return file
    if "mimetype" in names:
        raise InputError("this is an OpenDocument file: save the sheet as CSV or .xlsx")
    if len(names) != 1:
        raise InputError(f"the archive must hold one file, but has {len(names)}: {listing(names)}")
    return archive.open(names[0])


def check_writable(path: Location) -> None:
    """Raise an InputError if a path cannot be written, so that no long job is run in vain."""
    with about(path):
        target = Path(path).expanduser()
        if os.path.isdir(target):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
            raise InputError("cannot be written: it is a folder")
        if not _is_stream(target):
            with _scratch(target.resolve()):
                pass


def folder(path: Location) -> Path:
    """Create a folder if it does not exist, and check that it can be written to."""
    with about(path):
        try:
            (target := Path(path).expanduser()).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot be made: {error.strerror}") from None
    check_writable(target / "report")
    return target


@contextmanager
def writing(path: Location) -> Iterator[TextIO]:
    """Like `writing_bytes`, but for text in UTF-8."""
    with writing_bytes(path) as raw, io.TextIOWrapper(raw, encoding="utf-8", newline="") as text:
        yield text


@contextmanager
def writing_bytes(path: Location) -> Iterator[Stream]:
    """Write a temporary file that replaces `path` when complete. Compress a .gz or .zip."""
    check_writable(path)
    target = Path(path).expanduser()
    with about(path):
        if _is_stream(target):
            with target.open("wb") as raw:
                yield raw
            return
        with _scratch(target.resolve()) as scratch:
            with scratch.open("wb") as raw, _packed(raw, target) as packed:
                yield packed
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target.resolve())


def _is_stream(target: Path) -> bool:
    """Whether the path is a device or a pipe, which must be written to and not replaced."""
    return os.path.exists(target) and not target.is_file()  # noqa: PTH110


@contextmanager
def _scratch(target: Path) -> Iterator[Path]:
    """A temporary file beside the target, deleted on exit unless it has been renamed."""
    scratch = target.with_name(f".{target.name}.{os.urandom(4).hex()}")
    try:
        scratch.touch(exist_ok=False)
        try:
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}") from None


@contextmanager
def _packed(raw: Stream, target: Path) -> Iterator[Stream]:
    """Wrap a stream in a compressor, if the target's suffix is .gz or .zip."""
    if target.suffix.lower() == ".gz":
        with gzip.GzipFile("", "wb", fileobj=raw, mtime=0) as packed:
            yield cast(Stream, packed)
    elif target.suffix.lower() == ".zip":
        with (
            zipfile.ZipFile(raw, "w", zipfile.ZIP_DEFLATED) as archive,
            archive.open(target.stem, "w", force_zip64=True) as member,
        ):
            yield member
    else:
        yield raw


def dumps(document: dict[str, Any]) -> str:
    """JSON with one line for each entry of a list, so that it reads and diffs well."""

    def text(value: Any) -> str:
        if not isinstance(value, list) or not value:
            return json.dumps(value)
        return "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"

    return "{\n" + ",\n".join(f'  "{key}": {text(v)}' for key, v in document.items()) + "\n}\n"
