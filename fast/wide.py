"""The nodes of an implicit family. Nothing as large as a batch's parameters outlives the batch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from grise.constraints.local import LocalSet
from grise.fast.batch import Batch, Task
from grise.fast.design.layout import LARGEST_BATCH, Layout, batches
from grise.fast.design.objective import batch_objective
from grise.fast.footprint import of_dense_batch, require
from grise.fast.live import Starts, on_live_factors
from grise.model.basis.families import Family, unlisted
from grise.problem.posing import Problem
from grise.problem.solution import Solution
from grise.utils.arrays import Floats, Sparse


def is_wide(problem: Problem, family: Family) -> bool:
    """Whether the family is implicit, and nothing else in the problem lists its scopes."""
    options, are_steps = problem.options, problem.data.design.updated is not None
    listed = options.constrained or options.has_own_penalty or options.weights is not None
    return unlisted(family) is not None and not (listed or are_steps)


def in_batches(family: Family, nodes: Sequence[str], workers: int) -> list[list[str]]:
    """Equally many for each worker. A dense product needs some hundreds of nodes for its speed."""
    factors = family.at(nodes[0]).size
    most = max(1, LARGEST_BATCH // factors, min(256, 8 * LARGEST_BATCH // factors))
    count = min(len(nodes), workers * -(-len(nodes) // (most * workers)))
    return [[nodes[k] for k in part] for part in np.array_split(np.arange(len(nodes)), count)]


def solve_wide(batch: Batch, starts: Starts, problem: Problem) -> dict[str, Solution]:
    """Solve some nodes, each from its start: on their live factors, or else on all of them."""
    varying = {u: start for u, start in starts.items() if len(batch.family.variables[u]) > 1}
    found: dict[str, Solution] = {}
    if varying and batch.method == "auto" and problem.options.loss.smooth:
        found, left = on_live_factors(batch, problem, varying)
        starts = {u: left.get(u, start) for u, start in starts.items() if u not in found}
    if starts:
        found |= _densely(batch, problem, starts)
    nothing = np.zeros(0)
    return {
        node: replace(own, theta=nothing, gradient=nothing, gradient_at=_gradient_at)
        for node, own in found.items()
    }


def _densely(batch: Batch, problem: Problem, starts: Starts) -> dict[str, Solution]:
    """By passes over all the factors. Only the scopes of these nodes are listed."""
    family, found = batch.family, {}
    sets = {node: LocalSet(family.at(node), node, None) for node in starts}
    factors = max(local.family.size for local in sets.values())
    require(problem, of_dense_batch(problem, factors, len(sets)), workers=1)
    every = unlisted(family)
    assert every
    near = family.part(every.around(np.array(list(map(family.variables.column, sets)))))
    for nodes in batches(near, list(sets)):
        solved = batch._replace(family=near).solve(
            problem, [Task(sets[u], starts[u]) for u in nodes]
        )
        for node, (solution, _, _) in zip(nodes, solved, strict=True):
            found[node] = replace(solution, nonzero=Sparse.of(solution.theta))
    return found


def _gradient_at(problem: Problem, family: Family, node: str, theta: Floats) -> Floats:
    objective = batch_objective(problem.options.loss, problem.data, Layout(family, [node]))
    return np.asarray(objective(theta[None], np.ones(1, dtype=bool))[1][0])
