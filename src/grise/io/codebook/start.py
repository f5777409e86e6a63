"""The entries that the rules start from: what a codebook, the options and the source have said."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from grise.data.texts import cleaned, parse
from grise.data.variables import as_letter, sorted_letters
from grise.io.codebook.book import GROUP_ROLES, WEIGHT_ROLES
from grise.io.codebook.draft import Draft, Reason, exactly
from grise.io.codebook.orders import order_of
from grise.io.options import Options
from grise.io.tables.table import Table
from grise.utils.errors import InputError, listing

Keys = dict[str, Any]  # a part of an entry


def drafts_of(table: Table, book: Mapping[str, Keys], options: Options) -> list[Draft]:
    """A draft for each column. The options prevail over the `book`."""
    entries = {cleaned(name): (name, keys) for name, keys in book.items()}
    weights = _weight_names(table, options)
    for name in [*(options.columns or ()), *options.drop, *weights, *_grouping(options)]:
        table.column(name)  # it raises if there is none
    if options.merge_case is not None and any("letters" in keys for keys in book.values()):
        raise InputError("the codebook lists the letters, so merge_case does not apply: edit it")
    drafts, uses = [], Counter(name for name, _ in table.columns.values())
    for place, (name, cells) in table.columns.items():
        label = name if name and uses[name] == 1 else f"column {place + 1}"
        spelled, keys = entries.pop(cleaned(label), (name, {}))
        name = spelled if table.book else name  # a saved name keeps its spaces
        role = _role(name, keys.get("role"), weights, options)
        role = "count" if table.histogram and place == 0 else role
        draft = Draft(place, name, label, cells, _with_role(keys, role))
        draft.weighting_guessed = keys.get("role") not in WEIGHT_ROLES and not table.histogram
        if role:
            draft.decide(Reason("its role was given"))
        _declared(draft, name in table.labelled)
        _restore(draft, options.not_na)
        drafts.append(draft)
    for name, _ in entries.values():
        raise InputError(f"the codebook has the column {name!r}, which the table lacks")
    return drafts


def _with_role(keys: Keys, role: str | None) -> Keys:
    """An entry in a role. What it says of another role is dropped."""
    if role != keys.get("role") and {role, keys.get("role")} & {"dummy", *WEIGHT_ROLES}:
        keys = {key: value for key, value in keys.items() if key == "decimal"}
    given = dict(keys)
    if role:
        given["role"] = role
    if "cuts" in keys:
        given["kind"] = "measured"
    return given


def _weight_names(table: Table, options: Options) -> Sequence[str]:
    names = {name for name, _ in table.columns.values()}
    if table.weight and not options.weights and table.weight not in options.drop:
        return [table.weight]
    if len(options.weights) == 1 and options.weights[0] not in names:
        return [name.strip() for name in options.weights[0].split(",")]
    return options.weights


def _grouping(options: Options) -> dict[str, str]:
    """The roles of the columns that the options name as clusters, strata or times."""
    roles = {options.cluster: "cluster", options.strata: "stratum"}
    roles |= dict.fromkeys(options.time or (), "time")
    return {name: role for name, role in roles.items() if isinstance(name, str)}


def _role(name: str, booked: str | None, weights: Sequence[str], options: Options) -> str | None:
    """A column's role, if the options or the codebook give it one."""
    weighs = booked in WEIGHT_ROLES
    if name in weights:
        return booked if weighs else "count"
    named = _grouping(options)
    if name in named:
        return named[name]
    replaced = booked in named.values() or (booked == "cluster" and options.cluster is False)
    if name in options.drop and booked in GROUP_ROLES and not replaced:
        return booked
    if name in options.drop or (weighs and weights):
        return "left out"
    if name in (options.columns or ()) or name in options.as_is or name in options.numeric:
        return "variable"
    if replaced:
        return "left out"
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


def _restore(draft: Draft, texts: Sequence[str]) -> None:
    """Apply `not_na`: no rule takes these for missing, and nor does the codebook any longer."""
    entry, kept = draft.entry, {*texts, *draft.parsed(texts)}
    draft.protected |= kept
    restored = [value for value in entry.missing if value in kept]
    if not restored:
        return
    draft.decide(None, missing=[value for value in entry.missing if value not in kept])
    if entry.letters and entry.kind != "measured":
        letters = [*entry.letters, *restored]
        order = order_of(letters) if entry.kind == "ordered" else None
        draft.decide(None, letters=order or letters, kind="ordered" if order else "nominal")


def omit_named(drafts: Sequence[Draft], texts: Sequence[str]) -> None:
    """Apply `na`, to the cells and to what they are merged into. "-9" also stands for -9.0."""
    if texts:
        for draft in drafts:
            _omit_named(draft, texts)


def _omit_named(draft: Draft, texts: Sequence[str]) -> None:
    named = set(map(exactly, [*texts, *draft.parsed(texts), *map(parse, texts)]))
    pairs = zip(draft.parsed(draft.cells.letters), draft.column.letters, strict=True)
    found = [
        value
        for value, letter in pairs
        if value is not None and letter is not None and {exactly(value), exactly(letter)} & named
    ]
    if found:
        draft.omit(Reason(f"{listing(found)}: named with --na"), dict.fromkeys(found))
        draft.has_own_marks = True
