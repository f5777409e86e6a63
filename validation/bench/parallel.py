"""What a second worker gains, and whether a cluster gives the same answers."""

import importlib.util
import logging
import os
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from grise import fast
from grise.data.samples import Samples
from grise.fast.backend import Fast
from grise.fast.design.layout import LARGEST_BATCH
from grise.fit import Fit
from grise.learners.backends import planned
from grise.model.basis.families import Family, monomials
from grise.problem.options import TOL
from grise.problem.posing import pose
from grise.validation.bench.cases import Cases, glass
from grise.validation.bench.tables import Table, timed

_MANY = 16  # workers, in the estimate for a large cluster
_LINK = 125e6  # bytes a second


def workers(cases: Cases) -> Table:
    table = Table("Two workers, on glass400", ["work", "on one", "on two", "gain"])
    if joblib.cpu_count() < 2:
        table.rows.append(["skipped: there is one core"])
        return table
    data, family, _ = cases.draw(glass, 20)
    rng, p = np.random.default_rng(0), len(data.variables)
    F, T = rng.random((len(data), p)), rng.random((p, p))
    times = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            times.append(timed(lambda: F.T @ (F @ T))[0])
    blas = times[0] / times[1]
    table.rows.append(["one pass, by BLAS threads", *(f"{t:.2f} s" for t in times), f"{blas:.2f}"])
    for radius in (10, 1.6):
        times = [
            timed(partial(fast.solve_all, data, family, radius, n_jobs=n, tol=TOL), budget=10)[0]
            for n in (1, 2)
        ]
        cells = [*(f"{t:.2f} s" for t in times), f"{times[0] / times[1]:.2f}"]
        table.rows.append([f"solve_all at radius {radius:g}, by n_jobs", *cells])
    return table


def same(first: Fit, second: Fit) -> bool:
    """Whether two fits have one structure, and objectives within tol in every round."""
    return first.structure == second.structure and all(
        abs(a.nodes[u].objective - b.nodes[u].objective) <= a.nodes[u].options.tol
        for a, b in zip(first.rounds, second.rounds, strict=True)
        for u in a.nodes
    )


def kill_a_busy_worker(client: Any, patience: float = 30) -> bool:
    """Wait until one of a local cluster's workers has a task, and kill its process."""
    pids, deadline = client.run(os.getpid), time.monotonic() + patience
    while time.monotonic() < deadline:
        busy = [address for address, tasks in client.processing().items() if tasks]
        if busy:
            os.kill(pids[busy[0]], 9)
            return True
    return False


def dask(cases: Cases) -> Table:
    header = ["where", "seconds", "same structure and objectives"]
    table = Table("SUPRISE on glass400: radius 2, min_strength 0.4", header)
    data, family, _ = cases.draw(glass, 20)
    suprise = partial(fast.suprise, data, family, 2, 0.4)
    seconds, alone = timed(suprise, 1)
    table.rows.append(["one process", f"{seconds:.1f}"])

    def measure(label: str) -> None:
        seconds, fit = timed(partial(suprise, n_jobs=2), 1)
        table.rows.append([label, f"{seconds:.1f}", table.check(same(alone, fit))])

    measure("two workers")
    if not importlib.util.find_spec("distributed"):
        table.rows.append(["Dask", "skipped: not installed"])
        return table
    with local_cluster() as client, joblib.parallel_config(backend="dask"):
        measure("a local Dask cluster of two")
        with ThreadPoolExecutor(1) as aside:
            killed = aside.submit(kill_a_busy_worker, client)
            measure("the same, with a worker killed in mid-run")
        if not killed.result():
            table.rows[-1][1:] = ["skipped: the run was over first"]
    return table


def cluster(cases: Cases) -> Table:
    header = ["spins", "one process, seconds", "cluster", "gain", "MB sent once", "MB of tasks"]
    table = Table("SUPRISE on a local Dask cluster of two, by size", [*header, "same"])
    if not importlib.util.find_spec("distributed"):
        table.rows.append(["skipped: Dask is not installed"])
        return table
    with local_cluster() as client:
        for side in (6,) if cases.quick else (6, 10, 14, 20, 30):
            data, family, _ = cases.draw(glass, side)
            suprise = partial(fast.suprise, data, family, 2, 0.4)
            one, alone = timed(suprise, 2)
            with joblib.parallel_config(backend="dask"):
                two, _ = timed(suprise, 2)
                before = client.run_on_scheduler(_streamed)
                right = table.check(same(alone, suprise()))
            once = len(pickle.dumps(pose(data, family, 2)))
            tasks = (client.run_on_scheduler(_streamed) - before) / 2
            figures = (f"{x:.2f}" for x in (one, two, one / two, once / 1e6, tasks / 1e6))
            table.rows.append([f"{len(data.variables):,}", *figures, right])
    table.notes.append("The bytes are for each worker: the problem, and its share of the tasks.")
    table.notes.append(_estimate(cases, family, data, 2 * tasks, max(two - one / 2, 0)))
    return table


def _streamed(dask_scheduler: Any) -> int:
    """The bytes of tasks that the scheduler has sent to the workers."""
    return sum(stream.byte_count for stream in dask_scheduler.stream_comms.values())


def _estimate(cases: Cases, family: Family, data: Samples, tasks: float, serial: float) -> str:
    """From the last row's bytes and the time that workers did not share, and from a real batch."""
    p, rng = 40 if cases.quick else 10_000, np.random.default_rng(0)
    tori = [rng.permutation(data.codes) for _ in range(-(-p // len(data.variables)))]
    wide, nodes = Samples(np.hstack(tori)[:, :p]), min(p, LARGEST_BATCH // p)
    names = wide.variables.names
    scopes = [{u, v} for place, u in enumerate(names[:nodes]) for v in names[place:]]
    problem = pose(wide, monomials(wide.variables, scopes=scopes), 2)
    with planned(problem, Fast(), n_jobs=1) as plan:
        batch, _ = timed(partial(plan.estimate, problem.family, names[:nodes], {}), 1)
    growth = (p / len(data.variables)) ** 2
    each = wide.codes.nbytes + growth * (family.members.nbytes + tasks / _MANY)
    parts = [-(-p // (nodes * _MANY)) * batch, growth * serial, _MANY * each / _LINK]
    solving, waiting, sending = (f"{seconds / 60:.0f}" for seconds in parts)
    return (
        f"An estimate, not a measurement: {_MANY} workers of one core would take about "
        f"{sum(parts) / 60:.0f} minutes on {p:,} spins. Solving takes {solving} of them, as one "
        f"batch of {nodes} nodes at that size took {batch:.0f} seconds here. The work that is not "
        f"shared takes {waiting}, if it grows with the square of the spins. Sending "
        f"{each / 1e9:.1f} GB to each worker takes {sending}, at one gigabit a second in all."
    )


def local_cluster() -> Any:
    """A client of two single-threaded Dask workers, on the loopback address."""
    from distributed import Client

    return Client(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    )
