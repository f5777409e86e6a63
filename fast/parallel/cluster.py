"""Keeping a problem on every worker of a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from uuid import uuid4

from distributed import WorkerPlugin, get_worker

from grise.core.problem.posing import Problem


class _Holder(WorkerPlugin):  # type: ignore[misc]
    """A plugin that holds the problem. Dask sends it once to each worker, replacements included.

    Scattered data would not be safe: Dask drops spare copies, and the last dies with its worker.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem


class Ticket:
    """A small handle that a task carries in place of the problem."""

    def __init__(self) -> None:
        self.name = f"grise-{uuid4()}"

    def fetch(self) -> Problem:
        """Look up the problem on the current worker."""
        problem: Problem = get_worker().plugins[self.name].problem
        return problem


@contextmanager
def broadcast(client: Any, problem: Problem) -> Iterator[Ticket]:
    """Send the problem to every worker, which keeps it until the block ends."""
    ticket = Ticket()
    client.register_plugin(_Holder(problem), name=ticket.name)
    try:
        yield ticket
    finally:
        client.unregister_worker_plugin(ticket.name)
