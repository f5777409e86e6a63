"""joblib's workers, under whichever backend the user has configured."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import joblib
from joblib.parallel import MultiprocessingBackend, get_active_backend

from grise.utils.errors import InputError, SolverError, worker_count

T = TypeVar("T")
Run = Callable[[Iterable[Callable[[], Any]]], Iterator[Any]]


@contextmanager
def pool(n_jobs: int | None, order: str = "generator", **options: Any) -> Iterator[Run]:
    """A function that runs calls on the workers, and yields their results as soon as it can."""
    backend, configured = get_active_backend()
    if type(backend) is MultiprocessingBackend:
        # It cannot send closures, and waits for ever on a dead worker. loky's are processes too.
        options["backend"] = "loky"
        n_jobs = configured if n_jobs is None else n_jobs
    elif not backend.supports_return_generator:
        order = "list"
    with joblib.Parallel(worker_count(n_jobs), return_as=order, **options) as parallel:

        def run(calls: Iterable[Callable[[], Any]]) -> Iterator[Any]:
            dask = sys.modules.get("distributed")
            deaths = (BrokenExecutor, dask.KilledWorker if dask else BrokenExecutor)
            try:
                yield from parallel(joblib.delayed(call)() for call in calls)
            except deaths as error:
                if "un-serialize" in str(error):  # loky's words
                    raise InputError(
                        "a worker could not load a function of yours: define it in a module that "
                        "workers can import, or use one worker"
                    ) from error
                raise SolverError(
                    "a worker process was killed, most likely for lack of memory: use fewer "
                    "workers (n_jobs, --jobs)"
                ) from error

        yield run


def results(calls: Iterable[Callable[[], T]], n_jobs: int | None) -> Iterator[T]:
    """The results of some calls, in order."""
    with pool(n_jobs) as run:
        yield from run(calls)
