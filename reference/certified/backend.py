"""The reference backend: one problem from start to finish, over any set."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from grise.backend import Backend, Starts
from grise.constraints.conic.branches import Branch
from grise.constraints.conic.search import ADVICE, EMPTY, Limits, Solved
from grise.constraints.feasibility import failure, no_branch, value_without_factors
from grise.constraints.local import LocalSet
from grise.constraints.region import check_integers, is_empty
from grise.model.basis.families import Family
from grise.parallel.workers import Workers
from grise.problem.losses import SCREENING
from grise.problem.posing import Problem
from grise.problem.solution import Solution
from grise.reference.certified.blanket import PlainBlanket
from grise.reference.certified.branching import branch_and_bound
from grise.reference.certified.design import Design, designs
from grise.reference.certified.losses import MeanLoss
from grise.reference.certified.program import minimise
from grise.utils.arrays import EPSILON
from grise.utils.progress import counting, watching


class Reference(Backend):
    """Exponential cone programs, one problem at a time. It has no use for a start."""

    blanket = PlainBlanket

    def solve(
        self,
        problem: Problem,
        family: Family,
        sets: Sequence[LocalSet],
        starts: Starts,
        workers: Workers,
        label: str,
    ) -> list[Solution]:
        answers = workers.run([partial(_by_node, Y) for Y in sets])
        found = dict(answer for _, answer in zip(counting(label, sets), answers, strict=True))
        return [found[Y.node] for Y in sets]


def _by_node(Y: LocalSet, problem: Problem) -> tuple[str | None, Solution]:
    """Workers finish in any order, so each solution comes with its node."""
    return Y.node, _solution(problem, Y)


def _solution(problem: Problem, Y: LocalSet) -> Solution:
    """Solve the problem that a set belongs to, and prove the gap."""
    options, advice, solves = problem.options, None, 1
    if not Y.family.size:
        return Solution(np.zeros(0), value_without_factors(options, Y), 0.0, "cvxpy", objective=1.0)

    own = designs(problem.data, Y.family, Y.node, problem.fills)
    if Y.convex:
        theta, value, floor, path = minimise(problem, own, Y)
        if theta is None:
            raise failure(Y, options.radius)
    else:
        (theta, value, floor, path), solves = _globally(problem, own, Y)
        if theta is None:
            raise no_branch(Y, options.radius, proved=floor == np.inf)
        advice = ADVICE if Limits.of(problem).reached(solves, True) else None

    return Solution(
        theta=theta,
        value=value,
        gap=float(max(value - floor, EPSILON)),
        method="cvxpy",
        gradient=MeanLoss(options.loss, own).gradient(theta),
        objective=MeanLoss(SCREENING, own).value(theta),
        solves=solves,
        path=path or (),
        advice=advice,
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
