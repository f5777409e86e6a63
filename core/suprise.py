"""What SUPRISE returns, in either wing."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from grise.core.errors import counted
from grise.core.fit import Fit, Rejected
from grise.core.problem import FEASIBLE, Problem, Terms
from grise.core.report import rows_used, some
from grise.core.results import Round
from grise.core.scopes import orders_of

if TYPE_CHECKING:
    from grise.core.sandwich import StandardErrors

_REJECTED = 20  # from each round


@dataclass(frozen=True, eq=False, repr=False)
class Suprise(Fit):
    """Its parameters are the last round's averages."""

    terms: Terms
    min_strength: float

    @classmethod
    def of(
        cls,
        problem: Problem,
        rounds: list[Round],
        min_strength: float,
        suprise: Callable[..., Fit],
        **options: Any,
    ) -> Fit:
        """The result of some rounds. Each estimate is in its set, but their average may not be."""
        terms, theta = problem.terms, rounds[-1].theta
        nodes = problem.family.variables if terms.constraints else ()
        misses = {node: terms.distance(theta.around(node)) for node in nodes}
        options |= vars(terms) | {"family": problem.family, "min_strength": min_strength}
        return cls(
            mode="suprise",
            theta=theta,
            gap=max(node.gap for each in rounds for node in each.nodes.values()),
            n_given=problem.n_given,
            n=problem.n,
            violations={node: miss for node, miss in misses.items() if miss > FEASIBLE},
            rounds=tuple(rounds),
            _data=problem.data,
            _refit=partial(suprise, **options),
            terms=terms,
            min_strength=float(min_strength),
        )

    @property
    def rejected(self) -> list[Rejected]:
        found = []
        for each in self.rounds[:-1]:
            family = each.theta.family
            strengths = each.theta.strengths()
            rows = np.flatnonzero(~each.keep & (orders_of(family.members) > 1))
            rows = np.sort(rows[np.argsort(-strengths[rows])[:_REJECTED]])
            pairs = zip(family.part(rows).scopes, strengths[rows].tolist(), strict=True)
            found += [Rejected(clique, strength, None) for clique, strength in pairs]
        return sorted(found, key=lambda each: -each.strength)

    def _standard_errors(self) -> StandardErrors:
        from grise.core.sandwich import of_averages

        return of_averages(self._data, self.theta, self.nodes)

    def _heading(self) -> str:
        family, terms = self.rounds[0].theta.family, self.terms
        parts = [
            f"{family.basis} basis, order {family.order}",
            f"{terms.loss} loss" if terms.loss != "screening" else "",
            f"radius {terms.radius:g}" if terms.radius < math.inf else "",
            f"{terms.penalty_norm} penalty {terms.penalty:g}" if terms.penalty else "",
            "constrained" if terms.constraints else "",
            f"min_strength {self.min_strength:g}",
        ]
        variables = counted(len(self.variables), "variable")
        return f"SUPRISE on {variables}: {', '.join(filter(None, parts))}\n{rows_used(self)}"

    def _notes(self) -> list[str]:
        counts = [len(self.rounds[0].keep), *(int(each.keep.sum()) for each in self.rounds)]
        notes = [
            f"Scopes left, round by round: {' -> '.join(f'{count:,}' for count in counts)}",
            f"Worst gap: {self.gap:.1e}",
        ]
        if self.terms.radius < math.inf:
            notes.append(self._radius())
        if self.violations:
            notes.append(
                f"Each node's estimate obeys its constraints, but the averages break them at "
                f"{counted(len(self.violations), 'node')} ({some(list(self.violations))}), by up "
                f"to {max(self.violations.values()):.2g}."
            )
        return notes

    def _radius(self) -> str:
        first, last = (
            [name for name, node in each.nodes.items() if node.binds]
            for each in (self.rounds[0], self.rounds[-1])
        )
        if last:
            return (
                f"The radius binds at {counted(len(last), 'node')} ({some(last)}): the estimates "
                "there are shrunk, and a larger radius would change them."
            )
        largest = f"the largest l1 norm is {max(node.norm for node in self.nodes.values()):.3g}"
        if first:
            return (
                f"The radius binds at {counted(len(first), 'node')} in the first round, where it "
                f"may have shrunk cliques out of the structure; in the last, {largest}."
            )
        return f"The radius does not bind: {largest}."
