"""Converting columns of any kind into the encoded columns of Samples."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from typing import Any, NamedTuple, cast

import numpy as np

from grise.data.intervals import cuts_in, intervals
from grise.data.measured import Measured
from grise.data.texts import at_a_glance, is_number, spelling
from grise.data.variables import (
    MAX_LETTERS,
    Alphabet,
    Letter,
    as_alphabet,
    as_letter,
    check_names,
    is_collection,
    sorted_letters,
)
from grise.utils.arrays import Codes, Floats, Ints
from grise.utils.errors import DataWarning, InputError, counted, listing, warn

MISSING = MAX_LETTERS  # the code of a cell that was not observed
MANY = 20  # enough rows or values for a pattern in them to be unlikely by chance
NOT_SAMPLES = ". grise learns from the samples themselves, one a row"
MEASURED = "measured"  # as a column's alphabet: its levels are to be found from its numbers
PLENTY = 4096  # different fractions, from which a column keeps them in an array


class Numbers(Sequence[Letter | None]):
    """Letters that stay in an array of floats, as a list of millions would be large and slow."""

    def __init__(self, array: Floats) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, place: Any) -> Any:
        found = self.array[place]
        return Numbers(found) if np.ndim(found) else as_letter(found)

    def __iter__(self) -> Iterator[Letter | None]:
        return map(as_letter, self.array.tolist())


class Column(NamedTuple):
    """A column before encoding: row t holds `letters[picks[t]]`, where None is a missing cell."""

    letters: Sequence[Letter | None]
    picks: Ints
    alphabet: Any = None  # set if the column declares one, as an ordered categorical does
    order: Any = None  # likewise, the letters in rising order


def column_names(names: Any, count: int) -> list[str]:
    """The names of `count` columns, checked. By default they are x0, x1, ..."""
    if not count:
        raise InputError("the samples have no rows or no columns")
    if names is None:
        return [f"x{column}" for column in range(count)]
    if not is_collection(names) or isinstance(names, set | frozenset):
        raise InputError(f"names must be a list of {count}, one for each column, not {names!r}")
    listed = list(names)
    if len(listed) != count:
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
    if hasattr(cells, "to_pylist"):
        return _of_arrow(name, cells)
    cells = cells.values if hasattr(cells, "coords") else cells  # xarray
    dtype = getattr(cells, "dtype", None)
    ordered = getattr(dtype, "ordered", False) or type(dtype).__name__ == "Enum"  # pandas, polars
    alphabet = getattr(dtype, "categories", None) if ordered else None
    try:
        if isinstance(dtype, np.dtype) and dtype.kind in "biufU" and not np.ma.is_masked(cells):
            if np.ndim(cells) != 1:
                raise TypeError
            values, picks = np.unique(np.asarray(cells), return_inverse=True)
            return Column(_as_letters(values), picks)
        if hasattr(cells, "factorize"):
            picks, values = cells.factorize()  # a missing cell gets index -1
            return Column(
                [*map(as_letter, values), None], picks % (len(values) + 1), alphabet, alphabet
            )
        seen: dict[Any, int] = {}
        places = [seen.setdefault(None if c is np.ma.masked else c, len(seen)) for c in cells]
        letters = [as_letter(value) for value in seen]
        return Column(letters, np.array(places, dtype=int), alphabet, alphabet)
    except TypeError:
        raise InputError(f"column {name!r}: each cell must be one number or one text") from None
    except InputError as error:
        raise InputError(f"column {name!r}: {error}") from None


def named_columns(names: list[str], cells: list[Any]) -> dict[str, Column]:
    """The columns by name, checked to be equally long."""
    columns = {name: as_column(name, own) for name, own in zip(names, cells, strict=True)}
    check_lengths(list(columns.items()))
    if not len(columns[names[0]].picks):
        raise InputError("the samples have no rows")
    return columns


def check_lengths(named: Sequence[tuple[str, Column]]) -> None:
    """Raise unless some named columns are as long as the first."""
    first, rows = named[0][0], len(named[0][1].picks)
    for name, column in named:
        if len(column.picks) != rows:
            raise InputError(
                f"ragged data: {name!r} has {counted(len(column.picks), 'row')} and "
                f"{first!r} has {rows:,}"
            )


def _as_letters(values: Any) -> Sequence[Letter | None]:
    """The distinct values of an array, as letters."""
    plenty = values.dtype == float and len(values) > PLENTY and not np.isinf(values).any()
    if plenty and np.count_nonzero(values % 1) > PLENTY:
        return Numbers(values)
    return [as_letter(value) for value in values]


def _of_arrow(name: str, cells: Any) -> Column:
    """An Arrow array, in one piece or in chunks. An ordered dictionary is its alphabet."""
    cells = cells.combine_chunks() if hasattr(cells, "chunks") else cells
    try:
        coded = cells if hasattr(cells, "dictionary") else cells.dictionary_encode()
    except NotImplementedError:
        return as_column(name, cells.to_pylist())
    known = as_column(name, [*coded.dictionary.to_pylist(), None])
    places = coded.indices.cast("int64").fill_null(-1).to_numpy(zero_copy_only=False)
    used, picks = np.unique(known.picks[places], return_inverse=True)
    scale = [x for x in known.letters if x is not None] if coded.type.ordered else None
    return Column([known.letters[k] for k in used.tolist()], picks, scale, scale)


def encode(name: str, column: Column, declared: Any) -> tuple[Alphabet, Codes]:
    """A column's alphabet, declared or inferred, and each cell's index in it (or MISSING)."""
    if declared is None:
        declared = sorted_letters(letter for letter in column.letters if letter is not None)
        if not declared:
            raise InputError(f"column {name!r} is missing in every row: leave it out")
        _warn_of_ids(name, len(declared), len(column.picks))  # a declared alphabet skips this
    alphabet = as_alphabet(name, declared)
    code = {None: MISSING} | {letter: place for place, letter in enumerate(alphabet)}
    cuts = () if code.keys() >= set(column.letters) else cuts_in(alphabet)
    if cuts:  # the letters are intervals, and the cells are the numbers in them
        bins, numbers = intervals(cuts), (x for x in column.letters if type(x) in (int, float))
        code |= {x: code[bins[bisect_left(cuts, cast(float, x))]] for x in numbers}
    codes = np.array([code.get(letter, -1) for letter in column.letters], np.int16)[column.picks]
    if codes.min() < 0:
        row = int(codes.argmin())
        raise InputError(
            f"unknown letter {column.letters[column.picks[row]]!r} in row {row}: it is outside "
            f"the alphabet of {name!r}, ({listing(alphabet, 12)})"
        )
    return alphabet, codes.astype(np.uint8)


def numbers_of(column: Column) -> Floats:
    """The cells as floats, with NaN for any that is no number."""
    if isinstance(column.letters, Numbers):
        return column.letters.array[column.picks]
    values = [x if is_number(x) and abs(cast(float, x)) < 1e308 else np.nan for x in column.letters]
    return np.asarray(np.array(values, dtype=float)[column.picks])


def takes_numbers(alphabet: Alphabet) -> bool:
    """Whether any number stands for one of the letters: they are levels, or intervals."""
    return isinstance(alphabet, Measured) or bool(cuts_in(alphabet))


def of_numbers(cells: Floats, alphabet: Any = MEASURED) -> Column:
    """A measured column, from its numbers."""
    return Column(Numbers(cells), np.arange(len(cells), dtype=np.uint32), alphabet)


def measurements(name: str, column: Column) -> Floats:
    """The cells of a measured column, each of which must be a number or missing."""
    cells = numbers_of(column)
    for pick in np.unique(column.picks[np.isnan(cells)]).tolist()[:MANY]:
        if column.letters[pick] is not None:
            row = int(np.argmax(column.picks == pick))
            raise InputError(
                f"{name!r} is a measurement, and row {row} has {column.letters[pick]!r:.60}, "
                "which is no finite number"
            )
    return cells


def levels_of(cells: Floats, alphabet: Measured) -> Codes:
    """The level of each of a measured column's numbers, or MISSING."""
    return np.where(np.isnan(cells), MISSING, alphabet.levels(cells)).astype(np.uint8)


def measured_among(columns: Mapping[str, Column]) -> set[str]:
    """Of some columns with no alphabet: the continuous ones, and with them any of many numbers."""
    found, beside = set(), set()
    for name, (letters, picks, *_) in columns.items():
        if isinstance(letters, Numbers):
            found.add(name)
            continue
        distinct = set(letters) - {None}
        if is_continuous(distinct, len(picks)):
            found.add(name)
            if all(type(x) is int for x in distinct):
                _warn_of_ids(name, len(distinct), len(picks))
        elif len(distinct) > MANY and all(map(is_number, distinct)):
            beside.add(name)
    return found | beside if found else found


def respelled(column: Column, alphabet: Alphabet) -> Column:
    """The column with each text that is no letter as the one letter that it spells, if any."""
    if isinstance(column.letters, Numbers):
        return column
    spelled = Counter(spelling(x) for x in alphabet if isinstance(x, str))
    letters = {spelling(x): x for x in alphabet if isinstance(x, str) and spelled[spelling(x)] == 1}

    def letter(cell: Letter | None) -> Letter | None:
        if not isinstance(cell, str) or cell in alphabet:
            return cell
        value = at_a_glance(cell)
        return letters.get(spelling(value), cell) if isinstance(value, str) else value

    return column._replace(letters=list(map(letter, column.letters)))


def is_continuous(letters: Collection[Any], rows: int) -> bool:
    """Whether a column's distinct values look like continuous measurements, not categories."""
    fractions = sum(isinstance(letter, float) for letter in letters)
    if len(letters) > MAX_LETTERS:
        return 2 * sum(not isinstance(letter, str) for letter in letters) > len(letters)
    return fractions >= min(MANY, max(6, rows / 2))


def check_not_a_matrix(names: list[str], cells: list[Any]) -> None:
    """Refuse a symmetric matrix with non-integer entries, with or without a column of labels."""
    size = len(as_column(names[-1], cells[-1]).picks)
    if size <= 1 or len(cells) - size not in (0, 1):
        return
    corner = map(as_column, names[-size:][:MANY], cells[-size:])
    rows = [[column.letters[pick] for pick in column.picks[:MANY]] for column in corner]
    entries = [cell for row in rows for cell in row]
    square = all(len(row) == len(rows) for row in rows)
    numeric = not any(cell is None or isinstance(cell, str) for cell in entries)
    if square and numeric and any(isinstance(cell, float) for cell in entries):
        matrix = np.array(rows, object).clip(-1e300, 1e300).astype(float)
        if np.allclose(matrix, matrix.T):
            raise InputError(
                f"this is a symmetric matrix, such as one of correlations{NOT_SAMPLES}"
            )


def _warn_of_ids(name: str, values: int, rows: int) -> None:
    """Warn of a column that looks like row identifiers."""
    if MANY <= rows == values:
        warn(f"no value of {name!r} repeats: if it is an id, leave it out", DataWarning)
