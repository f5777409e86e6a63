"""Samples as CSV."""

import io
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import TextIO

import numpy as np

from grise.data.samples import Samples, aligned, from_codes, letter_counts
from grise.data.texts import cleaned
from grise.data.variables import Alphabet, Letter, Variables, sorted_letters
from grise.io.codebook.book import Entry, as_line
from grise.io.codebook.recoding import usual_alphabet
from grise.io.reading import read_stream
from grise.utils.cells import csv_line
from grise.utils.disk import Stream, rewound
from grise.utils.errors import InputError, withheld

_ROWS = 4096  # written at a time


def write_table(samples: Samples, file: TextIO) -> None:
    """Write samples under a header. Any weights go first, in a column named count.

    Where the table alone would not read back as these samples, their codebook goes above it.
    """
    if len({"", *map(cleaned, samples.variables)}) <= len(samples.variables):
        raise InputError("names that differ only by spaces cannot be told apart in CSV: rename one")
    label = "count"
    while label in samples.variables:
        label += "_"
    weighted = samples.design.sampling or bool((samples.weights != 1).any())
    texts = {name: _texts(alphabet) for name, alphabet in samples.variables.items()}
    with tempfile.SpooledTemporaryFile(2**24) as plain:
        plain.write(csv_line([label] * weighted + list(map(cleaned, texts))).encode() + b"\n")
        _write_rows(samples, list(texts.values()), weighted, plain)
        if not _reads_back(plain, samples):
            entries = {name: _entry(samples.variables, name, own) for name, own in texts.items()}
            role = "survey weight" if samples.design.sampling else "count"
            file.write(as_line(({label: Entry(role)} if weighted else {}) | entries) + "\n")
        shutil.copyfileobj(io.TextIOWrapper(rewound(plain), "utf-8", newline=""), file)


def as_seen(samples: Samples) -> Samples:
    """The samples with only the letters that occur, sorted, as a table without a codebook has."""
    alphabets, stated = {}, {}
    for (name, letters), counts in zip(
        samples.variables.items(), letter_counts(samples), strict=True
    ):
        alphabets[name] = sorted_letters(compress(letters, counts))
        order = samples.variables.stated.get(name)
        if order and len(alphabets[name]) > 2:
            stated[name] = tuple(letter for letter in order if letter in alphabets[name])
    variables = Variables(alphabets, stated)
    return from_codes(variables, aligned(samples, variables).codes)


def _texts(alphabet: Alphabet) -> Mapping[Letter | None, Letter]:
    """What to write for each letter and for a missing cell, so that no two look alike."""
    texts: dict[Letter | None, Letter] = {}
    taken = {""}
    for letter in (*alphabet, None):
        text = "NA" if letter is None else cleaned(letter) if isinstance(letter, str) else letter
        while _as_read(text) in taken:
            text = f"{text}_"
        texts[letter] = text
        taken.add(_as_read(text))
    return texts


def _as_read(letter: Letter) -> str:
    return cleaned(str(letter))


def _entry(variables: Variables, name: str, texts: Mapping[Letter | None, Letter]) -> Entry:
    alphabet, ranks = list(variables[name]), variables.ranks[variables.column(name)]
    entry = Entry(kind="nominal", letters=alphabet, missing=[str(texts[None])])
    if ranks and (len(alphabet) > 2 or name in variables.stated):
        entry.kind, entry.letters = "ordered", [alphabet[k] for k in np.argsort(ranks)]
    if usual_alphabet(entry) != alphabet:
        entry.alphabet = alphabet
    entry.merged = {_as_read(texts[x]): x for x in alphabet if _as_read(texts[x]) != str(x)}
    if len({str(x) for x in alphabet}) < len(alphabet):  # such as 1 beside "1"
        entry.merged = {_as_read(texts[x]): x for x in alphabet}
    return entry


def _write_rows(
    samples: Samples, texts: Sequence[Mapping[Letter | None, Letter]], weighted: bool, file: Stream
) -> None:
    cells = [np.array([csv_line([text]) for text in own.values()], object) for own in texts]
    for start in range(0, len(samples), _ROWS):
        rows = slice(start, start + _ROWS)
        pairs = zip(cells, samples.codes[rows].T, strict=True)
        columns = [own.take(codes, mode="clip") for own, codes in pairs]
        weights = [[f"{w:.17g}" for w in samples.weights[rows].tolist()]] if weighted else []
        lines = (",".join(row) + "\n" for row in zip(*weights, *columns, strict=True))
        file.write("".join(lines).encode())


def _reads_back(file: Stream, samples: Samples) -> bool:
    try:
        with withheld():
            again = read_stream(file)
    except InputError:
        return False
    # repr tells True from 1.
    same = repr(again.variables) == repr(samples.variables) and again.weighting == samples.weighting
    same = same and again.variables.ranks == samples.variables.ranks
    return (
        same
        and np.array_equal(again.codes, samples.codes)
        and np.array_equal(again.weights, samples.weights)
    )
