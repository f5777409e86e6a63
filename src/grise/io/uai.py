"""The UAI format: sizes, scopes, then tables in which the last variable runs fastest."""

import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from grise.data.variables import MAX_LETTERS, Columns, Scope
from grise.io.text import decoded
from grise.model.basis.theta import support
from grise.model.model import Model
from grise.utils.arrays import Floats
from grise.utils.errors import InputError


def read(content: bytes, floor: float | None, are_logs: bool = False) -> Model:
    """A MARKOV or BAYES network. Its variables are x0, x1, ..., and its letters 0, 1, ..."""
    words = (found[0] for found in re.finditer(r"\S+", re.sub(r"#[^\r\n]*", "", decoded(content))))
    if next(words, "").upper() not in ("MARKOV", "BAYES"):
        raise InputError("not a UAI file: it does not start with MARKOV or BAYES")
    count = _number(words, "the number of variables", 1, len(content))
    sizes = [_number(words, f"the size of variable {k}", 1, MAX_LETTERS) for k in range(count)]
    scopes = [
        [
            _number(words, f"a variable of factor {k}", 0, count - 1)
            for _ in range(_number(words, f"the order of factor {k}", 0, min(count, 32)))
        ]
        for k in range(_number(words, "the number of factors", 0, len(content)))
    ]
    tables: dict[Scope, Floats] = {}
    for number, scope in enumerate(scopes):
        logs = _logs(_table(words, number, [sizes[c] for c in scope]), number, floor, are_logs)
        # A factor of no variable is a constant, so it is added to the table of x0.
        names = tuple(f"x{column}" for column in scope or [0])
        tables[names] = tables.get(names, np.zeros(logs.shape or sizes[0])) + logs
    if (extra := next(words, None)) is not None:
        raise InputError(f"the UAI file goes on after its last table, with {extra[:20]!r}")
    return Model.from_tables({f"x{k}": range(size) for k, size in enumerate(sizes)}, tables)


def _number(words: Iterator[str], what: str, least: int, most: int) -> int:
    """The next word as an integer from `least` to `most`. `what` names it in an error."""
    if (word := next(words, None)) is None:
        raise InputError(f"the UAI file ends before {what}")
    if not re.fullmatch("[0-9]{1,18}", word) or not least <= int(word) <= most:
        wanted = f"{least:,}" if least == most else f"from {least:,} to {most:,}"
        raise InputError(f"{what} must be {wanted}, not {word[:20]!r}")
    return int(word)


def _table(words: Iterator[str], number: int, shape: list[int]) -> Floats:
    """The next table."""
    size = _number(words, f"the length of table {number}", math.prod(shape), math.prod(shape))
    try:
        entries = np.array([float(word) for word in islice(words, size)])
    except ValueError as error:
        raise InputError(f"table {number}: {error}") from None
    if len(entries) < size:
        raise InputError(f"the UAI file ends inside table {number}")
    return entries.reshape(shape)


def _logs(entries: Floats, number: int, floor: float | None, are_logs: bool) -> Floats:
    """A table's logarithms, with `floor` in place of its zeros."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = entries if are_logs else np.log(entries)
    if not (logs < 1e100).all():
        hint = ". If the tables are logarithms, end the file's name in .LG" * (not are_logs)
        raise InputError(f"table {number} has an entry that is negative or not finite{hint}")
    if floor is None and (logs < -1e100).any():
        raise InputError(
            f"table {number} has an entry of zero, which no finite parameter can give. To put a "
            "small number in its place, pass --floor 1e-9 (floor= in Python)"
        )
    return np.where(logs < -1e100, np.log(floor or 1.0), logs)


def write(model: Model) -> str:
    """A MARKOV network with the same partition function. Names and letters become numbers."""
    variables, family = model.variables, support(model.theta)
    tables: dict[Columns, Floats] = {(c,): np.zeros(q) for c, q in enumerate(variables.sizes)}
    tables |= {c: model.table(s).values for c, s in zip(family.columns, family.scopes, strict=True)}
    # pgmpy knows a variable only by its edges, so one without any gets a factor of ones.
    joined = {column for scope in tables if len(scope) > 1 for column in scope}
    for column in sorted(set(range(len(variables))) - joined) if len(variables) > 1 else ():
        pair = (0, column or 1)
        tables.setdefault(pair, np.zeros(variables.shape(pair)))
    lines = ["MARKOV", str(len(variables)), " ".join(map(str, variables.sizes)), str(len(tables))]
    lines += [" ".join(map(str, (len(scope), *scope))) for scope in tables]
    for scope, table in tables.items():
        if np.abs(logs := table.ravel() + model.offset / len(tables)).max() > 700:
            raise InputError(
                f"the table of {variables.scope(scope)} is too strong for UAI, which holds no "
                "logarithms"
            )
        # Avoid scientific notation, which pgmpy cannot read.
        lines += [
            "",
            str(len(logs)),
            " ".join(np.format_float_positional(x, trim="0") for x in np.exp(logs)),
        ]
    return "\n".join(lines) + "\n"
