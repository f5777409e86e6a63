"""The options of `read_samples`, checked."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from grise.data.variables import is_collection
from grise.data.weighting import WEIGHTINGS
from grise.utils.errors import InputError, one_of, positive, whole

FORMATS = ("auto", "table", "histogram", "alignment")
# The options that find the table in its file. A codebook may hold them.
OF_FILES = ("encoding", "separator", "header", "skip_rows", "sheet")
OF_LAYOUT = ("format", *OF_FILES, "transpose", "pivot", "events", "window")
# The options that change what the codebook says of the columns, but for choosing among them.
OF_COLUMNS = ("codebook", "weights", "bins", "na", "not_na", "merge_case")
_LISTS = ("columns", "drop", "weights", "na", "not_na", "pivot", "events")
_PARTS = {"pivot": ("sample", "variable", "value"), "events": ("source", "time")}


@dataclass(frozen=True)
class Options:
    """See `read_samples`, but for the last three."""

    format: str = "auto"
    header: bool | None = None
    codebook: Any = None
    columns: Sequence[str] | None = None
    drop: Sequence[str] = ()
    weights: Sequence[str] = ()
    bins: int | None = None
    na: Sequence[str] = ()
    not_na: Sequence[str] = ()
    merge_case: bool | None = None
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    weighting: str = "auto"
    cluster: str | bool | None = None
    strata: str | None = None
    time: Sequence[str] | Literal[False] = ()
    longest_step: float | None = None
    skip_rows: Collection[int] = ()  # the lines' numbers, from 1
    transpose: bool | None = None
    pivot: Sequence[str] = ()
    events: Sequence[str] = ()
    window: float | None = None
    pool: int | None = None
    as_is: Collection[str] = ()  # columns that are neither left out, split, cut nor pooled
    numeric: Collection[str] = ()  # columns that are measured, however few their values
    check_width: Callable[[int, int], None] = lambda *_: None  # refuses a shape before the work

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """From the arguments as the user gave them."""
        one_of("format", given.get("format", "auto"), FORMATS)
        one_of("weighting", given.get("weighting", "auto"), WEIGHTINGS)
        found = {name: value for name, value in given.items() if value is not None}
        for name in found.keys() & _LISTS:
            found[name] = tuple(map(str, _listed(found[name])))
        if found.get("time", False) is not False:
            found["time"] = tuple(map(str, _listed(found["time"])))
        for name in found.keys() & {"encoding", "sheet", "cluster", "strata"}:
            if is_collection(found[name]) or found[name] is True:
                raise InputError(f"{name} must be one name, not {found[name]!r:.60}")
            if not (name == "cluster" and found[name] is False):
                found[name] = str(found[name])
        if "bins" in found:
            found["bins"] = 0 if found["bins"] in (0, False) else whole("bins", found["bins"], 2)
        if "pool" in found:
            found["pool"] = whole("pool", found["pool"], 2)
        for name in found.keys() & {"window", "longest_step"}:
            found[name] = positive(name, found[name])
        lines = found.get("skip_rows", ())
        if is_collection(lines):
            lines = {whole("a line in skip_rows", line) for line in lines}
        else:
            lines = range(1, 1 + whole("skip_rows", lines, 0))
        found["skip_rows"] = lines or ()
        options = cls(**found)
        options._check()
        return options

    def _check(self) -> None:
        for name, parts in _PARTS.items():
            if self.given(name) and len(set(getattr(self, name))) != len(parts):
                raise InputError(f"{name} names {len(parts)} columns: {', '.join(parts)}")
        if bool(self.events) != (self.window is not None):
            raise InputError(
                "events and window go together: the window is the time that a row covers"
            )
        if self.events and self.pivot:
            raise InputError("a table is either long (pivot) or a list of events, and not both")
        for name in self.given("header", "transpose", "merge_case"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        of_design = [self.cluster, self.strata, *(self.time or ())]
        for column in filter(None, of_design):
            uses = [*(self.columns or ()), *self.weights, *self.as_is, *of_design]
            if uses.count(column) > 1:
                raise InputError(
                    f"{column!r} has two roles, but clusters, strata and times can have no other"
                )
        both = set(self.na) & set(self.not_na)
        if both:
            raise InputError(f"{min(both)!r} is in both na and not_na")

    @property
    def is_histogram(self) -> bool:
        """Whether the user says that the first column is counts."""
        return self.format == "histogram" and not self.weights

    def check_columns(self, rows: int, columns: int) -> None:
        """Pass to `check_width` the rows, and the variables that so many columns give."""
        self.check_width(rows, len(self.columns) if self.columns else columns - len(self.drop))

    def given(self, *names: str) -> list[str]:
        """Which of some options are not at their defaults."""
        return [name for name in names if getattr(self, name) != getattr(Options, name)]

    def refuse(self, what: str, *names: str) -> None:
        """Raise if one of some options was given for a source that has no use for it."""
        for name in self.given(*names):
            raise InputError(f"it is {what}, so {name} (--{name.replace('_', '-')}) does not apply")


def _listed(given: Any) -> list[Any]:
    return list(given) if is_collection(given) else [given]
