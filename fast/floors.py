"""Lower bounds on a loss over many sets, where a set may be empty and no point is wanted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grise.constraints.local import LocalSet
from grise.constraints.region import is_empty
from grise.fast.batch import Batch, Task
from grise.fast.branching import searched
from grise.fast.design.gram import Shared
from grise.fast.design.joint import layout_of
from grise.fast.sets.ball import Ball
from grise.fast.sets.penalty import Penalty
from grise.fast.sets.region import Region, in_numpy
from grise.fast.solvers.descent import NO_MISS
from grise.model.basis.families import Family
from grise.problem.options import MAX_ITER
from grise.problem.posing import Problem
from grise.utils.arrays import Flags, Floats
from grise.utils.progress import Watcher

_TOGETHER = 128  # convex problems in one batch


class Floor(NamedTuple):
    """A proven lower bound on the mean loss over a set, and the best point that was met."""

    value: float
    theta: Floats | None
    cut_short: bool = False  # whether a branch and bound met its limit


def floors(
    problem: Problem, family: Family, tasks: Sequence[Task], have_points: bool
) -> list[Floor]:
    """The floors of some sets of one node, or of one joint set. Each may stop at its cutoff.

    If all are known to `have_points` in the ball, that saves a cone program for each.
    """
    batch = Batch(family, "auto", MAX_ITER, Watcher(), Shared())
    found = [Floor(math.inf, None)] * len(tasks)
    hard = [k for k, task in enumerate(tasks) if not task.set.convex]
    for k, search in zip(hard, searched(batch, problem, [tasks[k] for k in hard]), strict=True):
        found[k] = Floor(search.floor, search.best.theta, search.cut_short)
    easy = [k for k, task in enumerate(tasks) if task.set.convex]
    for start in range(0, len(easy), _TOGETHER):
        some = easy[start : start + _TOGETHER]
        if not have_points:
            met = _are_met(problem, family, [tasks[k].set for k in some])
            pairs = zip(some, met, strict=True)
            some = [k for k, own in pairs if own or not is_empty(tasks[k].set, problem.options)]
        solved = batch.solve(problem, [tasks[k] for k in some]) if some else []
        for k, answer in zip(some, solved, strict=True):
            is_met = answer.solution.value < math.inf
            found[k] = Floor(answer.floor, answer.solution.theta if is_met else None)
    return found


def _are_met(problem: Problem, family: Family, sets: list[LocalSet]) -> Flags:
    """The sets in which projections find a point of the ball. A cone program is far slower."""
    options, rows = problem.options, np.ones(len(sets), dtype=bool)
    if sets[0].node is None or not in_numpy(sets, options):
        return ~rows
    layout = layout_of(family, [local.node for local in sets], problem.data)
    parts = Ball(options.radius), Penalty(options, sets, layout.shape), sets
    region, zero = Region(layout, *parts, family.zero_sum, np.inf), np.zeros(layout.shape)
    _, _, misses = region.step(zero, zero, np.full(len(sets), 1e-12), rows, slack=0)
    return misses <= NO_MISS
