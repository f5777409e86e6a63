"""A user's own solver, as a backend. Its answers are kept, and each gets its true gap."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from grise.backend import Starts
from grise.constraints.local import LocalSet
from grise.data.responses import (
    rows_at,
)
from grise.fast.backend import Fast
from grise.fast.design.joint import layout_of, objective_of
from grise.fast.sets.penalty import Penalty
from grise.model.basis.families import Family
from grise.parallel.workers import Workers, alone
from grise.problem.losses import SCREENING
from grise.problem.options import FEASIBLE
from grise.problem.posing import Problem, check_floor
from grise.problem.solution import Solution
from grise.utils.arrays import EPSILON, Floats, finite_array
from grise.utils.errors import InputError, SolverError, where
from grise.utils.progress import counting

_SHARPER = 100  # our own solve gives the floor, so its gap must be far below tol
_ROUNDED = 1e-5  # the share of 1 + radius by which `check_solver` lets a norm exceed the radius
_ADVICE = "That is the true error of your own solver: see grise.validation.check_solver"
_PROJECTED = (
    "The radius binds there, so your own solver's tables lost accuracy when they were made "
    "zero-sum: raise the radius, or keep the zero sums in your solver"
)


@dataclass(frozen=True)
class Outside(Fast):
    """`solver(rows, weights, scopes, tables, node, radius)` gives theta, and `Fast` the floor."""

    solver: Callable[..., Any] = field(kw_only=True)

    def in_threads(self, problem: Problem) -> bool:
        return False

    def solve(
        self,
        problem: Problem,
        family: Family,
        sets: Sequence[LocalSet],
        starts: Starts,
        workers: Workers,
        label: str,
    ) -> list[Solution]:
        if sets[0].node is None:
            raise InputError("your own solver takes one node, and these must be solved jointly")
        answers = workers.run([partial(self._answer, local) for local in sets])
        thetas = dict(answer for _, answer in zip(counting(label, sets), answers, strict=True))

        tol = problem.options.tol / _SHARPER
        sharp = replace(problem, options=replace(problem.options, tol=tol))
        ours = super().solve(sharp, family, sets, thetas, alone(sharp), "Proof")
        pairs = zip(sets, ours, strict=True)
        return [_judged(problem, local, thetas[local.node], own) for local, own in pairs]

    def _answer(self, local: LocalSet, problem: Problem) -> tuple[str | None, Floats]:
        """The node, and the solver's answer there, as a point of the feasible set."""
        family, radius, at = local.family, problem.options.radius, where(local.node)
        if local.node is None or not family.size:
            return local.node, np.zeros(0)
        factors = [(scope, f) for scope in family.columns for f in family.functions(scope)]
        scopes = [scope for scope, _ in factors]
        tables = [table.astype(float) for _, table in factors]
        column = family.variables.column(local.node)
        data = rows_at(problem.data, column)
        rows, weights = data.codes.astype(int), data.weights.copy()
        try:
            answer = self.solver(rows, weights, scopes, tables, column, radius)
            theta = finite_array("its answer", answer)
        except Exception as error:
            raise SolverError(f"your solver failed {at}: {error}") from error
        if theta.shape != (family.size,):
            raise SolverError(
                f"your solver returned the shape {theta.shape} {at}, for {family.size} tables"
            )
        norm = np.abs(theta).sum()
        if norm > radius + _ROUNDED * (1 + radius):
            raise SolverError(
                f"your solver's answer {at} has the ℓ1 norm {norm:.6g}, above the radius {radius:g}"
            )

        # As in Algorithm 3, indicator tables are made zero-sum, which keeps their energies.
        theta = local.balls(radius).shrunk(family.project(theta))
        miss = local.distance(theta) if local.pieces else 0
        if miss > FEASIBLE:
            raise SolverError(f"your solver's answer {at} is {miss:.2g} outside the constraints")
        return local.node, theta


def _judged(problem: Problem, local: LocalSet, theta: Floats, ours: Solution) -> Solution:
    """The solution at the user's theta, with the floor that our own has proved."""
    if not theta.size:
        return ours
    options, layout = problem.options, layout_of(local.family, [local.node], problem.data)
    point, wanted = theta[None], np.ones(1, dtype=bool)
    (loss,), (gradient,) = objective_of(options.loss, problem.data, layout)(point, wanted)
    (screening,), _ = objective_of(SCREENING, problem.data, layout)(point, wanted)
    (norm,) = Penalty(options, [local], layout.shape).norm(point)
    value = float(loss + options.penalty * norm)
    check_floor(local.node, value, ours.floor, gradient)
    ours_binds = bool(np.abs(ours.theta).sum() > 0.999 * options.radius)
    nearest = None if local.convex else local.nearest(theta)
    return Solution(
        theta=theta,
        value=value,
        gap=max(value - ours.floor, EPSILON),
        method="own",
        gradient=gradient,
        objective=float(screening),
        path=nearest[0].path if nearest else (),
        advice=_PROJECTED if local.family.zero_sum and ours_binds else _ADVICE,
    )
