"""The same three verbs as `grise.reference`, in vectorised numpy and scipy."""

from grise.fast.nodes import solve, solve_all
from grise.fast.structure import suprise

__all__ = ["solve", "solve_all", "suprise"]
