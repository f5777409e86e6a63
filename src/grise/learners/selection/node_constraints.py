"""The user's constraints, as selection applies them.

During the search, the constraints treat a scope that is not chosen as free rather than zero.
Otherwise two tied cliques could never enter one at a time. Afterwards, the scopes that the
constraints force to be nonzero are added, and in the final fit all other scopes are zero.
"""

from collections.abc import Sequence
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


class NodeConstraints:
    """Each node's constraint set, compiled once."""

    def __init__(self, family: Family, sets: Sets, joint: bool) -> None:
        self._sets: dict[int | None, FreeSet] = {}  # by column. None is the whole model
        for column, local in enumerate(map(sets.at, family.variables)):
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

    def needed(self, column: int | None, scopes: Sequence[Columns], beta: Floats) -> set[Columns]:
        """The other scopes that the set forces to be nonzero when `scopes` stay near `beta`."""
        if column not in self._sets:
            return set()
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
        sizes = {s: np.abs(near[places]).max(initial=0) for s, places in each.places.items()}
        return {scope for scope, size in sizes.items() if size > _NEEDED} - set(scopes)
