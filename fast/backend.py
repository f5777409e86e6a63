"""The fast backend: check a job, split it into batches, and collect their solutions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from grise.backend import Backend, Starts
from grise.constraints.feasibility import value_without_factors
from grise.constraints.job import Sets
from grise.constraints.local import LocalSet, probe_projections
from grise.fast import footprint
from grise.fast.batch import Batch, Task
from grise.fast.design.gram import Shared
from grise.fast.design.layout import batches
from grise.fast.row_blanket import blanket_of
from grise.fast.solvers.methods import METHODS
from grise.fast.wide import in_batches, is_wide, solve_wide
from grise.model.basis.families import Family
from grise.model.inference.filling import has_gaps
from grise.parallel.workers import Map, Workers
from grise.problem.final import FinalProblem
from grise.problem.losses import PSEUDO_LIKELIHOOD
from grise.problem.membership import around
from grise.problem.options import MAX_ITER
from grise.problem.posing import Problem
from grise.problem.priors import DensePenalty, Ridge
from grise.problem.solution import Solution
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, one_of, warn, whole
from grise.utils.progress import watching

if TYPE_CHECKING:
    from grise.problem.likelihood import Estimate

Order = tuple[str | None, LocalSet | None, Floats | None]  # a node, any set of its, and its start

_BUNDLES = 8  # of batches, for each worker. Every one costs a message, and a task of the scheduler


@dataclass(frozen=True)
class Fast(Backend):
    """Iterative solvers in numpy and scipy, with at most `max_iter` passes in one solve."""

    blanket = staticmethod(blanket_of)

    method: str = "auto"
    max_iter: int = MAX_ITER

    def check(self, problem: Problem, workers: int) -> None:
        method = one_of("method", self.method, METHODS)
        whole("max_iter", self.max_iter)
        if problem.options.constrained and method in ("entropic-paper", "two-step"):
            raise InputError(
                f"method {method!r} knows only the ball and the zero sums: with constraints, use "
                "'auto'"
            )
        if problem.options.penalty and method != "auto":
            raise InputError(f"method {method!r} takes no penalty: use 'auto'")
        if is_wide(problem, problem.family):
            nodes = len(in_batches(problem.family, problem.family.variables.nodes, workers)[0])
            footprint.require(problem, footprint.of_wide(problem, workers, nodes), workers)
        else:
            footprint.require(problem, footprint.of_listed(problem, workers), workers)

    def in_threads(self, problem: Problem) -> bool:
        return not problem.options.constrained

    def solve(
        self,
        problem: Problem,
        family: Family,
        sets: Sequence[LocalSet],
        starts: Starts,
        workers: Workers,
        label: str,
    ) -> list[Solution]:
        tasks: dict[Any, Task] = {own.node: Task(own, starts.get(own.node)) for own in sets}
        joint = None in tasks
        method = "auto" if joint else self.method
        if family is problem.family:  # SUPRISE's later rounds have nothing new to check
            if method != self.method:
                warn(f"method {self.method!r} solves one node, so the joint problem uses 'auto'")
            for local in sets:
                probe_projections(local)

        found: dict[str | None, Solution] = {}
        with watching(label, len(sets), "problems" if joint else "nodes") as watcher:
            batch = Batch(family, method, int(self.max_iter), watcher, Shared())
            run = _wide if is_wide(problem, family) and not joint else _listed
            for more in run(batch, problem, tasks, workers):
                found.update(more)
                watcher.reach(len(found))
        return [self._finished(problem, local, found[local.node]) for local in sets]

    def fit(
        self, problem: FinalProblem, sets: Sets, nodes: Sequence[Estimate] = (), each: Map = map
    ) -> Solution:
        # These two kernels are imported late, as they load much of scipy.
        prior, options = problem.prior, problem.options
        if options.loss == PSEUDO_LIKELIHOOD and isinstance(prior, Ridge):
            from grise.fast.ridge import fit_with_ridge

            return fit_with_ridge(problem, prior, sets, nodes)
        if isinstance(prior, DensePenalty) and not options.constrained:
            from grise.fast.dense.fitter import Fitter

            return Fitter(problem.data, problem.family, each).finish(prior, options.tol)
        if has_gaps(problem.data):
            raise InputError(
                "with missing cells, only the reference backend takes this loss or these "
                "constraints: pass backend='reference', or missing='drop' or 'letter'"
            )
        return super().fit(problem, sets)

    def _finished(self, problem: Problem, local: LocalSet, solution: Solution) -> Solution:
        """A solution with advice on its gap, and with its value even if it has no factor."""
        if not local.family.size:
            return replace(solution, value=value_without_factors(problem.options, local), gap=0.0)
        if solution.advice or (self.method == "auto" and self.max_iter >= MAX_ITER):
            return solution
        other = "" if self.method == "auto" else ", or method 'auto'"
        return replace(solution, advice=f"Try a larger max_iter (now {self.max_iter:,}){other}")


def _listed(
    batch: Batch, problem: Problem, tasks: Mapping[Any, Task], workers: Workers
) -> Iterator[Mapping[Any, Solution]]:
    """The solutions, some batches at a time. A worker makes any set that has no rules itself."""
    nodes, alone = list(tasks), problem.data.design.updated is not None
    groups = [nodes] if None in tasks else list(batches(batch.family, nodes, workers.number, alone))
    sets = {node: task.set for node, task in tasks.items() if task.set.has_rules}
    orders = [[(u, sets.get(u), tasks[u].start) for u in group] for group in groups]
    count = min(len(orders), _BUNDLES * workers.number)
    return workers.run([partial(_solve_bundle, batch, orders[k::count]) for k in range(count)])


def _wide(
    batch: Batch, problem: Problem, tasks: Mapping[Any, Task], workers: Workers
) -> Iterator[Mapping[Any, Solution]]:
    """The same for an implicit family. Its first batch shows how much memory the answers need."""
    groups = in_batches(batch.family, list(tasks), workers.number)
    calls = [partial(solve_wide, batch, {u: tasks[u].start for u in group}) for group in groups]
    for number, found in enumerate(workers.run(calls)):
        if number == 0 and len(calls) > 1:
            nonzero = sum(len(own.nonzero.places) for own in found.values()) / len(found)
            size = footprint.of_wide(problem, workers.number, len(found), nonzero)
            footprint.require(problem, size, workers.number)
        yield found


def _solve_bundle(
    batch: Batch, orders: Sequence[Sequence[Order]], problem: Problem
) -> dict[str | None, Solution]:
    found: dict[str | None, Solution] = {}
    for group in orders:
        sets = (own or LocalSet(around(batch.family, u), u, None) for u, own, _ in group)
        tasks = [Task(own, start) for own, (*_, start) in zip(sets, group, strict=True)]
        found |= _solve(batch, tasks, problem)
    return found


def _solve(batch: Batch, tasks: list[Task], problem: Problem) -> dict[str | None, Solution]:
    """Solve one batch: the convex problems together, and then the searches together."""
    hard = [task for task in tasks if task.set.family.size and not task.set.convex]
    easy = [task for task in tasks if task.set.convex or not task.set.family.size]
    solutions = [answer.solution for answer in batch.solve(problem, easy)] if easy else []
    if hard:
        from grise.fast.branching import searched, solution_of  # they load much of scipy

        searches = searched(batch, problem, hard)
        solutions += [solution_of(s, task, problem) for s, task in zip(searches, hard, strict=True)]
    return {task.set.node: own for task, own in zip(easy + hard, solutions, strict=True)}
