"""Columns that are no variables, codes for missing answers, and tables that are no samples."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from grise.core.data.columns import MANY, NOT_SAMPLES, Column, check_not_a_matrix
from grise.core.data.variables import MAX_LETTERS, Letter
from grise.core.utils.errors import DataWarning, InputError, listing, warn
from grise.io.cells import is_number

_ID = re.compile(r"(?i:\b|_)(?i:id|index|key|no|nr|number|code)\b|[a-z]I[dD]\b")
_UNIT = re.compile(  # a name that says "id" even if the values repeat
    r"(?i:(^|[\W_])id$|^id[\W_]|^(subj(ect)?|patient|participant|respondent|person|user)(id)?$)"
    r"|[a-z]I[dD]$"
)
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{4}}[-/]\d\d?([-/]\d\d?)?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?|\d\d?:\d\d(:\d\d)?"
    rf"|(\d\d?[- ]?)?{_MONTH}[- ]?(\d\d?,? )?\d\d(\d\d)?)([T ,].*)?"
)
_AMOUNT = re.compile(r"[-+]?[$€£¥]? ?\d[\d,.' \xa0]*(%|[$€£¥]| ?[^\W\d]{1,5})?")
_CODES = re.compile(r"-(1|[5-9]|(66|77|88|99)+\d{0,3}|9\d|9{2,}\d)|(6{2,}|7{2,}|8{2,}|9+[6-9]|9)")


def reason_to_leave_out(name: str, column: Column, first: bool, counted: bool) -> str | None:
    """Why a column is no variable, if it is none. A histogram's rows (`counted`) differ anyway."""
    values = set(column.letters) - {None}
    if len(values) <= 2 < len(column.picks) and values:
        return None
    if not values:
        return "all cells are empty"
    filled = int(np.array([x is not None for x in column.letters])[column.picks].sum())
    texts = [value for value in values if isinstance(value, str)]
    amounts = _mostly(map(_AMOUNT.fullmatch, texts[:500]), texts, values)
    if (first or not amounts) and _is_ids(column, name, first):
        return "ids, as no value repeats"
    if len(values) > min(10, max(filled / 2, 2)) and _mostly(
        map(_DATE.fullmatch, texts[:500]), texts, values
    ):
        return "dates or times"
    many = len(values) > 10 and not any(isinstance(value, float) for value in values)
    if many and (
        _UNIT.search(name) or (len(values) > MANY and not counted and _is_panel(column, texts))
    ):
        return "ids that repeat"
    if 2 * len(texts) <= len(values):
        return None
    if (
        len(texts) > 4
        and len(values) > 0.7 * filled
        and not counted
        and _mostly((t.count(" ") > 1 for t in texts[:500]), texts, values)
    ):
        return "free text"
    if len(values) <= MAX_LETTERS and (counted or len(values) <= max(MANY, filled / 2)):
        return None
    if amounts:
        return f"amounts such as {min(texts)!r}, which must be plain numbers to be cut into bins"
    return f"names or free text, of {len(values):,} kinds"


def _mostly(tests: Iterable[object], texts: Sequence[str], values: set[Letter | None]) -> bool:
    return 2 * len(texts) > len(values) and float(np.mean(list(map(bool, tests)))) > 0.7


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


def _is_panel(column: Column, texts: Sequence[str]) -> bool:
    """Whether the values are units that nearly all have as many rows, in a block or else few."""
    counts = np.bincount(column.picks)
    counts, blocks = counts[counts > 0], 1 + np.count_nonzero(np.diff(column.picks))
    usual = np.bincount(counts).argmax()
    if usual < 2 or np.mean(counts == usual) < 0.7:
        return False
    numbers = [x for x in column.letters if isinstance(x, int)]
    serial = bool(texts) or (min(numbers) <= 1 and max(numbers) <= 1.2 * len(numbers))
    return serial and bool(blocks == len(counts) or 5 * usual < len(counts) > 40)


def warn_of_missing_codes(columns: Mapping[str, Column], marks: Sequence[str]) -> None:
    """Warn of numbers such as -99 or 999 that stand far outside the rest of their column."""
    found: dict[int, list[str]] = {}
    for name, column in columns.items():
        for code in _codes([x for x in set(column.letters) if is_number(x)]):  # type: ignore[misc]
            found.setdefault(code, []).append(name)
    if len(found.get(9, "")) == 1:  # in one column alone, that may be the tail of a count
        del found[9]
    if found:
        where = "; ".join(f"{code} in {listing(names, 4)}" for code, names in found.items())
        warn(
            f"some numbers look like codes for a missing answer, but are read as values: {where}. "
            "That gives false edges. If they are such codes, pass "
            f"--na={','.join([*map(str, found), *marks])} (na= in read_samples)",
            DataWarning,
        )


def _codes(numbers: list[float]) -> list[int]:
    """The usual codes among some numbers, if they are beyond the others by more than those span."""
    if len(numbers) < 3:
        return []
    numbers, found = sorted(numbers), list[int]()
    for end in (0, -1):
        rest, outer = list(numbers), list[int]()
        while len(rest) > 2 and type(rest[end]) is int and _CODES.fullmatch(str(rest[end])):
            outer.append(int(rest.pop(end)))
            gap, span = abs(outer[-1] - rest[end]), rest[-1] - rest[0]
            if outer[-1] < 0 and end == 0:
                apart = (rest[0] >= 0 and gap >= max(2, min(span / 10, 9))) or gap > max(span, 4)
            else:
                apart = end == -1 and outer[-1] > 0 and gap > max(span - (len(rest) > 3), 3)
            if apart:
                found, numbers = found + outer, rest
                break
    return found


def check_are_samples(names: list[str], columns: list[Column]) -> None:
    """Refuse a matrix of correlations, distances or adjacencies."""
    check_not_a_matrix(names, columns)
    size = len(columns[0].picks)
    if size < 2 or len(columns) - size not in (0, 1):
        return
    labels = [str(columns[0].letters[pick]) for pick in columns[0].picks.tolist()]
    if len(columns) > size and labels == names[1:]:
        raise InputError(
            f"this is a symmetric matrix or its like: its rows have its columns' names{NOT_SAMPLES}"
        )
    corner = [[c.letters[pick] for pick in c.picks[:100]] for c in columns[-size:][:100]]
    if size > 5 and corner == [list(row) for row in zip(*corner, strict=True)]:
        above = {cell for k, row in enumerate(corner) for cell in row[k + 1 :]}
        if len(above) > 1 and len({row[k] for k, row in enumerate(corner)}) == 1:
            raise InputError(
                f"this is a symmetric matrix, such as a graph's adjacencies{NOT_SAMPLES}"
            )
