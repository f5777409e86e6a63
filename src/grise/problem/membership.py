"""Which scopes and factors belong to a problem: a node's, or with None the whole model's."""

from collections.abc import Collection, Iterable

import numpy as np

from grise.data.variables import Scope
from grise.model.basis.families import Family
from grise.utils.arrays import Ints, distinct_rows

WHOLE_MODEL = "(whole model)"  # stands for a node's name, in the joint problem


def involves(scope: Collection[str], node: str | None) -> bool:
    """Whether a scope belongs to a node's problem. Every scope belongs to the whole model's."""
    return node is None or node in scope


def common_nodes(scopes: Iterable[Scope]) -> set[str]:
    """The nodes whose problems hold all of one or more scopes."""
    return set.intersection(*map(set, scopes))


def around(family: Family, node: str | None) -> Family:
    """The factors of a node's problem, or of the whole model's."""
    return family if node is None else family.at(node)


def places_of(family: Family, node: str | None) -> Ints:
    """Where a problem's factors stand among the family's."""
    if node is None:
        return np.arange(family.size)
    return family.factors(family.rows_at(family.variables.column(node)))


def remaining(given: Family, family: Family) -> Ints:
    """The indices, among the `given` factors, of those that SUPRISE has left in `family`."""
    _, labels = distinct_rows(np.concatenate([given.members, family.members]))
    left = np.isin(labels[: len(given.members)], labels[len(given.members) :])
    return given.factors(np.flatnonzero(left))
