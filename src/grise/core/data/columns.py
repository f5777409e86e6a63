"""Converting arrays, DataFrames, lists and dicts into the encoded columns of Samples."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from grise.core.data.variables import (
    MAX_LETTERS,
    Alphabet,
    Letter,
    as_alphabet,
    as_letter,
    check_names,
    is_collection,
    sorted_letters,
)
from grise.core.utils.arrays import Codes, Ints
from grise.core.utils.errors import DataWarning, InputError, counted, listing, warn

MISSING = MAX_LETTERS  # the code of a cell that was not observed
MANY = 20  # enough rows or values for a pattern in them to be unlikely by chance


class Column(NamedTuple):
    """A column before encoding: row t holds `letters[picks[t]]`, where None is a missing cell."""

    letters: Sequence[Letter | None]
    picks: Ints
    alphabet: Any = None  # set if the column declares one, as an ordered categorical does
    order: Any = None  # likewise, the letters in rising order


def split(data: Any) -> tuple[Any, list[Any]]:
    """Split a table into its column names (None if it has none) and its columns."""
    if isinstance(data, str | os.PathLike):
        raise InputError(f"to read the file {os.fspath(data)!r}, call grise.read_samples")
    if isinstance(data, Mapping):
        columns = list(data.values())
        if columns and all(isinstance(column, Mapping) for column in columns):  # {row: letter}
            keys = list(dict.fromkeys(key for column in columns for key in column))
            columns = [[column.get(key) for key in keys] for column in columns]
        return [str(name) for name in data], columns
    if hasattr(data, "collect_schema") and not hasattr(data, "shape"):
        raise InputError("this is a lazy frame: call its collect() first")
    if hasattr(data, "columns"):  # a DataFrame
        names = list(data.columns)
        labels = None if names == list(range(len(names))) else [str(name) for name in names]
        check_names(labels or ())
        return labels, [data[name] for name in names]
    if hasattr(data, "__array__"):
        data = np.asanyarray(data)
        if data.dtype.names:
            return data.dtype.names, [data[name] for name in data.dtype.names]
        if data.ndim == 2:
            return None, list((data.A if isinstance(data, np.matrix) else data).T)
        if not data.ndim or (data.size and not is_collection(data.flat[0])):
            raise InputError(f"samples must be 2-D, one row a sample, not of shape {data.shape}")
    if not is_collection(data) or not all(map(is_collection, rows := list(data))):
        raise InputError("samples must be 2-D: an array, a list of rows or a DataFrame")
    if rows and all(isinstance(row, Mapping) for row in rows):
        names = list(dict.fromkeys(name for row in rows for name in row))
        return split({name: [row.get(name) for row in rows] for name in names})
    if any(isinstance(row, Mapping | Set) for row in rows):
        raise InputError("the rows must all be lists of letters, or all be {name: letter}")
    rows = [list(row) for row in rows]
    for number, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"ragged rows: row {number} has {counted(len(row), 'cell')} and row 0 has "
                f"{len(rows[0])}"
            )
    return None, list(zip(*rows, strict=True))


def column_names(names: Any, count: int) -> list[str]:
    """The names of `count` columns, checked. By default they are x0, x1, ..."""
    if not count:
        raise InputError("the samples have no rows or no columns")
    if names is None:
        return [f"x{column}" for column in range(count)]
    if not is_collection(names) or isinstance(names, set | frozenset):
        raise InputError(f"names must be a list of {count}, one for each column, not {names!r}")
    if len(listed := list(names)) != count:
        raise InputError(
            f"the rows have {counted(count, 'column')}, but there are "
            f"{counted(len(listed), 'name')}: {listing(listed)}"
        )
    check_names(listed)
    return listed


def declared_alphabets(alphabets: Any, names: list[str]) -> Mapping[str, Any]:
    """The `alphabets` argument of Samples as a {name: letters}, whichever form it came in."""
    if alphabets is None:
        return {}
    if isinstance(alphabets, Mapping):
        if unknown := set(alphabets) - set(names):
            raise InputError(
                f"alphabets names the unknown variable {listing(sorted(unknown, key=str))}; "
                f"the variables are {listing(names)}"
            )
        return alphabets
    if not is_collection(alphabets) or not any(map(is_collection, alphabets)):
        return dict.fromkeys(names, alphabets)
    if len(alphabets) != len(names):
        raise InputError(f"{len(alphabets)} alphabets were given for {len(names)} columns")
    return dict(zip(names, alphabets, strict=True))


def as_column(name: str, cells: Any) -> Column:
    """One column's cells as a `Column`: their distinct values, and an index for each row."""
    if isinstance(cells, Column):
        return cells
    if not is_collection(cells) or isinstance(cells, Mapping | Set):
        raise InputError(f"column {name!r} must be a list of letters, not {cells!r}")
    dtype = getattr(cells, "dtype", None)
    ordered = getattr(dtype, "ordered", False) or type(dtype).__name__ == "Enum"  # pandas, polars
    alphabet = getattr(dtype, "categories", None) if ordered else None
    try:
        if isinstance(dtype, np.dtype) and dtype.kind in "biufU" and not np.ma.is_masked(cells):
            if np.ndim(cells) != 1:
                raise TypeError
            values, picks = np.unique(np.asarray(cells), return_inverse=True)
            return Column([as_letter(value) for value in values], picks)
        if hasattr(cells, "factorize"):
            picks, values = cells.factorize()  # a missing cell gets index -1: the None below
            return Column([*map(as_letter, values), None], picks, alphabet, alphabet)
        seen: dict[Any, int] = {}
        places = [seen.setdefault(None if c is np.ma.masked else c, len(seen)) for c in cells]
        letters = [as_letter(value) for value in seen]
        return Column(letters, np.array(places, dtype=int), alphabet, alphabet)
    except TypeError:
        raise InputError(f"column {name!r}: each cell must be one number or one text") from None
    except InputError as error:
        raise InputError(f"column {name!r}: {error}") from None


def encode(name: str, column: Column, declared: Any) -> tuple[Alphabet, Codes]:
    """A column's alphabet, declared or inferred, and each cell's index in it (or MISSING)."""
    if not len(column.picks):
        raise InputError("the samples have no rows")
    if declared is None:
        declared = sorted_letters(letter for letter in column.letters if letter is not None)
        if not declared:
            raise InputError(f"column {name!r} is missing in every row: leave it out")
        _check_discrete(name, declared, len(column.picks))  # a declared alphabet skips this
    alphabet = as_alphabet(name, declared)
    code = {None: MISSING} | {letter: place for place, letter in enumerate(alphabet)}
    codes = np.array([code.get(letter, -1) for letter in column.letters], np.int16)[column.picks]
    if codes.min() < 0:
        row = int(codes.argmin())
        raise InputError(
            f"unknown letter {column.letters[column.picks[row]]!r} in row {row}: it is outside "
            f"the alphabet of {name!r}, ({listing(alphabet, 12)})"
        )
    return alphabet, codes.astype(np.uint8)


def is_continuous(letters: Collection[Letter], rows: int) -> bool:
    """Whether a column's distinct values look like continuous measurements, not categories."""
    fractions = sum(isinstance(letter, float) for letter in letters)
    if len(letters) > MAX_LETTERS:
        return 2 * sum(not isinstance(letter, str) for letter in letters) > len(letters)
    return fractions >= min(MANY, max(6, rows / 2))


def continuous(name: str, letters: Iterable[Letter]) -> InputError:
    """The error for a column of continuous measurements."""
    return InputError(
        f"{name!r} is continuous ({listing(letters, 3)}): cut it into bins, with --bins K, or "
        "leave it out, with --drop; if it weighs the rows, pass --weights (bins=, drop= and "
        "weights= in read_samples)"
    )


def check_not_a_matrix(names: list[str], cells: list[Any]) -> None:
    """Refuse a symmetric matrix with non-integer entries, with or without a column of labels."""
    size = len(as_column(names[-1], cells[-1]).picks)
    if size > 1 and len(cells) - size in (0, 1):
        corner = map(as_column, names[-size:][:MANY], cells[-size:])
        rows = [[column.letters[pick] for pick in column.picks[:MANY]] for column in corner]
        fractions = any(isinstance(cell, float) for row in rows for cell in row)
        numeric = all(
            len(row) == len(rows) and not {str, type(None)} & set(map(type, row)) for row in rows
        )
        if (
            fractions
            and numeric
            and np.allclose(
                matrix := np.array(rows, object).clip(-1e300, 1e300).astype(float), matrix.T
            )
        ):
            raise InputError(
                "this is a symmetric matrix, such as one of correlations. grise learns from the "
                "samples themselves, one a row"
            )


def _check_discrete(name: str, letters: Alphabet, rows: int) -> None:
    """Refuse a continuous column, and warn of one that looks like row identifiers."""
    if is_continuous(letters, rows):
        raise continuous(name, letters)
    if MANY <= rows == len(letters) <= MAX_LETTERS:
        warn(f"no value of {name!r} repeats: if it is an id, leave it out", DataWarning)
