"""Rules that never look at a name. They are the same at all nodes whose scopes have like shapes.

Such a function is shown stand-ins for the scopes. If it does more with one than take its length,
or its parameters, it is stopped, and then called for each node in the usual way.
"""

import re
from collections.abc import Iterator
from typing import Any, NoReturn

from grise.data.variables import Scope
from grise.model.basis.families import Family
from grise.model.basis.scopes import find

_LABEL = re.compile(r"theta\[#(\d+)\]")


class NeedsNodeError(BaseException):
    """A function looked at which node it was called for. The user's `except` must not catch it."""


def label_of(scope: Scope) -> str:
    """How a scope's parameters are shown in a rule."""
    return f"theta[{', '.join(map(repr, scope))}]"


def with_names(text: str, family: Family) -> str:
    """A shared rule's text, for the node whose factors these are."""
    return _LABEL.sub(
        lambda match: label_of(family.variables.scope(family.columns[int(match[1])])), text
    )


def _refuse(*_: Any) -> NoReturn:
    raise NeedsNodeError


class _StandIn:
    """A scope that shows only its length."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def __len__(self) -> int:
        return len(self._scope)

    __getattr__ = __getitem__ = __iter__ = __contains__ = __hash__ = __repr__ = _refuse
    __eq__ = __lt__ = __gt__ = __le__ = __ge__ = __add__ = __radd__ = _refuse
    __class__ = property(_refuse)  # isinstance asks for it


class Nameless:
    """A view of a node's parameters, with stand-ins for its scopes."""

    def __init__(self, view: Any, whole: Family) -> None:
        """`whole` has all the node's factors, of which the view may have only some."""
        self._view, self._whole, self.vector = view, whole, view.vector

    @property
    def scopes(self) -> list[_StandIn]:
        return list(map(_StandIn, self._view.scopes))

    def __iter__(self) -> Iterator[_StandIn]:
        return iter(self.scopes)

    def __len__(self) -> int:
        return len(self._view)

    def __getitem__(self, key: Any) -> Any:
        scope = key._scope if type(key) is _StandIn else _refuse()
        row = find(self._whole.members, self._whole.variables.columns(scope))
        return self._view[scope].set_label(f"theta[#{row}]")

    def values(self) -> list[Any]:
        return [self[scope] for scope in self]

    def items(self) -> list[tuple[_StandIn, Any]]:
        return [(scope, self[scope]) for scope in self]

    __getattr__ = __contains__ = __repr__ = _refuse
