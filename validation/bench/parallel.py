"""What a second worker gains, and whether a cluster gives the same answers."""

import importlib.util
import logging
import os
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import joblib
import numpy as np
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

from grise import fast
from grise.fit import Fit
from grise.problem.options import TOL
from grise.validation.bench.cases import Case, Cases, glass
from grise.validation.bench.tables import Table, timed

# The torus's side, the rows, and how many times each run is made.
_SIZES = (40, 3000, 2), (50, 4000, 2), (70, 3000, 4), (100, 4000, 1)
_GOAL = 100_000, 4000, 64  # the spins, rows and workers of the forecast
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
    header = ["spins", "rows", "one process, seconds", "cluster", "gain", "not shared", "same"]
    table = Table("SUPRISE on a local Dask cluster of two: radius 2, min_strength 0.4", header)
    if not importlib.util.find_spec("distributed"):
        table.rows.append(["skipped: Dask is not installed"])
        return table
    runs = []
    with local_cluster() as client:
        _on_cluster(client, cases.draw(glass, 6))  # the workers load their modules
        for side, n, turns in ((6, 3000, 1),) if cases.quick else _SIZES:
            data, family, _ = case = cases.draw(glass, side, n)
            here, there = [], []
            for _ in range(turns):  # a machine's speed drifts, so they take turns
                here.append(timed(partial(fast.suprise, data, family, 2, 0.4), 1))
                there.append(_on_cluster(client, case))
            one, alone = min(here, key=itemgetter(0))
            two, busy, fit = min(there, key=itemgetter(0))
            runs.append(Run(len(data.variables), len(data), busy, max(two - busy / 2, 0)))
            share = runs[-1].alone / (runs[-1].alone + busy)
            figures = [f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}", f"{share:.1%}"]
            sizes = [f"{len(data.variables):,}", f"{len(data):,}"]
            table.rows.append([*sizes, *figures, table.check(same(alone, fit))])
    table.notes.append(
        "The part that is not shared is the cluster's time, less half of what the workers spent on "
        "tasks, as a share of the whole work."
    )
    table.notes.append(_forecast(runs))
    return table


def _on_cluster(client: Any, case: Case) -> tuple[float, float, Fit]:
    """SUPRISE's seconds, those that the workers spent on its tasks, and its fit."""
    from distributed import get_task_stream

    with joblib.parallel_config(backend="dask"), get_task_stream(client) as stream:
        seconds, fit = timed(partial(fast.suprise, case.data, case.family, 2, 0.4), 1)
    spans = [span for task in stream.data for span in task["startstops"]]
    return seconds, sum(span["stop"] - span["start"] for span in spans), fit


class Run(NamedTuple):
    """The seconds that workers were busy, in all; and those that were not shared."""

    spins: float
    rows: float
    busy: float
    alone: float


def _forecast(runs: Sequence[Run]) -> str:
    """A model of the cost, fitted to some runs by their relative errors, and what it foresees."""
    p, n, busy, alone = np.transpose(runs)
    terms = np.column_stack([p * n, p * p * n])
    (live, dense), _ = nnls(terms / busy[:, None], np.ones(len(runs)))
    (fixed, each), _ = nnls(np.column_stack([np.ones(len(p)), p]), alone)
    error = np.abs(terms @ [live, dense] / busy - 1).max()
    p, n, workers = _GOAL
    parts = [
        (live * p * n + dense * p * p * n) / workers,
        fixed + each * p,
        workers * p * n / _LINK,
    ]
    solving, waiting, sending = (f"{seconds / 60:.1f}" for seconds in parts)
    return (
        f"For p spins and n rows, the workers' seconds are {live:.1e} p n on live factors, plus "
        f"{dense:.1e} p² n in dense products, to within {error:.0%} on these runs. Those that "
        f"are not shared are {fixed:.1f} + {each:.1e} p. If that holds for {p:,} spins and {n:,} "
        f"rows, {workers} such workers would take {sum(parts) / 60:.0f} minutes: {solving} in "
        f"solving, {waiting} not shared, and {sending} to send each the samples, at one gigabit a "
        "second in all."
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
