"""Getting bytes off the disk, and text onto it whole or not at all."""

import gzip
import io
import lzma
import os
import secrets
import shutil
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TextIO

from grise.core.errors import InputError, listing

Location = str | os.PathLike[str]

MAX_BYTES = 2**31  # of one input, unpacked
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
    """Put the file's name before any InputError."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {path!r}")
    try:
        yield
    except InputError as error:
        raise InputError(f"{'standard input' if path == '-' else path}: {error}") from None


def read(path: Location) -> bytes:
    """A file's content, unpacked if it is gzipped or zipped. "-" is standard input."""
    try:
        if path == "-":
            content = _within_limit(sys.stdin.buffer)
        else:
            with Path(path).expanduser().open("rb") as file:
                content = _within_limit(file)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    try:
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(content)) as packed:
                return _within_limit(packed)
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                return _within_limit(archive.open(_only_file(archive)))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"the archive is damaged or locked: {error}") from None
    return content


def _within_limit(file: IO[bytes] | gzip.GzipFile) -> bytes:
    content = io.BytesIO()
    while piece := file.read(2**24):
        if content.write(piece) and content.tell() > MAX_BYTES:
            raise InputError(f"it holds more than {MAX_BYTES:,} bytes, which is the limit")
    return content.getvalue()


def _only_file(archive: zipfile.ZipFile) -> str:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith(("/", ".DS_Store")) and not name.startswith("__MACOSX/")
    ]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError("this is a workbook: save the sheet as CSV")
    if len(names) != 1:
        raise InputError(f"the archive must hold one file, but has {len(names)}: {listing(names)}")
    return names[0]


def check_writable(path: Location) -> None:
    """Refuse an output path now, before the work that would be lost."""
    with about(path):
        target = Path(path).expanduser()
        if os.path.isdir(target):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
            raise InputError("cannot be written: it is a folder")
        if not _is_stream(target):
            with _scratch(target.resolve()):
                pass


def folder(path: Location) -> Path:
    """A folder to write in, made if need be."""
    with about(path):
        try:
            (target := Path(path).expanduser()).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot be made: {error.strerror}") from None
    check_writable(target / "report")
    return target


@contextmanager
def writing(path: Location) -> Iterator[TextIO]:
    """A text file that takes the path's place once it is complete; packed if .gz or .zip."""
    check_writable(path)
    target = Path(path).expanduser()
    with about(path):
        if _is_stream(target):
            with target.open("w", encoding="utf-8", newline="") as text:
                yield text
            return
        with _scratch(target.resolve()) as scratch:
            with (
                scratch.open("wb") as raw,
                _packed(raw, target) as packed,
                io.TextIOWrapper(packed, encoding="utf-8", newline="") as text,
            ):
                yield text
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target.resolve())


def _is_stream(target: Path) -> bool:
    """A device or a pipe, which must be written to and not replaced."""
    return os.path.exists(target) and not target.is_file()  # noqa: PTH110


@contextmanager
def _scratch(target: Path) -> Iterator[Path]:
    scratch = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
    try:
        scratch.touch(exist_ok=False)
        try:
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}") from None


@contextmanager
def _packed(raw: IO[bytes], target: Path) -> Iterator[IO[bytes] | gzip.GzipFile]:
    if target.suffix.lower() == ".gz":
        yield gzip.GzipFile("", "wb", fileobj=raw, mtime=0)
    elif target.suffix.lower() == ".zip":
        with zipfile.ZipFile(raw, "w", zipfile.ZIP_DEFLATED) as archive:
            yield archive.open(target.stem, "w", force_zip64=True)
    else:
        yield raw
