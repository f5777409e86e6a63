"""Checks: of one backend against the other, of constraint sets, and of other solvers."""

from grise.validation.checks.agreement import CrossCheck, NodeCheck, cross_check
from grise.validation.checks.benefit import Benefit, constraint_benefit
from grise.validation.checks.comparison import Comparison, compare_constraints
from grise.validation.checks.sets import NodeSet, SetCheck, check_constraints
from grise.validation.checks.solvers import SolverCheck, check_solver, export_problems

__all__ = [
    "Benefit",
    "Comparison",
    "CrossCheck",
    "NodeCheck",
    "NodeSet",
    "SetCheck",
    "SolverCheck",
    "check_constraints",
    "check_solver",
    "compare_constraints",
    "constraint_benefit",
    "cross_check",
    "export_problems",
]
