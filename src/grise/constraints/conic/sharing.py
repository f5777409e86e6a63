"""One translation for all the nodes at which some rules are bound to be the same."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

from grise.constraints.conic.nameless import NeedsNodeError
from grise.constraints.conic.rules import Unknowns
from grise.constraints.conic.translation import Translation, translate_pieces
from grise.model.basis.families import BASES, Family, letters_of
from grise.problem.pieces import Piece
from grise.utils.errors import InputError

_MANY = 16  # rules. A function that gives fewer takes about a millisecond, and is always called


class Translator:
    """Translates a job's sets. Many rules that use no name are read twice, and then shared."""

    def __init__(self) -> None:
        # By `_likeness`: the first node's translation, and then the shared one, or None.
        self._first: dict[Hashable, tuple[Translation, Sequence[Piece]]] = {}
        self._shared: dict[Hashable, Translation | None] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Translator, ()

    def __call__(self, family: Family, node: str | None, pieces: Sequence[Piece]) -> Translation:
        key = _likeness(family, node, pieces)
        if key in self._first and key not in self._shared:
            self._shared[key] = None
            with suppress(NeedsNodeError, InputError):
                second = translate_pieces(family, node, pieces, Unknowns.nameless_rules)
                if second.form is self._first[key][0].form:  # their signatures are equal
                    self._shared[key] = second
        found = self._shared.get(key) or translate_pieces(family, node, pieces)
        is_plain = not (found.variables or found.foreign or found.choices)
        if key is not None and is_plain and found.stated.count >= _MANY:
            self._first.setdefault(key, (found, pieces))  # its pieces keep their ids in use
        return found


def _likeness(family: Family, node: str | None, pieces: Sequence[Piece]) -> Hashable | None:
    """The functions, and all that they can see of a node without any name."""
    if node is None or family.basis not in BASES:
        return None
    return letters_of(family).tobytes(), *(
        (id(piece.rules), piece.places.tobytes()) for piece in pieces
    )
