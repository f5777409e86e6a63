"""A region in text."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from grise.data.variables import Scope
from grise.model.basis.families import Family
from grise.utils.errors import counted
from grise.utils.text import Blocks, Rows, label, some

REFUTED = "The data REFUTE the order, the scopes or the radius: what assumes them is not proved."
_LISTED = 10  # undecided cliques


class Clearest(NamedTuple):
    """A clique that is present, with the interval of its entry that is most clearly not zero."""

    scope: Scope
    entry: int
    low: float
    high: float


class Claims(Protocol):
    """What a report asks of a `Region`."""

    family: Family
    level: float
    n: float
    assumptions: str

    @property
    def caveat(self) -> str: ...
    def excluded(self, strength: float) -> list[Scope]: ...
    def undecided(self, strength: float) -> list[Scope]: ...
    def rows_needed(self, strength: float) -> float: ...


def report(region: Claims, present: list[Clearest], strength: float | None) -> Blocks:
    """The paragraphs and tables of `Region.summary`."""
    sizes = counted(len(region.family.variables.nodes), "variable"), counted(round(region.n), "row")
    heading = f"Claims that all hold together with the probability {region.level}"
    heading += f", from {' and '.join(sizes)}."
    blocks: Blocks = [f"{heading}\n{region.assumptions}\n{region.caveat}".strip()]
    blocks.append(_present(region.family, present) if present else "No clique is proved present.")
    if strength is None:
        return [*blocks, "To exclude the other cliques, give the least strength that matters."]
    return [*blocks, "\n".join(_rest(region, strength))]


def _present(family: Family, present: list[Clearest]) -> Rows:
    rows = [[f"{counted(len(present), 'clique')} proved present", "from", "to"]]
    for scope, entry, low, high in present:
        name = label(scope, bool(family.variables.given)) + _entry(family, scope, entry)
        rows.append([name, *rounded_out(low, high)])
    return rows


def _entry(family: Family, scope: Scope, place: int) -> str:
    if not family.zero_sum:
        return f", parameter {place}" * (family.basis != "monomial")
    alphabets = [family.variables[name] for name in scope]
    cell = np.unravel_index(place, list(map(len, alphabets)))
    return f", at {some([str(own[k]) for own, k in zip(alphabets, cell, strict=True)])}"


def rounded_out(low: float, high: float) -> tuple[str, str]:
    """An interval's ends as text, which never make it narrower."""
    return f"{math.floor(1000 * low) / 1000:+.3f}", f"{math.ceil(1000 * high) / 1000:+.3f}"


def _rest(region: Claims, strength: float) -> list[str]:
    undecided = region.undecided(strength)
    lines = [
        f"Proved weaker than {strength:g}: {counted(len(region.excluded(strength)), 'other')}."
    ]
    if not undecided and region.caveat == REFUTED:
        return lines
    if not undecided:
        return [*lines, f"The structure is proved, if no true clique is weaker than {strength:g}."]
    names = [label(scope, bool(region.family.variables.given)) for scope in undecided]
    needed = region.rows_needed(strength)
    more = f"about {float(f'{needed - region.n:.2g}'):,.0f}" if needed < 1e15 else "very many"
    return [
        *lines,
        f"Undecided: {len(undecided):,} ({some(names, _LISTED, '; ')}).",
        f"It would take {more} more rows to leave none. That is an estimate, and no claim.",
    ]
