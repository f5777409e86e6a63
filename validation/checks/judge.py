"""The cross-check's own evaluation of an answer.

Both backends merge the rows, pick out a node's scopes and call the user's rules by shared code, so
a fault there would make them agree. The judge starts again from what the user gave.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from grise.constraints.conic.form import ConicSet, intersection, zero_sums
from grise.constraints.conic.optimise import corner, distance
from grise.constraints.conic.rules import Statement, with_unique_ids
from grise.constraints.conic.translation import translate
from grise.core.basis.families import Family
from grise.core.basis.theta import ByScope, Theta
from grise.core.data.samples import ABSENT, MISSING, Samples
from grise.core.data.variables import Columns, Scope
from grise.core.problem.losses import LOSSES
from grise.core.problem.options import FEASIBLE
from grise.core.problem.sets import Piece
from grise.core.utils.arrays import Floats, Ints
from grise.core.utils.errors import SolverError

_STEP = 1e-6  # for slopes, by finite differences


@dataclass(frozen=True)
class Judge:
    """One node's problem, in the user's own arguments."""

    data: Samples
    family: Family
    node: str
    radius: float | None
    constraints: Any
    loss: str
    penalty: float
    penalty_norm: str

    @cached_property
    def scopes(self) -> list[Scope]:
        """The node's scopes, from the full list."""
        return [scope for scope in self.family.scopes if self.node in scope]

    @cached_property
    def _rows(self) -> tuple[dict[str, Ints], Floats]:
        """The complete rows, as places in the family's alphabets, and their shares."""
        letters = {}
        for name, alphabet in self.family.variables.items():
            places = np.full(MISSING + 1, alphabet.index(ABSENT) if ABSENT in alphabet else -1)
            for code, letter in enumerate(self.data.variables[name]):
                places[code] = alphabet.index(letter) if letter in alphabet else -1
            letters[name] = places[self.data.codes[:, self.data.variables.column(name)]]
        used = (np.min(list(letters.values()), axis=0) >= 0) & (self.data.weights > 0)
        weights = self.data.weights[used]
        return {name: own[used] for name, own in letters.items()}, weights / weights.sum()

    def energies(self, theta: Theta) -> Floats:
        """Σ θ_k g_uk, of shape (rows, letters), with the observed letter first."""
        terms = (self._term(scope, theta[scope]) for scope in self.scopes if scope in theta)
        return sum(terms, np.zeros((len(self._rows[1]), len(self.family.variables[self.node]))))

    def _term(self, scope: Scope, parameters: Floats) -> Floats:
        """One scope's part of the energies."""
        letters, count = self._rows[0], len(self.family.variables[self.node])
        own = (letters[self.node][:, None] + np.arange(count)) % count
        table = self.family.potential(self.family.variables.columns(scope), parameters)
        table = table - table.mean(axis=scope.index(self.node), keepdims=True)
        return np.asarray(
            table[tuple(own if u == self.node else letters[u][:, None] for u in scope)]
        )

    def loss_of(self, energies: Floats) -> float:
        return LOSSES[self.loss].value(energies, self._rows[1])

    def penalty_of(self, theta: Theta) -> float:
        order = 1 if self.penalty_norm == "l1" else 2
        couplings = [np.ravel(values) for scope, values in theta.items() if len(scope) > 1]
        return self.penalty * float(sum(np.linalg.norm(values, order) for values in couplings))

    def violation(self, theta: Theta) -> float:
        """How far theta is outside the ball, the zero sums or the user's set, in its own units."""
        misses = [0.0, np.abs(theta.vector).sum() - (self.radius or np.inf)]
        for table in theta.values() if self.family.zero_sum else ():
            misses += [np.abs(table.mean(axis=axis)).max() for axis in range(table.ndim)]
        if self.constraints is not None and theta.scopes == self.scopes and self.scopes:
            # The translation is shared with the backends. Rules that can do without it, also do.
            misses.append(distance(self._form, theta.vector))
            misses += _direct_distances(self._statement.theta, theta.vector, self._statement.rules)
        return float(max(misses))

    def improvement(self, theta: Theta) -> float:
        """How far one step of conditional gradient, with a line search, lowers the value."""
        family, point, base = theta.family, theta.vector, self.energies(theta)
        if theta.scopes != self.scopes or not family.size:
            return 0.0
        here, slope = self.loss_of(base), []
        for scope, width in zip(self.scopes, family.widths, strict=True):
            moves = (self._term(scope, _STEP * unit) for unit in np.eye(width))
            slope += [(self.loss_of(base + move) - here) / _STEP for move in moves]
        if not np.any(slope):
            return 0.0
        radius = min(self.radius or np.inf, 1 + 2 * float(np.abs(point).sum()))
        try:
            move = (
                corner(intersection(self._form, zero_sums(family)), np.array(slope), radius) - point
            )
        except SolverError:  # the set has hardly a point to move to
            return 0.0
        change = self.energies(Theta(family, move))
        values = [
            self.loss_of(base + t * change) + self.penalty_of(Theta(family, point + t * move))
            for t in np.geomspace(1e-6, 1, 20) / max(1, np.abs(change).max() / 10)
        ]
        return float(here + self.penalty_of(theta) - min(values) - FEASIBLE * np.abs(slope).max())

    @cached_property
    def _own(self) -> Family:
        """The node's factors."""
        return self.family.part(np.array([self.node in scope for scope in self.family.scopes]))

    @cached_property
    def _statement(self) -> Statement:
        def build() -> Statement:
            vector, foreign = cp.Variable(self._own.size), dict[Columns, cp.Variable]()
            view = _View(self._own, vector, self.node, foreign)
            return Statement(vector, view.call(self.constraints or (lambda _: [])), foreign)

        return with_unique_ids(build)

    @cached_property
    def _form(self) -> ConicSet:
        return translate(self._statement, self._own).form


class _View(ByScope):
    """What the user's function is given: a cvxpy vector, read by scope."""

    def __init__(self, family: Family, vector: Any, node: Any, foreign: dict[Columns, Any]) -> None:
        super().__init__(family, vector, node)
        self._foreign = foreign

    def call(self, rules: Any) -> list[cp.Constraint]:
        given = rules(self)
        return [given] if isinstance(given, cp.Constraint) else list(given)

    def rules_of(self, piece: Piece) -> list[cp.Constraint]:
        """This is how a ConstraintSet shows a part of itself only some of the scopes."""
        places = [self.places(scope).ravel() for scope in piece.family.scopes]
        vector = self.vector[np.concatenate(places)]
        return _View(piece.family, vector, self.node, self._foreign).call(piece.rules)

    def _take(self, numbers: Ints) -> Any:
        return self.vector[numbers if numbers.ndim else int(numbers)]

    def _absent(self, columns: Columns) -> Any:
        size = math.prod(self.family.shape(columns))
        numbers = self.family.arranged(np.arange(size), columns)
        free = self._foreign.setdefault(tuple(sorted(columns)), cp.Variable(size))
        return free[numbers if numbers.ndim else int(numbers)]


def _direct_distances(
    vector: cp.Variable, point: Floats, rules: list[cp.Constraint]
) -> Iterator[float]:
    """For each rule on theta alone, a lower bound on the distance: its violation over its slope."""

    def violation(rule: cp.Constraint, at: Floats) -> Floats:
        vector.value = at
        with np.errstate(all="ignore"):
            return np.ravel(rule.residual)

    for rule in rules:
        plain = isinstance(rule, cp.constraints.Inequality | cp.constraints.Equality | cp.PSD)
        alone = [each.id for each in rule.variables()] == [vector.id]
        if plain and alone and (miss := violation(rule, point)).max(initial=0) > 0:
            steps = _STEP * np.eye(len(point))
            up, down = ([violation(rule, point + sign * s) for s in steps] for sign in (1, -1))
            with np.errstate(all="ignore"):
                changes = np.fmax(np.abs(up - miss), np.abs(down - miss))
                yield float(np.nanmax([0, *(miss * _STEP / np.nansum(changes, axis=0))]))
