"""The fast backend: `solve`, `solve_all`, `solve_joint` and `suprise`, in numpy and scipy.

They solve the same problems as the functions of the same names in `grise.reference`.
"""

from grise.fast.joint import solve_joint
from grise.fast.nodes import solve, solve_all
from grise.fast.structure import suprise

__all__ = ["solve", "solve_all", "solve_joint", "suprise"]
