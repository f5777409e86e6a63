"""The ground truth: GRISE in cvxpy and SUPRISE step by step, written to be read.

Read `basis`, `losses`, `program`, `certificate` and `structure`, in that order, beside the paper.
"""

from grise.reference.nodes import solve, solve_all
from grise.reference.structure import suprise

__all__ = ["solve", "solve_all", "suprise"]
