"""SUPRISE (Algorithm 1) on arrays."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from grise.constraints.feasibility import violations
from grise.core.basis.families import Family
from grise.core.basis.scopes import maximal, orders_of
from grise.core.basis.theta import Theta
from grise.core.problem.options import TOL
from grise.core.problem.posing import pose
from grise.core.problem.sets import Constraints
from grise.core.results.fit import Fit
from grise.core.results.nodes import caution
from grise.core.results.rounds import Round
from grise.core.results.suprise import Suprise
from grise.core.utils.arrays import Floats
from grise.fast.plan import MAX_ITER, Plan, planned


def suprise(
    data: Any,
    family: Family,
    radius: float | None,
    min_strength: float,
    constraints: Constraints | None = None,
    tol: float = TOL,
    *,
    loss: str = "screening",
    penalty: float = 0.0,
    penalty_norm: str = "l1",
    method: str = "auto",
    max_iter: int = MAX_ITER,
    n_jobs: int | None = None,
) -> Fit:
    """Find the structure and parameters of a model whose cliques are at least `min_strength`.

    Each round solves every node, averages, and removes the maximal cliques below min_strength / 2,
    until one removes nothing. The other arguments are those of `solve_all`.
    """
    problem = pose(data, family, radius, constraints, tol, loss, penalty, penalty_norm)
    threshold = problem.threshold(min_strength)
    with planned(problem, method, max_iter, n_jobs) as plan:
        rounds = list(_rounds(plan, family, threshold))
    caution((fit for each in rounds for fit in each.nodes.values()), plan.advice)
    # Each node's estimate is in its set, but their averages may not be.
    misses = violations(problem.options.constraints, rounds[-1].theta)
    return Suprise.of(
        problem, rounds, misses, min_strength, suprise, method=method, max_iter=max_iter, n_jobs=1
    )


def _rounds(plan: Plan, family: Family, threshold: float) -> Iterator[Round]:
    names = family.variables.names
    start: dict[str, Floats] = {}
    for number in count(1):
        nodes = plan.estimate(family, names, start, f"SUPRISE, round {number}")
        places = [family.factors(family.rows_at(column)) for column in range(len(names))]
        average = np.zeros(family.size)  # (factors,)
        for node, own in zip(names, places, strict=True):
            average[own] += nodes[node].theta.vector
        average /= np.repeat(orders_of(family.members), family.widths)
        theta = Theta(family, average)
        keep = ~maximal(family.members) | (theta.strengths() >= threshold)  # (scopes,)
        yield Round(nodes, theta, keep)
        if keep.all():
            return
        kept = np.repeat(keep, family.widths)
        start = {u: nodes[u].theta.vector[kept[own]] for u, own in zip(names, places, strict=True)}
        family = family.part(keep)
