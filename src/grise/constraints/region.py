"""A node's feasible set with its penalty, for the cone solver. No sample goes near it."""

from typing import Any, NamedTuple

import numpy as np

from grise.constraints.conic import optimise, repair
from grise.constraints.conic.form import ball, group_norms, intersection, penalised_groups
from grise.constraints.conic.solver import Solution
from grise.constraints.local import LocalSet
from grise.core.problem.options import SolveOptions
from grise.core.utils.arrays import EPSILON, Floats


class Bound(NamedTuple):
    """The fact that normal @ v <= support + aim x (the penalised norm of v) all over Y_u."""

    normal: Floats
    support: float
    error: float  # a bound on the rounding in each entry of the normal
    z: Floats  # the multipliers of Y_u's rows
    y: Floats  # the penalty's part of the normal


class ConicRegion:
    """Y_u ∩ the ball, and variables for the penalty. Its rows are in that order."""

    def __init__(self, local: LocalSet, options: SolveOptions, radius: float | None = None) -> None:
        self.Y, family = local.form, local.family
        self.groups = penalised_groups(family, options.penalty_norm) if options.penalty else []
        self.ball = ball(family.size, options.radius if radius is None else radius)
        self._norms = group_norms(family.size, self.groups)
        self.form = intersection(self.Y, self.ball, self._norms)

    def norm(self, theta: Floats) -> float:
        """What the penalty multiplies."""
        return float(sum(np.linalg.norm(theta[group]) for group in self.groups))

    def cost(self, gradient: Floats, aim: float) -> Floats:
        """The cost in x of gradient @ theta + aim x the penalised norm."""
        free = np.zeros(self.form.width - len(gradient) - len(self.groups))
        return np.concatenate([gradient, free, np.full(len(self.groups), aim)])

    def step(self, theta: Floats, gradient: Floats, hessian: Any, aim: float) -> Solution | None:
        """The feasible point that minimises a quadratic model around theta, plus the penalty."""
        return optimise.optimum(self.form, self.cost(gradient, aim), hessian, theta)

    def pull_in(self, theta: Floats, u: Floats) -> Floats | None:
        """A feasible theta near one that nearly is, with its auxiliary variables in Y_u."""
        sizes = np.abs(theta)[: self.ball.width - len(theta)]
        x = np.concatenate([theta, u, sizes, [np.linalg.norm(theta[g]) for g in self.groups]])
        if (found := repair.inside(self.form, x)) is None:
            nearest = self.step(theta, 0 * theta, np.eye(len(theta)), 1e-12)
            found = nearest and nearest.x
        return None if found is None else found[: len(theta)]

    def bound(self, z: Floats, aim: float) -> Bound:
        """What the solver's multipliers prove, once repaired. The ball's are not needed."""
        own = repair.valid(self.Y, z[: len(self.Y.b)])
        pull, y = z[len(z) - len(self._norms.b) :] @ self._norms.A, np.zeros(self.Y.size)
        for group in self.groups:
            length = np.linalg.norm(pull[group]) * (1 + 16 * EPSILON)
            y[group] = pull[group] * (aim / length if length > aim else 1)
        cut = repair.cut(self.Y, own)
        return Bound(cut.normal + y, cut.support, cut.error, own, y)


def sharpest_bound(
    local: LocalSet, options: SolveOptions, theta: Floats, gradient: Floats, aim: float
) -> Bound:
    """The bound that gives the highest floor under gradient @ v + the penalty."""
    # With no ball the program could be unbounded, so it gets one that holds theta with room.
    radius = options.radius if options.radius < np.inf else 10 + 2 * float(np.abs(theta).sum())
    region = ConicRegion(local, options, radius)
    bounds = [region.bound(np.zeros(len(region.form.b)), aim)]
    if (scale := float(np.abs(gradient).max())) and (len(region.Y.b) or region.groups):
        scale += aim
        found = optimise.candidates(region.form, region.cost(gradient, aim) / scale)
        bounds += [region.bound(scale * each.z, aim) for each in found]
    return min(bounds, key=lambda b: b.support + radius * residual(gradient, b))


def residual(gradient: Floats, bound: Bound) -> float:
    """The largest entry of the gradient that the bound leaves for the ball to hold."""
    return float(np.abs(gradient + bound.normal).max()) + bound.error
