"""From a table to its codebook: what the user has said, and then the rules, in order."""

from collections.abc import Mapping

from grise.io.codebook import (
    bins,
    counts,
    grouping,
    non_answers,
    numerals,
    roles,
    spellings,
    sums,
    ticks,
)
from grise.io.codebook.book import GROUP_ROLES
from grise.io.codebook.draft import Draft, Reason
from grise.io.codebook.letters import list_letters
from grise.io.codebook.start import Keys, drafts_of, omit_named
from grise.io.codebook.weights import named_weights, point_to_weights, settle_weighting
from grise.io.options import Options
from grise.io.tables import shapes
from grise.io.tables.table import Table
from grise.utils.arrays import Floats
from grise.utils.errors import InputError


def proposed(table: Table, book: Mapping[str, Keys], options: Options) -> list[Draft]:
    """Each column with its entry. What the `book` and the options leave open, the rules decide."""
    drafts = drafts_of(table, book, options)
    _find_values(drafts, options)
    _find_roles(drafts, table, options, settled=len(book) == len(drafts))
    _find_answers([draft for draft in drafts if draft.is_variable], options)
    ticks.dummies(drafts)
    sums.sums(drafts)
    weights = settle_weighting(drafts, table, options.weighting)
    _find_letters(drafts, options, weights)
    _check_names(drafts)
    return drafts


def _find_values(drafts: list[Draft], options: Options) -> None:
    """What the cells say: nothing, a number, or several choices."""
    used = [draft for draft in drafts if draft.is_variable or draft.is_weight]
    omit_named(used, options.na)
    non_answers.usual_marks(used)
    for draft in used:
        if draft.name not in options.as_is:
            ticks.choices(draft)
    numerals.formatted_numbers(used)
    omit_named([draft for draft in used if draft.entry.decimal], options.na)
    shapes.check_not_square([draft.name for draft in drafts], [draft.column for draft in drafts])


def _find_roles(drafts: list[Draft], table: Table, options: Options, settled: bool) -> None:
    """What the columns are for. A whole codebook has `settled` that the rows are the samples."""
    if options.format == "auto" and table.named and not any(d.is_weight for d in drafts):
        counts.guess_counts(drafts)
        named_weights(drafts, options)
    for draft in drafts:
        unlisted = options.columns is not None and draft.name not in options.columns
        if unlisted and not (draft.is_weight or draft.entry.role in (*GROUP_ROLES, "time")):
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
    grouping.find(drafts, options, counted)


def _find_answers(variables: list[Draft], options: Options) -> None:
    """Which values are no answers, and which are the same answer."""
    ticks.ticks(variables)
    non_answers.worded(variables)
    for draft in variables:
        spellings.yes_and_no(draft)
        spellings.typography(draft, options.merge_case)
        spellings.initials(draft)
    non_answers.numeric_codes(variables)
    for draft in variables:
        numerals.codes(draft)
        roles.write_ins(draft)
    non_answers.texts_among_numbers(variables)
    non_answers.unknown_words(variables)


def _find_letters(drafts: list[Draft], options: Options, weights: Floats | None) -> None:
    """Each variable's kind, and its letters or bins."""
    variables = [draft for draft in drafts if draft.is_variable]
    bins.measurements(variables, options)
    variables = [draft for draft in variables if draft.is_variable]
    measured = [draft for draft in variables if draft.entry.kind == "measured"]
    for draft in measured:
        bins.cut(draft, options)
    if weights is None and options.format == "auto":
        point_to_weights(measured, expected=bool(options.bins))
    whole = weights is not None and not (weights % 1).any()
    repeats = weights if whole and any(draft.entry.role == "count" for draft in drafts) else None
    for draft in variables:
        if draft.entry.kind == "choices":
            missing = set(map(str, draft.entry.missing))
            draft.decide(
                None, letters=[x for x in draft.entry.letters or () if str(x) not in missing]
            )
        elif draft.entry.kind != "measured":
            list_letters(draft)
            if options.pool and draft.name not in options.as_is:
                bins.pool(draft, options.pool, repeats)


def _check_names(drafts: list[Draft]) -> None:
    places: dict[str, int] = {}
    for draft in drafts:
        if draft.is_variable and not draft.name:
            raise InputError(
                f"column {draft.place + 1} has no name in the header. If titles stand above the "
                "header, pass over them with --skip-rows"
            )
        if draft.is_variable and places.setdefault(draft.name, draft.place) != draft.place:
            raise InputError(
                f"duplicate variable names: {draft.name!r}, in columns {places[draft.name] + 1} "
                f"and {draft.place + 1}"
            )
