"""The inputs of a node problem, checked once for both backends."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from grise.data.responses import (
    check_updates,
    response_counts,
)
from grise.data.samples import Samples, aligned, complete, condensed, merged
from grise.data.transitions import check_undirected
from grise.data.variables import Columns
from grise.model.basis.families import Family, row_of
from grise.model.basis.scopes import orders_of
from grise.problem.losses import as_loss
from grise.problem.options import FEASIBLE, MAX_SOLVES, PENALTY_NORMS, SolveOptions
from grise.problem.sets import as_set, checked
from grise.problem.tolerance import tolerance
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, SolverError, one_of, positive, warn, where, whole


@dataclass(frozen=True)
class Problem:
    """Samples, a family, and the options with which each node is to be solved.

    A node has the rows in which it and its neighbours are observed. If the problem `fills`, it has
    all those in which it is observed, and a scope with a missing neighbour takes its mean. Its loss
    is the sum over its rows, divided by the weight of all the rows. Of Glauber steps it has only
    those that redrew it, and the joint problem weighs the nodes' losses by their numbers of steps.
    """

    data: Samples  # the family's variables, in rows of positive weight
    family: Family
    options: SolveOptions
    n_given: float  # the total weight before incomplete rows were dropped
    ordered: Samples | None = None  # the rows before merging, if their design needs them
    fills: bool = False
    began: float = field(default_factory=time.time)  # when the time limit started to run

    @cached_property
    def n(self) -> float:
        """The number of rows, counting their weights."""
        return float(self.data.weights.sum())

    def threshold(self, min_strength: float) -> float:
        """The strength below which SUPRISE removes a clique."""
        half = min_strength / 2
        if half > self.options.radius:
            warn(
                f"no clique can survive: none can be stronger than the radius, "
                f"{self.options.radius:g}, and those below min_strength / 2 = {half:g} are removed"
            )
        return half

    def floor(
        self, family: Family, node: str | None, residual: float, aim: float, ceiling: float
    ) -> float:
        """A lower bound on h @ v + (penalty - aim) x (the penalised norm of v) at a minimiser v.

        `residual` is h's, as `Balls` defines it, and `ceiling` is any value that has been attained.
        With no ball the bound is tight only if the unused penalty outweighs the residual.
        """
        options = self.options
        if options.radius < math.inf:
            return -options.radius * residual
        reach, growth = self._reach(family, node, ceiling)
        excess = growth * residual - (options.penalty - aim)
        largest = (ceiling - options.loss.floor) / options.penalty  # of the penalised norm
        return -reach * residual - (excess * largest if excess > 0 else 0)

    def _reach(self, family: Family, node: str | None, ceiling: float) -> tuple[float, float]:
        """(a, b) such that |v|_1 <= a + b x (the penalised norm of v) at some minimiser v.

        This bound replaces the radius in a problem that has only a penalty. `ceiling` is any value
        of the objective that has been attained. The fields are not penalised, but they are still
        bounded: a very negative field on an observed letter raises the loss above the ceiling,
        unless large couplings compensate. The bound is concave in the loss, so it also holds for
        the means over all nodes.
        """
        if node is None and self.data.design.updated is not None:
            raise InputError("the joint problem on transitions needs a radius, beside any penalty")
        spread = math.sqrt(family.widths.max()) if self.options.penalty_norm == "group" else 1.0
        fields = family.part(orders_of(family.members) == 1).scopes
        if not fields:
            return 0.0, spread
        self._fields.update({u: self._field(family, u) for (u,) in fields if u not in self._fields})
        scales, shares = zip(*(self._fields[u] for (u,) in fields), strict=True)
        # Each letter's field is at least -(depth + slope x the couplings' ℓ1 norm). The fields sum
        # to zero over the letters, so this bounds them from above too.
        depth, slope = self.options.loss.depth(ceiling, min(shares))
        return max(scales) * depth, (max(scales) * slope + 1) * spread

    @cached_property
    def _fields(self) -> dict[str, tuple[float, float]]:
        """Each `_field` that has been asked for, as every pass asks again."""
        return {}

    def _field(self, family: Family, node: str) -> tuple[float, float]:
        """The most ℓ1 norm for each unit of depth in a node's field; its rarest letter's share."""
        alphabet, tables = family.variables[node], family.locally_centred([node], node)
        counts = response_counts(self.data, family.variables.column(node))
        shares = counts / counts.sum()
        if not shares.all():
            raise InputError(
                f"the letter {alphabet[shares.argmin()]!r} of {node!r} never occurs, so its field "
                "has no finite optimum: give a radius"
            )
        redundant = not family.zero_sum and np.linalg.matrix_rank(tables) < len(tables)
        if redundant and self.options.constrained and len(alphabet) > 1:
            raise InputError(f"the fields of {node!r} are linearly dependent: give a radius")
        scale = 2 * (len(alphabet) - 1) * np.linalg.norm(np.linalg.pinv(tables.T, 1e-12), 1)
        return float(scale), float(shares.min())


def no_minimum(node: str | None) -> InputError:
    """The error for an unbounded problem: log S can fall faster than a penalty grows."""
    return InputError(
        f"there is no minimum {where(node)}, as the other variables predict a node too "
        "well: give a radius, or a larger penalty"
    )


def check_floor(node: str | None, value: float, floor: float, gradient: Floats) -> None:
    """Raise if a lower bound is above a value, by more than a point just outside the set gains."""
    if floor - value > FEASIBLE * np.abs(gradient).sum() + 1e-9 * (1 + abs(value)):
        raise SolverError(
            f"{where(node)} the lower bound is {floor - value:.1e} above the value reached, so "
            "either the bound is wrong or the point is outside the constraint set"
        )


def pose(
    data: Any,
    family: Any,
    radius: Any,
    constraints: Any = None,
    tol: Any = None,
    loss: Any = "screening",
    penalty: Any = 0.0,
    penalty_norm: Any = "l1",
    max_solves: Any = MAX_SOLVES,
    time_limit: Any = None,
) -> Problem:
    """Check the arguments, and encode the samples in the family's alphabets."""
    if not isinstance(family, Family):
        raise InputError(
            f"family must come from grise.monomials, indicators or custom, not be {family!r}"
        )
    weights = _weights(penalty, family) if isinstance(penalty, Mapping) else None
    own = as_set(penalty) if callable(penalty) else None
    if own is not None or weights is not None:
        if radius in (None, math.inf):
            raise InputError("a penalty that is a mapping or a function needs a radius as well")
        penalty = 1.0
    penalty = 0.0 if np.array_equal(penalty, 0) else positive("penalty", penalty)
    if radius is None and not penalty:
        raise InputError("radius must be a positive number, unless a penalty takes its place")
    radius = math.inf if penalty and radius in (None, math.inf) else positive("radius", radius)
    constraints = checked(constraints, family)
    samples = data if isinstance(data, Samples) else Samples(data)
    check_undirected(samples)
    rows = complete(aligned(samples, family.variables))
    check_updates(rows)
    loss = as_loss(loss)
    tol, wanted = tolerance(tol, rows, radius, loss.scale)
    options = SolveOptions(
        radius,
        constraints,
        tol,
        loss,
        penalty,
        one_of("penalty_norm", penalty_norm, PENALTY_NORMS),
        weights,
        own,
        *search_limits(max_solves, time_limit),
        wanted,
    )
    options.loss.check_for(family.variables.sizes, radius)
    ordered = None if rows.design.plain else condensed(rows)
    return Problem(merged(rows), family, options, float(samples.weights.sum()), ordered)


def search_limits(max_solves: Any, time_limit: Any) -> tuple[int, float]:
    """The limits of branch and bound, checked."""
    seconds = math.inf if time_limit in (None, math.inf) else positive("time_limit", time_limit)
    return whole("max_solves", max_solves), seconds


def _weights(given: Mapping[Any, Any], family: Family) -> dict[Columns, float]:
    """Each scope's own penalty, checked, by its columns in order."""
    found: dict[Columns, float] = {}
    for scope, weight in given.items():
        columns = tuple(sorted(family.variables.columns(scope)))
        if columns in found or row_of(family.origin, columns) is None:
            cause = "twice" if columns in found else "and the family has no such scope"
            raise InputError(f"the penalty names {family.variables.scope(columns)} {cause}")
        zero = np.array_equal(weight, 0)
        found[columns] = 0.0 if zero else positive(f"the penalty of {scope}", weight)
    return found
