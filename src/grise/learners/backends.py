"""The backends by name, each loaded when it is first asked for, and a problem in their hands."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from grise.backend import Backend, Starts
from grise.constraints.job import Sets
from grise.model.basis.families import Family
from grise.parallel.workers import Workers, count, worker_pool
from grise.problem.options import MAX_ITER, Method
from grise.problem.posing import Problem
from grise.results.nodes import NodeFit, fit_of
from grise.utils.errors import InputError, one_of

BACKENDS = ("fast", "reference")


def backend_of(
    name: str | None, method: Method = "auto", max_iter: int = MAX_ITER, start: Any = None
) -> Backend:
    """The backend with these options. It raises if one of them would do nothing."""
    if one_of("backend", "fast" if name is None else name, BACKENDS) == "reference":
        from grise.reference.certified.backend import Reference

        given = {"method": method != "auto", "max_iter": max_iter != MAX_ITER}
        given["start"] = start is not None
        for option in filter(given.get, given):
            raise InputError(f"{option} belongs to the fast backend")
        return Reference()

    if callable(method):
        from grise.fast.outside import Outside

        if start is not None:
            raise InputError("your own solver is given no start: leave start out")
        return Outside(max_iter=max_iter, solver=method)

    from grise.fast.backend import Fast

    return Fast(method, max_iter)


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
