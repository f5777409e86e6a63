"""The cross-check's own evaluation of an answer.

Both backends merge the rows, pick out a node's scopes and call the user's rules by shared code, so
a fault there would make them agree. The judge starts again from what the user gave.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from grise.constraints.conic.branches import Branch, Choices
from grise.constraints.conic.expressions import without_infinite_bounds
from grise.constraints.conic.form import intersection, zero_sums
from grise.constraints.conic.optimise import corner
from grise.constraints.conic.rules import Statement, with_unique_ids
from grise.constraints.conic.search import Search, nearest_branch
from grise.constraints.conic.translation import Translation, translate
from grise.data.samples import ABSENT, MISSING, Samples
from grise.data.variables import Columns, Scope, as_scope
from grise.model.basis.families import Family
from grise.model.basis.theta import ByScope, Theta, coupling_places
from grise.problem.balls import Balls
from grise.problem.losses import Loss, as_loss
from grise.problem.options import FEASIBLE
from grise.problem.pieces import Choice, Piece
from grise.utils.arrays import Floats, Ints
from grise.utils.errors import SolverError

_STEP = 1e-6  # for slopes, by finite differences
_TIGHT = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}

Energies = list[Floats]  # each node's Σ θ_k g_uk: (rows, letters), with the observed letter first


@dataclass(frozen=True)
class Judge:
    """One node's problem, or with None the joint one, in the user's own arguments."""

    data: Samples
    family: Family
    node: str | None
    radius: float | None
    constraints: Any
    loss: str | Loss
    penalty: Any
    penalty_norm: str

    @cached_property
    def nodes(self) -> list[str]:
        return list(self.family.variables.nodes) if self.node is None else [self.node]

    @cached_property
    def scopes(self) -> list[Scope]:
        """The problem's scopes, from the full list."""
        return [scope for scope in self.family.scopes if set(scope) & set(self.nodes)]

    @cached_property
    def _rows(self) -> tuple[dict[str, Ints], dict[str, Floats]]:
        """The complete rows, as places in the family's alphabets, and each node's weights."""
        letters = {}
        for name, alphabet in self.family.variables.items():
            places = np.full(MISSING + 1, alphabet.index(ABSENT) if ABSENT in alphabet else -1)
            for code, letter in enumerate(self.data.variables[name]):
                places[code] = alphabet.index(letter) if letter in alphabet else -1
            letters[name] = places[self.data.codes[:, self.data.variables.column(name)]]
        used = (np.min(list(letters.values()), axis=0) >= 0) & (self.data.weights > 0)
        weights, updated = {}, self.data.design.updated
        for node in self.nodes:
            is_own = True if updated is None else updated == self.data.variables.column(node)
            weights[node] = (self.data.weights * is_own)[used]
        return {name: own[used] for name, own in letters.items()}, weights

    def energies(self, theta: Theta) -> Energies:
        found = []
        for node in self.nodes:
            terms = (self._term(node, s, theta[s]) for s in self.scopes if node in s and s in theta)
            found.append(
                sum(terms, np.zeros((len(self._rows[1][node]), len(self.family.variables[node]))))
            )
        return found

    def _term(self, node: str, scope: Scope, parameters: Floats) -> Floats:
        """One scope's part of a node's energies."""
        letters, count = self._rows[0], len(self.family.variables[node])
        own = (letters[node][:, None] + np.arange(count)) % count
        table = self.family.potential(self.family.variables.columns(scope), parameters)
        table = table - table.mean(axis=scope.index(node), keepdims=True)
        return np.asarray(table[tuple(own if u == node else letters[u][:, None] for u in scope)])

    def loss_of(self, *sums: Energies) -> float:
        """The loss at the mean of some energies."""
        means = (np.mean(each, axis=0) for each in zip(*sums, strict=True))
        return sum(map(self._loss, self.nodes, means))

    def _loss(self, node: str, energies: Floats) -> float:
        """A node's loss, times its share of all the nodes' rows."""
        weights = self._rows[1]
        rows, own = weights[node] > 0, weights[node].sum()
        share = own / sum(each.sum() for each in weights.values())
        return float(share * as_loss(self.loss).value(energies[rows], weights[node][rows] / own))

    def penalty_of(self, theta: Theta) -> float:
        if callable(self.penalty):
            views = _View(theta.family, cp.Constant(theta.vector), self.node, {}).at(self.nodes)
            mean = sum(map(self.penalty, views)) / len(self.nodes)
            return float(cp.Problem(cp.Minimize(mean)).solve(cp.CLARABEL, **_TIGHT))
        given = self.penalty
        if not isinstance(given, Mapping):
            given = {scope: given for scope in theta if len(scope) > 1}
        weights = {frozenset(as_scope(scope)): weight for scope, weight in given.items()}
        order, total = 1 if self.penalty_norm == "l1" else 2, 0.0
        for scope, values in theta.items():
            share = len(set(scope) & set(self.nodes)) / len(self.nodes)
            total += (
                weights.get(frozenset(scope), 0) * share * np.linalg.norm(np.ravel(values), order)
            )
        return float(total)

    def violation(self, theta: Theta) -> float:
        """How far theta is outside the balls, the zero sums or the user's set, in its own units."""
        norms = (sum(np.abs(t).sum() for s, t in theta.items() if u in s) for u in self.nodes)
        misses = [0.0, max(norms) - (self.radius or np.inf)]
        if self.family.zero_sum:
            for table in theta.values():
                misses += [np.abs(table.mean(axis=axis)).max() for axis in range(table.ndim)]
        if self.constraints is not None and theta.scopes == self.scopes and self.scopes:
            # The translation is shared with the backends, so the rules are also asked without it.
            nearest = self._nearest(theta.vector).best
            misses.append(nearest.value)
            if nearest.theta is not None:
                x = np.append(theta.vector, nearest.details[theta.family.size :])
                misses.append(self._translation.untranslated.breach(x).distance)
        return float(max(misses))

    def improvement(self, theta: Theta) -> float:
        """How far one step of conditional gradient, with a line search, lowers the value."""
        family, point, base = theta.family, theta.vector, self.energies(theta)
        if theta.scopes != self.scopes or not family.size or callable(self.penalty):
            return 0.0
        here, slope = self.loss_of(base), np.zeros(family.size)
        for node, own in zip(self.nodes, base, strict=True):
            for scope in (scope for scope in self.scopes if node in scope):
                places = np.sort(theta.places(scope), axis=None)
                moves = (self._term(node, scope, _STEP * unit) for unit in np.eye(len(places)))
                slope[places] += [self._loss(node, own + x) - self._loss(node, own) for x in moves]
        search = self._nearest(point)
        form = search.best_branch.form  # of a set that is not convex, the part that theta is in
        slope = slope / _STEP
        if not slope.any() or search.best.value == np.inf:
            return 0.0
        radius = min(self.radius or np.inf, 1 + 2 * float(np.abs(point).sum()))
        try:
            balls = Balls(family, self.node, radius)
            move = corner(intersection(form, zero_sums(family)), slope, radius, balls) - point
        except SolverError:  # the set has hardly a point to move to
            return 0.0
        change = self.energies(Theta(family, move))
        longest = 1 / max(1, *(np.abs(each).max() / 10 for each in change))
        values = [
            self.loss_of([own + t * each for own, each in zip(base, change, strict=True)])
            + self.penalty_of(Theta(family, point + t * move))
            for t in np.geomspace(1e-6, 1, 20) * longest
        ]
        return float(here + self.penalty_of(theta) - min(values) - FEASIBLE * np.abs(slope).max())

    @cached_property
    def _statement(self) -> Statement:
        own = self.family.part(
            np.array([bool(set(s) & set(self.nodes)) for s in self.family.scopes])
        )

        given: Any = (lambda _: []) if self.constraints is None else self.constraints

        def build() -> Statement:
            vector, foreign = cp.Variable(own.size), dict[Columns, cp.Variable]()
            views = _View(own, vector, self.node, foreign).at(self.nodes)
            rules = [r for view in views for r in view.call(given)]
            return Statement(vector, rules, foreign)

        return with_unique_ids(build)

    @cached_property
    def _translation(self) -> Translation:
        return translate(self._statement, self._statement.theta.size)

    def _nearest(self, point: Floats) -> Search:
        form, choices = self._translation.form, self._translation.choices
        root = Branch(form, choices or Choices.none(len(form.b)))
        return nearest_branch(root, point, lambda branch: branch.form)


class _View(ByScope):
    """What the user's function is given: a cvxpy vector, read by scope."""

    def __init__(
        self, family: Family, vector: Any, node: Any, foreign: Any, model: "_View | None" = None
    ) -> None:
        super().__init__(family, vector, node)
        self._foreign, self._model = foreign, self if node is None else model

    @property
    def jointly(self) -> bool:
        return self._model is not None

    def at(self, nodes: list[str]) -> list["_View"]:
        """Each node's view, in the joint problem or in its own."""
        parts = (self.family.part(np.array([u in s for s in self.scopes], bool)) for u in nodes)
        return [self._part(part, u) for part, u in zip(parts, nodes, strict=True) if part.size]

    def _part(self, family: Family, node: str | None) -> "_View":
        places = [np.sort(self.places(scope), axis=None) for scope in family.scopes]
        vector = self.vector[np.concatenate(places)] if places else None
        return _View(family, vector, node, self._foreign, self._model)

    def call(self, rules: Any) -> list[Any]:
        given = rules(self)
        listed = [given] if isinstance(given, cp.Constraint) else given
        kept = (r if isinstance(r, Choice) else without_infinite_bounds(r) for r in listed)
        return [rule for rule in kept if rule is not None]

    def rules_of(self, piece: Piece) -> list[Any]:
        """This is how a ConstraintSet shows a part of itself only some of the scopes."""
        return self._part(piece.family, piece.node).call(piece.rules)

    def whole(self) -> "_View":
        if self._model is None:
            origin = self.family.origin
            entries = [cp.vec(self[scope], order="C") for scope in origin.scopes]
            return _View(origin, cp.hstack(entries), None, self._foreign)
        return self._model

    @property
    def matrix(self) -> Any:
        model = self.whole()
        return cp.hstack([model.vector, np.zeros(1)])[coupling_places(model.family)]

    def _take(self, numbers: Ints) -> Any:
        return self.vector[numbers if numbers.ndim else int(numbers)]

    def _absent(self, columns: Columns) -> Any:
        if self._model is not None and self._model is not self:
            return self._model[self.family.variables.scope(columns)]
        size = math.prod(self.family.shape(columns))
        numbers = self.family.arranged(np.arange(size), columns)
        free = self._foreign.setdefault(tuple(sorted(columns)), cp.Variable(size))
        return free[numbers if numbers.ndim else int(numbers)]
