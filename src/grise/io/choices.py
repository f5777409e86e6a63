"""Which of a table's columns become variables, and with which letters."""

import logging

from grise.data.columns import MANY, Column, continuous, is_continuous
from grise.data.intervals import written
from grise.data.variables import MAX_LETTERS
from grise.io import bins, screening
from grise.io.cells import is_number, one_spelling
from grise.io.missing_codes import warn_of_missing_codes
from grise.io.options import Cuts, Options
from grise.io.table import Table
from grise.io.weights import point_to_weights
from grise.utils.arrays import Floats
from grise.utils.errors import DataWarning, InputError, counted, listing, warn
from grise.utils.text import some

log = logging.getLogger("grise")

_LISTED = 40  # columns in one warning


def check_names(table: Table, options: Options) -> None:
    """Refuse options that name no column, and a matrix that is no table of samples."""
    names = [name for name, _ in table.columns.values()]
    if unknown := [name for name in [*(options.columns or ()), *options.drop] if name not in names]:
        raise InputError(f"there is no column {unknown[0]!r}; the columns are {listing(names, 12)}")
    if names:
        screening.check_are_samples(names, [column for _, column in table.columns.values()])


def variables_of(
    table: Table, options: Options, weights: Floats | None
) -> tuple[dict[str, Column], Cuts]:
    """The variables with their final letters, and the cuts of those that were binned."""
    kept = _chosen(table, options, weights is not None)
    free = {name: column for name, column in kept.items() if name not in options.as_is}
    warn_of_missing_codes(free, table.marks)
    cuts = _cuts(free, options, weights)
    if weights is None and options.format == "auto" and not table.may_count:
        point_to_weights({name: kept[name] for name in cuts}, expected=bool(options.bins))
    for name, column in kept.items():
        if name in cuts:
            kept[name] = bins.binned(column, cuts[name], numbered=bool(options.bins))
        elif column.alphabet is None and len(column.letters) <= MAX_LETTERS + 1:
            letters = one_spelling(name, column.letters, options.merge_case)
            order = column.order if letters == column.letters else None
            kept[name] = column._replace(letters=letters, order=order)
    if options.pool:
        kept |= pooled({name: kept[name] for name in free if name not in cuts}, options, weights)
    return kept, cuts


def _chosen(table: Table, options: Options, counted: bool) -> dict[str, Column]:
    kept, left, places = dict[str, Column](), dict[str, list[str]](), dict[str, int]()
    for place, (name, column) in table.columns.items():
        if name in options.drop or (options.columns is not None and name not in options.columns):
            continue
        asked = options.columns is not None or name in options.as_is
        if not asked and (
            reason := screening.reason_to_leave_out(name, column, not place, counted)
        ):
            label = f"column {place + 1}" if place else "the first column"
            left.setdefault(reason, []).append(repr(name) if name else label)
        elif not name:
            raise InputError(f"column {place + 1} has no name in the header")
        elif places.setdefault(name, place) != place:
            raise InputError(
                f"duplicate variable names: {name!r}, in columns {places[name] + 1} and {place + 1}"
            )
        else:
            kept[name] = column
    for reason, names in left.items():
        warn(
            f"left out {some(names, _LISTED)}: {reason}. --columns (columns=) keeps any",
            DataWarning,
        )
    if not kept:
        raise InputError("no column is left to be a variable")
    return kept if options.columns is None else {n: kept[n] for n in options.columns if n in kept}


def _cuts(columns: dict[str, Column], options: Options, weights: Floats | None) -> Cuts:
    """Where each column that measures something is to be cut."""
    cuts = {}
    for name in _measurements(columns, options):
        count = options.bins or bins.default_bins(len(columns[name].picks))
        cuts[name] = options.cuts.get(name) or bins.cuts_of(
            columns[name], count, None if options.bins else weights
        )
    _tell_of_cuts({name: own for name, own in cuts.items() if name not in options.cuts}, options)
    return cuts


def _is_continuous(name: str, column: Column, options: Options) -> bool:
    """Whether a column's values could never be letters. It raises if they cannot be cut either."""
    values, rows = {letter for letter in column.letters if letter is not None}, len(column.picks)
    texts = [str(value) for value in values if not is_number(value)]
    if name in options.cuts and not texts:
        return True
    if not (is_continuous(values, rows) or (not texts and MANY <= rows == len(values))):
        return False
    if texts:
        raise InputError(
            f"{name!r} is continuous, and also holds the text {min(texts)!r}. If that marks a "
            "missing cell, say so with --na; or leave the column out with --drop"
        )
    if options.bins == 0:
        raise continuous(name, sorted(values))
    return True


def _measurements(columns: dict[str, Column], options: Options) -> list[str]:
    """The columns to cut: the continuous ones, and those of many numbers that are no codes."""
    columns = {name: column for name, column in columns.items() if column.alphabet is None}
    measured = [name for name, column in columns.items() if _is_continuous(name, column, options)]
    values = {name: set(column.letters) - {None} for name, column in columns.items()}
    sizes = {name: len(own) for name, own in values.items() if all(map(is_number, own))}
    if options.bins:
        measured += [name for name, size in sizes.items() if size > max(options.bins, MANY)]
    elif options.bins is None:
        mixed = bool(measured) or any(bins.is_measurement(columns[name], False) for name in sizes)
        measured += [name for name in sizes if bins.is_measurement(columns[name], mixed)]
    if many := [name for name, size in sizes.items() if size > MANY and name not in measured]:
        warn(
            f"{many[0]!r}{f' (like {len(many) - 1:,} more)' * (len(many) > 1)} has "
            f"{sizes[many[0]]} different numbers, and each is read as a "
            "letter. If it is a measurement, cut it into bins with --bins K",
            DataWarning,
        )
    return [name for name in columns if name in measured]


def _tell_of_cuts(cuts: Cuts, options: Options) -> None:
    tops = {name: ", ".join(map(written, own)) for name, own in cuts.items()}
    if options.bins:
        for name, own in tops.items():
            log.info(
                "cut %r into the bins 1 to %d; all but the last end at %s",
                name,
                len(cuts[name]) + 1,
                own,
            )
    elif cuts:
        listed = some([f"{name!r} at {own}" for name, own in tops.items()], _LISTED, "; ")
        warn(
            f"cut {counted(len(cuts), 'continuous column')} into ordered bins, which "
            f"end at these values: {listed}. "
            "--bins K sets their number, and --bins 0 refuses such columns (bins= in read_samples)",
            DataWarning,
        )


def pooled(
    columns: dict[str, Column], options: Options, weights: Floats | None
) -> dict[str, Column]:
    counts = (
        weights
        if weights is not None and options.weighting != "sampling" and not (weights % 1).any()
        else None
    )
    found, told = {}, []
    for name, column in columns.items():
        found[name], moves = bins.pooled(column, options.pool or 0, counts)
        for target in dict.fromkeys(moves.values()):
            told.append(
                f"in {name!r}, {listing((x for x in moves if moves[x] == target), 20)} as "
                f"{target!r}"
            )
    if told:
        log.info(
            "pooled the letters of fewer than %d rows: %s", options.pool, some(told, _LISTED, "; ")
        )
    return found
