"""From a table to its codebook: what the user has said, and then the rules, in order."""

from collections.abc import Mapping, Sequence

import numpy as np

from grise.data.containers import OCCURRENCES
from grise.data.design import design_of
from grise.data.variables import as_letter, sorted_letters
from grise.io.codebook import bins, counts, non_answers, numerals, roles, spellings, sums, ticks
from grise.io.codebook.book import WEIGHTINGS
from grise.io.codebook.draft import Draft, Reason
from grise.io.codebook.orders import order_of, with_one_extra
from grise.io.codebook.recoding import weights_of
from grise.io.codebook.start import Keys, drafts_of
from grise.io.options import Options
from grise.io.tables import shapes
from grise.io.tables.table import Table
from grise.utils.arrays import Floats
from grise.utils.errors import DataWarning, InputError, note, warn
from grise.utils.text import some

_LISTED = 40  # columns in one message


def proposed(table: Table, book: Mapping[str, Keys], options: Options) -> list[Draft]:
    """Each column with its entry. What the `book` and the options leave open, the rules decide."""
    drafts = drafts_of(table, book, options)
    _find_values(drafts, options)
    _find_roles(drafts, table, options, settled=bool(book))
    _find_answers([draft for draft in drafts if draft.is_variable], options)
    ticks.dummies(drafts)
    sums.sums(drafts)
    weights = _find_weighting(drafts, table, options)
    _find_letters(drafts, options, weights)
    _check_names(drafts)
    return drafts


def _find_values(drafts: list[Draft], options: Options) -> None:
    """What the cells say: nothing, a number, or several choices."""
    used = [draft for draft in drafts if draft.is_variable or draft.is_weight]
    non_answers.usual_marks(used)
    for draft in used:
        if draft.name not in options.as_is:
            ticks.choices(draft)
    numerals.formatted_numbers(used)
    shapes.check_not_square([draft.name for draft in drafts], [draft.column for draft in drafts])


def _find_roles(drafts: list[Draft], table: Table, options: Options, settled: bool) -> None:
    """What the columns are for. A codebook has `settled` that the rows are the samples."""
    if options.format == "auto" and table.named and not any(d.is_weight for d in drafts):
        counts.guess_counts(drafts)
    for draft in drafts:
        unlisted = options.columns is not None and draft.name not in options.columns
        if (
            unlisted
            and not draft.is_weight
            and not (draft.is_open and draft.entry.unsure and draft.is_numeric)
        ):
            draft.decide(Reason("it is not in --columns"), role="left out", of=None)
    counts.beside_counts(drafts)
    counted = any(draft.is_weight for draft in drafts)
    if not (counted or settled or options.given("format", "columns", "pivot", "events")):
        named = [d for d in drafts if d.is_variable and d.name.lower() not in roles.ROW_NAMES]
        shapes.check_not_events({draft.name: draft.column for draft in named}, table.named)
        shapes.check_not_long({draft.name: draft.column for draft in named})
    roles.bookkeeping(drafts, table.survey)
    for draft in drafts:
        roles.role_of(draft, counted)


def _find_answers(variables: list[Draft], options: Options) -> None:
    """Which values are no answers, and which are the same answer."""
    ticks.ticks(variables)
    for draft in variables:
        non_answers.worded(draft)
        spellings.yes_and_no(draft)
        spellings.typography(draft, options.merge_case)
        spellings.initials(draft)
    non_answers.numeric_codes(variables)
    for draft in variables:
        numerals.codes(draft)
        roles.write_ins(draft)
    non_answers.texts_among_numbers(variables)


def _find_weighting(drafts: list[Draft], table: Table, options: Options) -> Floats | None:
    """Whether the weights count the rows or are a survey's. It returns each row's weight."""
    weighing = [draft for draft in drafts if draft.is_weight]
    if not weighing:
        if options.weighting == "sampling":
            raise InputError("sampling weights need a column: name it with --weights")
        return None
    weights: Floats = np.sum([weights_of(draft, table) for draft in weighing], axis=0)
    guessed = options.weighting == "auto" and weighing[0].name != OCCURRENCES
    guessed = guessed and all(draft.weighting_guessed for draft in weighing)
    cells = [draft.cells.picks for draft in drafts if draft.is_variable]
    weighting = options.weighting
    if guessed and cells and 0 < weights.sum() < np.inf:
        sampling = design_of("auto", np.column_stack(cells), weights).sampling
        weighting = "sampling" if sampling else "counts"
    role = {own: role for role, own in WEIGHTINGS.items()}.get(weighting)
    for draft in weighing:
        draft.weighting_guessed = guessed
        draft.decide(None, role=role or draft.entry.role)
        counts.check_point(draft)
    return weights


def _find_letters(drafts: list[Draft], options: Options, weights: Floats | None) -> None:
    """Each variable's kind, and its letters or bins."""
    variables = [draft for draft in drafts if draft.is_variable]
    bins.measurements([draft for draft in variables if draft.name not in options.as_is], options)
    measured = [draft for draft in variables if draft.entry.kind == "measured"]
    for draft in measured:
        bins.cut(draft, options, weights)
    if weights is None and options.format == "auto":
        counts.point_to_weights(measured, expected=bool(options.bins))
    counted = weights is not None and any(draft.entry.role == "count" for draft in drafts)
    repeats = weights if counted and weights is not None and not (weights % 1).any() else None
    for draft in variables:
        if draft.entry.kind not in ("measured", "choices"):
            _list_letters(draft)
            if options.pool and draft.name not in options.as_is:
                bins.pool(draft, options.pool, repeats)


def _list_letters(draft: Draft) -> None:
    """List a variable's letters, in rising order if they have one."""
    entry = draft.entry
    gone = {*entry.missing, *(x for x in entry.letters or () if str(x) in entry.merged)}
    gone -= {*entry.merged.values(), *draft.counts}
    letters = [x for x in entry.letters or sorted_letters(draft.counts) if x not in gone]
    letters += [
        x for x in dict.fromkeys(entry.merged.values()) if x not in letters and x in draft.counts
    ]
    if "letters" in draft.given or entry.kind == "nominal":
        implied = len(letters) > 2 and order_of(letters) == letters
        draft.decide(
            None, letters=letters, kind=entry.kind or ("ordered" if implied else "nominal")
        )
        return
    order, why = order_of(letters), "its letters are numbers, ranges or the steps of a known scale"
    extra = None if order else with_one_extra(letters)
    if draft.cells.order is not None:
        stated = [x for x in map(as_letter, draft.cells.order) if x in letters]
        order, why = stated, "the source states their order"
    elif len(letters) <= 2:
        order, why = None, "it has no more than two letters"
    elif extra:
        order, why = extra[0], f"a known scale, with {extra[1]!r} put in its middle"
    if not order and entry.kind == "ordered" and len(letters) > 2:
        raise InputError(
            f"{draft.name!r} is to be ordered: list its letters in the codebook, rising"
        )
    if not order and len(letters) > 2:
        why = "its letters have no known order"
    told = "ordered" if extra and draft.cells.order is None else ""
    draft.decide(
        Reason(why, told), kind="ordered" if order else "nominal", letters=order or letters
    )


def _check_names(drafts: list[Draft]) -> None:
    places: dict[str, int] = {}
    for draft in drafts:
        if draft.is_variable and not draft.name:
            raise InputError(f"column {draft.place + 1} has no name in the header")
        if draft.is_variable and places.setdefault(draft.name, draft.place) != draft.place:
            raise InputError(
                f"duplicate variable names: {draft.name!r}, in columns {places[draft.name] + 1} "
                f"and {draft.place + 1}"
            )


def tell(drafts: Sequence[Draft]) -> None:
    """Say what the rules did, in one message for all the columns that share a reason."""
    groups: dict[tuple[str, str], dict[str, list[str]]] = {}
    for draft in drafts:
        label = (
            repr(draft.name) if draft.name else draft.label if draft.place else "the first column"
        )
        used = draft.entry.role in ("variable", "dummy", *WEIGHTINGS)
        for why, action, remedy in draft.reasons if used else draft.reasons[-1:]:
            if action:
                groups.setdefault((action, remedy), {}).setdefault(why, []).append(label)
    for (action, remedy), reasons in groups.items():
        parts = [f"{some(labels, _LISTED)}: {why}" for why, labels in reasons.items()]
        if action == "left out":
            for part in parts:
                warn(f"{action} {part}. {remedy}", DataWarning)
        elif remedy:
            warn(f"{action} {some(parts, _LISTED, '; ')}. {remedy}", DataWarning)
        else:
            note(f"{action} {some(parts, _LISTED, '; ')}")
