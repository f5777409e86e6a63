"""The user's constraints, as selection applies them.

During the search, the constraints treat a scope that is not chosen as free rather than zero.
Otherwise two tied cliques could never enter one at a time. In the final fit all other scopes are
zero. If the set does not allow that, or only at a cost in likelihood, the fewest that will do are
added first.
"""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from grise.constraints.feasibility import failure
from grise.constraints.job import Sets
from grise.constraints.steps import FreeSet
from grise.data.variables import Columns
from grise.model.basis.families import Family
from grise.problem.newton import Curved, Point
from grise.utils.arrays import Floats, Ints

_NEEDED = 1e-5  # a parameter larger than this counts as nonzero: ten times a set's FEASIBLE
# The log-likelihood that a scope must save: as at a z-score of 2 if no other would do, and of 3.5
# if it is the best of many. Chance alone puts some estimate two errors outside a true set.
_PRICE, _PRICE_OF_CHOICE = 2.0, 6.0


class NodeConstraints:
    """Each node's constraint set, compiled once."""

    def __init__(self, family: Family, sets: Sets, joint: bool) -> None:
        self.compiled = sets
        self._sets: dict[int | None, FreeSet] = {}  # by column. None is the whole model
        for column in family.variables.node_columns:
            local = sets.at(family.variables.names[column])
            if local.pieces:
                fail = partial(failure, local, np.inf)
                self._sets[column] = FreeSet(local.family, local.rules_form, fail)
        self.jointly = sets.joint_reason(joint)
        if self.jointly:
            whole = sets.at(None)
            self._sets[None] = FreeSet(family, whole.rules_form, partial(failure, whole, np.inf))

    def _own(self, column: int | None, scopes: Sequence[Columns]) -> Ints:
        return np.concatenate(
            [np.zeros(0, int), *map(self._sets[column].places.__getitem__, scopes)]
        )

    def share(self, column: int, scope: Columns) -> float:
        return self._sets[column].shares.get(scope, 0) if column in self._sets else 1

    def within(self, column: int, scopes: Sequence[Columns], loss: Curved, point: Point) -> Point:
        """A node's constrained minimum, starting from its unconstrained minimum `point`."""
        if column not in self._sets or not len(point.beta):
            return point
        return self._sets[column].minimise(self._own(column, scopes), loss, point, 1e-2)[0]

    def fixed(self) -> set[Columns]:
        """The scopes that the set's equalities hold at a value other than zero."""
        found = set()
        for column, each in self._sets.items():
            if column is not None and not all(each.shares.values()):
                pushed = self._pushed(column, [], np.zeros(0))
                found |= {scope for scope in pushed if not each.shares[scope]}
        return found

    def needed(
        self,
        column: int | None,
        estimates: Mapping[Columns, Floats],
        precisions: Floats,
        scores: Mapping[Columns, float],
    ) -> tuple[list[Columns], bool]:
        """The scopes to add to those that have `estimates`, and whether the set leaves no choice.

        Where it leaves one, those are preferred whose signed z-`scores` point the same way.
        """
        if column not in self._sets:
            return [], False
        beta = np.concatenate([np.zeros(0), *estimates.values()])
        pushed = self._pushed(column, list(estimates), beta)
        if not pushed:
            return [], False

        def priority(scope: Columns) -> float:
            move, z = pushed[scope], scores.get(scope, 0)
            support = z * np.sign(move[0]) if len(move) == 1 else abs(z)
            return round(float(np.abs(move).max() * (1 + max(support, 0))), 5)

        ranked = sorted(pushed, key=lambda scope: (-priority(scope), scope))

        def cost(count: int) -> float:
            """The log-likelihood that is lost if only so many of them are not zero."""
            own = self._own(column, [*estimates, *ranked[:count]])
            return self._sets[column].distance(own, beta, precisions)

        least, without = cost(len(ranked)), cost(0)
        count = bisect_left(range(len(ranked)), True, key=lambda k: cost(k) <= least + _PRICE)
        forced = count == len(ranked)
        if without <= least + count * (_PRICE if forced else _PRICE_OF_CHOICE) < np.inf:
            return [], False
        return ranked[:count], forced

    def _pushed(
        self, column: int | None, scopes: Sequence[Columns], beta: Floats
    ) -> dict[Columns, Floats]:
        """The least moves of the other scopes that let `scopes` stay near `beta`."""
        own, each = self._own(column, scopes), self._sets[column]
        near = each.step(own, beta, 0 * beta, sparse.eye_array(len(beta))).x[: each.size]
        if np.abs(np.delete(near, own)).max(initial=0) > _NEEDED:
            # That step pulls the other scopes to zero too weakly to be accurate. Solve again with
            # a strong pull, and with the chosen scopes held in place by a large weight.
            held = np.zeros(each.size)
            held[own] = near[own]
            weights = np.ones(each.size)
            weights[own] = 1e4
            near = each.step(np.arange(each.size), held, 0 * held, sparse.diags_array(weights)).x
        others = each.places.keys() - set(scopes)
        moves = {scope: near[each.places[scope]] for scope in others}
        return {s: move for s, move in moves.items() if np.abs(move).max(initial=0) > _NEEDED}
