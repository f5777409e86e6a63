"""Reading files, which may be compressed, and writing files atomically."""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import shutil
import signal
import stat
import sys
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TextIO, cast

from grise.utils.errors import InputError, listing

Location = str | os.PathLike[str]
Stream = IO[bytes]

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSORS: dict[str, Any] = {
    ".gz": lambda raw, mode: gzip.GzipFile("", mode, fileobj=raw, mtime=0),  # with no name or date
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
PACKED = (*_COMPRESSORS, ".zip")
MAX_BYTES = 2**31  # the largest input, after decompression
_LAYERS = 3  # of packing: an R file, say, is packed already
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
    """Open a file for reading, and unpack any gzip, bzip2, xz or zip. "-" is standard input.

    A packed file is first copied to a temporary one in chunks, so that one that is damaged, or
    larger than `most` bytes, is refused before any parsing.
    """
    with ExitStack() as stack:
        most = most or MAX_BYTES
        if path == "-" and sys.stdin is None:
            raise InputError("it is closed")
        with _failing("cannot be read"):
            file: Stream
            if path == "-":
                file = sys.stdin.buffer
            else:
                file = stack.enter_context(Path(path).expanduser().open("rb"))
            if path == "-" or not file.seekable():
                file = stack.enter_context(_copied(file, most))
            _check_size(file.seek(0, os.SEEK_END), most)
        try:
            for _ in range(_LAYERS):
                inner = _unpacked(file, most)
                if inner is file:
                    break
                with inner:
                    file = stack.enter_context(_copied(inner, most))
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"the archive is damaged or locked: {error}") from None
        yield rewound(file)


@contextmanager
def _failing(what: str) -> Iterator[None]:
    """Report the system's errors as InputErrors. A reader that left a pipe is no error of ours."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{what}: {error.strerror}") from None


def read(path: Location) -> bytes:
    """Read a whole file into memory. Tables of samples use `opened`, which allows more bytes."""
    with opened(path, MAX_BYTES // 4) as file:
        return file.read()


def rewound(file: Stream) -> Stream:
    """The file, positioned at its start."""
    file.seek(0)
    return file


@contextmanager
def _copied(source: Stream, most: int) -> Iterator[Stream]:
    """A temporary copy of a stream of at most `most` bytes."""
    with tempfile.SpooledTemporaryFile(2**24) as copy:
        while piece := source.read(2**22):
            _check_size(copy.tell() + len(piece), most)
            with _failing("cannot be copied to a temporary file"):
                copy.write(piece)
        yield copy


def _check_size(size: int, most: int) -> None:
    if size > most:
        raise InputError(f"it holds more than {most:,} bytes, which is the limit")


def _unpacked(file: Stream, most: int) -> Stream:
    """The single file inside an archive. Other files, workbooks and .npz pass unchanged."""
    start = rewound(file).read(10)
    if start.startswith(b"\x1f\x8b"):
        return cast(Stream, gzip.open(rewound(file)))
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", start):
        return cast(Stream, bz2.open(rewound(file)))
    if start.startswith(b"\xfd7zXZ\0"):
        return cast(Stream, lzma.open(rewound(file)))
    if not start.startswith(ZIP):
        return file
    archive = zipfile.ZipFile(file)
    _check_size(sum(member.file_size for member in archive.infolist()), most)
    names = [
        name
        for name in archive.namelist()
        if not name.endswith(("/", ".DS_Store")) and not name.startswith("__MACOSX/")
    ]
    if "[Content_Types].xml" in names or is_npz(names):
        return file
    if "mimetype" in names:
        raise InputError("this is an OpenDocument file: save the sheet as CSV or .xlsx")
    if len(names) != 1:
        raise InputError(f"the archive must hold one file, but has {len(names)}: {listing(names)}")
    return archive.open(names[0])


def is_npz(names: list[str]) -> bool:
    """Whether a zip with these members is one of numpy's."""
    return bool(names) and all(name.endswith(".npy") for name in names)


def check_writable(path: Location) -> None:
    """Raise an InputError if a path cannot be written, so that no long job is run in vain."""
    with about(path):
        target = Path(path).expanduser()
        if os.path.isdir(target):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
            raise InputError("cannot be written: it is a folder")
        if _descriptor(target) is None and not _is_stream(target):
            with _scratch(target.resolve()):
                pass
            # A rename would replace it all the same. To root, only the mode says "read-only".
            if target.exists() and not (
                target.stat().st_mode & 0o222 and os.access(target, os.W_OK)
            ):
                raise InputError("cannot be written: it is read-only")


def folder(path: Location) -> Path:
    """Create a folder if it does not exist, and check that it can be written to."""
    with about(path), _failing("cannot be made"):
        target = Path(path).expanduser()
        target.mkdir(parents=True, exist_ok=True)
    check_writable(target / "report")
    return target


@contextmanager
def writing(path: Location) -> Iterator[TextIO]:
    """Like `writing_bytes`, but for text in UTF-8."""
    with writing_bytes(path) as raw, io.TextIOWrapper(raw, encoding="utf-8", newline="") as text:
        yield text


@contextmanager
def writing_bytes(path: Location, pack: bool = True) -> Iterator[Stream]:
    """Write a temporary file that replaces `path` when complete.

    A name in `PACKED` is packed, unless `pack` is false because the caller writes an archive.
    """
    check_writable(path)
    target = Path(path).expanduser()
    descriptor = _descriptor(target)
    with about(path), _failing("cannot be written"):
        if descriptor is not None or _is_stream(target):
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            with target.open("wb") if descriptor is None else open(os.dup(descriptor), "wb") as raw:  # noqa: PTH123
                yield raw
            return
        with _scratch(target.resolve()) as scratch:
            with scratch.open("wb") as raw, _packed(raw, target) if pack else raw as packed:
                yield packed
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target.resolve())


def identity(path: Location) -> object:
    """What two paths share if they are one file, however they are spelled or linked.

    "-" is standard input. A device or a pipe cannot be replaced, so it is like no other.
    """
    try:
        found = os.fstat(0) if path == "-" else Path(path).expanduser().stat()
    except (OSError, ValueError):
        return os.path.normcase(os.path.realpath(Path(path).expanduser()))
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else object()


def is_descriptor(path: Location) -> bool:
    """Whether a path, such as /dev/stdout, names a file that is already open."""
    return _descriptor(Path(path).expanduser()) is not None


def _descriptor(target: Path) -> int | None:
    """The open file that a path names, even through links. To open it anew would empty it."""
    with suppress(OSError):
        for _ in range(40):
            folder = os.path.realpath(target.parent)
            if target.name.isdigit() and folder in ("/dev/fd", f"/proc/{os.getpid()}/fd"):
                return int(target.name)
            target = target.parent / target.readlink()
    return None


def _is_stream(target: Path) -> bool:
    """Whether the path is a device or a pipe, which must be written to and not replaced."""
    return os.path.exists(target) and not target.is_file()  # noqa: PTH110


@contextmanager
def _scratch(target: Path) -> Iterator[Path]:
    """A temporary file beside the target, deleted on exit unless it has been renamed."""
    scratch = target.with_name(f".{target.name}.{os.urandom(4).hex()}")
    with _failing("cannot be written"), _unwinding():
        try:
            scratch.touch(exist_ok=False)
            yield scratch
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def _unwinding() -> Iterator[None]:
    """Let SIGTERM end the program by SystemExit, which cleans up, where it would just kill it."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def _packed(raw: Stream, target: Path) -> Iterator[Stream]:
    """Wrap a stream in a compressor, if the target's suffix asks for one."""
    suffix = target.suffix.lower()
    if suffix in _COMPRESSORS:
        with _COMPRESSORS[suffix](raw, "wb") as packed:
            yield packed
    elif suffix == ".zip":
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
