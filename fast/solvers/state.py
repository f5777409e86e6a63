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
from grise.utils.arrays import EPSILON, Flags, Floats, Ints
from grise.utils.progress import Watcher

Solver = Callable[["SolverState"], Iterator[None]]  # it yields before it goes on to a new point

_ROUGH, _ROUGHEST = 0.3, 1e-2  # a rough gap is this share of the way to the cutoff, or of that
_ROUNDING = 8 * EPSILON  # allowed for in a floor, relative to the size of its terms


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
        # Points and gradients are (nodes, factors). The other arrays are (nodes,).
        self.best, self.gradient = start.copy(), np.zeros_like(start)
        self.value = np.full(len(start), np.inf)
        self.floor = np.full(len(start), self.loss.floor)
        self.tangent = start.copy()  # the point whose tangent gave each floor
        self.unchecked = np.zeros(len(start), dtype=bool)  # floors that rest on a user's projection
        self.causes: dict[int, str] = {}  # why a node was given up, by row
        self.gap = np.full(len(start), np.inf)  # in the loss that the user asked for
        self.cutoff = np.full(len(start), np.inf)  # a floor above this, in that loss, is enough
        self.goal = np.full(len(start), -np.inf)  # and so is a value below this
        self.rough = np.zeros(len(start), dtype=bool)  # as in a `Task`
        self.open = layout.sizes > 0  # the nodes that still need work
        self._found = np.zeros_like(self.open)  # the nodes whose best point is feasible
        self._waiting = np.zeros_like(self.open)  # the nodes left to the next solver
        # With no ball, a finite minimum of log S + penalty is at least the log of the lightest
        # row's share, by duality. A value below that means that there is no minimum. With
        # constraints a finite minimum can be lower, so a much lower limit is used.
        self._unbounded_below = np.log(problem.data.weights.min() / problem.n) - 1
        if self.options.constrained or joint:
            self._unbounded_below = -1e4
        self.passes: list[tuple[Flags, Floats, Floats]] = []  # each pass's (open, values, gaps)
        self.solvers: dict[str, Flags] = {}  # the nodes that each solver has visited
        self.ball_norm: Floats | None = None

    def visit(
        self,
        theta: Floats,
        dual: DualPoint | None = None,
        feasible: Flags | bool = True,
        below: tuple[Floats, Floats] | None = None,
    ) -> tuple[Floats, Floats]:
        """Evaluate the open nodes at theta and update their gaps. Return (value, loss gradient).

        `below` replaces the tangent by another plane below the loss: its height and its gradient.
        """
        loss, gradient = self.precision.evaluate(theta, self.open)
        norm = self.penalty.norm(theta)
        value = loss + self.options.penalty * norm
        if self.options.radius == np.inf and (value < self._unbounded_below).any():
            raise no_minimum(self.layout.nodes[int(value.argmin())])
        self._keep_better_points(theta, value, gradient, feasible)
        with np.errstate(over="ignore", invalid="ignore"):
            height, slope = below or (loss, gradient)
            self._raise_floors(theta, height, slope, dual)
            self._close_finished_nodes(value)
        return value - self.penalty.relief(norm), gradient

    def _keep_better_points(
        self, theta: Floats, value: Floats, gradient: Floats, feasible: Flags | bool
    ) -> None:
        noise = self.precision.noise * self.precision.single
        better = self.open & feasible & (value <= self.value + noise)
        self.best[better] = theta[better]
        self.gradient[better] = gradient[better]
        self.value[better] = value[better]
        self._found[better] = True

    def _raise_floors(
        self, theta: Floats, loss: Floats, gradient: Floats, dual: DualPoint | None
    ) -> None:
        """By the tangent, the loss at any v is at least loss + gradient @ (v - theta)."""
        slope = np.vecdot(gradient, theta)
        rounding = _ROUNDING * (1 + np.abs(loss) + np.abs(slope))
        floor = loss - slope + self._lowest(gradient, dual) - rounding
        higher = self.open & (floor > self.floor)
        self.floor = np.where(higher, floor, self.floor)
        self.tangent[higher] = theta[higher]
        proven = self.open & ~self.precision.single & ~self.unchecked
        for row in np.flatnonzero(proven & (self.floor > self.value)).tolist():
            node = self.layout.nodes[row]
            check_floor(node, self.value[row], self.floor[row], self.gradient[row])

    def _close_finished_nodes(self, value: Floats) -> None:
        """Record a pass, and close the nodes whose gap is within `tol` or that pass the cutoff."""
        visited, last_gap, single = self.open, self.gap, self.precision.single
        floor, difference = self.floor, self.value - self.floor
        # In single precision a gap is only an estimate, and noise can give it either sign.
        self.gap = np.where(single, np.abs(difference), np.maximum(difference, EPSILON))
        if self.in_logs:  # from log S back to S
            floor = np.exp(floor)
            self.gap = -np.exp(self.value) * np.expm1(-self.gap)
        cut_off = (floor >= self.cutoff) | (floor + self.gap < self.goal)
        way = np.minimum(self.cutoff - floor, _ROUGHEST * self.options.loss.scale)
        cut_off |= self.rough & (self.gap < _ROUGH * way)
        finished = ~single & (cut_off | (self.gap <= self.options.tol))
        self.open = visited & ~finished
        self.passes.append((visited, value, self.gap))
        spent = self.precision.spent(self.gap, last_gap, self.options.tol)
        self._sharpen(visited & (cut_off | spent))
        self.watcher.passed(int(visited.sum() - self.open.sum()))

    def resume(self, theta: Floats) -> tuple[Floats, Floats]:
        """As `visit`, but with no pass if these are the best points, whose figures are known."""
        if np.isinf(self.value[self.open]).any() or (theta != self.best)[self.open].any():
            return self.visit(theta)
        value = self.value - self.penalty.relief(self.penalty.norm(theta))
        return np.where(self.open, value, 0), self.gradient.copy()

    def inside(self, theta: Floats) -> Floats:
        """theta, made zero-sum if the family is, and scaled into the ball."""
        if self.layout.family.zero_sum:
            theta = self.layout.zero_sum(theta)
        return self.ball.shrunk(theta)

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
        unproven = self.open & np.isinf(self.value) & self._found
        if unproven.any():
            others = self.open & ~unproven
            self.open = unproven
            self.visit(self.best)
            self.open = self.open | others

    def _lowest(self, gradient: Floats, dual: DualPoint | None) -> Floats:
        """A lower bound on gradient @ v + penalty, over a set that contains the minimiser v."""
        radius = self.options.radius
        by_ball: Floats = -radius * (self.ball.residual(gradient) + _ROUNDING)  # Hölder's bound
        if dual is None:
            return by_ball
        # The dual point bounds the part -normal of the gradient, and the ball bounds the rest.
        rest = np.abs(gradient + dual.normal) + dual.error[:, None]
        residual = self.ball.residual(rest) + _ROUNDING
        if radius < np.inf:
            return np.asarray(np.maximum(by_ball, -dual.support - radius * residual))
        floors = by_ball.copy()
        for row in np.flatnonzero(self.open & (self.value < np.inf)).tolist():
            family, node = self.layout.families[row], self.layout.nodes[row]
            of_rest = self.problem.floor(
                family, node, residual[row], dual.aim[row], self.value[row]
            )
            floors[row] = of_rest - dual.support[row]
        return floors

    def wants(self, limit: int) -> bool:
        """Whether to go on. A node with no feasible point yet is worked on even past `limit`."""
        owed = self.open & ~self._found
        return bool(owed.any() or (self.open.any() and len(self.passes) < limit))

    def run(self, name: str, solver: Solver, limit: int) -> None:
        """Step a solver until every node is certified, or `limit` passes have been made in all."""
        if self.wants(limit):
            before = len(self.passes)
            for _ in solver(self):
                if not self.open.any() or len(self.passes) >= limit:
                    break
            for visited, _, _ in self.passes[before:]:
                self.solvers[name] = visited | self.solvers.get(name, False)
            self.open = self.open | self._waiting
            self._waiting = np.zeros_like(self.open)

    def pass_on(self, nodes: Flags) -> None:
        """Leave these nodes to the next solver."""
        self._waiting = self._waiting | (nodes & self.open)
        self.open = self.open & ~nodes

    def take_up(self, rows: Ints) -> None:
        """Work on only these rows, of those that are open or were left. The others wait."""
        self.pass_on(self.open)
        self.open = np.isin(np.arange(len(self.open)), rows)
        self._waiting = self._waiting & ~self.open

    def reopen(self, nodes: Flags) -> None:
        """Make these the open nodes, as their best points are infeasible. Floors stay valid."""
        self.value[nodes], self._found[nodes] = np.inf, False
        self.open = nodes
