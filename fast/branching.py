"""Branch and bound for many nodes at once, so that their branches share each pass over the data."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grise.constraints.conic.search import ADVICE, EMPTY, Limits, Request, Search, Solved, answered
from grise.constraints.feasibility import no_branch
from grise.constraints.region import check_integers, is_empty
from grise.fast.batch import Batch, Task
from grise.problem.posing import Problem
from grise.problem.solution import Solution
from grise.utils.arrays import EPSILON
from grise.utils.progress import Watcher

_ROOM = 2**23  # rows x parameters, of the leaves that are split at once


def searched(batch: Batch, problem: Problem, tasks: Sequence[Task]) -> list[Search]:
    """Run a search for each task. Each solved branch has its Answer as its details."""
    options, watcher = problem.options, batch.watcher
    tighter = replace(problem, options=replace(options, tol=options.tol / 4))
    searches, running, quiet = [], {}, batch._replace(watcher=Watcher())
    for number, task in enumerate(tasks):
        check_integers(task.set, options)
        searches.append(Search(task.set.root, options.tol * 0.99, Limits.of(problem), task.cutoff))
        running[number] = searches[-1].requests(task.start)
    # The entries that a pass reads for one problem, and the time that Python spends on it.
    factors = max((task.set.family.size for task in tasks), default=0)
    work = factors * len(problem.data) + _ROOM // 128
    replies: dict[int, Any] = dict.fromkeys(running)

    def wanted_by(k: int) -> Request | None:
        request = answered(running[k], replies[k])
        return None if searches[k].best.value < tasks[k].goal else request

    while requests := {k: request for k in replies if (request := wanted_by(k))}:
        gap = max(searches[k].best.value - searches[k].floor for k in requests)
        solves = sum(len(search.solved) for search in searches)
        watcher.searched(solves, gap, finished=len(replies) - len(requests))
        replies = {k: [EMPTY] * len(request.branches) for k, request in requests.items()}
        wanted = {
            (k, place): Task(part, start, request.cutoff - options.tol / 2, rough=not branch.convex)
            for k, request in requests.items()
            for place, (branch, start) in enumerate(request.branches)
            if not is_empty(part := tasks[k].set.within(branch), options)
        }
        groups = defaultdict(list)  # boxes share a batch, and other joint problems go alone
        for key, task in wanted.items():
            is_box = task.set.in_numpy
            groups[key if task.set.node is None and not is_box else is_box].append(key)
        for k in requests:  # a pass for a few small problems costs no more than for one
            is_cheap = groups.keys() <= {True}
            searches[k].breadth = max(1, _ROOM // (work * len(requests))) if is_cheap else 1
        for keys in groups.values():
            answers = quiet.solve(tighter, [wanted[key] for key in keys])
            for (k, place), answer in zip(keys, answers, strict=True):
                value = answer.solution.value
                theta = answer.solution.theta if value < np.inf else None
                replies[k][place] = Solved(theta, value, answer.floor, answer)
    return searches


def solution_of(search: Search, task: Task, problem: Problem) -> Solution:
    """The best point of a finished search, with the gap of the whole set."""
    if search.best.theta is None:
        raise no_branch(task.set, problem.options.radius, search.floor == np.inf)
    best: Solution = search.best.details.solution
    return replace(
        best,
        gap=max(search.best.value - search.floor, EPSILON),
        method=f"branch-and-bound+{best.method}",
        solves=len(search.solved),
        path=search.best_branch.path,
        advice=ADVICE if search.cut_short else best.advice,
    )
