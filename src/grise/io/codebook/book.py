"""A codebook, which says what each column of a table is, and its file."""

import json
import math
import re
import textwrap
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from grise.data.variables import Letter
from grise.io.options import OF_LAYOUT
from grise.io.text import decoded
from grise.utils import disk
from grise.utils.errors import InputError, listing, whole
from grise.utils.text import printable

VERSION = 1
EMBEDDED = "# codebook: "  # starts a first line of saved samples, which has their codebook as JSON
WEIGHT_ROLES = {"count": "counts", "survey weight": "sampling"}  # by the column's role
GROUP_ROLES = ("cluster", "stratum")
ROLES = ("variable", *WEIGHT_ROLES, "dummy", *GROUP_ROLES, "time", "left out")
KINDS = ("nominal", "ordered", "measured", "choices")


@dataclass
class Entry:
    """What a column is. docs/codebooks.md describes each key."""

    role: str = "variable"
    of: str | None = None  # the variable that a dummy column is one letter of
    kind: str | None = None
    letters: list[Letter] | None = None
    alphabet: list[Letter] | None = None  # the order in which models store them, if not the usual
    missing: list[Letter] = field(default_factory=list)
    merged: dict[str, Letter] = field(default_factory=dict)  # {a cell's text: its letter}
    others: str | None = None  # "missing", if a cell that is no letter is not an error
    decimal: str | None = None  # the decimal mark, if the numbers are formatted
    separator: str | None = None  # between the choices in a cell
    cuts: list[float] | None = None
    unsure: str | None = None  # a question that must be settled before the table is used

    @property
    def is_used(self) -> bool:
        return self.role in ("variable", "dummy", *WEIGHT_ROLES)

    def document(self) -> dict[str, Any]:
        """What there is to say of it. Of a column that is not used, no value is given away."""
        if not self.is_used:
            return {"role": self.role}
        found = {each.name: getattr(self, each.name) for each in fields(self)}
        empty: list[Any] = [None, {}] if self.role == "variable" else [None, {}, []]
        return {key: value for key, value in found.items() if value not in empty}


def _is_letter(value: Any) -> bool:
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def _are_letters(values: Any) -> bool:
    return isinstance(values, list | tuple) and all(map(_is_letter, values))


def _are_cuts(values: Any) -> bool:
    numbers = _are_letters(values) and not any(isinstance(value, str) for value in values)
    return numbers and len(values) > 0 and list(values) == sorted(set(values))


def _is_merger(found: Any) -> bool:
    texts = isinstance(found, Mapping) and all(isinstance(key, str) for key in found)
    return texts and _are_letters(list(found.values()))


Check = tuple[Callable[[Any], bool], str]  # a test of a key's value, and what it asks for
_TEXT: Check = (lambda value: isinstance(value, str) and value != "", "a text")
_LIST: Check = (_are_letters, "a list of texts and numbers")
_DISTINCT: Check = (
    lambda values: _are_letters(values) and 0 < len(values) == len(set(values)),
    "a list of different texts and numbers",
)
_CHECKS: dict[str, Check] = {
    "role": (ROLES.__contains__, f"one of {listing(ROLES, 9)}"),
    "of": _TEXT,
    "kind": (KINDS.__contains__, f"one of {listing(KINDS)}"),
    "letters": _DISTINCT,
    "alphabet": _DISTINCT,
    "missing": _LIST,
    "merged": (_is_merger, 'a table such as { Y = "yes" }'),
    "others": (("missing",).__contains__, '"missing"'),
    "decimal": ((".", ",").__contains__, '"." or ","'),
    "separator": _TEXT,
    "cuts": (_are_cuts, "a list of rising numbers"),
    "unsure": _TEXT,
}


def load(source: Any) -> dict[str, Any]:
    """A codebook from a TOML file, or from a dict like it, checked."""
    if isinstance(source, Mapping):
        return _checked(source)
    with disk.about(source):
        try:
            return _checked(tomllib.loads(decoded(disk.read(source))))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"it is not valid TOML, so it is no codebook: {error}") from None


def embedded_in(line: bytes) -> dict[str, Any]:
    """The codebook in the first line of saved samples."""
    try:
        return _checked(json.loads(line[len(EMBEDDED) :]))
    except (ValueError, RecursionError) as error:
        raise InputError(f"the codebook in line 1 is damaged; delete that line ({error})") from None


def _checked(book: Any) -> dict[str, Any]:
    _check_keys(book, ("version", "table", "columns"), "the codebook")
    if whole("the codebook's version", book.get("version", VERSION)) > VERSION:
        raise InputError(f"the codebook has version {book['version']}: upgrade grise to read it")
    table, columns = book.get("table", {}), book.get("columns", {})
    _check_keys(table, OF_LAYOUT, "[table]")
    if not isinstance(columns, Mapping) or not all(isinstance(name, str) for name in columns):
        raise InputError("[columns] must be a table of entries, whose names are texts")
    for name, keys in columns.items():
        _check_keys(keys, tuple(_CHECKS), f"the entry of {name!r}")
        for key, value in keys.items():
            test, wanted = _CHECKS[key]
            if not test(value):
                raise InputError(f"the {key} of {name!r} must be {wanted}, not {value!r}")
        if (keys.get("role") == "dummy") != ("of" in keys):
            raise InputError(f'{name!r}: the role "dummy" and the key "of" go together')
        if "others" in keys and "letters" not in keys:
            raise InputError(f'{name!r}: the key "others" needs the key "letters"')
        if "separator" in keys and keys.get("kind", "choices") != "choices":
            raise InputError(f'{name!r}: only the kind "choices" has a separator')
        if "cuts" in keys and keys.get("kind", "measured") != "measured":
            raise InputError(f'{name!r}: only the kind "measured" has cuts')
    return {"table": dict(table), "columns": dict(columns)}


def _check_keys(found: Any, known: Any, what: str) -> None:
    if not isinstance(found, Mapping):
        raise InputError(f"{what} must be a table of keys, not {found!r}")
    for key in found:
        if key not in known:
            raise InputError(
                f"{what} has the unknown key {key!r}; it may have {listing(known, 12)}"
            )


def as_toml(
    about: str, table: Mapping[str, Any], columns: Mapping[str, tuple[Entry, Sequence[str]]]
) -> str:
    """A codebook's file, in which the reasons for each entry are comments."""
    lines = [*_comment(about), f"version = {VERSION}"]
    if table:
        lines += ["", "[table]", *_assignments(table)]
    for name, (entry, reasons) in columns.items():
        key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)
        comments = [line for reason in reasons for line in _comment(reason)]
        lines += ["", f"[columns.{key}]", *comments, *_assignments(entry.document())]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(printable(text), 100, initial_indent="# ", subsequent_indent="#   ")


def _assignments(keys: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in keys.items()]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_value(k)} = {_value(v)}" for k, v in value.items()) + " }"
    text = json.dumps(value, ensure_ascii=False, default=sorted)  # which is also TOML
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def as_line(columns: Mapping[str, Entry]) -> str:
    """A codebook as one line of a CSV file, in which no spreadsheet sees a formula."""
    book = {
        "version": VERSION,
        "columns": {name: entry.document() for name, entry in columns.items()},
    }

    def harmless(text: re.Match[str]) -> str:
        return re.sub(r"[-+=@]", lambda sign: f"\\u{ord(sign[0]):04x}", text[0])

    return EMBEDDED + re.sub(r'"(?:[^"\\]|\\.)*"', harmless, json.dumps(book))
