"""What SUPRISE returns, in either backend."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from grise.core.basis.scopes import orders_of
from grise.core.problem.losses import SCREENING
from grise.core.problem.options import SolveOptions
from grise.core.problem.posing import Problem
from grise.core.results.fit import Fit, Rejected
from grise.core.results.rounds import Round
from grise.core.results.standard_errors import StandardErrors
from grise.core.utils.errors import counted
from grise.core.utils.text import some

_REJECTED = 20  # the most rejected cliques that are listed from each round


@dataclass(frozen=True, eq=False, repr=False)
class Suprise(Fit):
    """A fit by SUPRISE. Its parameters are the last round's averages."""

    options: SolveOptions
    min_strength: float
    _rounds: tuple[Round, ...]
    _violations: dict[str, float]

    @classmethod
    def of(
        cls,
        problem: Problem,
        rounds: list[Round],
        violations: dict[str, float],
        min_strength: float,
        suprise: Callable[..., Fit],
        **arguments: Any,
    ) -> Fit:
        """Build the fit from its rounds. A bootstrap will call `suprise` with `arguments`."""
        arguments |= vars(problem.options) | {"loss": problem.options.loss.name}
        return cls(
            mode="suprise",
            theta=rounds[-1].theta,
            gap=max(node.gap for each in rounds for node in each.nodes.values()),
            n_given=problem.n_given,
            n=problem.n,
            _data=problem.data,
            _refit=partial(suprise, family=problem.family, min_strength=min_strength, **arguments),
            options=problem.options,
            min_strength=float(min_strength),
            _rounds=tuple(rounds),
            _violations=violations,
        )

    @property
    def rounds(self) -> tuple[Round, ...]:
        return self._rounds

    @property
    def violations(self) -> dict[str, float]:
        return self._violations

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
        from grise.uncertainty.sandwich import of_averages

        return of_averages(self._data, self.theta, self.nodes)

    def _heading(self) -> str:
        family, options = self.rounds[0].theta.family, self.options
        parts = [
            f"{family.basis} basis, order {family.order}",
            f"{options.loss.name} loss" if options.loss != SCREENING else "",
            f"radius {options.radius:g}" if options.radius < math.inf else "",
            f"{options.penalty_norm} penalty {options.penalty:g}" if options.penalty else "",
            "constrained" if options.constraints else "",
            f"min_strength {self.min_strength:g}",
        ]
        variables = counted(len(self.variables), "variable")
        return f"SUPRISE on {variables}: {', '.join(filter(None, parts))}\n{self._rows_used()}"

    def _notes(self) -> list[str]:
        counts = [len(self.rounds[0].keep), *(int(each.keep.sum()) for each in self.rounds)]
        notes = [
            f"Scopes left, round by round: {' -> '.join(f'{count:,}' for count in counts)}",
            f"Worst gap: {self.gap:.1e}",
        ]
        if self.options.radius < math.inf:
            notes.append(self._radius())
        if self.violations:
            notes.append(
                f"Each node's estimate obeys its constraints, but the averages break them at "
                f"{counted(len(self.violations), 'node')} ({some(list(self.violations))}), by up "
                f"to {max(self.violations.values()):.2g}."
            )
        return notes

    def _radius(self) -> str:
        """The summary's note on whether the radius binds."""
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
