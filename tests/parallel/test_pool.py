"""Work that is shared out, under each of joblib's backends."""

import functools
import os
import threading
import time
import warnings

import joblib
import pytest

import grise
from grise.parallel import pool
from grise.utils.errors import warn, withheld
from grise.validation import compare_constraints, cross_check
from helpers import ROOT, warned

DATA = grise.read_samples(ROOT / "examples/weather.csv")
FAMILY = grise.monomials(DATA.variables)


def shared_out(n_jobs):
    small = grise.constraints.box(-0.5, 0.5)
    fit = grise.learn(DATA, radius=4, min_strength=0.4, constraints=small, n_jobs=n_jobs)
    resampled = fit.bootstrap(2, n_jobs=n_jobs).thetas
    check = cross_check(DATA, FAMILY, 4, nodes=["rain"], n_jobs=n_jobs)
    compared = compare_constraints(DATA, {"small": small}, 4, repeats=2, n_jobs=n_jobs)
    return fit.structure, [theta.scopes for theta in resampled], check.passed, compared.names


@pytest.mark.thorough
def test_the_multiprocessing_backend_gives_what_one_process_gives():
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        found = shared_out(None)
    assert found == shared_out(1)


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_killed_worker_is_a_solver_error(backend):
    parent = os.getpid()

    def die():
        assert os.getpid() != parent
        os._exit(1)

    with joblib.parallel_config(backend=backend), pytest.raises(grise.SolverError, match="killed"):
        list(pool.results([die, die], 2))


@pytest.mark.parametrize("backend", ["fast", "reference"])
def test_warnings_are_still_given_after_a_bootstrap_on_threads(backend):
    fit = grise.learn(DATA, order=1, radius=4, min_strength=0.4, backend=backend)

    def bootstrap_and_warn():
        filters = list(warnings.filters)
        with joblib.parallel_config(backend="threading"):
            fit.bootstrap(12, n_jobs=4)
        assert warnings.filters == filters
        warn("a later warning")

    assert warned(bootstrap_and_warn)[1] == "a later warning"


def test_one_thread_does_not_withhold_the_warnings_of_another():
    inside = threading.Event()

    def withhold():
        with withheld():
            inside.set()
            time.sleep(0.1)

    thread = threading.Thread(target=withhold)
    thread.start()
    inside.wait()
    with pytest.warns(UserWarning, match="mine"):
        warn("mine")
    thread.join()


class Unloadable:
    def __reduce__(self):
        return int, ("not a number",)


def test_a_task_that_a_worker_cannot_load_is_not_blamed_on_memory():
    with pytest.raises(grise.InputError, match="could not load"):
        list(pool.results([functools.partial(print, Unloadable())] * 2, 2))
