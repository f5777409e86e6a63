"""The options of `read_samples`, checked."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from grise.data.design import WEIGHTINGS
from grise.data.variables import is_collection
from grise.utils.errors import InputError, one_of, whole

FORMATS = ("auto", "table", "histogram", "alignment")
Cuts = Mapping[str, tuple[float, ...]]  # for each column that is binned, the tops of its bins


@dataclass(frozen=True)
class Options:
    """See `read_samples`, but for the last three."""

    format: str = "auto"
    header: bool | None = None
    columns: Sequence[str] | None = None
    drop: Sequence[str] = ()
    weights: Sequence[str] = ()
    bins: int | None = None
    na: Sequence[str] | None = None
    merge_case: bool = False
    separator: str | None = None
    sheet: str | None = None
    weighting: str = "auto"
    skip_rows: Collection[int] = ()  # the lines' numbers, from 1
    transpose: bool = False
    pool: int | None = None
    as_is: Collection[str] = ()  # columns that are neither left out, cut nor pooled
    cuts: Cuts = field(default_factory=dict)  # another table's, so that both have the same bins
    check_width: Callable[[int], None] = lambda _: None  # refuses too many columns before the work

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """From the arguments as the user gave them."""
        one_of("format", given.get("format", "auto"), FORMATS)
        one_of("weighting", given.get("weighting", "auto"), WEIGHTINGS)
        found = {name: value for name, value in given.items() if value is not None}
        for name in found.keys() & {"columns", "drop", "weights", "na"}:
            found[name] = tuple(map(str, _listed(found[name])))
        if "bins" in found:
            found["bins"] = 0 if found["bins"] in (0, False) else whole("bins", found["bins"], 2)
        if "pool" in found:
            found["pool"] = whole("pool", found["pool"], 2)
        if is_collection(lines := found.get("skip_rows", ())):
            found["skip_rows"] = {whole("a line in skip_rows", line) for line in lines}
        else:
            found["skip_rows"] = range(1, 1 + whole("skip_rows", lines, 0))
        found["skip_rows"] = found["skip_rows"] or ()
        return cls(**found)

    def check_columns(self, count: int) -> None:
        """Pass to `check_width` the number of variables that a table of so many columns gives."""
        self.check_width(len(self.columns) if self.columns else count - len(self.drop))

    def given(self, *names: str) -> list[str]:
        """Which of some options are not at their defaults."""
        return [name for name in names if getattr(self, name) != getattr(Options, name)]

    def refuse(self, what: str, *names: str) -> None:
        """Raise if one of some options was given for a source that has no use for it."""
        if given := self.given(*names):
            flag = given[0].replace("_", "-")
            raise InputError(f"it is {what}, so {given[0]} (--{flag}) does not apply")


def _listed(given: Any) -> list[Any]:
    return list(given) if is_collection(given) else [given]
