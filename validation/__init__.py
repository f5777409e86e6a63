"""Checks: of one wing against the other, of constraint sets, and of other solvers."""

from grise.validation.agreement import CrossCheck, NodeCheck, cross_check
from grise.validation.benefit import Benefit, constraint_benefit
from grise.validation.checker.problems import export_problems
from grise.validation.checker.verdict import SolverCheck, check_solver
from grise.validation.sets import NodeSet, SetCheck, check_constraints

__all__ = [
    "Benefit",
    "CrossCheck",
    "NodeCheck",
    "NodeSet",
    "SetCheck",
    "SolverCheck",
    "check_constraints",
    "check_solver",
    "constraint_benefit",
    "cross_check",
    "export_problems",
]
