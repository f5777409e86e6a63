"""A region in text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from grise.data.variables import Scope
from grise.model.basis.families import Family
from grise.utils.errors import counted
from grise.utils.text import Blocks, Rows, label, some

_LISTED = 10  # undecided cliques


class Claims(Protocol):
    """What a report asks of a `Region`."""

    family: Family
    level: float
    n: float
    assumptions: str

    @property
    def present(self) -> list[Scope]: ...
    def intervals(self, scopes: Sequence[Scope]) -> dict[Scope, tuple[Any, Any]]: ...
    def excluded(self, strength: float) -> list[Scope]: ...
    def undecided(self, strength: float) -> list[Scope]: ...
    def rows_needed(self, strength: float) -> float: ...


def report(region: Claims, strength: float | None) -> Blocks:
    """The paragraphs and tables of `Region.summary`."""
    sizes = f"{counted(len(region.family.variables.nodes), 'variable')} and {region.n:,.0f} rows"
    heading = f"Claims that all hold together with the probability {region.level:g}, from {sizes}."
    blocks: Blocks = [f"{heading}\n{region.assumptions}"]
    blocks.append(_present(region) if region.present else "No clique is proved present.")
    if strength is None:
        return [*blocks, "To exclude the other cliques, give the least strength that matters."]
    return [*blocks, "\n".join(_rest(region, strength))]


def _present(region: Claims) -> Rows:
    """A table of the cliques that are present. Of one with many parameters, the clearest."""
    directed = bool(region.family.variables.given)
    rows = [[f"{counted(len(region.present), 'clique')} proved present", "from", "to"]]
    for scope, ends in region.intervals(region.present).items():
        low, high = map(np.ravel, ends)
        clearest = int(np.maximum(low, -high).argmax())
        name = label(scope, directed) + _entry(region.family, scope, clearest) * (len(low) > 1)
        rows.append([name, *rounded_out(low[clearest], high[clearest])])
    return rows


def _entry(family: Family, scope: Scope, place: int) -> str:
    if not family.zero_sum:
        return f", parameter {place}"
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
    if not undecided:
        return [*lines, f"The structure is proved, if no true clique is weaker than {strength:g}."]
    needed = region.rows_needed(strength)
    more = f"about {float(f'{needed - region.n:.2g}'):,.0f}" if needed < 1e15 else "very many"
    return [
        *lines,
        f"Undecided: {len(undecided):,} ({some(list(map(label, undecided)), _LISTED, '; ')}).",
        f"It would take {more} more rows to settle them. That is an estimate, and no claim.",
    ]
