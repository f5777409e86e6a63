"""From a table and its codebook to samples."""

from collections.abc import Iterator, Sequence

import numpy as np

from grise.data.columns import Column, as_column, of_numbers
from grise.data.design import Design
from grise.data.intervals import intervals
from grise.data.measurements import on_common_levels
from grise.data.samples import Samples, from_codes
from grise.data.variables import Letter, Variables, as_letter, check_names, sorted_letters
from grise.io.codebook.bins import OTHER
from grise.io.codebook.book import Entry
from grise.io.codebook.counts import part_of_total
from grise.io.codebook.draft import Draft
from grise.io.codebook.grouping import with_groups
from grise.io.codebook.orders import order_of, with_one_extra
from grise.io.codebook.ticks import parts_of
from grise.io.codebook.weights import weights_of
from grise.io.tables.table import Table
from grise.utils.arrays import Floats
from grise.utils.errors import DataWarning, InputError, listing, note, warn

OUTCOME = "outcome"  # the variable that says which of several columns of counts a row is from


def samples_of(drafts: Sequence[Draft], table: Table) -> Samples:
    """The samples, with their variables in the order of the drafts."""
    _check_sure(drafts)
    named = list(_variables(drafts, table))
    if not named:
        raise InputError("no column is left to be a variable")
    check_names(name for name, _ in named)
    weighing = [draft for draft in drafts if draft.is_weight]
    columns, weights = _stacked(dict(named), weighing, [weights_of(d, table) for d in weighing])
    sampling = any(draft.entry.role == "survey weight" for draft in weighing)
    found = Samples(columns, weights, weighting="sampling" if sampling else "counts")
    nominal = [d.name for d in drafts if d.is_variable and d.entry.kind == "nominal"]
    unordered = {name: None for name in nominal if len(found.variables[name]) > 2}
    design = Design(
        sampling=sampling,
        reasons={"weights": weighing[0].weighting_reason} if weighing else {},
        guessed=any(draft.weighting_guessed for draft in weighing),
    )
    variables = Variables(found.variables, unordered)
    samples = from_codes(variables, found.codes, found.weights, design, found._values)
    samples.design = with_groups(samples, drafts)
    if samples.design.clusters is not None and variables.measured:  # levels count the clusters
        (samples,) = on_common_levels([samples])
    samples._cuts = {d.name: tuple(d.entry.cuts) for d in drafts if d.is_variable and d.entry.cuts}
    return samples


def _check_sure(drafts: Sequence[Draft]) -> None:
    unsure = [d for d in drafts if d.entry.unsure and d.entry.is_used]
    if not unsure:
        return
    first, *others = unsure
    message = f"{first.name!r} is unclear: {first.entry.unsure}"
    if "unsure" in first.given:
        message += '. Or settle it in the codebook. Either way, delete the line "unsure" there'
    elif others:
        message += f". So is {listing(d.name for d in others)}: grise describe shows each question"
    raise InputError(message)


def _variables(drafts: Sequence[Draft], table: Table) -> Iterator[tuple[str, Column]]:
    for draft in drafts:
        if draft.entry.role == "dummy":
            group = [d for d in drafts if d.entry.role == "dummy" and d.entry.of == draft.entry.of]
            if draft is group[0]:
                yield str(draft.entry.of), _of_dummies(group, table)
        elif draft.is_variable and draft.entry.kind == "choices":
            yield from _of_choices(draft)
        elif draft.is_variable and draft.entry.kind == "measured":
            yield draft.name, _binned(draft) if draft.entry.cuts else of_numbers(draft.floats())
        elif draft.is_variable:
            yield draft.name, _lettered(draft, table)


def usual_alphabet(entry: Entry) -> list[Letter]:
    """The letters as models store them: as listed, but sorted if they imply their order."""
    letters = entry.letters or []
    implied = order_of(letters)
    extra = None if implied else with_one_extra(letters)
    if entry.kind == "ordered" and letters == (extra[0] if extra else implied):
        return list(sorted_letters(letters))
    return letters


def _lettered(draft: Draft, table: Table) -> Column:
    entry, (values, picks, *_) = draft.entry, draft.column
    letters = [as_letter(letter) for letter in entry.letters or ()]
    unknown = draft.counts.keys() - set(letters)
    if unknown:
        row = int(np.array([value in unknown for value in values])[picks].argmax())
        raise InputError(
            f"{table.where(row)} has {values[picks[row]]!r} in {draft.name!r}, whose letters in "
            f"the codebook are {listing(letters, 12)}. Add it to letters, missing or merged"
        )
    declared = () if draft.cells.alphabet is None else map(as_letter, draft.cells.alphabet)
    stored = [letter for letter in declared if letter in letters]
    alphabet = entry.alphabet or (stored if len(stored) == len(letters) else usual_alphabet(entry))
    if set(alphabet) != set(letters):
        raise InputError(f"the alphabet of {draft.name!r} must list just its letters")
    return Column(values, picks, alphabet or None, letters if entry.kind == "ordered" else None)


def _binned(draft: Draft) -> Column:
    cells, cuts = draft.floats(), draft.entry.cuts or []
    names = draft.entry.letters or intervals(cuts)
    if len(names) != len(cuts) + 1:
        raise InputError(f"the letters of {draft.name!r} must be one more than its cuts")
    picks = np.where(np.isnan(cells), len(names), np.searchsorted(cuts, cells))
    return Column([*names, None], picks.astype(np.min_scalar_type(len(names))), names, names)


def _of_choices(draft: Draft) -> Iterator[tuple[str, Column]]:
    values, picks, *_ = draft.column
    lists = [None if x is None else parts_of(x, str(draft.entry.separator)) for x in values]
    for choice in map(str, draft.entry.letters or ()):
        answers = [None if own is None else "yes" if choice in own else "no" for own in lists]
        yield f"{draft.name}: {choice}", Column(answers, picks)


def _of_dummies(group: list[Draft], table: Table) -> Column:
    """A row with no 1 has the letter `OTHER`, unless one of its cells is missing."""
    letters = [(draft.entry.letters or [draft.name])[0] for draft in group]
    picks = np.full(table.height, len(group))
    for place, draft in enumerate(group):
        if not draft.counts.keys() <= {0, 1}:
            raise InputError(f"{draft.name!r} is a dummy column, so it may hold only 0 and 1")
        values = np.array([2 if x is None else x for x in draft.column.letters])[draft.cells.picks]
        twice = (values == 1) & (picks < len(group))
        if twice.any():
            raise InputError(
                f"{table.where(int(twice.argmax()))} has two letters of {draft.entry.of!r}. To "
                "keep its dummy columns apart, name them in --columns"
            )
        picks[(values == 2) & (picks == len(group))] = len(group) + 1
        picks[values == 1] = place
    return as_column("", np.array([*letters, OTHER, None], object)[picks])


def _stacked(
    columns: dict[str, Column], weighing: list[Draft], counts: list[Floats]
) -> tuple[dict[str, Column], Floats | None]:
    """The variables and their weights. Several columns of counts give a row for each."""
    if len(counts) < 2:
        return columns, counts[0] if counts else None
    name, letters = OUTCOME, [draft.name for draft in weighing]
    part = part_of_total(weighing)
    if part is None:
        note(f"the counts in {listing(letters)} give the variable {name!r}")
    else:
        name, total, letters = letters[part], letters[1 - part], ["no", "yes"]
        counts = [counts[1 - part] - counts[part], counts[part]]
        warn(
            f"{name!r} is taken for the successes among {total!r}, and becomes a variable of no "
            f"and yes. If they are separate counts, rename {total!r}",
            DataWarning,
        )
    stacked = {n: c._replace(picks=np.tile(c.picks, len(counts))) for n, c in columns.items()}
    outcome = Column(letters, np.arange(len(counts)).repeat(len(counts[0])))
    return stacked | {name + "_" * (name in columns): outcome}, np.concatenate(counts)
