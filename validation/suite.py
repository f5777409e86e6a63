"""`grise validate`: running experiments, and keeping each as soon as it is done."""

import io
import json
import logging
import pkgutil
import time
import traceback
import warnings
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any, TextIO

import matplotlib
from threadpoolctl import threadpool_limits

from grise.utils import disk
from grise.utils.errors import ConvergenceWarning, one_of
from grise.validation import experiments
from grise.validation.harness import pages
from grise.validation.harness.experiment import FAILED, Experiment
from grise.validation.harness.experiment import Lab as Lab

log = logging.getLogger("grise")


def catalogue() -> dict[str, Experiment]:
    """The `experiment` of each module in grise.validation.experiments, proved claims first."""
    names = [module.name for module in pkgutil.iter_modules(experiments.__path__)]
    found = {name: import_module(f"{experiments.__name__}.{name}").experiment for name in names}
    return dict(sorted(found.items(), key=lambda item: (not item[1].proved, item[0])))


def main(names: list[str], lab: Lab, folder: str, resume: bool, out: TextIO) -> int:
    """Print each verdict as it comes. The status is 1 if any FAILED."""
    known = catalogue()
    chosen = list(dict.fromkeys(one_of("experiment", name, known) for name in names)) or list(known)
    target, records = disk.folder(folder), []
    run = {"quick": lab.quick, "seed": lab.seed, "version": version("grise")}
    run |= {} if lab.data is None else {"data": True}
    for name in chosen:
        path = target / f"{name}.json"
        record = _kept(path, run) if resume else None
        if record is None:
            record = {"name": name, "run": run} | _perform(known[name], lab.named(name))
            _write(target / f"{name}.svg", record["figure"])
            _write(path, json.dumps(record))
        records.append(record)
        _write(target / "report.md", pages.markdown(records, len(chosen)))
        _write(target / "report.html", pages.html(records, len(chosen)))
        print(f"{name:<18}{record['verdict']:<14}{record['claim']}", file=out, flush=True)
        for check, passed in record["checks"].items():
            if not passed:
                print(f"  failed check: {check}", file=out, flush=True)
    log.info("the report is %s", target / "report.html")
    return int(any(record["verdict"] == FAILED for record in records))


def _perform(experiment: Experiment, lab: Lab) -> dict[str, Any]:
    start, picture = time.perf_counter(), io.StringIO()
    try:
        with threadpool_limits(1), warnings.catch_warnings():
            # An experiment in which gaps matter judges them itself.
            warnings.simplefilter("ignore", ConvergenceWarning)
            checks, finding, rows, figure, verdict = experiment.run(lab)
        with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": lab.name}):
            figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    except Exception as error:  # one broken experiment must not lose the others
        checks = {"The experiment runs to its end.": False}
        verdict, rows = FAILED, []
        finding = f"It did not finish: {traceback.format_exception_only(error)[-1].strip()}"
    if not checks:
        checks = {"The experiment has something to check.": False}
    return {
        "claim": experiment.claim,
        "proved": experiment.proved,
        "verdict": verdict if all(checks.values()) else FAILED,
        "checks": {check: bool(passed) for check, passed in checks.items()},
        "finding": finding,
        "rows": rows,
        "figure": picture.getvalue(),
        "seconds": time.perf_counter() - start,
    }


def _kept(path: Path, run: dict[str, Any]) -> dict[str, Any] | None:
    try:
        record = json.loads(path.read_text("utf-8"))
        return dict(record) if record["run"] == run and all(record["checks"].values()) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _write(path: Path, text: str) -> None:
    if text:
        with disk.writing(path) as file:
            file.write(text)
