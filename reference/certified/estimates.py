"""One problem from start to finish: a node's or the joint one, over any set."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from grise.constraints.conic.branches import Branch
from grise.constraints.conic.search import ADVICE, EMPTY, Limits, Solved
from grise.constraints.feasibility import value_without_factors
from grise.constraints.local import LocalSet
from grise.constraints.region import check_integers, is_empty
from grise.parallel.workers import Workers
from grise.problem.losses import SCREENING
from grise.problem.posing import Problem
from grise.reference.certified.branching import branch_and_bound
from grise.reference.certified.design import Design, designs
from grise.reference.certified.losses import MeanLoss
from grise.reference.certified.program import minimise
from grise.results.nodes import NodeFit, fit_of
from grise.utils.arrays import EPSILON
from grise.utils.progress import counting, watching


def estimate(problem: Problem, Y: LocalSet) -> NodeFit:
    """Solve the problem that a set belongs to, and prove the gap."""
    return _fit(problem, Y, _answer(Y, problem)[1])


def estimate_each(
    problem: Problem, sets: Mapping[str, LocalSet], workers: Workers, label: str
) -> dict[str, NodeFit]:
    """The same for several nodes, which the workers share out."""
    answers = workers.run([partial(_answer, Y) for Y in sets.values()])
    found = dict(answer for _, answer in zip(counting(label, sets), answers, strict=True))
    return {node: _fit(problem, Y, found[node]) for node, Y in sets.items()}


def _fit(problem: Problem, Y: LocalSet, answer: dict[str, Any]) -> NodeFit:
    return fit_of(Y, options=problem.options, method="cvxpy", _data=problem.data, **answer)


def _answer(Y: LocalSet, problem: Problem) -> tuple[str | None, dict[str, Any]]:
    """The node, and the fields of its fit in plain arrays, which a worker can send back."""
    options, advice, solves = problem.options, Y.advice(problem.options.radius), 1
    if not Y.family.size:
        value, none = value_without_factors(options, Y), np.zeros(0)
        empty = {"theta": none, "gradient": none, "_advice": advice}
        return Y.node, empty | {"objective": 1.0, "value": value, "gap": 0.0}

    own = designs(problem.data, Y.family, Y.node)
    if Y.convex:
        theta, value, floor, path = minimise(problem, own, Y)
    else:
        (theta, value, floor, path), solves = _globally(problem, own, Y)
        advice = ADVICE if Limits.of(problem).reached(solves, True) else advice
    if theta is None:
        raise (
            Y.failure(options.radius) if Y.convex else Y.no_branch(options.radius, floor == np.inf)
        )

    unknowns = cp.Variable(len(theta))
    return Y.node, {
        "theta": theta,
        "objective": MeanLoss(SCREENING, own, unknowns).value(theta),
        "value": value,
        "gap": float(max(value - floor, EPSILON)),
        "gradient": MeanLoss(options.loss, own, unknowns).gradient(theta),
        "solves": solves,
        "_advice": advice,
        "_path": path or (),
    }


def _globally(problem: Problem, own: list[Design], Y: LocalSet) -> tuple[Solved, int]:
    options = problem.options
    tighter = replace(problem, options=replace(options, tol=options.tol / 4))

    def relax(branch: Branch) -> Solved:
        part = Y.within(branch)
        return EMPTY if is_empty(part, options) else minimise(tighter, own, part)

    check_integers(Y, options)
    with watching("Branch and bound", 1, "searches") as watcher:
        return branch_and_bound(Y.root, relax, options.tol * 0.99, Limits.of(problem), watcher)
