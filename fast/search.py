"""What every solver shares: the best point so far, the best lower bound, and when to stop."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from grise.core.arrays import Flags, Floats
from grise.core.problem import Problem
from grise.fast.objective import Objective

EPSILON = float(np.finfo(float).eps)


class Region(Protocol):
    """Each node's feasible set."""

    def lowest(self, gradient: Floats, wanted: Flags) -> Floats:
        """For each wanted node, a number that gradient @ v stays above on the set."""


Solver = Callable[["Search"], Iterator[None]]  # it yields after each `visit`


class Search:
    """The state of a batch of nodes. Values and floors are logarithms of S.

    log S is convex, so it lies above its tangent at any point, and the tangent's minimum over the
    feasible set is a floor under the true minimum. The gap is the best value less the best floor.
    """

    def __init__(self, problem: Problem, objective: Objective, start: Floats) -> None:
        self.problem, self.objective, self.layout = problem, objective, objective.layout
        self.best = start.copy()  # (nodes, factors)
        self.value = np.full(len(start), np.inf)
        self.floor = np.full(len(start), -np.inf)
        self.gap = np.full(len(start), np.inf)  # in S, not its logarithm
        self.open = self.layout.sizes > 0  # the nodes that still need work
        self.value[~self.open] = self.floor[~self.open] = self.gap[~self.open] = 0
        self.passes: list[tuple[Flags, Floats, Floats]] = []  # who was open, log S, gap
        self.solvers: dict[str, Flags] = {}  # who was open when each began
        self.ball_norm: Floats | None = None

    def visit(self, theta: Floats, region: Region) -> tuple[Floats, Floats]:
        """One pass at a feasible theta: log S and its gradient, for the open nodes."""
        wanted = self.open
        value, gradient = self.objective(theta, wanted)
        better = wanted & (value <= self.value)
        self.best[better], self.value[better] = theta[better], value[better]
        rounding = 8 * EPSILON * (1 + self.problem.radius)
        floor = value - np.vecdot(gradient, theta) + region.lowest(gradient, wanted) - rounding
        self.floor = np.where(wanted, np.fmax(self.floor, floor), self.floor)
        with np.errstate(over="ignore", invalid="ignore"):
            self.gap = np.abs(np.exp(self.value) * np.expm1(np.fmin(self.floor - self.value, 0)))
        self.open = wanted & ~(self.gap <= self.problem.tol)
        self.passes.append((wanted, value, self.gap))
        return value, gradient

    def run(self, name: str, solver: Solver, limit: int) -> None:
        """Step a solver until every node is certified, or `limit` passes have been made in all."""
        if self.open.any() and len(self.passes) < limit:
            self.solvers[name] = self.open
            for _ in solver(self):
                if not self.open.any() or len(self.passes) >= limit:
                    break

    def reopen(self, nodes: Flags) -> None:
        """Forget that these nodes' points were feasible. Their floors stand."""
        self.value[nodes] = np.inf
        self.open = self.open | nodes
