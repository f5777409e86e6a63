"""Numbers that may stand for a missing answer, such as -99 or 999."""

import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from grise.data.columns import MANY, Column
from grise.io.cells import is_number
from grise.utils.errors import DataWarning, listing, warn

_LOW = re.compile(r"-([1-9]|(66|77|88|99)+\d{0,3}|9\d|9{2,}\d|9{2,}\.9+)")
_HIGH = re.compile(r"[789]|6{2,}|7{2,}|8{2,}|9+[6-9]|9{2,}\.9+")
_NO_ANSWER = re.compile(r"(?i)refus|declined|don.?t know|no answer|not (applicable|asked)|missing")


def warn_of_missing_codes(columns: Mapping[str, Column], marks: Sequence[str]) -> None:
    """Name the suspect codes. `marks` are the texts that were taken for missing cells."""
    found: dict[Any, list[str]] = {}
    for name, column in columns.items():
        numbers: list[Any] = [x for x in set(column.letters) if is_number(x)]
        labels = [x for x in column.order or () if _NO_ANSWER.match(str(x))]
        low = _below(numbers := sorted(numbers))
        for code in [*low, *_above(numbers[len(low) :]), *labels]:
            found.setdefault(code, []).append(name)
    if len(found.get(9, ())) < 2:  # in one column alone, that may be the tail of a count
        found = {code: names for code, names in found.items() if code not in (7, 8, 9)}
    if found:
        where = "; ".join(f"{code} in {listing(names, 4)}" for code, names in found.items())
        advice = shlex.quote(",".join([*map(str, found), *marks]))
        warn(
            f"some values look like codes for a missing answer, but are read as they are: {where}. "
            f"That gives false edges. If they are such codes, pass --na={advice} (na= in "
            "read_samples)",
            DataWarning,
        )


def _below(numbers: list[float]) -> list[float]:
    """The lowest of some sorted numbers, if they are usual codes and stand apart."""
    count = 0
    while count < len(numbers) - 2 and _LOW.fullmatch(str(numbers[count])):
        count += 1
        codes, rest = numbers[:count], numbers[count:]
        gap, span = rest[0] - codes[-1], rest[-1] - rest[0]
        mirrored = [-code for code in reversed(codes)] == rest  # a scale such as -2, -1, 1, 2
        if rest[0] >= 0 and gap >= max(2, min(span / 10, 9)) and not mirrored:
            return codes
        if gap > max(span, 10):
            return codes
    return []


def _above(numbers: list[float]) -> list[float]:
    """Likewise the highest. A smaller gap will do above a scale, or a dense run of values."""
    found, count = list[float](), len(numbers)
    while count > 2 and _HIGH.fullmatch(str(numbers[count - 1])):
        count -= 1
        rest, gap = numbers[:count], numbers[count] - numbers[count - 1]
        step = np.diff(rest).max()
        if numbers[count] <= 9:
            apart = gap > 1 and step == 1 and rest[0] in (0, 1)
        else:
            apart = gap > max(rest[-1] - rest[0], 3) or (count > MANY and gap > 10 * step)
        found = numbers[count:] if apart else found
    return found
