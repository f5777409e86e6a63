"""Spreading batches of nodes over cores or machines, through joblib."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

from grise.problem.posing import Problem
from grise.utils.errors import worker_count

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, perhaps in threads
Task = Callable[[Problem], Any]


class Workers(NamedTuple):
    """The number of workers, and a function that runs tasks and yields results as they finish."""

    number: int
    run: Callable[[Sequence[Task]], Iterator[Any]]


def alone(problem: Problem) -> Workers:
    """No pool: the tasks run here, one after another."""
    return Workers(1, lambda tasks: (task(problem) for task in tasks))


def count(n_jobs: int | None) -> int:
    """The number of workers for `n_jobs`. None means one, unless joblib is configured otherwise."""
    if worker_count(n_jobs) is None and "joblib" not in sys.modules:
        return 1  # joblib is not imported, so it is not configured: skip the slow import
    import joblib

    return max(1, int(joblib.effective_n_jobs(n_jobs)))


@contextmanager
def worker_pool(problem: Problem, n_jobs: int | None, threads: bool = True) -> Iterator[Workers]:
    """A pool of workers for one problem, which is reused across the rounds of SUPRISE.

    Threads start quickly and share the samples, but suit only work that numpy does without the GIL.
    """
    number, client = count(n_jobs), None
    if "joblib" in sys.modules:
        client = getattr(sys.modules["joblib"].parallel.get_active_backend()[0], "client", None)
    if number == 1 and client is None:
        yield alone(problem)
        return

    import joblib
    from threadpoolctl import threadpool_info, threadpool_limits

    from grise.parallel.pool import pool

    with ExitStack() as stack:
        ticket = None
        if client is not None:
            from grise.parallel.cluster import broadcast

            ticket = stack.enter_context(broadcast(client, problem))
        # joblib limits the BLAS threads of worker processes. For worker threads, we do so here.
        prefer = "threads" if threads else "processes"
        libraries = [each for each in threadpool_info() if each["user_api"] == "blas"]
        allowed = max((each["num_threads"] for each in libraries), default=1)
        stack.enter_context(threadpool_limits(max(1, min(allowed, joblib.cpu_count() // number))))
        run = stack.enter_context(pool(n_jobs, "generator_unordered", prefer=prefer, batch_size=1))

        def call(task: Task) -> Callable[[], Any]:
            return ticket.packed(task) if ticket else partial(task, problem)

        yield Workers(number, lambda tasks: run(map(call, tasks)))


@contextmanager
def threaded(n_jobs: int | None) -> Iterator[Map]:
    """A `map` over `n_jobs` threads. The pools of numpy and scipy would only compete with them."""
    from concurrent.futures import ThreadPoolExecutor

    from threadpoolctl import threadpool_limits

    number = count(n_jobs)
    with threadpool_limits(1), ThreadPoolExecutor(number) as pool:
        yield pool.map if number > 1 else map
