"""Solving a batch of convex problems together: some nodes', or the joint one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grise.constraints.local import LocalSet
from grise.fast.design.gram import Shared
from grise.fast.design.joint import layout_of, objective_of
from grise.fast.solvers.methods import METHODS
from grise.fast.solvers.state import SolverState
from grise.model.basis.families import Family
from grise.problem.losses import LOG_SCREENING, SCREENING
from grise.problem.posing import Problem
from grise.problem.solution import HISTORY, Solution
from grise.utils.arrays import Floats
from grise.utils.progress import Watcher


class Task(NamedTuple):
    """One problem. A solver may stop once its minimum is above the cutoff, or below the goal."""

    set: LocalSet
    start: Floats | None = None
    cutoff: float = math.inf
    goal: float = -math.inf
    rough: bool = False  # whether it may stop once its gap is small beside the way to the cutoff


class Answer(NamedTuple):
    """A solution, with what a search and a certificate need of its lower bound."""

    solution: Solution
    floor: float
    tangent: Floats  # the point whose tangent gave the floor


class Batch(NamedTuple):
    """What the problems of a batch have in common."""

    family: Family
    method: str
    max_iter: int
    watcher: Watcher
    shared: Shared

    def solve(self, problem: Problem, tasks: Sequence[Task]) -> list[Answer]:
        layout = layout_of(self.family, [task.set.node for task in tasks], problem.data)
        theta = np.zeros(layout.shape)
        for row, start in enumerate(task.start for task in tasks):
            if start is not None:
                theta[row, : len(start)] = start
        sets = [task.set for task in tasks]
        state = SolverState(problem, layout, sets, theta, self.watcher, self.shared)
        state.cutoff = np.array([task.cutoff for task in tasks])
        state.goal = np.array([task.goal for task in tasks])
        state.rough = np.array([task.rough for task in tasks])
        METHODS[self.method](state, self.max_iter)
        return answers(state, self.method)


def answers(state: SolverState, method: str) -> list[Answer]:
    layout, values, floors, gradients = state.layout, state.value, state.floor, state.gradient
    live, joint = layout.sizes > 0, layout.nodes[0] is None
    measure = SCREENING if joint else LOG_SCREENING
    objectives = np.where(live, values, 1.0 * joint)
    if live.any() and (state.options.penalty or state.loss != measure):
        objectives, _ = objective_of(measure, state.problem.data, layout)(state.best, live)
    passes = np.array(state.passes).reshape(-1, 3, len(live))  # (passes, open/value/gap, nodes)
    with np.errstate(over="ignore", invalid="ignore"):
        objectives = objectives if joint else np.exp(objectives)
        if state.in_logs:
            values, floors, gradients = objectives, np.exp(floors), gradients * objectives[:, None]
            passes[:, 1] = np.exp(passes[:, 1])

    found = []
    for row, size in enumerate(layout.sizes):
        history = np.empty(int(passes[:, 0, row].sum()), HISTORY)
        _, history["value"], history["gap"] = passes[passes[:, 0, row] > 0, :, row].T
        own = row, slice(size)
        solution = Solution(
            theta=state.best[own],
            value=float(values[row]),
            gap=float(state.gap[row]),
            method="+".join(name for name, ran in state.solvers.items() if ran[row]) or method,
            gradient=gradients[own],
            objective=float(objectives[row]),
            history=history,
            ball_norm=None if state.ball_norm is None else float(state.ball_norm[row]),
            advice=state.causes.get(row),
        )
        found.append(Answer(solution, float(floors[row]), state.tangent[own]))
    return found
