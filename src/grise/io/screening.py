"""Columns that are no variables, and tables that are no samples."""

import re
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from grise.data.columns import MANY, NOT_SAMPLES, Column, check_not_a_matrix
from grise.data.variables import MAX_LETTERS
from grise.utils.errors import InputError

ROW_NAMES = ("", "unnamed: 0", "rownames")  # what pandas and R call that column

_ID = re.compile(r"(?i:\b|_)(?i:id|index|key|code)\b|[a-z]I[dD]\b")
_NUMBERING = re.compile(r"(?i)(\b|_)(no|nr|number)\b")  # which a measurement's name may have too
_UNIT = re.compile(  # a name that says "id" even if the values repeat
    r"(?i:(^|[\W_])id$|^id[\W_]|^(subj(ect)?|patient|participant|respondent|person|user)(id)?$"
    r"|^(hh|p|u|case|sub|pat|resp|fam|household)id$)|[a-z]I[dD]$"
)
_MONTH = (
    r"(?i:jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sept?(ember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)\.?"
)
_DATE = re.compile(
    r"(\d{4}[-/]\d\d?([-/]\d\d?)?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?|\d\d?:\d\d(:\d\d)?"
    rf"|(\d\d?[- ]?)?{_MONTH}[- ]?(\d\d?,? )?\d\d(\d\d)?"
    r"|(19|20)\d\d(0[1-9]|1[012])[0-3]\d)([T ,].*)?"
)
_AMOUNT = re.compile(r"[-+]?[$€£¥]? ?\d[\d,.' \xa0]*(%|[$€£¥]| ?[^\W\d]{1,5})?")
_JUDGED = 500  # values, from which a column's kind is told
_MOSTLY = 0.7
_FEW = 10  # values, up to which a column may be categories whatever it looks like


def reason_to_leave_out(name: str, column: Column, first: bool, counted: bool) -> str | None:
    """Why a column is no variable, if it is none. A histogram's rows (`counted`) differ anyway."""
    if not (values := set(column.letters) - {None}):
        return "all cells are empty"
    if len(values) <= 2 < len(column.picks):
        return None
    seen = _Evidence(name, column, first, counted)
    if seen.are_row_ids():
        return "ids, as no value repeats"
    if seen.are_dates():
        return "dates or times"
    if seen.are_units():
        return "ids that repeat"
    if seen.are_sentences():
        return "free text"
    if not seen.are_too_many_texts():
        return None
    if seen.amounts:
        return f"amounts such as {min(seen.texts)!r}, which must be plain numbers to be binned"
    return f"names or free text, of {len(values):,} kinds"


class _Evidence:
    """What a column looks like."""

    def __init__(self, name: str, column: Column, first: bool, counted: bool) -> None:
        self._name, self._column, self._first, self._counted = name, column, first, counted
        self._values = [x for x in dict.fromkeys(column.letters) if x is not None]
        self.texts = [value for value in self._values if isinstance(value, str)]
        self._wordy = 2 * len(self.texts) > len(self._values)
        self._fractional = any(isinstance(value, float) for value in self._values)

    @cached_property
    def amounts(self) -> bool:
        return self._wordy and self._mostly(_AMOUNT.fullmatch)

    def are_row_ids(self) -> bool:
        """Nothing repeats, and any integers are named or run like ids."""
        name, (letters, picks, *_) = self._name, self._column
        if self._first and name.lower() in ROW_NAMES and len(letters) > MAX_LETTERS:
            return True  # even if names such as 1978.1 and 1978.10 became one number
        if len(set(letters)) < len(picks) or self._fractional or (self.amounts and not self._first):
            return False
        if self._first and name.lower() in ROW_NAMES:
            return True
        numbers = [letter for pick in picks.tolist() if type(letter := letters[pick]) is int]
        if name.lower() == "id" or len(numbers) < len(picks):
            return len(picks) >= (3 if name.lower() == "id" else MANY)
        rising = all(a < b for a, b in pairwise(numbers))
        run = max(numbers) - min(numbers) < (1 + rising) * len(picks)
        signs = self._first + rising + bool(_NUMBERING.search(name))
        return len(picks) >= MANY and (run or signs > 1 or bool(_ID.search(name)))

    def are_dates(self) -> bool:
        return len(self._values) > min(_FEW, max(self._filled / 2, 2)) and self._mostly(
            _DATE.fullmatch
        )

    def are_units(self) -> bool:
        """The ids of units that have several rows: so named, or with the rows of a panel."""
        count = len(self._values)
        if count <= _FEW or self._fractional:
            return False
        if _UNIT.search(self._name):
            return count > MANY or self._filled < MANY * count
        return count > MANY and not self._counted and self._is_panel()

    def are_sentences(self) -> bool:
        varied = len(self.texts) > 4 and len(self._values) > _MOSTLY * self._filled
        return varied and not self._counted and self._mostly(lambda text: text.count(" ") > 1)

    def are_too_many_texts(self) -> bool:
        most = MAX_LETTERS if self._counted else min(MAX_LETTERS, max(MANY, self._filled / 2))
        return self._wordy and len(self._values) > most

    @cached_property
    def _filled(self) -> int:
        known = np.array([letter is not None for letter in self._column.letters])
        return int(known[self._column.picks].sum())

    def _mostly(self, test: Callable[[str], object]) -> bool:
        return bool(np.mean([bool(test(str(x))) for x in self._values[:_JUDGED]]) > _MOSTLY)

    def _is_panel(self) -> bool:
        """Nearly all the values have as many rows, fewer than there are values."""
        counts = np.bincount(picks := self._column.picks)
        counts, blocks = counts[counts > 0], 1 + np.count_nonzero(np.diff(picks))
        usual = int(np.bincount(counts).argmax())
        if not 1 < usual < len(counts) or np.mean(counts == usual) < _MOSTLY:
            return False
        numbers = [x for x in self._values if isinstance(x, int)]
        serial = bool(self.texts) or (
            min(numbers) % 100 <= 1 and max(numbers) - min(numbers) <= 1.2 * len(numbers)
        )
        return serial and bool(blocks == len(counts) or len(counts) > max(5 * usual, 2 * MANY))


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
