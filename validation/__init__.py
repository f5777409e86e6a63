"""Checks of one wing against the other."""

from grise.validation.agreement import CrossCheck, NodeCheck, cross_check

__all__ = ["CrossCheck", "NodeCheck", "cross_check"]
