"""Node-wise ℓ1 logistic regression in other libraries, each at its best settings."""

import importlib.util
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from grise.core.arrays import Floats
from grise.core.samples import Samples
from grise.validation.bench.tables import timed

_ACCURACY = 1e-6  # how near a peer must come to the least value that any of its settings reaches


class Regression(NamedTuple):
    """Minimise the weighted mean of log(1 + exp(-y (X b + c))), plus penalty x |b|_1."""

    X: Floats  # in Fortran order
    y: Floats
    weights: Floats  # with mean 1
    penalty: float

    def value(self, b: Floats, c: float) -> float:
        loss = np.mean(self.weights * np.logaddexp(0, -self.y * (self.X @ b + c)))
        return float(loss + self.penalty * np.abs(b).sum())


Run = tuple[str, float, float]  # settings, seconds, value
Peer = Callable[[Regression], Iterator[Run]]


def scikit_learn(task: Regression) -> Iterator[Run]:
    import sklearn
    from sklearn.linear_model import LogisticRegression

    modern = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 8)
    l1 = {"l1_ratio": 1} if modern else {"penalty": "l1"}
    X, C = np.ascontiguousarray(task.X), 1 / (task.penalty * len(task.y))
    for tol in (1e-2, 1e-3, 1e-4):  # its other ℓ1 solver, saga, is slower at this accuracy
        model = LogisticRegression(
            solver="liblinear", C=C, tol=tol, intercept_scaling=100, random_state=0, **l1
        )
        seconds, _ = timed(partial(model.fit, X, task.y, task.weights), 2, budget=1)
        yield f"liblinear, tol {tol:g}", seconds, task.value(model.coef_[0], model.intercept_[0])


def skglm(task: Regression) -> Iterator[Run]:
    from skglm import SparseLogisticRegression

    X, y = task.X, task.y
    if np.ptp(task.weights):  # it takes no weights, so rows are repeated
        counts = np.rint(task.weights / task.weights.min()).astype(int)
        X, y = np.asfortranarray(X.repeat(counts, axis=0)), y.repeat(counts)
    for tol in (1e-2, 1e-3, 1e-4, 1e-5):
        model = SparseLogisticRegression(alpha=task.penalty, tol=tol)
        model.fit(np.asfortranarray(X[:500]), y[:500] * (-1) ** np.arange(len(y[:500])))  # compile
        seconds, _ = timed(partial(model.fit, X, y), 3, budget=1)
        yield (
            f"tol {tol:g}",
            seconds,
            task.value(model.coef_.ravel(), np.ravel(model.intercept_)[0]),
        )


_GLMNET = """
suppressMessages(library(glmnet))
given <- commandArgs(TRUE)
n <- as.integer(given[2])
all <- matrix(readBin(given[1], "double", file.size(given[1]) / 8), n)
x <- all[, -(1:2), drop = FALSE]
for (type in c("Newton", "modified.Newton")) for (thresh in c(1e-5, 1e-6, 1e-7, 1e-9)) {
  fit <- function() glmnet(x, all[, 1], "binomial", all[, 2], lambda = as.numeric(given[3]),
                           standardize = FALSE, thresh = thresh, type.logistic = type)
  seconds <- min(replicate(2, system.time(model <<- fit())[["elapsed"]]))
  cat(type, thresh, seconds, format(as.numeric(coef(model)), digits = 17), "\\n")
}
"""


def glmnet(task: Regression) -> Iterator[Run]:
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "fit.R"), Path(folder, "table")
        script.write_text(_GLMNET)
        np.vstack([task.y, task.weights, task.X.T]).tofile(table)
        command = ["Rscript", str(script), str(table), str(len(task.y)), str(task.penalty)]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    for line in lines.splitlines():
        kind, thresh, seconds, intercept, *b = line.split()
        value = task.value(np.array(b, dtype=float), float(intercept))
        yield f"{kind}, thresh {thresh}", max(float(seconds), 1e-3), value


def _has_glmnet() -> bool:
    command = ["Rscript", "-e", "library(glmnet)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


PEERS: dict[str, tuple[Peer, Callable[[], Any]]] = {  # each with a test of whether it is installed
    "scikit-learn": (scikit_learn, partial(importlib.util.find_spec, "sklearn")),
    "skglm": (skglm, partial(importlib.util.find_spec, "skglm")),
    "glmnet": (glmnet, _has_glmnet),
}


def seconds_for_all(peer: Peer, data: Samples, nodes: int) -> tuple[float, str]:
    """A peer's time for every node, extrapolated from a few; and its commonest best settings."""
    spins, p = np.asfortranarray(2.0 * data.codes - 1), len(data.variables)
    # The authors' penalty for this loss. It is halved because b is twice theta.
    penalty = 0.2 * np.sqrt(np.log(p**2 / 0.05) / data.weights.sum()) / 2
    best = []
    for node in np.linspace(0, p - 1, nodes).astype(int):
        others = np.asfortranarray(np.delete(spins, node, axis=1))
        task = Regression(
            others, spins[:, node], data.weights / data.weights.mean(), float(penalty)
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of convergence, which is judged below
            runs = list(peer(task))
        least = min(value for _, _, value in runs)
        best.append(min((time, name) for name, time, value in runs if value <= least + _ACCURACY))
    times, settings = zip(*best, strict=True)
    return p * float(np.mean(times)), max(settings, key=settings.count)
