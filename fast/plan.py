"""Running GRISE on many nodes: check the job, split it into batches, and collect the fits."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from grise.constraints.feasibility import value_without_factors
from grise.constraints.job import Sets
from grise.constraints.local import LocalSet, probe_projections
from grise.fast.batch import Answer, Batch, Task
from grise.fast.design.blocks import KEPT
from grise.fast.design.gram import Shared
from grise.fast.design.layout import LARGEST_BATCH, batches
from grise.fast.solvers.methods import METHODS
from grise.model.basis.families import BYTES_PER_ESTIMATE, Family
from grise.parallel import workers
from grise.problem.posing import Problem
from grise.results.nodes import NodeFit, fit_of
from grise.utils import memory
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, counted, one_of, warn, whole
from grise.utils.progress import watching

MAX_ITER = 10_000

_SOLVER_BYTES = 500  # for each parameter of a batch: mostly the history of L-BFGS
_FEATURE_BYTES = 5000  # for each feature: one block of rows


@dataclass(frozen=True)
class Plan:
    """A problem, and how the fast backend is to solve it."""

    problem: Problem
    method: str
    max_iter: int
    workers: workers.Workers
    sets: Sets

    def _advice(self, local: LocalSet) -> str:
        """The advice to give when a node's gap is above `tol`."""
        if self.method == "auto" and self.max_iter >= MAX_ITER:
            return local.advice(self.problem.options.radius)
        other = "" if self.method == "auto" else ", or method 'auto'"
        return f"Try a larger max_iter (now {self.max_iter:,}){other}"

    def estimate(
        self,
        family: Family,
        nodes: Sequence[Any],
        start: Mapping[str | None, Floats],
        label: str = "GRISE",
    ) -> dict[str, NodeFit]:
        """Run GRISE at some nodes, or with [None] jointly, from any points that `start` has."""
        joint, options = nodes[0] is None, self.problem.options
        method = "auto" if joint else self.method
        if method != self.method and family is self.problem.family:
            warn(f"method {self.method!r} solves one node, so the joint problem uses 'auto'")
        for node in nodes if family is self.problem.family else ():
            probe_projections(self.sets.at(node))
        sets = {node: self.sets.at(node, family) for node in nodes}
        answers: dict[str | None, Answer] = {}
        with watching(label, len(nodes), "problems" if joint else "nodes") as watcher:
            common = Batch(family, method, self.max_iter, watcher, Shared())
            tasks = [
                partial(_solve, common, [Task(sets[u], start.get(u)) for u in batch])
                for batch in ([nodes] if joint else batches(family, nodes, self.workers.number))
            ]
            for more in self.workers.run(tasks):
                answers.update(more)
                watcher.reach(len(answers))
        fits = []
        for node, local in sets.items():
            theta, fields, *_ = answers.pop(node)
            if not theta.size:
                fields |= {"value": value_without_factors(options, local), "gap": 0.0}
            fields.setdefault("_advice", self._advice(local))
            fits.append(fit_of(local, theta, options=options, _data=self.problem.data, **fields))
        return {fit.node: fit for fit in fits}


@contextmanager
def planned(problem: Problem, method: str, max_iter: int, n_jobs: int | None) -> Iterator[Plan]:
    """Check the method and the memory before any work starts, then open a worker pool."""
    one_of("method", method, METHODS)
    if problem.options.constrained and method in ("entropic-paper", "two-step"):
        raise InputError(
            f"method {method!r} knows only the ball and the zero sums: with constraints, use 'auto'"
        )
    if problem.options.penalty and method != "auto":
        raise InputError(f"method {method!r} takes no penalty: use 'auto'")
    _check_memory(problem, workers.count(n_jobs))
    with workers.worker_pool(problem, n_jobs, threads=not problem.options.constrained) as pool:
        yield Plan(problem, method, whole("max_iter", max_iter), pool, Sets.of(problem))


def _check_memory(problem: Problem, jobs: int) -> None:
    family = problem.family
    sizes = [int(family.widths[family.rows_at(c)].sum()) for c in range(len(family.variables))]
    batch = max(*sizes, min(LARGEST_BATCH, sum(sizes) // jobs))
    each = (
        _SOLVER_BYTES * batch
        + _FEATURE_BYTES * max(sizes)
        + min(KEPT, len(problem.data) * max(sizes))
    )
    memory.require(
        problem.data.codes.nbytes + BYTES_PER_ESTIMATE * sum(sizes) + min(jobs, len(sizes)) * each,
        f"a job of {family.size:,} parameters on {counted(jobs, 'worker')}",
        f"Use {'fewer workers, ' if jobs > 1 else ''}a lower order, fewer variables or letters, or "
        "only the scopes that matter",
    )


def _solve(batch: Batch, tasks: list[Task], problem: Problem) -> dict[str | None, Answer]:
    """Solve one batch of nodes. The result is plain arrays, which a worker sends back cheaply."""
    hard = [task for task in tasks if task.set.family.size and not task.set.convex]
    easy = [task for task in tasks if task.set.convex or not task.set.family.size]
    answers = batch.solve(problem, easy) if easy else []
    if hard:
        from grise.fast.branching import answer_of, searched  # they load much of scipy

        searches = searched(batch, problem, hard)
        answers += [answer_of(s, task, problem) for s, task in zip(searches, hard, strict=True)]
    return {task.set.node: answer for task, answer in zip(easy + hard, answers, strict=True)}
