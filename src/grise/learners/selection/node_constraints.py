"""The user's constraints, as selection applies them.

During the search, the constraints treat a scope that is not chosen as free rather than zero.
Otherwise two tied cliques could never enter one at a time. Afterwards, the scopes that the
constraints force to be nonzero are added, and in the final fit all other scopes are zero.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from grise.constraints.conic import optimise, repair
from grise.constraints.conic.form import ConicSet, everything, intersection
from grise.constraints.conic.repair import Cut
from grise.constraints.conic.solver import Solution
from grise.constraints.feasibility import failure
from grise.constraints.job import Sets
from grise.data.variables import Columns
from grise.model.basis.coordinates import expansions, free_places
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta
from grise.problem.newton import Curved, Point, newton
from grise.problem.sets import ConstraintSet
from grise.utils.arrays import Floats, Ints
from grise.utils.errors import ConvergenceWarning, InputError, warn

_NEEDED = 1e-5  # a parameter larger than this counts as nonzero


class _ConstrainedSteps:
    """Newton's steps within a set, until one is shorter than `tol` in the Hessian's norm."""

    limit = 50
    z: Floats  # the multipliers of the last step

    def __init__(self, solve: Callable[..., Solution], own: Ints, loss: Curved, tol: float) -> None:
        self._solve, self._own, self._loss, self._tol = solve, own, loss, tol
        self.feasible = self._settled = False

    def __call__(self, point: Point) -> Floats | None:
        if self._settled:
            return None
        scale = max(float((hessian := self._loss.hessian(point)).max()), 1)
        found = self._solve(point.beta, point.gradient / scale, hessian / scale)
        move, self.z = found.x[self._own] - point.beta, scale * found.z
        self.feasible, self._settled = True, move @ (hessian @ move) <= self._tol
        return move


class _Set:
    """A compiled constraint set on a family's free parameters, beta."""

    def __init__(self, family: Family, form: ConicSet, fail: Callable[[], Exception]) -> None:
        self.form, self._fail = form.substituted(expansions(family)), fail
        self.places, self.size = free_places(family), self.form.size

    def step(self, own: Ints, beta: Floats, gradient: Floats, hessian: Any) -> Solution:
        """Newton's step in the entries `own`. The others stay as near zero as the set allows."""
        pick = sparse.eye_array(self.size, format="csr")[own]
        rest = sparse.diags_array(1e-7 * (1 - pick.sum(axis=0)))
        spread = pick.T @ sparse.csr_array(hessian) @ pick + rest
        point, slope = np.zeros((2, self.size))
        point[own], slope[own] = beta, gradient
        if (step := optimise.optimum(self.form, slope, spread, point)) is None:
            raise self._fail()
        return step

    def minimise(self, own: Ints, loss: Curved, point: Point, tol: float) -> tuple[Point, Floats]:
        """The constrained minimum, from the unconstrained `point`, and the set's multipliers."""
        steps = _ConstrainedSteps(partial(self.step, own), own, loss, tol)
        return newton(loss, point, steps), steps.z

    @cached_property
    def shares(self) -> dict[Columns, float]:
        """The fraction of each scope's parameters that the set's equalities leave free."""
        free = self.form.freedom()
        return {
            scope: np.linalg.matrix_rank(free[own][:, own].toarray(), 1e-8) / len(own)
            for scope, own in self.places.items()
            if len(own)
        }


class NodeConstraints:
    """Each node's constraint set, compiled once."""

    def __init__(self, family: Family, constraints: ConstraintSet, joint: bool = False) -> None:
        sets = Sets(family, constraints)
        each = map(sets.at, family.variables)
        self._local = {column: local for column, local in enumerate(each) if local.pieces}
        self._sets: dict[int | None, _Set] = {  # by column. None is the whole model
            column: _Set(local.family, local.rules_form, partial(failure, local, np.inf))
            for column, local in self._local.items()
        }
        self.jointly = sets.at(None) if sets.joint_reason(joint) else None
        if self.jointly:
            fail = partial(failure, self.jointly, np.inf)
            self._sets[None] = _Set(family, self.jointly.rules_form, fail)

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

    def hold(self, theta: Theta) -> None:
        """Raise if the final fit breaks the untranslated rules."""
        for local in [self.jointly] if self.jointly else self._local.values():
            own = theta if local.node is None else theta.around(local.node)
            doubt = local.after_removal(own.family).hold(own.vector)
            if doubt:
                warn(doubt, ConvergenceWarning)

    def together(self, family: Family, loss: Curved, point: Point) -> tuple[Point, Cut]:
        """The minimum of a loss over all of a family's scopes, within every node's set."""
        forms, units = [everything(family.size)], sparse.eye_array(family.size, format="csr")
        if self.jointly:
            forms.append(self.jointly.after_removal(family).rules_form)
        for column, local in {} if self.jointly else self._local.items():
            rows = family.rows_at(column)
            own = local.after_removal(family.part(rows)).rules_form
            forms.append(own.substituted(units[family.factors(rows)]))
        message = "the constraints are infeasible: no one model on these cliques obeys them all"
        whole = _Set(family, intersection(*forms), lambda: InputError(message))
        point, z = whole.minimise(np.arange(whole.size), loss, point, 1e-9)
        return point, repair.cut(whole.form, repair.valid(whole.form, z))
