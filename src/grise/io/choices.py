"""Which of a file's columns become variables, and with which letters."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from grise.core.data.columns import (
    MANY,
    Column,
    as_column,
    check_not_a_matrix,
    column_names,
    continuous,
    is_continuous,
    split,
)
from grise.core.data.variables import MAX_LETTERS
from grise.core.utils.errors import DataWarning, InputError, listing, warn
from grise.io.cells import is_number, one_spelling

log = logging.getLogger("grise")

_ID = re.compile(r"(?i:\b|_)(?i:id|index|key|no|nr|number|code)\b|[a-z]I[dD]\b")


@dataclass(frozen=True)
class Choices:
    """The user's options for selecting columns and converting their values to letters."""

    columns: Sequence[str] | None
    drop: Sequence[str]
    bins: int | None
    merge_case: bool

    def apply(self, found: dict[int, tuple[str, Column]]) -> dict[str, Column]:
        """Select and convert the variables' columns. `found` maps a position to (name, column)."""
        names = [name for name, _ in found.values()]
        if unknown := [name for name in [*(self.columns or ()), *self.drop] if name not in names]:
            raise InputError(
                f"there is no column {unknown[0]!r}; the columns are {listing(names, 12)}"
            )
        if found:
            check_not_a_matrix(names, [column for _, column in found.values()])
        kept: dict[str, Column] = {}
        for place, (name, column) in found.items():
            if name in self.drop or (self.columns is not None and name not in self.columns):
                continue
            if self.columns is None and _is_ids(column, name, first=not place):
                label = repr(name) if name else "the first column"
                warn(f"left out {label}: no value in it repeats, so it is ids", DataWarning)
            elif not name:
                raise InputError(f"column {place + 1} has no name in the header")
            elif name in kept:
                first = next(k for k, (other, _) in found.items() if other == name)
                raise InputError(
                    f"duplicate variable names: {name!r}, in columns {first + 1} and {place + 1}"
                )
            else:
                kept[name] = self._lettered(name, column)
        if not kept:
            raise InputError("no column is left to be a variable")
        return kept if self.columns is None else {n: kept[n] for n in self.columns if n in kept}

    def _lettered(self, name: str, column: Column) -> Column:
        """The column with its final letters: binned or refused if continuous, else respelled."""
        if column.alphabet is not None or not len(column.picks):
            return column
        values = {letter for letter in column.letters if letter is not None}
        numeric, rows = all(map(is_number, values)), len(column.picks)
        measured = is_continuous(values, rows) or (numeric and MANY <= rows == len(values))
        if measured and not numeric:
            text = next(
                value for value in column.letters if value is not None and not is_number(value)
            )
            raise InputError(
                f"{name!r} is continuous, and also holds the text {text!r}. If that marks a "
                "missing cell, say so with --na; then use --bins K, or leave the column out with "
                "--drop"
            )
        if self.bins and numeric and (measured or len(values) > max(self.bins, MANY)):
            return _binned(name, column, self.bins)
        if measured:
            raise continuous(name, sorted(values))
        if numeric and len(values) > MANY:
            warn(
                f"{name!r} has {len(values)} different numbers, and each is read as a letter. "
                "If it is a measurement, cut it into bins with --bins K",
                DataWarning,
            )
        if len(values) > MAX_LETTERS:
            return column  # Samples refuses it, with a message about the limit
        return column._replace(letters=one_spelling(name, column.letters, self.merge_case))


def tidied(frame: Any) -> dict[str, Column]:
    """A data frame's columns, cleaned like a file's: ids dropped, "" missing, yes and no merged."""
    names, cells = split(frame)
    found = {}
    for place, (name, own) in enumerate(zip(column_names(names, len(cells)), cells, strict=True)):
        column = as_column(name, own)
        found[place] = (
            name,
            column._replace(letters=[None if x == "" else x for x in column.letters]),
        )
    return Choices(None, (), None, merge_case=False).apply(found)


def _is_ids(column: Column, name: str, first: bool) -> bool:
    """Whether a column is row ids: nothing repeats, and any integers are named or run like ids."""
    rows, letters = len(column.picks), column.letters
    if (
        len(letters) < rows
        or len(set(letters)) < rows
        or any(isinstance(x, float) for x in letters)
    ):
        return False
    if first and (not name or name.lower() in ("unnamed: 0", "rownames")):
        return True
    numbers = [letter for pick in column.picks.tolist() if type(letter := letters[pick]) is int]
    if name.lower() == "id" or len(numbers) < rows:
        return rows >= (3 if name.lower() == "id" else MANY)
    in_order = all(a < b for a, b in pairwise(numbers)) or max(numbers) - min(numbers) < rows
    return rows >= MANY and (in_order or bool(_ID.search(name)))


def _binned(name: str, column: Column, bins: int) -> Column:
    """Cut a numeric column at its quantiles into bins 1, 2, ..., as equally full as ties allow."""
    values = np.array(
        [np.nan if letter is None else letter for letter in column.letters], dtype=float
    )
    cells = values[column.picks]
    cuts = np.unique(np.nanquantile(cells, np.arange(1, bins) / bins, method="inverted_cdf"))
    if not (cuts := cuts[cuts < np.nanmax(cells)]).size:  # most cells have the largest value
        cuts = np.unique(values[~np.isnan(values)])[-2:-1]
    tops = ", ".join(f"{cut:g}" for cut in cuts)
    log.info("cut %r into the bins 1 to %d; all but the last end at %s", name, len(cuts) + 1, tops)
    places = np.searchsorted(cuts, values).tolist()
    return Column(
        [None if np.isnan(v) else k + 1 for v, k in zip(values, places, strict=True)], column.picks
    )
