"""Warm starts: the parameters that a user gives, as a vector for each problem."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from grise.model.basis.families import Family
from grise.model.basis.theta import Theta, as_vector
from grise.problem.membership import around, involves
from grise.results.nodes import NodeFit
from grise.utils.arrays import Floats
from grise.utils.errors import InputError


def starts(given: Any, family: Family, nodes: Sequence[str | None]) -> dict[str | None, Floats]:
    """Where each of these nodes' problems starts. None is the joint problem."""
    if given is None:
        return {}
    if not isinstance(given := getattr(given, "theta", given), Mapping):
        raise InputError(f"start must be a result or a {{scope: parameters}}, not {given!r}")
    if not (given and all(isinstance(fit, NodeFit) for fit in given.values())):
        return {node: _vector(given, family, node) for node in nodes}
    shared = {s: t for fit in given.values() for s, t in fit.theta.items()} if None in nodes else {}
    return {u: _vector(given[u].theta if u in given else shared, family, u) for u in nodes}


def _vector(theta: Mapping[Any, Any], family: Family, node: str | None) -> Floats:
    own = around(family, node)
    if isinstance(theta, Theta) and theta.family.variables == family.variables:
        theta = theta if node is None else theta.around(node)
        if np.array_equal(theta.family.members, own.members) and theta.family.size == own.size:
            return theta.vector
    names = family.variables.scope
    wanted = (s for s in theta if involves(names(family.variables.columns(s)), node))
    return as_vector(own, {scope: theta[scope] for scope in wanted})
