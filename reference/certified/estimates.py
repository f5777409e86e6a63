"""One problem from start to finish: a node's or the joint one, over any set."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from grise.constraints.conic.branches import Branch
from grise.constraints.conic.search import ADVICE, EMPTY, Limits, Solved
from grise.constraints.feasibility import value_without_factors
from grise.constraints.local import LocalSet
from grise.constraints.region import check_integers, is_empty
from grise.core.problem.losses import SCREENING
from grise.core.problem.posing import Problem
from grise.core.results.nodes import NodeFit, fit_of
from grise.core.utils.arrays import EPSILON
from grise.core.utils.progress import watching
from grise.reference.certified.branching import branch_and_bound
from grise.reference.certified.design import Design, designs
from grise.reference.certified.losses import MeanLoss
from grise.reference.certified.program import minimise


def estimate(problem: Problem, Y: LocalSet) -> NodeFit:
    """Solve the problem that a set belongs to, and prove the gap."""
    options, advice, solves = problem.options, Y.advice(problem.options.radius), 1
    fields = {"options": options, "method": "cvxpy", "_data": problem.data, "_advice": advice}
    if not Y.family.size:
        value, none = value_without_factors(options, Y), np.zeros(0)
        return fit_of(Y, none, objective=1.0, value=value, gap=0.0, gradient=none, **fields)

    own = designs(problem.data, Y.family, Y.node)
    if Y.convex:
        theta, value, floor, _ = minimise(problem, own, Y)
    else:
        (theta, value, floor, _), solves = _globally(problem, own, Y)
        fields |= {"_advice": ADVICE} if Limits.of(problem).reached(solves, True) else {}
    if theta is None:
        raise (
            Y.failure(options.radius) if Y.convex else Y.no_branch(options.radius, floor == np.inf)
        )

    unknowns = cp.Variable(len(theta))
    return fit_of(
        Y,
        theta,
        objective=MeanLoss(SCREENING, own, unknowns).value(theta),
        value=value,
        gap=float(max(value - floor, EPSILON)),
        gradient=MeanLoss(options.loss, own, unknowns).gradient(theta),
        solves=solves,
        **fields,
    )


def _globally(problem: Problem, own: list[Design], Y: LocalSet) -> tuple[Solved, int]:
    options = problem.options
    tighter = replace(problem, options=replace(options, tol=options.tol / 4))

    def relax(branch: Branch) -> Solved:
        part = Y.within(branch)
        return EMPTY if is_empty(part, options) else minimise(tighter, own, part)

    check_integers(Y, options)
    with watching("Branch and bound", 1, "searches") as watcher:
        return branch_and_bound(Y.root, relax, options.tol * 0.99, Limits.of(problem), watcher)
