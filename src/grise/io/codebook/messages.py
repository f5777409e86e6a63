"""Telling the user what the rules did."""

from collections import defaultdict
from collections.abc import Sequence

from grise.io.codebook.draft import Draft
from grise.utils.errors import DataWarning, note, warn
from grise.utils.text import some

_LISTED = 40  # columns, or reasons, in one message


def tell(drafts: Sequence[Draft]) -> None:
    """One message for each kind of action, which lists the columns by their reasons."""
    groups: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for draft in drafts:
        for why, action, remedy in draft.told:
            if action:
                groups[action, remedy][why].append(_called(draft))
    for (action, remedy), reasons in groups.items():
        parts = [f"{some(columns, _LISTED)}: {why}" for why, columns in reasons.items()]
        if action == "left out":
            for part in parts:
                warn(f"{action} {part}. {remedy}", DataWarning)
        elif remedy:
            warn(f"{action} {some(parts, _LISTED, '; ')}. {remedy}", DataWarning)
        else:
            note(f"{action} {some(parts, _LISTED, '; ')}")


def _called(draft: Draft) -> str:
    if draft.name:
        return repr(draft.name)
    return draft.label if draft.place else "the first column"
