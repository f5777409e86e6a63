"""A sharp lower bound on a problem's minimum, and a point of its set near the one to certify."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from grise.certificates.document import Leaf, Proof, document
from grise.certificates.exact import Exact, exactly_inside, exactly_valid, without_repeats
from grise.constraints.conic.branches import Branch, Path
from grise.constraints.conic.form import zero_sums
from grise.constraints.conic.repair import cut
from grise.constraints.conic.search import ADVICE
from grise.constraints.feasibility import value_without_factors
from grise.constraints.local import LocalSet
from grise.constraints.region import ConicRegion, sharpest_bound
from grise.core.basis.theta import Theta
from grise.core.data.samples import Samples
from grise.core.problem.membership import WHOLE_MODEL
from grise.core.problem.options import FEASIBLE, TOL, SolveOptions
from grise.core.problem.posing import Problem, check_floor
from grise.core.results.certificate import Certificate
from grise.core.utils.arrays import EPSILON, Floats
from grise.core.utils.errors import ConvergenceWarning, InputError, SolverError, warn, where
from grise.core.utils.progress import watching
from grise.fast.batch import Batch, Task
from grise.fast.branching import answer_of, searched
from grise.fast.design.gram import Shared
from grise.fast.design.joint import layout_of, objective_of
from grise.fast.sets.penalty import Penalty

_TOL, _SEARCH_TOL = 1e-12, 1e-10  # the gaps that are aimed at, for each unit of the radius
_PASSES = 2000
_ROUNDING = 64 * EPSILON  # allowed for this module's floats, so that the exact check passes


def prove(data: Samples, options: SolveOptions, local: LocalSet, theta: Floats) -> Certificate:
    """The certificate of theta."""
    family, node, local = local.family, local.node, local.by_rules()
    problem = Problem(data, family, options, float(data.weights.sum()))
    root = without_repeats(local.root, zero_sums(family))
    witness = _witness(local, root, theta)
    norm = float(local.balls(options.radius).norms(theta).max()) * (1 + len(theta) * EPSILON)
    misses = (abs(Fraction(a) - Fraction(b)) for a, b in zip(theta.tolist(), witness, strict=False))
    miss = float(max(misses, default=0)) * (1 + 2 * EPSILON)  # rounded up
    outside = local.breach(theta, np.array(witness[len(theta) :], float)).distance
    violation = max(miss, norm - options.radius, outside)
    if family.size:
        value, floor, leaves = _Prover(problem, local, root, theta).run(witness)
    else:
        value = floor = value_without_factors(options, local)
        leaves = [Leaf(root, theta, [], theta, np.zeros(local.balls(options.radius).count))]
    size = 1 + norm + (options.radius if options.radius < np.inf else 0)
    gap = float(max(value - floor, 0) + _ROUNDING * (size + norm * abs(value)))
    claim = {"gap": gap, "violation": violation}
    contents = partial(document, claim, problem, local, Proof(theta, witness, root, leaves))
    name = WHOLE_MODEL if node is None else node
    return Certificate(name, Theta(family, theta, node), value, gap, violation, contents)


def _witness(local: LocalSet, root: Branch, theta: Floats) -> Exact:
    """The point of the set nearest to theta, with its auxiliary variables."""
    if (nearest := local.nearest(theta)) is None:
        raise local.failure(np.inf) if local.convex else local.no_branch(np.inf, proved=True)
    local.refuse(local.breach(*np.split(nearest[1], [len(theta)])))
    form = local.within(replace(root, path=nearest[0].path), exact=True).form
    if (exact := exactly_inside(form, nearest[1])) is None:
        warn(
            f"no exact point of the constraint set {where(local.node)} was found, so `violation` "
            "may be too small, and the checker will not prove it. The set may have no interior",
            ConvergenceWarning,
        )
    return nearest[1].tolist() if exact is None else exact


class _Prover:
    """The value at theta, a floor under the minimum, and the dual points that prove the floor."""

    def __init__(self, problem: Problem, local: LocalSet, root: Branch, theta: Floats) -> None:
        self.problem, self.options = problem, problem.options
        self.local, self.root, self.theta = local, root, theta
        layout = layout_of(local.family, [local.node])
        self._objective = objective_of(self.options.loss, problem.data, layout)
        self._penalty = Penalty(self.options, [local], layout.shape)

    def run(self, witness: Exact) -> tuple[float, float, list[Leaf]]:
        local, options, (value, *_) = self.local, self.options, self._at(self.theta)
        if not value < 1e100:
            raise InputError(f"theta is so large that its value {where(local.node)} overflows")
        best, known, tangents, advice = self._solve(np.array(witness[: len(self.theta)], float))
        ceiling, _, slope = self._at(best)
        found = [
            max(self._leaves(replace(self.root, path=path), points, ceiling), key=lambda f: f[0])
            for path, points in tangents
        ]
        floor = min(floor for floor, _ in found)
        check_floor(local.node, ceiling, floor, slope)
        if options.radius == np.inf:  # the solver's floor counts too, as no exact check can follow
            floor = max(floor, known)
        if (slack := ceiling - (floor := max(floor, options.loss.floor))) > TOL:
            warn(
                f"the lower bound {where(local.node)} is not sharp, so the gap may overstate the "
                f"error by up to {slack:.1e}. {advice}",
                ConvergenceWarning,
            )
        return value, floor, [leaf for _, leaf in found]

    def _at(self, point: Floats) -> tuple[float, float, Floats]:
        """The value, the loss, and the loss's gradient."""
        (loss,), (gradient,) = self._objective(point[None], np.ones(1, dtype=bool))
        return (
            float(loss + self.options.penalty * self._penalty.norm(point[None])[0]),
            loss,
            gradient,
        )

    def _solve(self, near: Floats) -> tuple[Floats, float, list[tuple[Path, list[Floats]]], str]:
        """A minimiser, its floor, each leaf's path and tangent points to try, and any advice."""
        local, radius = self.local, self.options.radius
        tol = (_TOL if local.convex else _SEARCH_TOL) * max(1, min(radius, 1e3))
        tight = replace(self.problem, options=replace(self.options, tol=tol))
        advice = local.advice(radius)
        with watching("Certificate", 1, "problems") as watcher:
            batch, task = Batch(local.family, "auto", _PASSES, watcher, Shared()), Task(local)
            if not local.convex:
                (search,) = searched(batch, tight, [task])
                tangents = [
                    (leaf.branch.path, [leaf.bound.details.tangent] if leaf.bound.details else [])
                    for leaf in search.leaves
                ]
                best = answer_of(search, task, tight).theta
                return best, search.floor, tangents, ADVICE if search.cut_short else advice
            try:
                (answer,) = batch.solve(tight, [task])
            except SolverError:  # a set with no interior can defeat the solver, but theta is near
                if local.balls(radius).norms(near).max() > radius + FEASIBLE:
                    raise
                return near, -np.inf, [((), [self.theta])], advice
        # theta's own tangent may be the better one, if it is optimal.
        return answer.theta, answer.floor, [((), [answer.tangent, self.theta])], advice

    def _leaves(
        self, branch: Branch, points: list[Floats], ceiling: float
    ) -> Iterator[tuple[float, Leaf]]:
        """Floors under a branch, with their proofs. With no point to try, it should be empty."""
        part, options = self.local.within(branch, exact=True), self.options
        region = ConicRegion(part, options)
        empty = None if points else region.refutation()
        if empty and any(z := exactly_valid(part.form, empty.z)):
            yield np.inf, Leaf(branch, None, z, empty.y, empty.t)
            return
        for point in points or [self.theta]:
            _, loss, gradient = self._at(point)
            aim = float(self._penalty.aim(point[None])[0])
            bound, _ = sharpest_bound(part, options, point, gradient, aim)
            z = exactly_valid(part.form, bound.z)
            old, new = cut(part.form, bound.z), cut(part.form, np.array(z, dtype=float))
            left = region.residual(gradient + new.normal - old.normal, bound)
            floor = loss - float(gradient @ point) - (bound.support + new.support - old.support)
            floor += self.problem.floor(part.family, part.node, left, aim, ceiling)
            yield floor, Leaf(branch, point, z, bound.y, bound.t)
