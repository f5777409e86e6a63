"""What a second worker gains, and whether a cluster gives the same answers."""

import importlib.util
import logging
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from grise import fast
from grise.core.results.fit import Fit
from grise.validation.bench.cases import Cases, glass
from grise.validation.bench.tables import Table, timed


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
            timed(partial(fast.solve_all, data, family, radius, n_jobs=n), budget=10)[0]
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
        if busy := [address for address, tasks in client.processing().items() if tasks]:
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
