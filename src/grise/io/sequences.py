"""The files that hold aligned sequences: FASTA and its kin, Stockholm, Clustal, and bare lines."""

import codecs
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from grise.io.text import decoded
from grise.utils.errors import InputError

HEAD = 2**16  # bytes, from which a file's kind is told
_WIDE = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_RESIDUES = r"[A-Za-z0-9.*~?_ -]+"
_FASTA = re.compile(rf"(?>\s*[#;].*\n)*+\s*+>.*\n\s*+{_RESIDUES}(\n|\Z)")
_BLOCKS = re.compile(r"\s*(# ?STOCKHOLM|CLUSTAL\b.*\n\s*\n)")
_BARE = re.compile(r"[A-Z.*~-]{8,}")
_GAPS = ".-_~"
_NOT_SEQUENCES = ("ss_dssp", "ss_pred", "ss_conf", "sa_dssp", "aa_dssp", "aa_pred")  # HH-suite's


class Record(NamedTuple):
    """A sequence as its file has it."""

    name: str
    line: int
    text: str
    matched: bool = False  # whether its dots and small letters are known to be insertions


def looks_aligned(head: bytes) -> bool:
    """Whether the start of a file is plainly that of an alignment, and not of a table."""
    text = head.decode("utf-16" if head.startswith(_WIDE) else "utf-8-sig", "replace")
    text = re.sub(r"\r\n?", "\n", text).replace("\n\0", "\n")
    lines = [line.strip() for line in text.split("\n")[: -1 if len(head) == HEAD else None]]
    if _FASTA.match(text):  # a table may have a column such as ">50K", but hardly two such rows
        return sum(line.startswith(">") for line in lines) > 1
    lines = list(filter(None, lines))
    bare = len(lines) > 1 and len(set(map(len, lines))) == 1 and all(map(_BARE.fullmatch, lines))
    return bare or bool(_BLOCKS.match(text))


def records(content: bytes, encoding: str | None = None) -> list[Record]:
    """The sequences of a file, whose format is told from its content."""
    # HH-suite and MMseqs2 end each block of sequences with a zero byte.
    text = decoded(content if content.startswith(_WIDE) else content.replace(b"\0", b""), encoding)
    text = text.replace("\0", "")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if _BLOCKS.match(text):
        found = _blocks(lines)
    else:
        lines = [(n, line.strip()) for n, line in lines if line.strip()[0] not in "#;"]
        if any(line[0] == ">" for _, line in lines):
            found = _without_stops([each for each in _fasta(lines) if _is_sequence(each)])
        else:
            found = [Record(str(k), *each) for k, each in enumerate(lines, 1)]
    if not found:
        raise InputError("it holds no sequences")
    return found


def _fasta(lines: list[tuple[int, str]]) -> Iterator[Record]:
    starts = [place for place, (_, line) in enumerate(lines) if line[0] == ">"]
    if starts[0]:
        raise InputError(f"line {lines[0][0]} comes before the first name, which starts with >")
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        (number, header), body = lines[start], lines[start + 1 : end]
        text = "".join("".join(line.split()) for _, line in body)
        yield Record("".join(header[1:].split()[:1]), number, text)


def _is_sequence(each: Record) -> bool:
    summary = each.name.lower().endswith("consensus") and "x" in each.text
    return each.name not in _NOT_SEQUENCES and not summary


def _without_stops(found: list[Record]) -> list[Record]:
    """The sequences without a final *, unless that stands in a column which others fill."""
    stops = [each.text.endswith("*") for each in found]
    if len({len(each.text) for each in found}) == 1 and not all(stops):
        return found
    return [each._replace(text=each.text.removesuffix("*")) for each in found]


def _blocks(lines: list[tuple[int, str]]) -> list[Record]:
    """Stockholm and Clustal: lines of a name and a piece of its sequence, in one or more blocks."""
    stockholm, pieces = "STOCKHOLM" in lines[0][1], dict[str, tuple[int, list[str]]]()
    if stockholm:
        ends = [number for number, line in lines if line.strip() == "//"]
        if not ends:
            raise InputError("it does not end in //, so it may have been cut short")
        if ends[0] != lines[-1][0]:
            raise InputError(f"it goes on after the // in line {ends[0]}: keep one alignment")
    block: set[str] = set()
    for (before, _), (number, line) in pairwise(lines[: -1 if stockholm else None]):
        block = block if number == before + 1 else set()  # a blank line ends a block
        if line.lstrip()[0] == "#" or not (stockholm or line.strip(" \t*:.")):
            continue
        name, *rest = line.split()
        if len(rest) != 1 and (stockholm or len(rest) != 2 or not rest[1].isdigit()):
            raise InputError(f"line {number} is not a name followed by a sequence")
        if name in block:
            raise InputError(f"line {number} repeats the name {name!r} within a block")
        block.add(name)
        pieces.setdefault(name, (number, []))[1].append(rest[0])
    found = [Record(name, number, "".join(own)) for name, (number, own) in pieces.items()]
    reference = "".join(line.split()[-1] for _, line in lines if line.split()[:2] == ["#=GC", "RF"])
    if stockholm and all(len(each.text) == len(reference) for each in found):
        return [_at_matches(each, reference) for each in found]
    return found


def _at_matches(record: Record, reference: str) -> Record:
    """A sequence in A2M's form, whose insertions are where Stockholm's line RF has gaps."""
    cells = [
        (cell.lower() if cell.isalpha() else ".")
        if mark in _GAPS
        else cell.upper().replace(".", "-")
        for cell, mark in zip(record.text, reference, strict=True)
    ]
    return record._replace(text="".join(cells), matched=True)
