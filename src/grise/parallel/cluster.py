"""Keeping a problem on every worker of a Dask cluster."""

import ctypes
import io
import os
import pickle
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from uuid import uuid4

import cloudpickle  # it comes with Dask
from distributed import WorkerPlugin, get_worker

from grise.problem.posing import Problem

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # as glibc numbers them


class _Holder(WorkerPlugin):  # type: ignore[misc]
    """A plugin that holds the problem. Dask sends it once to each worker, replacements included.

    Scattered data would not be safe: Dask drops spare copies, and the last dies with its worker.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def setup(self, worker: Any) -> None:
        _hold_freed_memory(True)

    def teardown(self, worker: Any) -> None:
        _hold_freed_memory(False)


def _hold_freed_memory(hold: bool) -> None:
    """Let a worker reuse the memory of numpy's temporary arrays, or stop that again.

    Dask tells glibc to return it to the system at once. The page faults would add a quarter or more
    to every solve.
    """
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if trim.isdecimal() and platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_TRIM_THRESHOLD, 2**26 if hold else int(trim))
        mallopt(_MMAP_THRESHOLD, 2**25 if hold else 2**17)


class Ticket:
    """A small handle that a task carries in place of the problem."""

    def __init__(self, problem: Problem | None, name: str) -> None:
        self._problem, self.name = problem, name

    def __reduce__(self) -> tuple[Any, ...]:
        return Ticket, (None, self.name)

    def fetch(self) -> Problem:
        """The worker's copy. joblib runs tasks here instead while the cluster has one thread."""
        problem: Problem = self._problem or get_worker().plugins[self.name].problem
        return problem

    def packed(self, task: Callable[[Problem], Any]) -> Callable[[], Any]:
        """A task that leaves out the family and its variables, as every worker has those too."""
        names, buffer = {id(part): name for name, part in _held(self.fetch()).items()}, io.BytesIO()

        class Packer(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, part: Any) -> str | None:
                return names.get(id(part))

        Packer(buffer).dump(task)
        return partial(self._run, buffer.getvalue())

    def _run(self, packed: bytes) -> Any:
        problem = self.fetch()

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, name: Any) -> Any:
                return _held(problem)[name]

        return Unpacker(io.BytesIO(packed)).load()(problem)


def _held(problem: Problem) -> dict[str, Any]:
    return {"family": problem.family, "variables": problem.family.variables}


@contextmanager
def broadcast(client: Any, problem: Problem) -> Iterator[Ticket]:
    """Send the problem to every worker, which keeps it until the block ends."""
    ticket = Ticket(problem, f"grise-{uuid4()}")
    client.register_plugin(_Holder(problem), name=ticket.name)
    try:
        yield ticket
    finally:
        client.unregister_worker_plugin(ticket.name)
