"""The entries that the rules start from: what a codebook, the options and the source have said."""

from collections.abc import Mapping, Sequence
from typing import Any

from grise.data.texts import cleaned, parse
from grise.data.variables import as_letter, sorted_letters
from grise.io.codebook.book import WEIGHTINGS
from grise.io.codebook.draft import Draft, Reason
from grise.io.options import Options
from grise.io.tables.table import Table
from grise.utils.errors import InputError, listing

Keys = dict[str, Any]  # a part of an entry


def drafts_of(table: Table, book: Mapping[str, Keys], options: Options) -> list[Draft]:
    """A draft for each column. The options prevail over the `book`."""
    entries = {cleaned(name): (name, keys) for name, keys in book.items()}
    weights = _weight_names(table, options)
    for name in [*(options.columns or ()), *options.drop, *weights]:
        table.column(name)  # it raises if there is none
    drafts = []
    for place, (name, cells) in table.columns.items():
        spelled, keys = entries.get(cleaned(name) or f"column {place + 1}", (name, {}))
        name = spelled if table.book else name  # a saved name keeps its spaces
        role = _role(name, keys.get("role"), weights, options)
        role = "count" if table.histogram and place == 0 else role
        given = keys | ({"role": role} if role else {})
        draft = Draft(place, name, cells, given | ({"kind": "measured"} if "cuts" in keys else {}))
        draft.weighting_guessed = keys.get("role") not in WEIGHTINGS and not table.histogram
        if role:
            draft.decide(Reason("its role was given"))
        _declared(draft, name in table.labelled)
        _marked(draft, options)
        drafts.append(draft)
    labels = {cleaned(draft.label) for draft in drafts}
    for label, (name, keys) in entries.items():
        if label not in labels and keys.get("role") != "left out":
            raise InputError(f"the codebook has the column {name!r}, which the table lacks")
    return drafts


def _weight_names(table: Table, options: Options) -> Sequence[str]:
    names = {name for name, _ in table.columns.values()}
    if table.weight and not options.weights and table.weight not in options.drop:
        return [table.weight]
    if len(options.weights) == 1 and options.weights[0] not in names:
        return [name.strip() for name in options.weights[0].split(",")]
    return options.weights


def _role(name: str, booked: str | None, weights: Sequence[str], options: Options) -> str | None:
    """A column's role, if the options or the codebook give it one."""
    weighs = booked in WEIGHTINGS
    if name in weights:
        return booked if weighs else "count"
    if name in options.drop or (weighs and weights):
        return "left out"
    if name in (options.columns or ()) or name in options.as_is:
        return "variable"
    return "variable" if weighs and options.format == "table" else booked


def _declared(draft: Draft, labelled: bool) -> None:
    """An ordered categorical has its letters. So have labels, none of which is a missing cell."""
    cells = draft.cells
    if labelled:
        draft.protected |= set(cells.letters)
    if draft.entry.letters or draft.entry.kind in ("measured", "choices"):
        return
    if cells.alphabet is not None:
        draft.decide(None, letters=[as_letter(x) for x in cells.alphabet if x != ""])
    elif labelled:
        draft.decide(None, letters=list(sorted_letters(filter(None, cells.letters))))


def _marked(draft: Draft, options: Options) -> None:
    """Apply `na` and `not_na`. The text -9 also stands for the number, however that is written."""

    def named(value: object, texts: Sequence[str]) -> bool:
        values = [own for text in map(cleaned, texts) for own in (text, parse(text))]
        return any(
            own == value and isinstance(own, bool) == isinstance(value, bool) for own in values
        )

    restored = [value for value in draft.entry.missing if named(value, options.not_na)]
    if restored:
        draft.decide(None, missing=[x for x in draft.entry.missing if x not in restored])
    if restored and draft.entry.letters and draft.entry.kind != "measured":
        draft.decide(None, letters=[*draft.entry.letters, *restored])
    draft.protected |= {own for text in options.not_na for own in (text, parse(text))}
    found = [value for value in draft.counts if named(value, options.na)] if options.na else []
    if found:
        draft.omit(Reason(f"{listing(found)}: named with --na"), found)
