"""The fast backend: check a job, split it into batches, and collect their solutions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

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
from grise.problem.options import MAX_ITER
from grise.problem.posing import Problem
from grise.problem.priors import DensePenalty, Ridge
from grise.problem.solution import Solution
from grise.utils.errors import InputError, one_of, warn, whole
from grise.utils.progress import watching

if TYPE_CHECKING:
    from grise.problem.likelihood import Estimate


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

        alone, wide = (
            problem.data.design.updated is not None,
            is_wide(problem, family) and not joint,
        )
        found: dict[str | None, Solution] = {}
        with watching(label, len(sets), "problems" if joint else "nodes") as watcher:
            batch = Batch(family, method, int(self.max_iter), watcher, Shared())
            if wide:
                groups = in_batches(family, list(tasks), workers.number)
                calls = [partial(solve_wide, batch, {u: tasks[u].start for u in g}) for g in groups]
            else:
                groups = (
                    [list(tasks)] if joint else batches(family, list(tasks), workers.number, alone)
                )
                calls = [partial(_solve, batch, [tasks[u] for u in group]) for group in groups]
            for more in workers.run(calls):
                if wide and not found and len(calls) > 1:  # now it is known how sparse answers are
                    nonzero = np.mean([len(own.nonzero.places) for own in more.values()])
                    size = footprint.of_wide(problem, workers.number, len(more), float(nonzero))
                    footprint.require(problem, size, workers.number)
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
