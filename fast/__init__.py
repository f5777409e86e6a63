"""The fast backend: `solve`, `solve_all`, `solve_joint` and `suprise`, in numpy and scipy.

They solve the same problems as the functions of the same names in `grise.reference`.
"""

from grise.verbs import Verbs

_verbs = Verbs("fast")
solve = _verbs.solve
solve_all = _verbs.solve_all
solve_joint = _verbs.solve_joint
suprise = _verbs.suprise

__all__ = ["solve", "solve_all", "solve_joint", "suprise"]
