"""Letters that are intervals of numbers, such as "(5,7]". A model with them takes raw numbers."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

_NUMBER = r"(-?(?:inf|[0-9.]+(?:e[-+]?[0-9]+)?))"
_INTERVAL = re.compile(rf"\({_NUMBER}, ?{_NUMBER}[\])]")


def written(cut: float) -> str:
    """A cut as text that reads back exactly."""
    return repr(float(cut)).removesuffix(".0")


def intervals(cuts: Sequence[float]) -> list[str]:
    """The letters of the bins between some cuts. Each includes its top."""
    ends = map(written, (-math.inf, *cuts, math.inf))
    return [f"({low},{high}{')' if high == 'inf' else ']'}" for low, high in pairwise(ends)]


def top_of(letter: Any) -> float | None:
    """The upper end of a letter that is an interval, as pandas and R also write them."""
    found = _INTERVAL.fullmatch(str(letter))
    try:
        return float(found[2]) if found else None
    except ValueError:
        return None


def cuts_in(alphabet: Sequence[Any]) -> tuple[float, ...]:
    """The cuts of which an alphabet is the `intervals`, in any order; or none."""
    tops = [top for top in map(top_of, alphabet) if top is not None]
    cuts = tuple(sorted(tops)[:-1])
    return cuts if cuts and set(intervals(cuts)) == set(alphabet) else ()
