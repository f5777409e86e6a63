"""The inputs of a node problem, checked once for both backends."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from grise.core.basis.families import Family
from grise.core.basis.scopes import orders_of
from grise.core.data.samples import Samples, aligned, complete, merged
from grise.core.problem.losses import LOSSES
from grise.core.problem.options import FEASIBLE, PENALTY_NORMS, TOL, SolveOptions
from grise.core.problem.sets import checked
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import InputError, SolverError, one_of, positive, warn


@dataclass(frozen=True)
class Problem:
    """Samples, a family, and the options with which each node is to be solved."""

    data: Samples  # the family's variables; distinct, complete rows of positive weight
    family: Family
    options: SolveOptions
    n_given: float  # the total weight before incomplete rows were dropped

    @cached_property
    def n(self) -> float:
        """The number of rows, counting their weights."""
        return float(self.data.weights.sum())

    def threshold(self, min_strength: Any) -> float:
        """The strength below which SUPRISE removes a clique."""
        if (half := positive("min_strength", min_strength) / 2) > self.options.radius:
            warn(
                f"no clique can survive: none can be stronger than the radius, "
                f"{self.options.radius:g}, and those below min_strength / 2 = {half:g} are removed"
            )
        return half

    def floor(
        self, family: Family, node: str, residual: float, aim: float, ceiling: float
    ) -> float:
        """A lower bound on h @ v + (penalty - aim) x (the penalised norm of v) at a minimiser v.

        No entry of h is larger than `residual`, and `ceiling` is any value that has been attained.
        With no ball the bound is tight only if the unused penalty outweighs the residual.
        """
        options = self.options
        if options.radius < math.inf:
            return -options.radius * residual
        reach, growth = self._reach(family, node, ceiling)
        excess = growth * residual - (options.penalty - aim)
        largest = (ceiling - options.loss.floor) / options.penalty  # of the penalised norm
        return -reach * residual - (excess * largest if excess > 0 else 0)

    def _reach(self, family: Family, node: str, ceiling: float) -> tuple[float, float]:
        """(a, b) such that |v|_1 <= a + b x (the penalised norm of v) at some minimiser v.

        This bound replaces the radius in a problem that has only a penalty. `ceiling` is any value
        of the objective that has been attained. The fields are not penalised, but they are still
        bounded: a very negative field on an observed letter raises the loss above the ceiling,
        unless large couplings compensate.
        """
        column, fields = family.variables.column(node), orders_of(family.members) == 1
        spread = math.sqrt(family.widths.max()) if self.options.penalty_norm == "group" else 1.0
        if not fields.any():
            return 0.0, spread
        alphabet, tables = family.variables[node], family.locally_centred([node], node)
        shares = np.bincount(self.data.codes[:, column], self.data.weights, len(alphabet)) / self.n
        if not shares.all():
            raise InputError(
                f"the letter {alphabet[shares.argmin()]!r} of {node!r} never occurs, so its field "
                "has no finite optimum: give a radius"
            )
        redundant = not family.zero_sum and np.linalg.matrix_rank(tables) < len(tables)
        if redundant and self.options.constraints and len(alphabet) > 1:
            raise InputError(f"the fields of {node!r} are linearly dependent: give a radius")
        # Each letter's field is at least -(depth + slope x the couplings' ℓ1 norm). The fields sum
        # to zero over the letters, so this bounds them from above too.
        depth, slope = self.options.loss.depth(ceiling, shares.min())
        scale = 2 * (len(alphabet) - 1) * np.linalg.norm(np.linalg.pinv(tables.T, 1e-12), 1)
        return float(scale * depth), float((scale * slope + 1) * spread)


def no_minimum(node: str) -> InputError:
    """The error for an unbounded problem: log S can fall faster than a penalty grows."""
    return InputError(
        f"the problem at node {node!r} has no minimum, as the other variables predict it too "
        "well: give a radius, or a larger penalty"
    )


def check_floor(node: str, value: float, floor: float, gradient: Floats) -> None:
    """Raise if a lower bound is above a value, by more than a point just outside the set gains."""
    if floor - value > FEASIBLE * np.abs(gradient).max(initial=0) + 1e-9 * (1 + abs(value)):
        raise SolverError(
            f"at node {node!r} the lower bound is {floor - value:.1e} above the value reached, so "
            "either the bound is wrong or the point is outside the constraint set"
        )


def pose(
    data: Any,
    family: Any,
    radius: Any,
    constraints: Any = None,
    tol: Any = TOL,
    loss: Any = "screening",
    penalty: Any = 0.0,
    penalty_norm: Any = "l1",
) -> Problem:
    """Check the arguments, and encode the samples in the family's alphabets."""
    if not isinstance(family, Family):
        raise InputError(
            f"family must come from grise.monomials, indicators or custom, not be {family!r}"
        )
    penalty = 0.0 if np.array_equal(penalty, 0) else positive("penalty", penalty)
    if radius is None and not penalty:
        raise InputError("radius must be a positive number, unless a penalty takes its place")
    options = SolveOptions(
        math.inf if penalty and radius in (None, math.inf) else positive("radius", radius),
        checked(constraints, family),
        positive("tol", tol),
        LOSSES[one_of("loss", loss, LOSSES)],
        penalty,
        one_of("penalty_norm", penalty_norm, PENALTY_NORMS),
    )
    samples = data if isinstance(data, Samples) else Samples(data)
    return Problem(
        merged(complete(aligned(samples, family.variables))),
        family,
        options,
        float(samples.weights.sum()),
    )
