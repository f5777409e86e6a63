"""What SUPRISE returns, in either backend."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from grise.analysis.standard_errors import StandardErrors
from grise.certificates.certificate import Certificate
from grise.fit import Fit
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.scopes import orders_of
from grise.problem.losses import SCREENING
from grise.problem.options import SolveOptions
from grise.problem.posing import Problem
from grise.results.fitted import Rejected, not_refinable
from grise.results.rounds import Round, estimates
from grise.utils.errors import counted
from grise.utils.text import some

_REJECTED = 20  # the most rejected cliques that are listed from each round


@dataclass(frozen=True, eq=False, repr=False)
class Suprise(Fit):
    """A fit by SUPRISE. Its parameters are the last round's averages."""

    options: SolveOptions
    min_strength: float
    _rounds: tuple[Round, ...]
    _violations: dict[str, float]
    _jointly: str | None  # why the nodes were solved jointly, if they were

    @classmethod
    def of(
        cls,
        problem: Problem,
        rounds: list[Round],
        violations: dict[str, float],
        min_strength: float,
        jointly: str | None,
        suprise: Callable[..., Fit],
        **arguments: Any,
    ) -> Fit:
        """Build the fit from its rounds. A bootstrap will call `suprise` with `arguments`."""
        arguments |= problem.options.arguments(problem.family.variables) | {"joint": bool(jointly)}
        again = partial(suprise, family=problem.family, min_strength=min_strength, **arguments)
        return cls(
            mode="suprise",
            theta=rounds[-1].theta,
            gap=max(fit.gap for fit in estimates(*rounds)),
            n_given=problem.n_given,
            n=problem.n,
            _data=problem.ordered or problem.data,
            _refit=again,
            _relearn=again,
            options=problem.options,
            min_strength=float(min_strength),
            _rounds=tuple(rounds),
            _violations=violations,
            _jointly=jointly,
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

    def _free_coordinates(self) -> Coordinates:
        if self.options.constrained:
            raise not_refinable()
        return super()._free_coordinates()

    def _certificate(self) -> Certificate:
        from grise.certificates.suprise import of_rounds

        return of_rounds(self.rounds, self.min_strength)

    def _standard_errors(self) -> StandardErrors:
        from grise.analysis.sandwich import of_round

        return of_round(self._data, self.rounds[-1])

    def _heading(self) -> str:
        family, options = self.rounds[0].theta.family, self.options
        parts = [
            f"{family.basis} basis, order {family.order}",
            f"{options.loss.name} loss" if options.loss != SCREENING else "",
            f"radius {options.radius:g}" if options.radius < math.inf else "",
            _penalty(options),
            "constrained" if options.constrained else "",
            f"min_strength {self.min_strength:g}",
            "solved jointly" if self._jointly else "",
        ]
        variables = counted(len(self.variables), "variable")
        return f"SUPRISE on {variables}: {', '.join(filter(None, parts))}\n{self._rows_used()}"

    def _notes(self) -> list[str]:
        counts = [len(self.rounds[0].keep), *(int(each.keep.sum()) for each in self.rounds)]
        notes = [
            f"Scopes left, round by round: {' -> '.join(f'{count:,}' for count in counts)}",
            f"Worst gap: {self.gap:.1e}",
        ]
        if self._jointly:
            notes.append(f"All the nodes were solved jointly, {self._jointly}.")
        if self.options.radius < math.inf:
            notes.append(self._radius())
        if self.violations:
            notes.append(
                f"Each node's estimate obeys its constraints, but the averages break them at "
                f"{counted(len(self.violations), 'node')} ({some(list(self.violations))}), by up "
                f"to {max(self.violations.values()):.2g}. "
                "A model that is learned jointly (joint=True, --joint) obeys them."
            )
        return notes

    def _radius(self) -> str:
        """The summary's note on whether the radius binds."""
        first, last = (
            [name for name, fit in each.nodes.items() if fit.binds]
            for each in (self.rounds[0], self.rounds[-1])
        )
        if last:
            return (
                f"The radius binds at {counted(len(last), 'node')} ({some(last)}): the estimates "
                "there are shrunk, and a larger radius would change them."
            )
        norm = max(fit.norm for fit in estimates(self.rounds[-1]))
        largest = f"the largest l1 norm is {norm:.3g}"
        if first:
            return (
                f"The radius binds at {counted(len(first), 'node')} in the first round, where it "
                f"may have shrunk cliques out of the structure; in the last, {largest}."
            )
        return f"The radius does not bind: {largest}."


def _penalty(options: SolveOptions) -> str:
    if options.has_own_penalty:
        return "own penalty"
    if options.weights is not None:
        return f"weighted {options.penalty_norm} penalty"
    return f"{options.penalty_norm} penalty {options.penalty:g}" if options.penalty else ""
