"""Running GRISE on many nodes: check the job, split it into batches, and collect the fits."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from grise.constraints.feasibility import value_without_factors
from grise.constraints.local import LocalSet, probe_projections
from grise.core.basis.families import BYTES_PER_ESTIMATE, Family
from grise.core.basis.theta import Theta
from grise.core.problem.losses import LOG_SCREENING
from grise.core.problem.posing import Problem
from grise.core.results.nodes import HISTORY, NodeFit
from grise.core.utils import memory
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import InputError, counted, one_of, whole
from grise.core.utils.progress import Watcher, watching
from grise.fast.design.layout import LARGEST_BATCH, Layout, batches
from grise.fast.design.objective import OBJECTIVES
from grise.fast.parallel import workers
from grise.fast.solvers.methods import METHODS
from grise.fast.solvers.state import SolverState

MAX_ITER = 10_000

_SOLVER_BYTES = 400  # for each parameter of a batch: mostly the history of L-BFGS
_FEATURE_BYTES = 5000  # for each feature: one block of rows

Answers = dict[str, tuple[Floats, dict[str, Any]]]  # each node's theta, and the rest of its NodeFit


@dataclass(frozen=True)
class Plan:
    """A problem, and how the fast backend is to solve it."""

    problem: Problem
    method: str
    max_iter: int
    workers: workers.Workers
    _sets: dict[str, LocalSet] = field(default_factory=dict)

    def _advice(self, local: LocalSet) -> str:
        """The advice to give when a node's gap is above `tol`."""
        if self.method == "auto" and self.max_iter >= MAX_ITER:
            return local.advice(self.problem.options.radius)
        other = "" if self.method == "auto" else ", or method 'auto'"
        return f"Try a larger max_iter (now {self.max_iter:,}){other}"

    def _set(self, family: Family, node: str) -> LocalSet:
        """A node's set. It is made here, once for all rounds, so that workers need no cvxpy."""
        if node not in self._sets:
            self._sets[node] = LocalSet(family.at(node), node, self.problem.options.constraints)
            if self._sets[node].in_numpy:
                probe_projections(self._sets[node])
        return self._sets[node].after_removal(family.at(node))

    def estimate(
        self,
        family: Family,
        nodes: Sequence[str],
        start: Mapping[str, Floats],
        label: str = "GRISE",
    ) -> dict[str, NodeFit]:
        """Run GRISE at some nodes, warm-started from `start` unless it is empty."""
        answers: Answers = {}
        sets = {node: self._set(family, node) for node in nodes}
        with watching(label, len(nodes)) as watcher:
            tasks = [
                partial(
                    _solve,
                    family,
                    [sets[u] for u in batch],
                    [start[u] for u in batch if start],
                    self.method,
                    self.max_iter,
                    watcher,
                )
                for batch in batches(family, nodes, self.workers.number)
            ]
            for more in self.workers.run(tasks):
                answers.update(more)
                watcher.reach(len(answers))
        fits, options = {}, self.problem.options
        for node, local in sets.items():
            theta, fields = answers.pop(node)
            if not theta.size:
                fields |= {"value": value_without_factors(options, local), "gap": 0.0}
            fields.setdefault("_advice", self._advice(local))
            estimate = Theta(local.family, theta, node)
            fits[node] = NodeFit(
                node, estimate, options=options, _data=self.problem.data, _set=local, **fields
            )
        return fits


@contextmanager
def planned(problem: Problem, method: str, max_iter: int, n_jobs: int | None) -> Iterator[Plan]:
    """Check the method and the memory before any work starts, then open a worker pool."""
    one_of("method", method, METHODS)
    if problem.options.constraints and method in ("entropic-paper", "two-step"):
        raise InputError(
            f"method {method!r} knows only the ball and the zero sums: with constraints, use 'auto'"
        )
    if problem.options.penalty and method != "auto":
        raise InputError(f"method {method!r} takes no penalty: use 'auto'")
    _check_memory(problem, workers.count(n_jobs))
    with workers.worker_pool(problem, n_jobs) as pool:
        yield Plan(problem, method, whole("max_iter", max_iter), pool)


def _check_memory(problem: Problem, jobs: int) -> None:
    family = problem.family
    sizes = [int(family.widths[family.rows_at(c)].sum()) for c in range(len(family.variables))]
    batch = max(*sizes, min(LARGEST_BATCH, sum(sizes) // jobs))
    each = _SOLVER_BYTES * batch + _FEATURE_BYTES * max(sizes)
    memory.require(
        problem.data.codes.nbytes + BYTES_PER_ESTIMATE * sum(sizes) + min(jobs, len(sizes)) * each,
        f"a job of {family.size:,} parameters on {counted(jobs, 'worker')}",
        f"Use {'fewer workers, ' if jobs > 1 else ''}a lower order, fewer variables or letters, or "
        "only the scopes that matter",
    )


def _solve(
    family: Family,
    sets: list[LocalSet],
    start: list[Floats],
    method: str,
    max_iter: int,
    watcher: Watcher,
    problem: Problem,
) -> Answers:
    """Solve one batch of nodes. The result is plain arrays, which a worker sends back cheaply."""
    layout = Layout(family, nodes := [local.node for local in sets])
    theta = np.zeros(layout.shape)
    for row, vector in enumerate(start):
        theta[row, : len(vector)] = vector
    state = SolverState(problem, layout, sets, theta, watcher)
    METHODS[method](state, max_iter)

    live = layout.sizes > 0
    log_s = np.where(live, state.value, 0)
    if live.any() and (problem.options.penalty or state.loss != LOG_SCREENING):
        log_s, _ = OBJECTIVES[LOG_SCREENING](problem.data, layout)(state.best, live)
    passes = np.array(state.passes).reshape(-1, 3, len(live))  # (passes, open/value/gap, nodes)
    with np.errstate(over="ignore"):
        objectives, values, gradients = np.exp(log_s), state.value, state.gradient
        if state.in_logs:
            values, gradients = objectives, gradients * objectives[:, None]
            passes[:, 1] = np.exp(passes[:, 1])
    answers: Answers = {}
    for row, (node, size) in enumerate(zip(nodes, layout.sizes, strict=True)):
        history = np.empty(int(passes[:, 0, row].sum()), HISTORY)
        _, history["value"], history["gap"] = passes[passes[:, 0, row] > 0, :, row].T
        fields = {
            "objective": float(objectives[row]),
            "value": float(values[row]),
            "gap": float(state.gap[row]),
            "gradient": gradients[row, :size],
            "method": "+".join(name for name, ran in state.solvers.items() if ran[row]) or method,
            "history": history,
            "ball_norm": None if state.ball_norm is None else float(state.ball_norm[row]),
        }
        fields |= {"_advice": state.causes[row]} if row in state.causes else {}
        answers[node] = state.best[row, :size], fields
    return answers
