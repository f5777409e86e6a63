"""One round of SUPRISE."""

from __future__ import annotations

from dataclasses import dataclass

from grise.core.basis.theta import Theta, structure
from grise.core.data.variables import Scope
from grise.core.results.nodes import NodeFit
from grise.core.utils.arrays import Flags
from grise.core.utils.errors import counted


@dataclass(frozen=True, eq=False, repr=False)
class Round:
    """One round of SUPRISE."""

    nodes: dict[str, NodeFit]
    """Each node's own estimate."""
    theta: Theta
    """Their averages, on every scope that the round began with, before any threshold."""
    keep: Flags
    """For each of `theta.scopes`, whether it goes on."""

    @property
    def removed(self) -> list[Scope]:
        """The maximal cliques that fell below min_strength / 2, sorted."""
        return sorted(self.theta.family.part(~self.keep).scopes)

    @property
    def structure(self) -> list[Scope]:
        """The maximal scopes of what is left, sorted."""
        return structure(self.theta.family.part(self.keep))

    def __repr__(self) -> str:
        return f"Round({counted(len(self.keep), 'scope')}, {(~self.keep).sum():,} removed)"
