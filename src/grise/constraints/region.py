"""A problem's feasible set with its penalty, for the cone solver. No sample goes near it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from grise.constraints.conic import optimise, repair
from grise.constraints.conic.form import ball, intersection
from grise.constraints.conic.solver import Solution, solve
from grise.constraints.local import LocalSet
from grise.constraints.penalties import penalty_of
from grise.problem.options import SolveOptions
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, where

_HUGE = 1e9  # an integer variable that can be this large counts as unbounded


class Bound(NamedTuple):
    """The fact that normal @ v <= support + aim x (the penalised norm of v) at every feasible v."""

    normal: Floats
    support: float
    error: float  # a bound on the rounding in each entry of the normal
    z: Floats  # the multipliers of the set's rows
    y: Floats  # the penalty's part of the normal
    z_of_penalty: Floats  # the multipliers of the penalty's rows, from which y comes
    t: Floats  # the multipliers of the balls, where there are several


class ConicRegion:
    """The set ∩ the balls, and variables for the penalty. Its rows are in that order."""

    def __init__(self, local: LocalSet, options: SolveOptions, radius: float | None = None) -> None:
        self.Y, self.balls = local.form, local.balls(options.radius)
        self.ball = ball(self.Y.size, options.radius if radius is None else radius, self.balls)
        self.penalty = penalty_of(local, options)
        self.feasible = intersection(self.Y, self.ball)
        self.form = intersection(self.feasible, self.penalty.form)

    def cost(self, gradient: Floats, aim: float) -> Floats:
        """The cost in x of gradient @ theta + aim x the penalised norm."""
        free = np.zeros(self.feasible.width - len(gradient))
        return np.concatenate([gradient, free, aim * self.penalty.weights])

    def step(self, theta: Floats, gradient: Floats, hessian: Any, aim: float) -> Solution | None:
        """The feasible point that minimises a quadratic model around theta, plus the penalty."""
        return optimise.optimum(self.form, self.cost(gradient, aim), hessian, theta)

    def pull_in(self, x: Floats) -> Floats | None:
        """A feasible theta near one that nearly is. x also has the set's auxiliary variables."""
        theta = x[: self.Y.size]
        found = repair.inside(self.feasible, np.append(x, np.abs(theta) if self.ball.cones else []))
        if found is None:
            nearest = optimise.optimum(
                self.feasible, 0 * theta, sparse.eye_array(len(theta)), theta
            )
            found = nearest and nearest.x
        return None if found is None else found[: len(theta)]

    def bound(self, z: Floats, aim: float) -> Bound:
        """What the solver's multipliers prove, once repaired. A lone ball's are not needed."""
        own, of_ball, rest = np.split(z, [len(self.Y.b), len(self.feasible.b)])
        own, balls = repair.valid(self.Y, own), self.balls
        normal, support, error = repair.cut(self.Y, own)
        rest = self.penalty.valid(rest, aim)
        y, constant = self.penalty.tangent(rest, aim)
        t = np.zeros(balls.count)
        if balls.count > 1 and balls.radius < np.inf:
            t = np.maximum(of_ball * self.ball.b, 0)[-balls.count :] / balls.radius
            most = np.bincount(balls.places, t[balls.owners])
            normal = normal + (of_ball @ self.ball.A)[: self.Y.size].clip(-most, most)
            support += balls.radius * t.sum()
        return Bound(normal + y, support + constant, error, own, y, rest, t)

    def residual(self, gradient: Floats, bound: Bound) -> float:
        """How much of the gradient the bound leaves for the balls to hold."""
        return self.balls.residual(np.abs(gradient + bound.normal) + bound.error)

    def refutation(self) -> Bound | None:
        """A bound that no point satisfies, if the feasible set can be proved empty."""
        found = solve(self.feasible, np.zeros(0))
        if not found.infeasible:
            return None
        z = np.append(found.z / np.abs(found.z).max(), np.zeros(len(self.penalty.form.b)))
        bound = self.bound(z, 1)
        if self.balls.radius < np.inf:
            reach = self.balls.radius * self.residual(0 * bound.normal, bound)
            return bound if bound.support + reach < 0 else None
        free = replace(self.Y, size=0)  # theta is unbounded too, so nothing may be left on it
        return bound if repair.cut(free, repair.valid(free, bound.z)).support < 0 else None


def sharpest_bound(
    local: LocalSet, options: SolveOptions, theta: Floats, gradient: Floats, aim: float
) -> tuple[Bound, float]:
    """The bound that gives the highest floor under gradient @ v + the penalty, and its residual."""
    # With no ball the program could be unbounded, so it gets one that holds theta with room.
    radius = options.radius if options.radius < np.inf else 10 + 2 * float(np.abs(theta).sum())
    region = ConicRegion(local, options, radius)
    bounds = [region.bound(np.zeros(len(region.form.b)), aim or 1)]
    more = len(region.Y.b) or len(region.penalty.weights) or region.balls.count > 1
    if more and gradient.any():
        scale = float(np.abs(gradient).max()) + aim
        found = optimise.candidates(region.form, region.cost(gradient, aim) / scale)
        bounds += [region.bound(scale * each.z, aim) for each in found]
    best = min(bounds, key=lambda b: b.support + radius * region.residual(gradient, b))
    return best, region.residual(gradient, best)


def is_empty(local: LocalSet, options: SolveOptions) -> bool:
    """Whether a branch can be proved to have no point in the balls."""
    if local.branch and local.branch.bounds:
        low, high = local.branch.bounds
        smallest = np.zeros(len(low)).clip(low, high)[: local.family.size]
        if (low > high + 1e-14 * np.abs(high)).any():
            return True
        if not smallest.any():
            return False
        if not local.family.zero_sum:
            return bool(local.balls(np.inf).norms(smallest).max() > options.radius * (1 + 1e-14))
    return ConicRegion(local, options).refutation() is not None


def check_integers(local: LocalSet, options: SolveOptions) -> None:
    """Raise if an integer variable is unbounded, as branch and bound might then never end."""
    root, size = local.root, local.family.size
    for side, limits in zip((1, -1), root.ranges, strict=True):
        for number in np.flatnonzero(np.isinf(limits)).tolist():
            form = ConicRegion(local.within(root.mentioning(size + number)), options).feasible
            found = solve(form, side * np.eye(1, form.width, size + number)[0])
            if not (found.infeasible or (found.error < 1 and abs(found.x[size + number]) < _HUGE)):
                raise InputError(
                    f"the integer variable {local.translation.integers[number]} is unbounded "
                    f"{'below' if side > 0 else 'above'} {where(local.node)}, so branch and bound "
                    "might never end: give it bounds"
                )
