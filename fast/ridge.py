"""The final fit under a ridge: Newton's method on the sum of the nodes' conditional likelihoods."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from grise.backend import hold
from grise.constraints.job import Sets
from grise.constraints.local import LocalSet
from grise.data.responses import (
    rows_per_node,
)
from grise.data.variables import Columns
from grise.fast.row_blanket import blanket_of
from grise.model.basis.families import Family
from grise.problem.final import FinalProblem
from grise.problem.likelihood import Estimate, Likelihood
from grise.problem.membership import places_of
from grise.problem.newton import (
    FreeSteps,
    Point,
    Solve,
    damped,
    factored,
    keeping_means,
    minimise,
    newton,
)
from grise.problem.options import FEASIBLE
from grise.problem.priors import Ridge
from grise.problem.solution import Solution
from grise.utils.arrays import EPSILON, Floats, Ints, summed_blocks
from grise.utils.errors import InputError, SolverError

_POLISH = 100  # Newton's last steps are cheap, so they go this far beyond tol
_EXACT = 3000  # the most parameters for which Newton's method beats L-BFGS
_EXACT_IF_STEEP = 6000  # L-BFGS is far slower on strongly dependent measurements


class Joint:
    """The sum of the nodes' losses, as a function of the shared parameters beta."""

    def __init__(self, places: dict[Columns, Ints], nodes: Sequence[Estimate]) -> None:
        self.size = sum(map(len, places.values()))
        self._losses = [node.loss for node in nodes]
        self._places = [  # of each node's parameters in beta
            np.concatenate([np.zeros(0, int), *map(places.__getitem__, loss.blanket.scopes)])
            for loss in self._losses
        ]
        self._parts = list(zip(self._losses, self._places, strict=True))
        self._hessians = [node.hessian for node in nodes if len(node.beta)]
        self.has_large = not all(loss.exact for loss in self._losses)
        is_steep = any(loss.is_steep for loss in self._losses)
        self.exact = self.size <= (_EXACT_IF_STEEP if is_steep else _EXACT) and not self.has_large
        self.is_steep = is_steep and self.exact
        self._ridge, self._start, self._times = np.zeros((3, self.size))
        for node, own in zip(nodes, self._places, strict=True):
            self._ridge[own] += node.loss.ridge
            self._start[own] += node.beta
            self._times[own] += 1
        self._start /= self._times

    def at(self, beta: Floats) -> Point:
        points, gradient = [loss.at(beta[own]) for loss, own in self._parts], np.zeros(self.size)
        for (_, own), point in zip(self._parts, points, strict=True):
            gradient[own] += point.gradient
        return Point(beta, sum(point.value for point in points), gradient, points)

    def hessian(self, point: Point) -> sparse.csr_array:
        pairs = zip(self._losses, point.state, strict=True)
        return summed_blocks(self._places, [loss.hessian(at) for loss, at in pairs], self.size)

    def inverse(self, point: Point) -> Solve:
        """The inverse Hessian if `exact`, and otherwise the mean of the nodes' own."""
        if self.exact:
            return factored(self.hessian(point))
        solves = [
            loss.by_blocks(at, np.ones_like(loss.small))
            for (loss, _), at in zip(self._parts, point.state, strict=True)
        ]

        def solve(gradient: Floats) -> Floats:
            gradient, step = gradient / self._times, np.zeros(self.size)
            for (_, own), each in zip(self._parts, solves, strict=True):
                step[own] += each(gradient[own])
            return step / self._times

        return keeping_means(solve, self._means) if self.has_large else solve

    @cached_property
    def _means(self) -> sparse.csr_array:
        """The nodes' `Likelihood.means`, in the shared parameters."""
        total = sparse.csr_array((self.size, self.size))
        for loss, own in self._parts:
            each = loss.means.tocoo()
            total = total + sparse.csr_array(
                (each.data, (own[each.row], own[each.col])), total.shape
            )
        return total

    def excess(self, gradient: Floats) -> float:
        """A bound on the loss minus its minimum, as the ridge makes the loss strongly convex."""
        return float(np.sum(gradient**2 / self._ridge) / 2)

    def near_minimum(self, starts: Sequence[Floats], tol: float, solve: Solve | None) -> Floats:
        """A point about tol above the minimum. Only a steep loss needs more starts than one."""
        if self.is_steep:
            return damped(self, self._ridge, starts, tol, solve)[0].beta
        return minimise(self, starts[0], tol, solve)[0].beta

    def minimum(self, tol: float) -> Point:
        """A point whose `excess` is below tol, from the mean of the nodes' own estimates."""
        solve = None
        if self.size and self.exact and all(block is not None for block in self._hessians):
            places = [own for own in self._places if len(own)]
            solve = factored(summed_blocks(places, self._hessians, self.size))
        aim, start = tol / (1.1 if self.has_large else _POLISH), self._start
        if self.is_steep:
            start, solve = self.near_minimum([start, np.zeros(self.size)], aim, solve), None
        steps = FreeSteps(self, aim, solve, excess=lambda at: self.excess(at.gradient))
        point = newton(self, self.at(start), steps)
        for loss in self._losses:
            loss.blanket.forget()
        return point


def fit_with_ridge(
    problem: FinalProblem, ridge: Ridge, sets: Sets, nodes: Sequence[Estimate]
) -> Solution:
    """Solve a final problem, from the `nodes` of a search if there was one."""
    family, coordinates = problem.family, ridge.coordinates
    # The sum here is this many times the problem's mean.
    cells = rows_per_node(problem.data) * len(family.variables.nodes)
    held = _sets_to_hold(problem, sets)
    places = coordinates.places(family.columns)
    joint = Joint(places, nodes or _from_zero(problem, ridge, lean=not held))
    point = joint.minimum(problem.options.tol * cells)

    excess = joint.excess(point.gradient)
    if held and joint.size:
        point, excess = _within(family, held, joint, point)
    tables = (coordinates.theta(scope, point.beta[own]) for scope, own in places.items())
    theta = np.concatenate([np.zeros(0), *tables])
    for local in held:
        hold(local, theta[places_of(family, local.node)])
    gap = excess + 8 * EPSILON * abs(point.value)
    return Solution(theta, point.value / cells, float(gap / cells), "newton")


def _sets_to_hold(problem: FinalProblem, sets: Sets) -> list[LocalSet]:
    """The joint set or the nodes' own, unless the coordinates keep the constraints."""
    if problem.subspaces or not problem.options.constrained:
        return []
    nodes = problem.family.variables.nodes
    jointly = problem.shared and (sets.reason_to_join() or sets.shared_tie())
    each = [sets.at(node, problem.family) for node in ([None] if jointly else nodes)]
    return [local for local in each if local.pieces]


def _from_zero(problem: FinalProblem, ridge: Ridge, lean: bool) -> list[Estimate]:
    nodes = []
    for column in problem.family.variables.node_columns:
        scopes = problem.family.part(problem.family.rows_at(column)).columns
        blanket = blanket_of(problem.data, ridge.coordinates, column, scopes)
        loss = Likelihood(blanket, ridge.coordinates, ridge.precisions.__getitem__, lean)
        nodes.append(Estimate(loss, np.zeros(blanket.size)))
    return nodes


def _within(
    family: Family, sets: Sequence[LocalSet], joint: Joint, free: Point
) -> tuple[Point, float]:
    """The minimum over some sets, from the free minimum, and a bound on its excess."""
    from grise.constraints.conic import repair  # the cone solver is slow to load
    from grise.constraints.conic.form import everything, intersection
    from grise.constraints.steps import FreeSet

    units = sparse.eye_array(family.size, format="csr")
    forms = [local.rules_form.substituted(units[places_of(family, local.node)]) for local in sets]
    message = "the constraints are infeasible: no one model on these cliques obeys them all"
    whole = FreeSet(
        family, intersection(everything(family.size), *forms), lambda: InputError(message)
    )
    point, z = whole.minimise(np.arange(whole.size), joint, free, 1e-9)

    # The bound also uses that normal @ beta <= support at every point of the set.
    normal, support, _ = repair.cut(whole.form, repair.valid(whole.form, z))
    excess = float(support - normal @ point.beta + joint.excess(point.gradient + normal))
    if excess < -FEASIBLE * (1 + np.abs(normal).sum()):
        raise SolverError("the fit's lower bound is above its value: it is outside the set")
    return point, max(excess, 0)
