"""A sharp lower bound on a problem's minimum, and a point of its set near the one to certify."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from grise.certificates.document import Leaf, Proof
from grise.certificates.exact import Exact, exactly_inside, exactly_valid
from grise.certificates.no_ball import floor_with_no_ball, level_on_fields
from grise.constraints.conic import optimise
from grise.constraints.conic.branches import Branch, Path
from grise.constraints.conic.cones import Zero
from grise.constraints.conic.form import ConicSet, intersection, linear
from grise.constraints.conic.repair import cut
from grise.constraints.conic.search import ADVICE, Search
from grise.constraints.feasibility import failure, likely_cause, no_branch, value_without_factors
from grise.constraints.local import LocalSet
from grise.constraints.penalties import OwnPenalty
from grise.constraints.region import Bound, ConicRegion, is_empty, sharpest_bound
from grise.data.samples import Samples
from grise.fast.batch import Batch, Task
from grise.fast.branching import searched, solution_of
from grise.fast.design.gram import Shared
from grise.fast.design.joint import layout_of, objective_of
from grise.fast.sets.penalty import Penalty
from grise.problem.losses import OwnLoss
from grise.problem.options import FEASIBLE, TOL, SolveOptions
from grise.problem.posing import Problem, check_floor
from grise.utils.arrays import EPSILON, Floats
from grise.utils.errors import ConvergenceWarning, InputError, SolverError, warn, where
from grise.utils.progress import Watcher, watching

Tangents = list[tuple[Path, list[Floats]]]  # each leaf's path, and the points to try there
_TOL, _SEARCH_TOL = 1e-12, 1e-10  # the gaps that are aimed at, for each unit of the radius
_SLACK = 100  # with no ball, this many times that aim is the part of the penalty left unused
_LOOSEST = 5e-8  # that part grows tenfold, while the solver falls short, until it is past this
_PASSES = 2000
_ROUNDING = 64 * EPSILON  # allowed for this module's floats, so that the exact check passes


def prove(
    data: Samples, options: SolveOptions, local: LocalSet, root: Branch, theta: Floats
) -> Proof:
    """The proof of theta's gap and violation. `root` is the set as the file states it."""
    if isinstance(options.loss, OwnLoss):
        raise InputError(
            "a loss of your own has no certificate, as the checker knows only the three named "
            "losses. The answer's gap is still proved, and grise.validation.cross_check tests it"
        )
    family, local = local.family, local.by_rules()
    problem = Problem(data, family, options, float(data.weights.sum()))
    witness = _witness(local, root, theta)
    norm = float(local.balls(options.radius).norms(theta).max()) * (1 + len(theta) * EPSILON)
    misses = (abs(Fraction(a) - Fraction(b)) for a, b in zip(theta.tolist(), witness, strict=False))
    miss = float(max(misses, default=0)) * (1 + 2 * EPSILON)  # rounded up
    outside = local.breach(theta, np.array(witness[len(theta) :], float)).distance
    violation = max(miss, norm - options.radius, outside)
    penalty_witness = _penalty_witness(local, theta)

    if family.size:
        prover = _Prover(problem, local, root, theta)
        value, loss, _ = prover.at(theta)
        if not loss < 1e100:
            raise InputError(f"theta is so large that its value {where(local.node)} overflows")
        floor, leaves = prover.floor(near=np.array(witness[: len(theta)], float))
    else:
        value = loss = floor = value_without_factors(options, local)
        leaves = [Leaf(root, theta, [], [], np.zeros(local.balls(options.radius).count))]
    if penalty_witness:
        value = loss + options.penalty * float(penalty_witness[0])
    size = 1 + norm + (options.radius if options.radius < np.inf else 0)
    gap = float(max(value - floor, 0) + _ROUNDING * (size + norm * abs(value)))
    return Proof(family, theta, value, gap, violation, witness, penalty_witness, leaves)


def refute(
    problem: Problem, local: LocalSet, root: Branch, cutoff: float
) -> tuple[float, list[Leaf]]:
    """A floor under a set's minimum in the ball, which need not pass a cutoff, and its proof."""
    local = local.by_rules()
    prover = _Prover(problem, local, root, np.zeros(local.family.size))
    tight = replace(problem, options=replace(problem.options, tol=_SEARCH_TOL / 10))
    batch, task = (
        Batch(local.family, "auto", _PASSES, Watcher(), Shared()),
        Task(local, None, cutoff),
    )
    if not local.convex:
        tangents = _tangents(searched(batch, tight, [task])[0])
    elif is_empty(local, problem.options):
        tangents = [((), [])]
    else:
        tangents = [((), [batch.solve(tight, [task])[0].tangent])]
    found = prover.best_leaves(tangents, aim=0)
    return min(floor for floor, _ in found), [leaf for _, leaf in found]


def _tangents(search: Search) -> Tangents:
    return [
        (leaf.branch.path, [leaf.bound.details.tangent] if leaf.bound.details else [])
        for leaf in search.leaves
    ]


def _witness(local: LocalSet, root: Branch, theta: Floats) -> Exact:
    """The point of the set nearest to theta, with its auxiliary variables."""
    nearest = local.nearest(theta)
    if nearest is None:
        raise failure(local, np.inf) if local.convex else no_branch(local, np.inf, proved=True)
    branch, x = nearest
    form = local.within(replace(root, path=branch.path), exact=True).form
    return _exact_point(form, x, f"the constraint set {where(local.node)}")


def _penalty_witness(local: LocalSet, theta: Floats) -> Exact:
    """The value t of the user's own penalty at theta, and then its auxiliary variables."""
    form = local.own_penalty
    if form is None:
        return []
    least = optimise.optimum(form.at(theta), OwnPenalty(form).weights)
    if least is None:
        raise InputError(f"the penalty {where(local.node)} has no finite value at theta")
    held = intersection(form, linear(sparse.eye_array(len(theta)), theta, len(theta), Zero))
    at_least_zero = -sparse.eye_array(1, form.width, k=len(theta))
    held = intersection(replace(held, size=form.width), linear(at_least_zero, 0, form.width))
    x = np.append(theta, least.x)
    what = f"the penalty's cones {where(local.node)}"
    return _exact_point(replace(held, size=len(theta)), x, what)[len(theta) :]


def _exact_point(form: ConicSet, x: Floats, what: str) -> Exact:
    exact = exactly_inside(form, x)
    if exact is None:
        warn(
            f"no exact point of {what} was found, so `violation` may be too small, and the checker "
            "will not prove it. The set may have no interior",
            ConvergenceWarning,
        )
    return x.tolist() if exact is None else exact


class _Attempt(NamedTuple):
    """What one solve shows of the minimum."""

    ceiling: float
    floor: float
    leaves: list[Leaf]
    advice: str


class _Prover:
    """A floor under a problem's minimum, and the dual points that prove it."""

    def __init__(self, problem: Problem, local: LocalSet, root: Branch, theta: Floats) -> None:
        self.problem, self.options = problem, problem.options
        self.local, self.root, self.theta = local, root, theta
        layout = layout_of(local.family, [local.node], problem.data)
        self._objective = objective_of(self.options.loss, problem.data, layout)
        self._penalty = Penalty(self.options, [local], layout.shape)
        self._bounded = self.options.radius < np.inf

    def at(self, point: Floats) -> tuple[float, float, Floats]:
        """The value, the loss, and the loss's gradient."""
        (loss,), (gradient,) = self._objective(point[None], np.ones(1, dtype=bool))
        penalty = self.options.penalty * self._penalty.norm(point[None])[0]
        return float(loss + penalty), float(loss), gradient

    def floor(self, near: Floats) -> tuple[float, list[Leaf]]:
        """The floor and its leaves. `near` is a point of the set."""
        tol, radius = _TOL if self.local.convex else _SEARCH_TOL, self.options.radius
        if self._bounded:
            best = self._attempt(near, tol * max(1, min(radius, 1e3)))
        else:
            best = self._attempt(near, tol)
            while best.ceiling - best.floor > _SLACK**2 * tol and _SLACK * tol < _LOOSEST:
                tol *= 10  # the solver fell short, so leave it more of the penalty
                best = max(best, self._attempt(near, tol), key=lambda each: each.floor)
        if best.ceiling - best.floor > TOL:
            warn(
                f"the lower bound {where(self.local.node)} is not sharp, so the gap may overstate "
                f"the error by up to {best.ceiling - best.floor:.1e}. {best.advice}",
                ConvergenceWarning,
            )
        return best.floor, best.leaves

    def _attempt(self, near: Floats, tol: float) -> _Attempt:
        # With no ball, some of the penalty must be left to outweigh what remains of the gradient.
        unused = 0 if self._bounded else min(_SLACK * tol, self.options.penalty / 2)
        aim = self.options.penalty - unused
        best, tangents, advice = self._solve(near, replace(self.options, tol=tol, penalty=aim))
        ceiling, _, slope = self.at(best)
        found = self.best_leaves(tangents, aim)
        floor = min(floor for floor, _ in found)
        check_floor(self.local.node, ceiling, floor, slope)
        leaves = [leaf for _, leaf in found]
        return _Attempt(ceiling, max(floor, self.options.loss.floor), leaves, advice)

    def best_leaves(self, tangents: Tangents, aim: float) -> list[tuple[float, Leaf]]:
        """The highest floor under each branch, with its proof."""
        return [
            max(self._leaves(replace(self.root, path=path), points, aim), key=lambda each: each[0])
            for path, points in tangents
        ]

    def _solve(self, near: Floats, options: SolveOptions) -> tuple[Floats, Tangents, str]:
        """A minimiser, each leaf's path and tangent points to try, and any advice."""
        local, radius = self.local, options.radius
        tight, advice = replace(self.problem, options=options), likely_cause(local, radius)
        with watching("Certificate", 1, "problems") as watcher:
            batch, task = Batch(local.family, "auto", _PASSES, watcher, Shared()), Task(local)
            if not local.convex:
                (search,) = searched(batch, tight, [task])
                best = solution_of(search, task, tight).theta
                return best, _tangents(search), ADVICE if search.cut_short else advice
            try:
                (answer,) = batch.solve(tight, [task])
            except SolverError:  # a set with no interior can defeat the solver, but theta is near
                if local.balls(radius).norms(near).max() > radius + FEASIBLE:
                    raise
                return near, [((), [self.theta])], advice
        # theta's own tangent may be the better one, if it is optimal.
        points = [answer.tangent, self.theta] + [answer.solution.theta] * (not self._bounded)
        return answer.solution.theta, [((), points)], advice

    def _leaves(
        self, branch: Branch, points: list[Floats], aim: float
    ) -> Iterator[tuple[float, Leaf]]:
        """Floors under a branch, with their proofs. With no point to try, it should be empty."""
        part = self.local.within(branch, exact=True)
        region = ConicRegion(part, self.options)
        empty = None if points else region.refutation()
        if empty:
            # With no ball, theta is as free as the auxiliary variables, so z must cancel on it too.
            form = part.form if self._bounded else replace(part.form, size=0)
            z = exactly_valid(form, empty.z)
            if any(z):
                yield np.inf, Leaf(branch, None, z, [], empty.t)
                return
        for point in points or [self.theta]:
            _, loss, gradient = self.at(point)
            bound, _ = sharpest_bound(part, self.options, point, gradient, aim)
            z, bound = _made_exact(part.form, bound.z, bound)
            y: Exact = bound.y.tolist()
            if isinstance(region.penalty, OwnPenalty):
                y, bound = _made_exact(region.penalty.with_value, bound.z_of_penalty, bound)
            c = loss - float(gradient @ point) - bound.support
            if self._bounded:
                floor = c - self.options.radius * region.residual(gradient, bound)
            else:
                z = level_on_fields(part.form, part.family, z)
                of_the_set = cut(part.form, np.array(z, dtype=float))
                h = np.abs(gradient + of_the_set.normal) + of_the_set.error + _ROUNDING
                c = loss - float(gradient @ point) - of_the_set.support
                floor = floor_with_no_ball(self.problem, part.node, c, h)
            yield floor, Leaf(branch, point, z, y, bound.t)


def _made_exact(form: ConicSet, z: Floats, bound: Bound) -> tuple[Exact, Bound]:
    """A form's multipliers in exact arithmetic, and the bound with those in the place of z."""
    exact = exactly_valid(form, z)
    old, new = cut(form, z), cut(form, np.array(exact, dtype=float))
    normal = bound.normal + (new.normal - old.normal)[: len(bound.normal)]
    return exact, bound._replace(normal=normal, support=bound.support + new.support - old.support)
