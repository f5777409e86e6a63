"""Finding a table's column of counts or sampling weights."""

import logging
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from grise.data.columns import MANY, Column
from grise.data.containers import OCCURRENCES
from grise.data.design import must_be_merged
from grise.data.variables import MAX_LETTERS
from grise.io.cells import is_number
from grise.io.options import Options
from grise.io.screening import ROW_NAMES
from grise.io.table import Table
from grise.utils.arrays import Floats, distinct_rows
from grise.utils.errors import DataWarning, InputError, listing, warn

log = logging.getLogger("grise")

OUTCOME = "outcome"  # the variable that says which of several columns of counts a row is from

_COUNTS = ("cnt", "count", "counts", "freq", "proportion")  # enough, if the rows are distinct
_PERHAPS = (*_COUNTS, "frequency", "n", "prob", "size", "weight", "weights")
_CASES = re.compile(r"(?i)n?_?(cases|controls)")
_TALLY = re.compile(  # enough beside a cross-table
    r"(?i)n|n?_?(cases|controls|obs)|occurrences|total|number|trials|people|persons|respondents"
    r"|patients|(.*[\W_])?(counts?|freq(uency)?)"
)
_TOTAL = re.compile(r"(?i)n|cases|total|trials|number|size")
_WEIGHT = re.compile(r"(?i)weight|wgt|wght|^wt|\w\wwt\d*$|^[sp]?w$|gewicht|^pond|^peso|expansion")
_AS_VARIABLE = "pass --format table (format='table' in read_samples)"
_SCALE = 10  # the largest value of an answer scale
_OF_DIMOD = ("energy", "chain_break_fraction", "is_feasible")
_MOST_CROSSED = 30  # columns in a cross-table


class Weights(NamedTuple):
    """The columns of weights: their places, names and numbers."""

    places: list[int]
    names: list[str]
    counts: list[Floats]

    def applied(self, columns: dict[str, Column]) -> tuple[dict[str, Column], Floats | None]:
        """The variables and their weights. Several columns of counts give a row for each."""
        if len(counts := self.counts) < 2:
            return columns, counts[0] if counts else None
        name, letters = OUTCOME, self.names
        if (part := _part_of_total(self.names, counts)) is not None:
            name, letters = self.names[part], ["no", "yes"]
            counts = [counts[1 - part] - counts[part], counts[part]]
            warn(
                f"{name!r} is taken for the successes among {self.names[1 - part]!r}, and becomes "
                "a variable of no and yes. If they are separate counts, rename "
                f"{self.names[1 - part]!r}",
                DataWarning,
            )
        else:
            log.info("the counts in %s give the variable %r", listing(letters), name)
        name += "_" * (name in columns)
        stacked = {n: c._replace(picks=np.tile(c.picks, len(counts))) for n, c in columns.items()}
        stacked[name] = Column(letters, np.arange(len(counts)).repeat(len(counts[0])))
        return stacked, np.concatenate(counts)


def weighed(table: Table, options: Options) -> tuple[Table, Weights]:
    """The table without its weights, and those."""
    places = _named(table, options.weights) or [0] * table.histogram
    if not places and options.format == "auto":
        places, doubtful = _guessed(table, options)
        table = table._replace(may_count=doubtful)
    if not places and options.weighting == "sampling":
        raise InputError("sampling weights need a column: name it with --weights")
    names, counts = [table.columns[k][0] for k in places], [_weights(table, k) for k in places]
    rest = {place: found for place, found in table.columns.items() if place not in places}
    added = {*_OF_DIMOD} - {*(options.columns or ()), *options.drop}
    if names == [OCCURRENCES] and (own := [k for k in rest if rest[k][0] in added]):
        left = [rest.pop(place)[0] for place in own]
        if [name for name, _ in rest.values() if name] == ["sample"]:
            raise InputError("each sample is in one cell: save it without sample_column=True")
        warn(f"left out {listing(left)}, which dimod adds to the samples", DataWarning)
    return table._replace(columns=rest), Weights(places, names, counts)


def point_to_weights(measured: Mapping[str, Column], expected: bool) -> None:
    """Warn of the continuous columns that could be a survey's weights.

    Such a column has a telling name or the mean 1. Unless the user `expected` measurements, it may
    also be the only one, and fractional or large; or the only fractional one, and skewed.
    """
    numbers = {name: numbers_of(column) for name, column in measured.items()}
    fractional = [name for name, cells in numbers.items() if (cells % 1 > 0).any()]
    for name, cells in numbers.items():
        if (cells >= 0).all() and np.mean(cells > 0) > 0.9:
            lone = len(measured) == 1 and (bool(fractional) or np.median(cells) > 200)
            skewed = fractional == [name] and cells.mean() > 1.1 * np.median(cells)
            telling = _WEIGHT.search(name) or abs(cells.mean() - 1) < 0.02
            if telling or ((lone or skewed) and not expected):
                _point_to(name)


def _point_to(name: str) -> None:
    warn(
        f"{name!r} is read as a variable. If it weighs or counts the rows, pass --weights "
        f"{shlex.quote(name)}; if not, --format table silences this",
        DataWarning,
    )


def _part_of_total(names: list[str], counts: list[Floats]) -> int | None:
    """Which of two columns counts the successes, if the other has the totals."""
    for part in (0, 1) if len(names) == 2 else ():
        if (
            _TOTAL.fullmatch(names[1 - part])
            and "control" not in names[part].lower()
            and (counts[part] <= counts[1 - part]).all()
        ):
            return part
    return None


def numbers_of(column: Column) -> Floats:
    """The cells as floats, with NaN for any that is no number."""
    values = [x if is_number(x) and abs(x) < 1e308 else np.nan for x in column.letters]  # type: ignore[arg-type]
    return np.asarray(np.array(values, dtype=float)[column.picks])


def _named(table: Table, names: Sequence[str]) -> list[int]:
    places = {name: place for place, (name, _) in reversed(table.columns.items())}
    if len(names) == 1 and names[0] not in places:
        names = [name.strip() for name in names[0].split(",")]
    if unknown := [name for name in names if name not in places]:
        raise InputError(f"there is no column {unknown[0]!r} to take the weights from")
    return [places[name] for name in dict.fromkeys(names)]


def _guessed(table: Table, options: Options) -> tuple[list[int], bool]:
    """The places of columns that clearly hold counts, and whether any others were pointed out."""
    named = {*options.drop, *(options.columns or ()), *options.as_is}
    columns = {k: found for k, found in table.columns.items() if found[0] not in named}
    crossed = table.named and len(table.columns) <= _MOST_CROSSED
    numbers = {
        place: numbers_of(column)
        for place, (name, column) in columns.items()
        if (crossed or name.lower() in (*_PERHAPS, OCCURRENCES)) and _is_numeric(name, column)
    }
    for place, cells in numbers.items():
        if (name := columns[place][0]) == OCCURRENCES:
            return [place], False
        if name.lower() in _COUNTS and _counts_the_rest(table, place, cells):
            return _told(table, [place]), False
    tallies = _tallies(table, numbers) if crossed else []
    names, counts = [columns[k][0] for k in tallies], [numbers[k] for k in tallies]
    clear = all(map(_TALLY.fullmatch, names)) or _part_of_total(names, counts) is not None
    if tallies and (clear or (len(tallies) == 1 and np.isnan(counts[0]).sum() == 1)):
        return _told(table, tallies), False
    if tallies:
        warn(
            f"each combination of the other columns occurs once, so {listing(names)} may count the "
            f"rows. If so, pass --weights {shlex.quote(','.join(names))}; if not, --format table "
            "silences this",
            DataWarning,
        )
    for place, (name, column) in columns.items():
        perhaps = name.lower() in _PERHAPS or (name == "0" and place == max(columns) > 0)  # pandas'
        if perhaps and not tallies and place in numbers and 2 < len(column.letters) <= MANY:
            _point_to(name)
    return [], bool(tallies)


def _told(table: Table, places: list[int]) -> list[int]:
    """The places, after a warning that they are read as counts. A bad cell is an error."""
    for place in places:
        _weights(table, place)
        warn(
            f"{table.columns[place][0]!r} is read as the count of each row. If it is a variable, "
            f"{_AS_VARIABLE}",
            DataWarning,
        )
    return places


def _is_numeric(name: str, column: Column) -> bool:
    """Whether all but a few cells are numbers. Under a name for counts, 1,003 is meant as one."""
    named = name.lower() in _COUNTS
    meant = [is_number(x) or (named and str(x)[:1].isdigit()) for x in column.letters]
    good = np.array(meant)[column.picks]
    return bool(good.any() and np.sum(~good) <= max(1 + named, len(good) // 10))


def _others(table: Table, *places: int) -> list[Column]:
    """The columns that could say which cell of a cross-table a row is: not the rows' names."""
    return [
        column
        for place, (name, column) in table.columns.items()
        if place not in places and name.lower() not in ROW_NAMES
    ]


def _counts_the_rest(table: Table, place: int, cells: Floats) -> bool:
    """Whether a column that is named as counts is so: the rest are distinct, and not by chance.

    Wide rows are distinct anyway. Then counts are mostly 1, or at least no short scale of answers.
    """
    others, long = _others(table, place), table.height >= MANY
    if (cells % 1 > 0).any() and place == 0:  # as `save` writes weights
        return bool(others)
    others = [c for c in others if not long or len(c.letters) < table.height] or others  # not ids
    if (
        not others
        or len(distinct_rows(codes := np.column_stack([c.picks for c in others]))[0]) < table.height
    ):
        return False
    scale = long and not (cells > _SCALE).any() and not (cells % 1 > 0).any()
    return bool(not scale or np.mean(cells == 1) > 0.5 or must_be_merged(codes))


def _tallies(table: Table, numbers: Mapping[int, Floats]) -> list[int]:
    """The columns of uneven whole numbers beside a cross-table, whose rows are all distinct."""
    found = []
    for place, cells in numbers.items():
        name = table.columns[place][0]
        values, counts = np.unique(cells[~np.isnan(cells)], return_counts=True)
        if not name or len(values) < 3 or (values % 1).any() or values[0] < 0:
            continue
        # A variable of a cross-table has each of a run of values about equally often.
        uneven = values[-1] >= len(values) + values[0] and np.mean(counts == 1) >= 0.25
        if uneven or _CASES.fullmatch(name):
            found.append(place)
    others = _others(table, *found)
    few = all(len(column.letters) <= min(MAX_LETTERS, table.height / 2 + 1) for column in others)
    if not (0 < len(found) <= 3 and len(others) > 1 and few):
        return []
    codes = np.column_stack([column.picks for column in others])
    return found if len(distinct_rows(codes)[0]) == len(codes) and must_be_merged(codes) else []


def _weights(table: Table, place: int) -> Floats:
    """The weights in one column, which must be non-negative numbers."""
    column, grid = table.columns[place][1], table.grid
    if (bad := np.flatnonzero(~((weights := numbers_of(column)) >= 0))).size:
        cell = grid.row(bad[0])[place] if grid else column.letters[column.picks[bad[0]]]
        raise InputError(
            f"{table.where(bad[0])} has the count {cell!r}, but a weight must be a plain number "
            "such as 1234 or 0.5, not negative or NaN. If the rows have no weights, pass "
            "--format table"
        )
    texts = [grid.texts[each] for each in np.unique(grid.cells[:, place])] if grid else []
    dotted = [text for text in texts if "." in text]
    if dotted and all(re.fullmatch(r"\s*[1-9][0-9]{0,2}\.[0-9]{3}\s*", each) for each in dotted):
        warn(f"the point in counts such as {dotted[0]!r} is read as a decimal point", DataWarning)
    return weights
