"""Samples as CSV."""

import io
import math
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, TextIO

import numpy as np

from grise.data.clocks import clocks_of
from grise.data.design import NAMED
from grise.data.intervals import written
from grise.data.measurements import values_of
from grise.data.samples import Samples, aligned, from_codes, letter_counts
from grise.data.series import in_time_order
from grise.data.texts import cleaned
from grise.data.transitions import Transitions
from grise.data.variables import Alphabet, Letter, Variables, sorted_letters
from grise.io.codebook.book import Entry, as_line
from grise.io.codebook.recoding import usual_alphabet
from grise.io.reading import read_stream
from grise.io.transitions import COUNT, UPDATED
from grise.model.basis.past import name_of
from grise.utils.arrays import Ints
from grise.utils.cells import csv_line
from grise.utils.disk import Stream, rewound
from grise.utils.errors import DataWarning, InputError, listing, warn, withheld
from grise.utils.text import unlike

_ROWS = 4096  # written at a time


def write_table(samples: Samples, file: TextIO) -> None:
    """Write samples under a header. Any weights, strata, clusters and named times go first.

    Where the table alone would not read back as these samples, their codebook goes above it.
    """
    if len({"", *map(cleaned, samples.variables)}) <= len(samples.variables):
        raise InputError("names that differ only by spaces cannot be told apart in CSV: rename one")
    if isinstance(samples, Transitions):
        _write_steps(samples, file)
        return
    if samples.design.clocks and samples.design.reasons.get("clocks") != NAMED:
        _warn_of_times(samples)
    design = _design_columns(samples)
    measured = samples.variables.measured
    texts = {name: _texts(() if name in measured else a) for name, a in samples.variables.items()}
    with tempfile.SpooledTemporaryFile(2**24) as plain:
        plain.write(csv_line([*design, *map(cleaned, texts)]).encode() + b"\n")
        _write_rows(samples, list(texts.values()), [own for _, own in design.values()], plain)
        if not _reads_back(plain, samples):
            entries = {name: _entry(samples.variables, name, own) for name, own in texts.items()}
            roles = {name: Entry(role) for name, (role, _) in design.items()}
            file.write(as_line(roles | entries) + "\n")
        shutil.copyfileobj(io.TextIOWrapper(rewound(plain), "utf-8", newline=""), file)


def _warn_of_times(samples: Samples) -> None:
    """Dates that nobody named stay out of the file. Warn if a series would need them."""
    try:
        with withheld():
            series = in_time_order(samples, quiet=True)
    except InputError:
        return
    lost = series.times.keys() & samples.design.clocks.keys()
    is_one_run = np.array_equal(series.runs, series.places)
    if lost and not is_one_run:
        warn(
            f"{listing(sorted(lost))} is not saved, and a lag would need it for the rows' order "
            "or their gaps. To save it, name it with time= in read_samples",
            DataWarning,
        )


def _write_steps(steps: Transitions, file: TextIO) -> None:
    """Write the states as one table, which gives any codebook, and set its halves side by side."""
    names, size = list(map(cleaned, steps.variables)), len(steps)
    values = {
        name: np.append(steps.before._values[name], own) for name, own in steps._values.items()
    }
    states = io.StringIO()
    codes = np.vstack([steps.before.codes, steps.codes])
    write_table(from_codes(steps.variables, codes, values=values), states)
    lines = states.getvalue().split("\n")[:-1]
    columns: dict[str, Any] = {}
    if (steps.weights != 1).any():
        columns[unlike(COUNT, names)] = [f"{x:.17g}" for x in steps.weights.tolist()]
    if steps.updated is not None:
        columns[unlike(UPDATED, names)] = np.take([csv_line([x]) for x in names], steps.updated)
    header = csv_line([*columns, *(name_of(name, 1) for name in names), *names])
    rows = zip(*columns.values(), lines[-2 * size : -size], lines[-size:], strict=True)
    file.writelines(f"{line}\n" for line in [*lines[: -2 * size - 1], header, *map(",".join, rows)])


def _design_columns(samples: Samples) -> dict[str, tuple[str, Any]]:
    """The role and the numbers of each column that says how the rows were drawn."""
    design, found = samples.design, dict[str, tuple[str, Any]]()
    if design.sampling or (samples.weights != 1).any():
        found["count"] = "survey weight" if design.sampling else "count", samples.weights
    if design.strata is not None:
        found["stratum"] = "stratum", _from_one(design.strata)
    if design.clusters is not None:
        found["cluster_id"] = "cluster", _from_one(design.clusters)
    if design.reasons.get("clocks") == NAMED:
        times = clocks_of(samples, np.zeros(len(samples), int), ())
        found |= {name: ("time", own) for name, own in times.items() if name not in found}
    for name in found.keys() & samples.variables.keys():
        found[unlike(name, samples.variables)] = found.pop(name)
    return found


def _from_one(keys: Ints) -> Ints:
    """Groups numbered 1, 2, ... as they first occur."""
    _, firsts, labels = np.unique(keys, return_index=True, return_inverse=True)
    return np.asarray(1 + np.argsort(np.argsort(firsts))[labels])


def as_seen(samples: Samples) -> Samples:
    """The samples with only the letters that occur, sorted, as a table without a codebook has."""
    alphabets, stated = {}, {}
    for (name, letters), counts in zip(
        samples.variables.items(), letter_counts(samples), strict=True
    ):
        is_measured = name in samples.variables.measured
        alphabets[name] = letters if is_measured else sorted_letters(compress(letters, counts))
        order = samples.variables.stated.get(name)
        if order and len(alphabets[name]) > 2:
            stated[name] = tuple(letter for letter in order if letter in alphabets[name])
    variables = Variables(alphabets, stated)
    return from_codes(variables, aligned(samples, variables).codes, values=samples._values)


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
    if name in variables.measured:
        return Entry(kind="measured", missing=[str(texts[None])])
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
    samples: Samples,
    texts: Sequence[Mapping[Letter | None, Letter]],
    numbers: list[Any],
    file: Stream,
) -> None:
    cells = [np.array([csv_line([text]) for text in own.values()], object) for own in texts]
    measured = {name: values_of(samples, name) for name in samples.variables.measured}
    for start in range(0, len(samples), _ROWS):
        rows = slice(start, start + _ROWS)
        pairs = zip(cells, samples.codes[rows].T, strict=True)
        columns = [own.take(codes, mode="clip") for own, codes in pairs]
        for name, values in measured.items():
            own = ["NA" if math.isnan(x) else written(x) for x in values[rows].tolist()]
            columns[samples.variables.column(name)] = np.array(own, object)
        design = [[f"{x:.17g}" for x in own[rows].tolist()] for own in numbers]
        lines = (",".join(row) + "\n" for row in zip(*design, *columns, strict=True))
        file.write("".join(lines).encode())


def _reads_back(file: Stream, samples: Samples) -> bool:
    try:
        with withheld():
            again = read_stream(file)
    except InputError:
        return False
    same = _letters(again) == _letters(samples)
    ours, theirs = (list(_design_columns(each).values()) for each in (samples, again))
    same = same and [role for role, _ in ours] == [role for role, _ in theirs]
    same = same and all(np.array_equal(a[1], b[1]) for a, b in zip(ours, theirs, strict=True))
    for column, name in enumerate(samples.variables if same else ()):
        if name in samples.variables.measured:
            same &= np.array_equal(values_of(again, name), values_of(samples, name), equal_nan=True)
        else:
            same &= np.array_equal(again.codes[:, column], samples.codes[:, column])
    return same


def _letters(samples: Samples) -> list[Any]:
    """Each variable's name, letters and order. A measurement's levels are found again anyway."""
    variables = samples.variables
    return [
        name if name in variables.measured else (name, repr(alphabet), ranks)  # True is not 1
        for (name, alphabet), ranks in zip(variables.items(), variables.ranks, strict=True)
    ]
