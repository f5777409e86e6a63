"""The nodes of an implicit family. Nothing as large as a batch's parameters outlives the batch."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from grise.constraints.local import LocalSet
from grise.fast.batch import Batch, Task
from grise.fast.design.layout import LARGEST_BATCH, Layout, batches
from grise.fast.design.objective import batch_objective
from grise.fast.footprint import of_dense_batch, require
from grise.fast.live import on_live_factors
from grise.model.basis.families import Family
from grise.problem.posing import Problem
from grise.problem.solution import Solution
from grise.utils.arrays import Floats, Sparse


def is_wide(problem: Problem, family: Family) -> bool:
    """Whether the family is implicit, and nothing else in the problem lists its scopes."""
    options, are_steps = problem.options, problem.data.design.updated is not None
    listed = options.constrained or options.has_own_penalty or options.weights is not None
    return family._every is not None and not (listed or are_steps)


def in_batches(family: Family, nodes: Sequence[str], workers: int) -> list[list[str]]:
    """Equally many for each worker. A dense product needs some hundreds of nodes for its speed."""
    factors = family.at(nodes[0]).size
    most = max(1, LARGEST_BATCH // factors, min(256, 8 * LARGEST_BATCH // factors))
    count = min(len(nodes), workers * -(-len(nodes) // (most * workers)))
    return [[nodes[k] for k in part] for part in np.array_split(np.arange(len(nodes)), count)]


def solve_wide(
    batch: Batch, starts: Mapping[str, Floats | None], problem: Problem
) -> dict[str | None, Solution]:
    """Solve some nodes, each from its start: on their live factors, or else on all of them."""
    family, variables = batch.family, batch.family.variables
    tasks = [Task(LocalSet(family.at(u), u, None), start) for u, start in starts.items()]
    varying = [task for task in tasks if len(variables[task.set.node]) > 1]
    found: dict[str | None, Solution] = {}
    if varying and batch.method == "auto" and problem.options.loss.smooth:
        found, left = on_live_factors(batch, problem, varying)
        tasks = left + [task for task in tasks if len(variables[task.set.node]) == 1]
    if tasks:
        found |= _densely(batch, problem, {task.set.node: task for task in tasks})
    nothing = np.zeros(0)
    return {
        node: replace(own, theta=nothing, gradient=nothing, gradient_at=_gradient_at)
        for node, own in found.items()
    }


def _densely(
    batch: Batch, problem: Problem, tasks: Mapping[str, Task]
) -> dict[str | None, Solution]:
    family, found = batch.family, {}
    require(problem, of_dense_batch(problem, family.at(next(iter(tasks))).size, len(tasks)), 1)
    assert family._every
    near = family.part(family._every.around(np.array(list(map(family.variables.column, tasks)))))
    for nodes in batches(near, list(tasks)):
        solved = batch._replace(family=near).solve(problem, [tasks[node] for node in nodes])
        for node, (solution, _, _) in zip(nodes, solved, strict=True):
            found[node] = replace(solution, nonzero=Sparse.of(solution.theta))
    return found


def _gradient_at(problem: Problem, family: Family, node: str, theta: Floats) -> Floats:
    objective = batch_objective(problem.options.loss, problem.data, Layout(family, [node]))
    return np.asarray(objective(theta[None], np.ones(1, dtype=bool))[1][0])
