"""The fast backend: `solve`, `solve_all` and `suprise`, in vectorised numpy and scipy.

They solve the same problems as the functions of the same names in `grise.reference`.
"""

from grise.fast.nodes import solve, solve_all
from grise.fast.structure import suprise

__all__ = ["solve", "solve_all", "suprise"]
