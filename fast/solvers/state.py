"""What every solver shares: the best point so far, the best lower bound, and when to stop."""

from collections.abc import Callable, Iterator

import numpy as np

from grise.constraints.local import LocalSet
from grise.fast.design.gram import Shared
from grise.fast.design.joint import JointLayout, objective_of
from grise.fast.design.layout import Layout
from grise.fast.sets.ball import Ball, JointBall
from grise.fast.sets.dual import DualPoint
from grise.fast.sets.penalty import Penalty
from grise.fast.solvers.precision import Precision
from grise.problem.posing import Problem, check_floor, no_minimum
from grise.utils.arrays import EPSILON, Flags, Floats
from grise.utils.progress import Watcher

Solver = Callable[["SolverState"], Iterator[None]]  # it yields before it goes on to a new point


class SolverState:
    """The progress of a batch of nodes: their best points, lower bounds and gaps.

    The loss is convex, so it lies above its tangent at any point. The minimum of tangent + penalty
    over the feasible set is therefore a lower bound (a "floor") on the true minimum. The gap is the
    best value minus the best floor, and a node is "open" while it needs more work. Without a
    penalty, solvers minimise log S in place of S: it has the same minimiser and is better scaled.
    """

    def __init__(
        self,
        problem: Problem,
        layout: Layout | JointLayout,
        sets: list[LocalSet],
        start: Floats,
        watcher: Watcher,
        shared: Shared,
    ) -> None:
        self.watcher, self.sets = watcher, sets
        self.problem, self.options, self.layout = problem, problem.options, layout
        joint = isinstance(layout, JointLayout)
        logarithm = None if self.options.penalty or joint else self.options.loss.logarithm
        self.in_logs, self.loss = logarithm is not None, logarithm or self.options.loss
        self.objective = objective_of(self.loss, problem.data, layout, shared)
        self.precision = Precision(self.objective, work=len(problem.data) * start.size)
        self.penalty = Penalty(self.options, sets, layout.shape)
        radius = self.options.radius
        self.ball = JointBall(sets[0].balls(radius)) if joint else Ball(radius)
        self.best, self.gradient = start.copy(), np.zeros_like(start)  # (nodes, factors)
        self.value = np.full(len(start), np.inf)
        self.floor = np.full(len(start), self.loss.floor)
        self.tangent = start.copy()  # the point whose tangent gave each floor
        self.unchecked = np.zeros(len(start), dtype=bool)  # floors that rest on a user's projection
        self.causes: dict[int, str] = {}  # why a node was given up, by row
        self.gap = np.full(len(start), np.inf)  # in the loss that the user asked for
        self.cutoff = np.full(len(start), np.inf)  # a floor above this, in that loss, is enough
        self.open = layout.sizes > 0  # the nodes that still need work
        self._found = np.zeros_like(self.open)  # the nodes whose best point is feasible
        self._waiting = np.zeros_like(self.open)  # the nodes left to the next solver
        # With no ball, a finite minimum of log S + penalty is at least the log of the lightest
        # row's share, by duality. A value below `_abyss` thus means that there is no minimum. With
        # constraints a finite minimum can be lower, so a much lower cutoff is used.
        self._abyss = (
            -1e4
            if self.options.constrained or joint
            else np.log(problem.data.weights.min() / problem.n) - 1
        )
        self.passes: list[tuple[Flags, Floats, Floats]] = []  # each pass's (open, values, gaps)
        self.solvers: dict[str, Flags] = {}  # the open nodes when each solver began
        self.ball_norm: Floats | None = None

    def visit(
        self, theta: Floats, dual: DualPoint | None = None, feasible: Flags | bool = True
    ) -> tuple[Floats, Floats]:
        """Evaluate the open nodes at theta and update their gaps. Return (value, loss gradient)."""
        wanted, single, before = self.open, self.precision.single, self.gap
        loss, gradient = self.precision.evaluate(theta, wanted)
        norm = self.penalty.norm(theta)
        value = loss + self.options.penalty * norm
        if self.options.radius == np.inf and (value < self._abyss).any():
            raise no_minimum(self.layout.nodes[int(value.argmin())])
        better = wanted & feasible & (value <= self.value + self.precision.noise * single)
        self.best[better], self.gradient[better] = theta[better], gradient[better]
        self.value[better], self._found[better] = value[better], True
        with np.errstate(over="ignore", invalid="ignore"):
            slope = np.vecdot(gradient, theta)
            rounding = 8 * EPSILON * (1 + np.abs(loss) + np.abs(slope))
            floor = loss - slope + self._lowest(gradient, dual) - rounding
            higher = wanted & (floor > self.floor)
            self.floor, self.tangent[higher] = np.where(higher, floor, self.floor), theta[higher]
            above, proven = self.value - self.floor, ~(single | self.unchecked)
            for row in np.flatnonzero(wanted & proven & (above < 0)).tolist():
                check_floor(
                    self.layout.nodes[row], self.value[row], self.floor[row], self.gradient[row]
                )
            # In single precision a gap is only an estimate, and noise can give it either sign.
            self.gap = np.where(single, np.abs(above), np.maximum(above, EPSILON))
            if self.in_logs:
                self.gap = -np.exp(self.value) * np.expm1(-self.gap)
            beaten = (np.exp(self.floor) if self.in_logs else self.floor) >= self.cutoff
        self.open = wanted & (single | ~((self.gap <= self.options.tol) | beaten))
        self.passes.append((wanted, value, self.gap))
        self._sharpen(wanted & (beaten | self.precision.spent(self.gap, before, self.options.tol)))
        self.watcher.passed(int(wanted.sum() - self.open.sum()))
        return value - self.penalty.relief(norm), gradient

    def resume(self, theta: Floats) -> tuple[Floats, Floats]:
        """As `visit`, but with no pass if these are the best points, whose figures are known."""
        if np.isinf(self.value[self.open]).any() or (theta != self.best)[self.open].any():
            return self.visit(theta)
        value = np.where(self.open, self.value - self.penalty.relief(self.penalty.norm(theta)), 0)
        return value, self.gradient.copy()

    def inside(self, theta: Floats) -> Floats:
        """theta, made zero-sum if the family is, and scaled into the ball."""
        return self.ball.shrunk(
            self.layout.zero_sum(theta) if self.layout.family.zero_sum else theta
        )

    def coarsen(self) -> None:
        """Begin in single precision, unless passes have been made already."""
        if not self.passes:
            self.precision.coarsen(self.open)

    def _sharpen(self, nodes: Flags) -> None:
        """Switch these nodes to double precision, discarding single-precision values and floors."""
        nodes = nodes & self.precision.single
        self.value[nodes], self.floor[nodes] = np.inf, self.loss.floor
        self.precision.single = self.precision.single & ~nodes

    def settle(self) -> None:
        """Switch the open nodes to double precision, and prove a gap for their best points."""
        self._sharpen(self.open)
        if (unproven := self.open & np.isinf(self.value) & self._found).any():
            others, self.open = self.open & ~unproven, unproven
            self.visit(self.best)
            self.open = self.open | others

    def _lowest(self, gradient: Floats, dual: DualPoint | None) -> Floats:
        """A lower bound on gradient @ v + penalty, over a set that contains the minimiser v."""
        radius = self.options.radius
        corner: Floats = -radius * (self.ball.residual(gradient) + 8 * EPSILON)  # the ball alone
        if dual is None:
            return corner
        residual = (
            self.ball.residual(np.abs(gradient + dual.normal) + dual.error[:, None]) + 8 * EPSILON
        )
        if radius < np.inf:
            return np.asarray(np.maximum(corner, -dual.support - radius * residual))
        floors = corner.copy()
        for row in np.flatnonzero(self.open & (self.value < np.inf)).tolist():
            at = self.layout.families[row], self.layout.nodes[row]
            rest = self.problem.floor(*at, residual[row], dual.aim[row], self.value[row])
            floors[row] = rest - dual.support[row]
        return floors

    def wants(self, limit: int) -> bool:
        """Whether to go on. A node with no feasible point yet is worked on even past `limit`."""
        owed = self.open & ~self._found
        return bool(owed.any() or (self.open.any() and len(self.passes) < limit))

    def run(self, name: str, solver: Solver, limit: int) -> None:
        """Step a solver until every node is certified, or `limit` passes have been made in all."""
        if self.wants(limit):
            self.solvers.setdefault(name, self.open)
            for _ in solver(self):
                if not self.open.any() or len(self.passes) >= limit:
                    break
            self.open, self._waiting = self.open | self._waiting, np.zeros_like(self.open)

    def pass_on(self, nodes: Flags) -> None:
        """Leave these nodes to the next solver."""
        self._waiting = self._waiting | (nodes & self.open)
        self.open = self.open & ~nodes

    def reopen(self, nodes: Flags) -> None:
        """Make these the open nodes, as their best points are infeasible. Floors stay valid."""
        self.value[nodes], self._found[nodes] = np.inf, False
        self.open = nodes
