"""Lower bounds on a loss over many sets, where a set may be empty and no point is wanted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from grise.constraints.region import is_empty
from grise.fast.batch import Batch, Task
from grise.fast.branching import searched
from grise.fast.design.gram import Shared
from grise.model.basis.families import Family
from grise.problem.options import MAX_ITER
from grise.problem.posing import Problem
from grise.utils.arrays import Floats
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
    easy = [k for k in easy if have_points or not is_empty(tasks[k].set, problem.options)]
    for start in range(0, len(easy), _TOGETHER):
        some = easy[start : start + _TOGETHER]
        for k, answer in zip(some, batch.solve(problem, [tasks[k] for k in some]), strict=True):
            is_met = answer.solution.value < math.inf
            found[k] = Floor(answer.floor, answer.solution.theta if is_met else None)
    return found
