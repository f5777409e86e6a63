"""How long learning with no priors takes."""

from functools import partial

import joblib

from grise.learners.selection import Job
from grise.validation.bench.cases import Cases
from grise.validation.bench.peers import has_glmnet, seconds_for_paths
from grise.validation.bench.speed import one_pass
from grise.validation.bench.tables import Table, timed


def selection(cases: Cases) -> Table:
    header = ["case", "seconds", "passes", "errors", "glmnet's path, seconds", "ratio"]
    table, nodes = Table("Selection with no priors, on one thread", header), 1 if cases.quick else 4
    for name, case in cases.present(("glass100", "glass400"), table):
        assert case.model is not None
        ours, fit = timed(partial(Job(case.family).run, case.data))
        errors = len(set(fit.structure) ^ set(case.model.structure))
        row = [name, f"{ours:.2f}", f"{ours / one_pass(case):.0f}", str(errors)]
        if has_glmnet():
            theirs = seconds_for_paths(case.data, nodes)
            row += [f"{theirs:.0f}", f"{theirs / ours:.0f}"]
        else:
            row.append("skipped: not installed")
        table.rows.append(row)
    table.notes.append(
        "glmnet runs its default path of penalties, as IsingFit does, and its time is extrapolated "
        f"from {nodes} of the nodes."
    )
    return table


def bootstrap(cases: Cases) -> Table:
    count, workers = 2 if cases.quick else 200, joblib.cpu_count()
    header = ["table", "one fit, seconds", f"{count} resamples on {workers} workers, seconds"]
    table = Table("The bootstrap", header)
    for name, case in cases.present(("votes", "bfi"), table):
        once, fit = timed(partial(Job(case.family).run, case.data), 1)
        seconds, _ = timed(partial(fit.bootstrap, count, n_jobs=workers), 1)
        table.rows.append([name, f"{once:.1f}", f"{seconds:.0f}"])
    return table
