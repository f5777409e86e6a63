"""Samples: weighted rows of letters."""

import os
from collections.abc import Mapping, Sequence, Set
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from grise.core.arrays import Codes, Floats, Ints, distinct_rows
from grise.core.errors import DataWarning, InputError, counted, listing, warn
from grise.core.variables import (
    MAX_LETTERS,
    Alphabet,
    Letter,
    Variables,
    as_alphabet,
    as_letter,
    check_names,
    is_collection,
    sorted_letters,
)

MISSING = MAX_LETTERS  # the code of a cell that was not observed
ABSENT = "(missing)"  # the letter that stands for one, on request
MANY = 20  # rows, for a column in which no value repeats to be no accident


class Column(NamedTuple):
    """A column on its way in: row t holds `letters[picks[t]]`, where None is a missing cell."""

    letters: Sequence[Letter | None]
    picks: Ints
    alphabet: Any = None  # if the column brings its own


class Samples:
    """Rows of letters, with a name and an alphabet for each column.

    `data` is a 2-D array, a list of rows, a DataFrame or a {name: column}. Its cells are letters
    (numbers, booleans or text), never indices; None and NaN are missing cells. A weight counts as
    repeats of its row. Columns without `names` are x0, x1, ...

    An alphabet is the letters seen, sorted, unless the column is an ordered categorical or
    `alphabets` declares it: as {name: letters}, as one list for each column, or as one for all.

    >>> data = Samples([[3, "no"], [1, "yes"], [3, "yes"]], weights=[2, 1, 1], names=["a", "b"])
    >>> data
    Samples(3 rows of total weight 4, 2 variables: 'a', 'b')
    >>> data.variables
    {'a': (1, 3), 'b': ('no', 'yes')}
    """

    variables: Variables
    codes: Codes  # (rows, variables): each letter's place in its alphabet, or MISSING
    weights: Floats  # (rows,)

    def __init__(
        self,
        data: Any,
        weights: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        alphabets: Mapping[str, Any] | Sequence[Any] | None = None,
    ) -> None:
        if isinstance(data, Samples) and weights is None:
            weights = data.weights
        found, cells = _split(data)
        names = _names(found if names is None else names, len(cells))
        declared = _declared(alphabets, names)
        variables = {}
        codes = np.empty((len(cells), len(_column(names[0], cells[0]).picks)), dtype=np.uint8)
        for name, values, out in zip(names, cells, codes, strict=True):
            column = _column(name, values)
            if len(column.picks) != len(out):
                raise InputError(
                    f"ragged data: {name!r} has {counted(len(column.picks), 'row')} and "
                    f"{names[0]!r} has {len(out):,}"
                )
            variables[name], out[:] = _encode(name, column, declared.get(name, column.alphabet))
        self._hold(Variables(variables), codes.T, _weights(weights, codes.shape[1]))

    def _hold(self, variables: Variables, codes: Codes, weights: Floats) -> None:
        codes = np.asfortranarray(codes)  # a variable's cells lie together
        codes.flags.writeable = weights.flags.writeable = False
        self.variables, self.codes, self.weights = variables, codes, weights

    def __len__(self) -> int:
        return len(self.codes)

    def __repr__(self) -> str:
        weight = "" if (self.weights == 1).all() else f" of total weight {self.weights.sum():,g}"
        return (
            f"Samples({counted(len(self), 'row')}{weight}, "
            f"{counted(len(self.variables), 'variable')}: {listing(self.variables)})"
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        """The letters, one row a sample, with None for a missing cell."""
        alphabets = self.variables.values()
        kinds = {type(letter) for alphabet in alphabets for letter in alphabet}
        plain = len(kinds) == 1 and str not in kinds and not (self.codes == MISSING).any()
        columns = [
            np.array(alphabet if plain else [*alphabet, None], None if plain else object)
            for alphabet in alphabets
        ]
        rows = [c.take(codes, mode="clip") for c, codes in zip(columns, self.codes.T, strict=True)]
        return np.asarray(np.column_stack(rows), dtype=dtype)


def from_codes(variables: Variables, codes: Codes, weights: Floats | None = None) -> Samples:
    """Samples from letters that are already encoded."""
    samples = Samples.__new__(Samples)
    samples._hold(variables, codes, np.ones(len(codes)) if weights is None else weights)
    return samples


def aligned(data: Any, variables: Variables, hidden: str | None = None) -> Samples:
    """The data's columns of these variables, matched by name, with letters matched by label.

    The `hidden` column need not be there. Where an alphabet has `ABSENT`, missing cells take it.
    """
    if not isinstance(data, Samples) or list(data.variables.items()) != list(variables.items()):
        names, cells = _split(data)
        columns = dict(zip(_names(names, len(cells)), cells, strict=True))
        if absent := [name for name in variables if name not in columns and name != hidden]:
            raise InputError(
                f"the samples have no variable {listing(absent)}; theirs are {listing(columns)}"
            )
        if hidden is not None:
            rows = len(_column(*next(iter(columns.items()))).picks)
            columns[hidden] = Column([None], np.zeros(rows, dtype=int))
        weights = data.weights if isinstance(data, Samples) else None
        data = Samples({name: columns[name] for name in variables}, weights, alphabets=variables)
    own = np.array(
        [a.index(ABSENT) if ABSENT in a else MISSING for a in variables.values()], np.uint8
    )
    if (own == MISSING).all():
        return cast(Samples, data)
    return from_codes(variables, np.where(data.codes == MISSING, own, data.codes), data.weights)


def with_absent_letter(data: Samples) -> Samples:
    """The samples, with one more letter for each variable that has missing cells."""
    gaps = (data.codes == MISSING).any(axis=0)
    alphabets = {
        name: (*alphabet, ABSENT) if gap and ABSENT not in alphabet else alphabet
        for (name, alphabet), gap in zip(data.variables.items(), gaps, strict=True)
    }
    return aligned(data, Variables(alphabets))


def complete(data: Samples) -> Samples:
    """The rows with no missing cell, with a warning that counts the others."""
    keep = data.codes.max(axis=1) != MISSING
    if keep.all():
        return data
    gaps = (data.codes == MISSING).sum(axis=0)
    worst = f"{data.variables.names[gaps.argmax()]!r} has the most missing cells, {gaps.max():,}"
    if not data.weights[keep].any():
        raise InputError(f"no complete rows: each of the {len(data):,} has a missing cell; {worst}")
    warn(
        f"dropped {counted(int((~keep).sum()), 'incomplete row')} of {len(data):,}, "
        f"which leaves {keep.sum():,}; {worst}",
        DataWarning,
    )
    return from_codes(data.variables, data.codes.T.compress(keep, axis=1).T, data.weights[keep])


def merged(data: Samples) -> Samples:
    """Each distinct row of positive weight once, with the sum of its weights."""
    first, labels = distinct_rows(data.codes)
    if len(first) == len(data) and data.weights.all():
        return data
    weights = np.bincount(labels, data.weights).astype(np.float64)
    # The order is kept: sums over sorted rows would gather more rounding error.
    rows = np.sort(first[weights > 0])
    return from_codes(data.variables, data.codes.T.take(rows, axis=1).T, weights[labels[rows]])


def letter_counts(data: Samples) -> list[Floats]:
    """For each variable, the weight of the rows that have each letter."""
    return [
        np.bincount(codes, data.weights, MISSING + 1)[:size].astype(np.float64)
        for codes, size in zip(data.codes.T, data.variables.sizes, strict=True)
    ]


def _split(data: Any) -> tuple[Any, list[Any]]:
    """The names, if the data has any, and the columns."""
    if isinstance(data, str | os.PathLike):
        raise InputError(f"to read the file {os.fspath(data)!r}, call grise.read_samples")
    if isinstance(data, Samples):
        return data.variables.names, [
            Column([*alphabet, None], np.minimum(codes, len(alphabet)), alphabet)
            for alphabet, codes in zip(data.variables.values(), data.codes.T, strict=True)
        ]
    if isinstance(data, Mapping):
        columns = list(data.values())
        if columns and all(isinstance(column, Mapping) for column in columns):  # {row: letter}
            keys = list(dict.fromkeys(key for column in columns for key in column))
            columns = [[column.get(key) for key in keys] for column in columns]
        return [str(name) for name in data], columns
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
        return _split({name: [row.get(name) for row in rows] for name in names})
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


def _names(names: Any, count: int) -> list[str]:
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


def _declared(alphabets: Any, names: list[str]) -> Mapping[str, Any]:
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


def _column(name: str, cells: Any) -> Column:
    if isinstance(cells, Column):
        return cells
    if not is_collection(cells) or isinstance(cells, Mapping | Set):
        raise InputError(f"column {name!r} must be a list of letters, not {cells!r}")
    dtype = getattr(cells, "dtype", None)
    alphabet = getattr(dtype, "categories", None) if getattr(dtype, "ordered", False) else None
    try:
        if isinstance(dtype, np.dtype) and dtype.kind in "biufU" and not np.ma.is_masked(cells):
            if np.ndim(cells) != 1:
                raise TypeError
            values, picks = np.unique(np.asarray(cells), return_inverse=True)
            return Column([as_letter(value) for value in values], picks)
        seen: dict[Any, int] = {}
        places = [seen.setdefault(None if c is np.ma.masked else c, len(seen)) for c in cells]
        return Column([as_letter(value) for value in seen], np.array(places, dtype=int), alphabet)
    except TypeError:
        raise InputError(f"column {name!r}: each cell must be one number or one text") from None
    except InputError as error:
        raise InputError(f"column {name!r}: {error}") from None


def _encode(name: str, column: Column, declared: Any) -> tuple[Alphabet, Codes]:
    if not len(column.picks):
        raise InputError("the samples have no rows")
    if declared is None:
        declared = sorted_letters(letter for letter in column.letters if letter is not None)
        if not declared:
            raise InputError(f"column {name!r} is missing in every row: leave it out")
        _check_discrete(name, declared, len(column.picks))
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


def _check_discrete(name: str, letters: Alphabet, rows: int) -> None:
    """Refuse measurements, and point out ids. Declaring the alphabet overrules both."""
    fractions = [letter for letter in letters if isinstance(letter, float)]
    if len(fractions) >= max(MANY, rows / 4):
        raise InputError(
            f"{name!r} is continuous ({listing(fractions, 3)}): cut it into bins or leave it out"
        )
    if MANY <= rows == len(letters) <= MAX_LETTERS:
        warn(f"no value of {name!r} repeats: if it is an id, leave it out", DataWarning)


def _weights(weights: Any, rows: int) -> Floats:
    if weights is None:
        return np.ones(rows)
    try:
        array = np.array(weights, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError("weights must be numbers, one for each row") from None
    if array.shape != (rows,):
        raise InputError(f"weights must be one for each of {rows:,} rows, not {array.shape}")
    if (bad := np.flatnonzero(~np.isfinite(array) | (array < 0))).size:
        weight = "NaN" if np.isnan(array[bad[0]]) else array[bad[0]]
        raise InputError(f"weights must be finite and not negative, but row {bad[0]} has {weight}")
    with np.errstate(over="ignore"):
        if not 0 < (total := array.sum()) < np.inf:
            raise InputError(f"the weights sum to {total:g}: their sum must be positive and finite")
    return array
