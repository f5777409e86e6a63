"""A column with its entry in the codebook, as far as the rules have got."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from grise.data.columns import MANY, PLENTY, Column, Numbers, numbers_of
from grise.data.texts import cleaned, is_number, parse
from grise.data.variables import Letter, as_letter
from grise.io.codebook.book import GROUP_ROLES, WEIGHT_ROLES, Entry
from grise.utils.arrays import Flags, Floats, Ints

JUDGED = 20_000  # rows on which columns are compared with each other
_READING = {"letters", "missing", "merged", "others", "decimal"}  # the keys that change the values


class Reason(NamedTuple):
    """Why a rule did something. The user is told: "{action} {the columns}: {why}. {remedy}"."""

    why: str
    action: str = ""  # with none, the reason is only in the codebook
    remedy: str = ""  # with one, it is a warning, and otherwise a note


def exactly(value: object) -> tuple[object, bool]:
    """A key that tells True from 1, which Python takes for equal."""
    return value, isinstance(value, bool)


class Draft:
    """A column's cells, its entry, and the values that the entry gives the cells."""

    def __init__(
        self, place: int, name: str, label: str, cells: Column, given: Mapping[str, Any]
    ) -> None:
        """`label` is its key in a codebook. `given` has the keys that the user set."""
        self._exact: Column | None = None  # the cells, if the rules see only a sketch of them
        is_plain = given.keys() <= {"kind", "missing", "role"}
        if isinstance(cells.letters, Numbers) and is_plain and given.get("role") not in GROUP_ROLES:
            self._exact, cells = cells, _sketch(cells.letters.array, cells.picks)
        self.place, self.name, self.cells, self.given = place, name, cells, dict(given)
        self.entry, self.reasons = Entry(**deepcopy(self.given)), list[Reason]()
        self.rows, self.label = len(cells.picks), label
        self.protected = set(given.get("letters", ()))  # values that no rule takes for missing
        self.weighting_guessed = True  # whether nobody said what its weights, if any, mean
        self.weighting_reason = "you said so"
        self.has_own_marks = bool(given.get("missing"))  # whether the user named missing cells
        self.unclear: str | None = None  # a number such as 1.500, whose point may mark thousands

    @property
    def is_variable(self) -> bool:
        return self.entry.role == "variable"

    @property
    def is_weight(self) -> bool:
        return self.entry.role in WEIGHT_ROLES

    @property
    def is_open(self) -> bool:
        """Whether its role is still to be decided."""
        return self.is_variable and "role" not in self.given

    @property
    def is_unlettered(self) -> bool:
        """Whether it is a variable whose letters are still to be decided."""
        lettered = self.entry.letters is not None or self.entry.kind in ("measured", "choices")
        return self.is_variable and not lettered

    @property
    def is_free(self) -> bool:
        """Whether its kind is too."""
        return self.is_unlettered and self.entry.kind is None

    @property
    def told(self) -> list[Reason]:
        """Its reasons. Of a column that is not used, the earlier ones could give values away."""
        return self.reasons if self.entry.is_used else self.reasons[-1:]

    def decide(self, reason: Reason | None, **keys: Any) -> None:
        for key, value in keys.items():
            setattr(self.entry, key, value)
        if reason:
            self.reasons.append(reason)
        names_bins = self.entry.kind == "measured" and keys.keys() <= {"cuts", "letters"}
        if keys.keys() & _READING and not names_bins:
            for stale in ("column", "counts", "numbers", "texts"):
                vars(self).pop(stale, None)

    def doubt(self, question: str) -> None:
        """Keep the table from being used until the user has settled something."""
        self.entry.unsure = self.entry.unsure or question

    def omit(self, reason: Reason | None, values: Iterable[Letter]) -> None:
        """Take some values for missing cells."""
        self.decide(reason, missing=[*self.entry.missing, *values])

    def merge(self, reason: Reason, moves: Mapping[Any, Letter]) -> None:
        """Turn some values into others. None stands for the missing cells."""
        merged = {text: moves.get(letter, letter) for text, letter in self.entry.merged.items()}
        merged |= {"" if x is None else str(x): to for x, to in moves.items() if x != to}
        self.decide(reason, merged=merged)

    def parsed(self, cells: Iterable[Any]) -> list[Letter | None]:
        """What some cells say. A text that the entry has as a letter or a spelling stays a text."""
        entry = self.entry
        letters = entry.letters if entry.role != "dummy" and entry.kind != "measured" else None
        kept = {x for x in letters or () if isinstance(x, str)} | entry.merged.keys() - {""}

        def value(cell: Any) -> Letter | None:
            if not isinstance(cell, str):
                return str(cell) if kept and cell is not None and str(cell) in kept else cell
            text = cell if cell in kept else cleaned(cell)
            return text if text in kept else parse(text, entry.decimal)

        return list(map(value, cells))

    @cached_property
    def column(self) -> Column:
        """The value of each cell: parsed, and then missing or merged as the entry says."""
        entry, values = self.entry, self.parsed(self.cells.letters)
        missing = set(map(exactly, self.parsed(entry.missing)))
        if missing:
            values = [None if exactly(x) in missing else x for x in values]
        merged: dict[Any, Letter | None] = {}
        for text, letter in entry.merged.items():  # "1" stands for the text, and for the number
            merged[text] = as_letter(letter)
            merged.setdefault(parse(text, entry.decimal), merged[text])
        if merged:
            values = [merged.get(x, x) for x in values]
        if entry.others:
            known = set(entry.letters or ())
            values = [x if x in known else None for x in values]
        return Column(values, self.cells.picks)

    @cached_property
    def _frequencies(self) -> list[int]:
        return list(np.bincount(self.cells.picks).tolist())

    @cached_property
    def counts(self) -> dict[Any, int]:
        """The number of rows that have each value."""
        counts: dict[Any, int] = {}
        for value, count in zip(self.column.letters, self._frequencies, strict=True):
            counts[value] = counts.get(value, 0) + count
        counts.pop(None, None)
        return counts

    @cached_property
    def numbers(self) -> list[Any]:
        """The values that are numbers, sorted."""
        return sorted(filter(is_number, self.counts))

    @cached_property
    def texts(self) -> list[str]:
        return sorted(value for value in self.counts if isinstance(value, str))

    @property
    def filled(self) -> int:
        """The number of rows that have a value."""
        return sum(self.counts.values())

    @property
    def is_numeric(self) -> bool:
        return 0 < len(self.numbers) == len(self.counts)

    def floats(self, rows: slice = slice(None)) -> Floats:
        """The cells as numbers, with NaN for any other."""
        if self._exact is None:
            return numbers_of(Column(self.column.letters, self.cells.picks[rows]))
        cells = numbers_of(Column(self._exact.letters, self._exact.picks[rows]))
        missing = np.array([x for x in self.parsed(self.entry.missing) if is_number(x)], float)
        return np.where(np.isin(cells, missing), np.nan, cells)

    def has(self, value: object) -> Flags:
        """Which rows of the `sample` have a value."""
        return np.array([x == value for x in self.column.letters])[self.cells.picks[self.sample]]

    @property
    def sample(self) -> slice:
        """Some rows, from all over the table."""
        return slice(None, None, 1 + self.rows // JUDGED)


def _sketch(values: Floats, picks: Ints) -> Column:
    """A column of plenty of sorted fractions, with just the values that a rule could look for.

    Those are the lowest, the highest, the whole and the commonest, and an even choice of the rest.
    Each other value counts as the one below it.
    """
    kept = np.isnan(values) | (values % 1 == 0)
    kept[:MANY] = kept[-MANY:] = kept[:: 1 + len(values) // PLENTY] = True
    kept[np.argpartition(np.bincount(picks), -MANY)[-MANY:]] = True
    places = (np.cumsum(kept) - 1).astype(np.min_scalar_type(np.count_nonzero(kept)))
    return Column(list(Numbers(values[kept])), places[picks])
