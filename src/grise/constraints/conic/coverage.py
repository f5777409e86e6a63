"""Finding a rule that one node states on other nodes' scopes, and that those nodes do not state.

A node leaves other nodes' scopes free, and counts on their own problems to hold such a rule.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from grise.constraints.conic.expressions import briefly, in_words, parts
from grise.data.variables import Scope
from grise.utils.arrays import dense


class StatedRules:
    """A node's rules in cvxpy. They stay in this process.

    `foreign` maps the id of each free variable to its scope, or to () if it stands for all scopes.
    """

    def __init__(self, rules: Sequence[Any] = (), foreign: Mapping[int, Scope] = {}) -> None:
        self._rules, self.foreign, self.count = rules, foreign, len(rules)

    def __reduce__(self) -> tuple[Any, ...]:
        return StatedRules, ()

    @cached_property
    def by_meaning(self) -> dict[Hashable, tuple[Any, set[Scope]]]:
        """Each rule, with the other nodes' scopes that it reads."""
        found = {}
        for rule in self._rules:
            ids = {part.id for part in parts(rule) if isinstance(part, cp.Variable)}
            found[_meaning(rule)] = rule, {self.foreign[key] for key in ids & self.foreign.keys()}
        return found


def uncovered(stated: Mapping[str, StatedRules]) -> str | None:
    """A description of the first such rule."""
    for node, own in stated.items():
        if not own.foreign:
            continue
        for meaning, (rule, scopes) in own.by_meaning.items():
            owners = {name for scope in scopes for name in scope or stated}
            if all(meaning in stated[name].by_meaning for name in owners):
                continue
            copies = (each.by_meaning.get(meaning) for each in stated.values())
            if not any(copy and not copy[1] for copy in copies):  # no node holds the whole rule
                text = in_words(rule) if isinstance(rule, cp.Constraint) else "with a choice"
                return (
                    f"the rule {briefly(text)} is stated at {node!r}, on scopes whose own nodes do "
                    "not state it"
                )
    return None


def _meaning(part: Any) -> Any:
    """What a rule says, in a form that is equal at every node which states it."""
    if isinstance(part, list | tuple):
        return tuple(map(_meaning, part))
    if not isinstance(part, cp.Expression):
        return (type(part), _meaning(part.args)) if isinstance(part, cp.Constraint) else repr(part)
    if (part.label or "").startswith("theta"):
        return id(part) if part.label == "theta" else part.label  # theta.vector is one node's own
    if isinstance(part, cp.Constant | cp.Parameter):
        return part.shape, np.asarray(dense(part.value)).tobytes()
    return type(part), part.shape, repr(part.get_data()), _meaning(part.args)
