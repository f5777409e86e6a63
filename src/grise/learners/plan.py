"""A problem in the hands of a backend and its workers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from grise.backend import Backend, Starts
from grise.constraints.job import Sets
from grise.model.basis.families import Family
from grise.parallel.workers import Workers, count, worker_pool
from grise.problem.posing import Problem
from grise.results.nodes import NodeFit, fit_of


@dataclass(frozen=True)
class Plan:
    """The sets are compiled and the workers started once, for all of SUPRISE's rounds."""

    problem: Problem
    backend: Backend
    workers: Workers
    sets: Sets

    def estimate(
        self, family: Family, nodes: Sequence[str | None], starts: Starts, label: str = "GRISE"
    ) -> dict[str, NodeFit]:
        """Run GRISE on a family's factors: at some nodes, or with [None] jointly."""
        sets = [self.sets.at(node, family) for node in nodes]
        solutions = self.backend.solve(self.problem, family, sets, starts, self.workers, label)
        fits = [fit_of(self.problem, *pair) for pair in zip(sets, solutions, strict=True)]
        return {fit.node: fit for fit in fits}


@contextmanager
def planned(problem: Problem, backend: Backend, n_jobs: int | None) -> Iterator[Plan]:
    """Check that the backend takes the problem, and then open a pool of workers."""
    backend.check(problem, count(n_jobs))
    with worker_pool(problem, n_jobs, backend.in_threads(problem)) as workers:
        yield Plan(problem, backend, workers, Sets.of(problem))
