"""The last rule: a variable's letters are listed, in rising order if they have one."""

from grise.data.variables import Letter, as_letter, sorted_letters
from grise.io.codebook.draft import Draft, Reason
from grise.io.codebook.orders import order_of, with_one_extra
from grise.utils.errors import InputError


def list_letters(draft: Draft) -> None:
    letters, kind = _letters(draft), draft.entry.kind
    if "letters" in draft.given or kind == "nominal":
        implied = len(letters) > 2 and order_of(letters) == letters
        draft.decide(None, letters=letters, kind=kind or ("ordered" if implied else "nominal"))
        return
    order, reason = _order(draft, letters)
    if kind == "ordered" and not order and len(letters) > 2:
        raise InputError(f"{draft.name!r} is to be ordered: list its letters in the codebook")
    draft.decide(reason, kind="ordered" if order else "nominal", letters=order or letters)


def _letters(draft: Draft) -> list[Letter]:
    """The values that occur. Declared letters stay even if they do not, unless they were mended."""
    entry = draft.entry
    if not entry.letters:
        return list(sorted_letters(draft.counts))
    mended = {x for x in entry.letters if x in entry.missing or str(x) in entry.merged}
    mended -= {*entry.merged.values(), *draft.counts}
    new = [letter for letter in entry.merged.values() if letter in draft.counts]
    return [letter for letter in dict.fromkeys([*entry.letters, *new]) if letter not in mended]


def _order(draft: Draft, letters: list[Letter]) -> tuple[list[Letter] | None, Reason]:
    if draft.cells.order is not None:
        stated = map(as_letter, draft.cells.order)
        order = [letter for letter in stated if letter is not None and letter in letters]
        return order, Reason("the source states their order")
    if len(letters) <= 2:
        return None, Reason("it has no more than two letters")
    implied = order_of(letters)
    if implied:
        return implied, Reason("its letters are numbers, ranges or the steps of a known scale")
    found = with_one_extra(letters)
    if found:
        order, extra = found
        return order, Reason(f"a known scale, with {extra!r} put in its middle", "ordered")
    return None, Reason("its letters have no known order")
