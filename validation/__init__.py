"""Checks: of one wing against the other, and of constraint sets."""

from grise.validation.agreement import CrossCheck, NodeCheck, cross_check
from grise.validation.benefit import Benefit, constraint_benefit
from grise.validation.sets import NodeSet, SetCheck, check_constraints

__all__ = [
    "Benefit",
    "CrossCheck",
    "NodeCheck",
    "NodeSet",
    "SetCheck",
    "check_constraints",
    "constraint_benefit",
    "cross_check",
]
