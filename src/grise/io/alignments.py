"""Aligned sequences as samples: their sites, their alphabet and their weights."""

import logging
import re
import string
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from grise.data.samples import MISSING, Samples, from_codes
from grise.data.variables import Variables
from grise.io.sequences import Record, records
from grise.utils import disk
from grise.utils.arrays import Codes, Floats
from grise.utils.errors import DataWarning, InputError, counted, listing, positive, warn
from grise.utils.progress import watching

log = logging.getLogger("grise")

GAP = "-"
IDENTITY = 0.8
ALPHABETS = {"protein": "-ACDEFGHIKLMNPQRSTVWY", "rna": "-ACGU", "dna": "-ACGT"}
_TYPICAL = 0.9  # the share of the residues that an alphabet must cover, for it to be assumed
_ONE_GAP = str.maketrans(".~", GAP * 2)


class Alignment(NamedTuple):
    """Samples with a variable for each site, which is named by its number."""

    samples: Samples
    residues: str  # the focus sequence at the sites, or a gap for each if there is no focus


def read_alignment(
    path: disk.Location,
    focus: str | None = None,
    *,
    alphabet: str | None = None,
    identity: float | None = IDENTITY,
) -> Samples:
    """Read aligned sequences, as samples with a variable for each site.

    The file may be FASTA, A2M, A3M, Stockholm, Clustal or one sequence a line, and may be gzipped.
    Every site has the whole alphabet, so that a model can score any mutation.

    - `-`, `.` and `~` are one letter, the gap `-`.
    - Lower case marks insertions, which are left out, together with the dots that pad them. If the
      sequences would then differ in length, or nothing would be left, it is read as upper case.
    - In Stockholm, a line `#=GC RF` says which columns are insertions, whatever their case.
    - A residue outside the alphabet, such as X or N, is a missing cell.

    Parameters
    ----------
    path : str or path-like
        The file to read, or "-" for standard input.
    focus : str, optional
        The name of a sequence, with or without its ending `/start-end`. Only the sites where it has
        a residue are kept. They are named by that residue's number, which counts from `start` and
        includes insertions. By default, the sites are "1", "2", ...
    alphabet : str, optional
        "protein", "rna", "dna", or the letters themselves, as in "-01". By default it is one of the
        first three if that covers 90% of the residues, and otherwise the letters that occur.
    identity : float or None, default 0.8
        A sequence's weight is 1 over the number of sequences, itself included, that agree with it
        at this share of the sites or more. With 0 or None, every weight is 1.

    Returns
    -------
    Samples
        A row for each sequence.

    Raises
    ------
    InputError
        If the sequences differ in length, the focus is not there, or the alphabet does not fit.

    Examples
    --------
    >>> import grise
    >>> import pathlib
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "family.a3m")
    ...     _ = path.write_text(">a/11-15\\nGCaaU-\\n>b\\nGCU-\\n>c\\nAUCG\\n")
    ...     data = grise.read_alignment(path, focus="a")
    >>> list(data.variables), data.variables["11"]
    (['11', '12', '15'], ('-', 'A', 'C', 'G', 'U'))
    >>> data.weights.tolist()
    [0.5, 0.5, 1.0]
    """
    return read(path, focus, alphabet, identity).samples


def read(
    path: disk.Location, focus: str | None, alphabet: str | None, identity: float | None
) -> Alignment:
    """`read_alignment`, with the focus sequence."""
    with disk.about(path):
        return alignment_of(records(disk.read(path)), focus, alphabet, identity)


def alignment_of(
    found: list[Record],
    focus: str | None = None,
    alphabet: str | None = None,
    identity: float | None = IDENTITY,
) -> Alignment:
    """Apply the rules of `read_alignment` to some sequences."""
    if identity not in (None, 0) and positive("identity", identity) > 1:
        raise InputError(f"identity is a share of the sites, at most 1, and not {identity!r}")
    letters = None if alphabet is None else _declared(alphabet)
    texts, dropped = _matched(found, cased=letters is not None and letters != letters.upper())
    cells = np.frombuffer("".join(texts).encode("ascii"), np.uint8).reshape(len(texts), -1)
    numbers, residues = list(range(1, 1 + len(texts[0]))), GAP * len(texts[0])
    if focus is not None:
        numbers = _numbers(found[row := _row_of(focus, found)], dropped)
        cells, residues = cells[:, cells[row] != ord(GAP)], texts[row].replace(GAP, "")
        if not residues:
            raise InputError(f"the focus {focus!r} has only gaps")
    letters, codes = _encoded(cells, letters)
    weights = identity_weights(codes, identity) if identity else np.ones(len(codes))
    log.info(
        "read an alignment of %s at %s, in the letters %s. Their weights add up to %s",
        counted(len(codes), "sequence"),
        counted(len(numbers), "site"),
        letters,
        f"{weights.sum():,.1f}",
    )
    variables = Variables(dict.fromkeys(map(str, numbers), tuple(letters)))
    return Alignment(from_codes(variables, codes, weights), residues)


def _declared(alphabet: Any) -> str:
    letters = ALPHABETS.get(alphabet.lower(), alphabet) if isinstance(alphabet, str) else ""
    letters = letters.translate(_ONE_GAP)
    if not re.fullmatch("[!-~]{2,}", letters) or len(set(letters)) < len(letters):
        raise InputError(
            f"the alphabet must be one of {listing(ALPHABETS)}, or a text of two or more different "
            f"letters, and not {alphabet!r}"
        )
    return letters


def _matched(found: list[Record], cased: bool) -> tuple[list[str], str]:
    """The sequences without their insertions, and the characters that were dropped as such."""
    for each in found:
        if stray := re.search(r"[^!-~]|[,;>]", each.text):
            raise InputError(
                f"the sequence at line {each.line} holds {stray[0]!r}, which is no residue"
            )
    lower = not cased and any(each.text != each.text.upper() for each in found)
    options = [string.ascii_lowercase + ".", string.ascii_lowercase, ""] if lower else [""]
    options = [string.ascii_lowercase + "."] if any(each.matched for each in found) else options
    best: list[int] = []
    for dropped in options:
        table = _ONE_GAP | dict.fromkeys(map(ord, dropped))
        texts = [each.text.translate(table) for each in found]
        if not any(text.strip(GAP + "NX" * bool(dropped)) for text in texts):
            continue
        if len(set(lengths := list(map(len, texts)))) == 1:
            if lower:
                log.info(
                    "lower case is %s",
                    "left out as insertions" if dropped else "read as upper case",
                )
            return texts if cased else [text.upper() for text in texts], dropped
        best = min(best or lengths, lengths, key=lambda own: -max(Counter(own).values()))
    if not best:
        raise InputError("its sequences have no residues")
    usual = Counter(best).most_common(1)[0][0]
    odd, length = next((each, n) for each, n in zip(found, best, strict=True) if n != usual)
    raise InputError(
        f"the sequences are not aligned: {odd.name!r}, at line {odd.line}, has "
        f"{counted(length, 'site')}, where others have {usual:,}"
    )


def _row_of(focus: str, found: list[Record]) -> int:
    names = [each.name for each in found]
    if (focus := str(focus)) in names:
        return names.index(focus)
    rows = [row for row, name in enumerate(names) if name.rpartition("/")[0] == focus]
    if len({names[row] for row in rows}) > 1:
        raise InputError(f"the focus {focus!r} may be any of {listing(names[r] for r in rows)}")
    if not rows:
        raise InputError(f"no sequence is called {focus!r}; the names are {listing(names)}")
    return rows[0]


def _numbers(focus: Record, dropped: str) -> list[int]:
    """The numbers of the focus's residues that are not insertions."""
    region = re.search(r"/([0-9]{1,12})-([0-9]{1,12})$", focus.name)
    start = int(region[1]) if region and int(region[1]) <= int(region[2]) else 1
    residues = focus.text.translate(_ONE_GAP).replace(GAP, "")
    return [number for number, each in enumerate(residues, start) if each not in dropped]


def _encoded(cells: Codes, letters: str | None) -> tuple[str, Codes]:
    """The alphabet, and the cells as indices into it."""
    counts = {chr(c): int(n) for c, n in enumerate(np.bincount(cells.ravel())) if n}
    total = cells.size - counts.get(GAP, 0)

    def share(some: str) -> float:
        return sum(counts.get(each, 0) for each in some.replace(GAP, "")) / max(total, 1)

    if letters is None:
        if share("ACGTUN") >= _TYPICAL:
            letters = ALPHABETS["dna" if share("T") > share("U") else "rna"]
        elif share(ALPHABETS["protein"] + "X*") >= _TYPICAL:
            letters = ALPHABETS["protein"]
        else:
            letters = "".join(sorted(counts.keys() - {"?"})) or GAP
    table = np.full(128, MISSING, np.uint8)
    table[list(letters.encode())] = np.arange(len(letters))
    if letters in (ALPHABETS["rna"], ALPHABETS["dna"]):
        table[list(b"TU")] = len(letters) - 1
    if unknown := "".join(each for each in counts if table[ord(each)] == MISSING):
        found = (
            f"{counted(sum(map(counts.__getitem__, unknown)), 'cell')} of {listing(unknown, 12)}"
        )
        if share(unknown) > 0.5:
            raise InputError(f"the alphabet {letters} lacks most of the residues: {found}")
        if share(unknown) > 0.01:
            warn(f"{found} are missing, as the alphabet is {letters}", DataWarning)
        else:
            log.info("taken as missing: %s", found)
    return letters, table[cells]


def identity_weights(codes: Codes, identity: float) -> Floats:
    """1 over the number of rows that agree with each at the share `identity` of the sites."""
    sites, neighbours = np.ascontiguousarray(codes.T), np.zeros(len(codes))
    least, height = int(np.ceil(identity * len(sites) - 1e-9)), max(2**18 // len(codes), 8)
    with watching("Weights", len(codes), "sequences") as watcher:
        for start in range(0, len(codes), height):  # each block of rows against those up to its end
            end = min(start + height, len(codes))
            matches = np.zeros((end - start, end), np.min_scalar_type(len(sites)))
            for site in sites:
                matches += (site[start:end, None] == site[:end]).view(np.uint8)
            neighbours[start:end] += (near := matches >= least).sum(axis=1)
            neighbours[:start] += near[:, :start].sum(axis=0)
            watcher.reach(end)
    return 1 / neighbours
