"""The sets of a whole job, each made once, and whether any of them reaches across nodes."""

import logging
from collections import Counter
from collections.abc import Collection
from functools import cached_property

from grise.constraints.local import LocalSet, Translations, across_of
from grise.model.basis.families import Family
from grise.problem.membership import around
from grise.problem.pieces import Piece
from grise.problem.posing import Problem
from grise.problem.sets import ConstraintSet
from grise.utils.errors import InputError, warn

log = logging.getLogger("grise")


class Sets:
    """Each node's set, and the joint problem's. Workers are sent them compiled."""

    def __init__(
        self,
        family: Family,
        constraints: ConstraintSet | None,
        penalty: ConstraintSet | None = None,
    ) -> None:
        self._family, self._constraints, self._penalty = family, constraints, penalty
        self._made: dict[str | None, LocalSet] = {}
        self._translations = Translations()

    @classmethod
    def of(cls, problem: Problem) -> "Sets":
        return cls(problem.family, problem.options.constraints, problem.options.own_penalty)

    def at(self, node: str | None, family: Family | None = None) -> LocalSet:
        """A node's set, or with None the joint one. `family` has the factors that are left."""
        if node not in self._made:
            across = self._across if node is not None else []
            own = around(self._family, node)
            rules = self._constraints, self._penalty, across
            self._made[node] = LocalSet(own, node, *rules, self._translations)
        made = self._made[node]
        return made if family is None else made.after_removal(around(family, node))

    @cached_property
    def _across(self) -> list[Piece]:
        return across_of(self._constraints, self._family)

    def tie(self, nodes: Collection[str]) -> str | None:
        """A description of a rule that these nodes' problems cannot hold, if there is one."""
        if self._constraints is None:
            return None
        for node in nodes:
            if tie := self.at(node).tie():
                return tie
        sets = {node: self.at(node) for node in nodes}
        reach = any(local.stated and local.stated.foreign for local in sets.values())
        if not reach or self._constraints.across or len(sets) < len(self._family.variables.nodes):
            return None
        from grise.constraints.conic.coverage import StatedRules, uncovered

        return uncovered({node: local.stated or StatedRules() for node, local in sets.items()})

    def warn_if_relaxed(self, nodes: Collection[str]) -> None:
        """Warn if solving these nodes one at a time cannot enforce a rule, or there is none."""
        if len(nodes) == len(self._family.variables.nodes):
            self._warn_if_idle()
        if tie := self.tie(nodes):
            warn(
                f"{tie}. A node that is solved alone can only relax such a rule, by leaving the "
                "other nodes' parameters free: use solve_joint to enforce it"
            )
        else:
            self._warn_if_shared("solve_joint")

    def joint_reason(self, asked: object = False) -> str | None:
        """Why a whole model must be solved jointly, if it must."""
        if asked not in (True, False):
            raise InputError(f"joint must be True or False, not {asked!r}")
        if asked:
            return "as asked"
        reason = self.reason_to_join()
        if reason is None:
            self._warn_if_shared("joint=True")
            self._warn_if_idle()
            return None
        log.info("solving all the nodes jointly, because %s", reason)
        return f"because {reason}"

    def reason_to_join(self) -> str | None:
        """Why the nodes' own problems cannot hold the set, if they cannot."""
        if self._constraints is not None and self._constraints.across:
            return "the constraint set is on the whole model"
        return self.tie(self._family.variables.nodes)

    def _warn_if_idle(self) -> None:
        """Warn if the user's own function gives no rule at any node."""
        own = [local for local in map(self.at, self._family.variables.nodes) if not local.built_in]
        if own and all(local.has_no_rule for local in own):
            warn("the constraint function gives no rule at any node, so it constrains nothing")

    def shared_tie(self) -> str | None:
        """How one cvxpy variable would tie different nodes, were it not copied for each."""
        uses = Counter(key for u, local in self._made.items() if u for key in local.variables)
        shared = max(uses.values(), default=0) > 1
        return self.at(None).tie() if shared else None

    def _warn_if_shared(self, remedy: str) -> None:
        tie = self.shared_tie()
        if tie:
            warn(
                "several nodes' rules share a cvxpy variable, and each node is solved with a copy "
                f"of its own. If they are meant to share it, use {remedy}: {tie}"
            )
