"""Node-wise logistic regression in other libraries, each at its best settings."""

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

from grise import fast
from grise.data.samples import Samples
from grise.data.variables import Scope
from grise.model.basis.families import monomials
from grise.problem.options import authors_penalty
from grise.utils.arrays import Codes, Floats
from grise.validation.bench.tables import timed

PATIENCE = 20.0  # seconds for glmnet at one node
_ACCURACY = 1e-6  # how near a peer must come to the minimum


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
Peer = Callable[[Regression], Iterator[Run]]  # from its loosest settings to its tightest


def scikit_learn(task: Regression) -> Iterator[Run]:
    import sklearn
    from sklearn.linear_model import LogisticRegression

    modern = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 8)
    l1 = {"l1_ratio": 1} if modern else {"penalty": "l1"}
    X, C = np.ascontiguousarray(task.X), 1 / (task.penalty * len(task.y))
    for tol in (1e-2, 1e-3, 1e-4, 1e-5):  # its other ℓ1 solver, saga, is slower at this accuracy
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
    for tol in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6):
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
all <- matrix(readBin(given[1], "double", file.size(given[1]) / 8), as.integer(given[2]))
x <- all[, -(1:2), drop = FALSE]
fit <- function() glmnet(x, all[, 1], "binomial", all[, 2] %s)
seconds <- system.time(model <- fit())[["elapsed"]]
if (seconds < 1) seconds <- min(replicate(2, system.time(fit())[["elapsed"]]))
cat(seconds, format(coef(model)[, length(model$lambda)], digits = 17))
"""


def _glmnet(task: Regression, arguments: str) -> tuple[float, float]:
    """The seconds of one call, and the value at its last penalty; -inf if it was stopped."""
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "fit.R"), Path(folder, "table")
        script.write_text(_GLMNET % arguments)
        np.vstack([task.y, task.weights, task.X.T]).tofile(table)
        command = ["Rscript", str(script), str(table), str(len(task.y))]
        try:  # with time for R to start, and to read the table
            answer = subprocess.check_output(command, text=True, timeout=PATIENCE + 10)
        except subprocess.TimeoutExpired:
            return PATIENCE, -np.inf
    seconds, intercept, *b = map(float, answer.split())
    return max(seconds, 1e-3), task.value(np.array(b), intercept)


def glmnet(task: Regression) -> Iterator[Run]:
    for thresh in (1e-5, 1e-6, 1e-7, 1e-9):
        arguments = f", lambda = {task.penalty}, standardize = FALSE, thresh = {thresh}"
        seconds, value = _glmnet(task, arguments)
        yield f"thresh {thresh:g}{', stopped' * (value == -np.inf)}", seconds, value


# At each node, the penalty on glmnet's path with the least extended BIC, at gamma = 0.25.
_ELASSO = """
suppressMessages(library(glmnet))
bits <- as.matrix(read.table(file("stdin")))
price <- log(nrow(bits)) + 2 * 0.25 * log(ncol(bits) - 1)
for (u in which(pmin(colSums(bits), colSums(1 - bits)) > 1)) {
  path <- suppressWarnings(glmnet(bits[, -u], bits[, u], "binomial"))
  chosen <- path$beta[, which.min(deviance(path) + price * path$df)] != 0
  for (v in seq_len(ncol(bits))[-u][chosen]) cat(u - 1, v - 1, "\\n")
}
"""


def elasso(data: Samples) -> list[Scope]:
    """The edges that both their nodes choose: van Borkulo and others' method, as in IsingFit."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "elasso.R")
        script.write_text(_ELASSO)
        rows = "".join(" ".join(map(str, row)) + "\n" for row in data.codes.tolist())
        answer = subprocess.check_output(["Rscript", str(script)], input=rows, text=True)
    chosen = {tuple(map(int, line.split())) for line in answer.splitlines()}
    return [data.variables.scope((u, v)) for u, v in sorted(chosen) if u < v and (v, u) in chosen]


def has_glmnet() -> bool:
    command = ["Rscript", "-e", "library(glmnet)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


PEERS: dict[str, tuple[Peer, Callable[[], Any]]] = {  # each with a test of whether it is installed
    "scikit-learn": (scikit_learn, partial(importlib.util.find_spec, "sklearn")),
    "skglm": (skglm, partial(importlib.util.find_spec, "skglm")),
    "glmnet": (glmnet, has_glmnet),
}


def penalty_for(data: Samples) -> float:
    """The authors' penalty on theta, for the pseudo-likelihood."""
    return authors_penalty(0.2, len(data.variables), data.weights.sum())


def _regressions(data: Samples, nodes: int) -> Iterator[tuple[str, Regression]]:
    spins, names = np.asfortranarray(2.0 * data.codes - 1), data.variables.names
    penalty = penalty_for(data) / 2  # as b is twice theta
    varying = np.flatnonzero(np.ptp(spins, axis=0))  # the peers fail on a constant
    for node in varying[np.linspace(0, len(varying) - 1, nodes).astype(int)]:
        others = np.asfortranarray(np.delete(spins, node, axis=1))
        weights = data.weights / data.weights.mean()
        yield names[node], Regression(others, spins[:, node], weights, float(penalty))


def seconds_for_all(peer: Peer, data: Samples, nodes: int) -> tuple[float, str]:
    """A peer's time for every node, extrapolated from a few; and its commonest best settings.

    Those are the loosest that reach the minimum, which the fast backend finds and certifies.
    """
    family, best = monomials(data.variables), []
    for node, task in _regressions(data, nodes):
        options: dict[str, Any] = {"loss": "pseudo-likelihood", "penalty": 2 * task.penalty}
        least = fast.solve(data, family, node, tol=_ACCURACY / 10, **options).value
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # convergence is judged by the value reached
            for run in peer(task):
                if run[2] <= least + _ACCURACY:
                    break
        best.append(run[:2])
    settings, times = zip(*best, strict=True)
    return len(data.variables) * float(np.mean(times)), max(settings, key=settings.count)


def seconds_for_paths(data: Samples, nodes: int) -> float:
    """glmnet's time over its default path of penalties at every node, as IsingFit calls it."""
    times = [_glmnet(task, "")[0] for _, task in _regressions(data, nodes)]
    return len(data.variables) * float(np.mean(times))


def nodewise_ridge(train: Samples, test: Samples, folds: int) -> float:
    """The test rows' mean pseudo-log-likelihood under scikit-learn's ridge regression at each node.

    Its features are indicators. The nodes share the penalty that does best on some of five folds.
    """
    from sklearn.linear_model import LogisticRegression

    sizes, grid = train.variables.sizes, 10 ** np.arange(-2.5, 1.1, 0.5)
    owners, letters = (
        np.repeat(np.arange(len(sizes)), sizes),
        np.concatenate(list(map(range, sizes))),
    )
    useful = (letters > 0) | (sizes[owners] > 2)

    def scores(rows: Codes, held: Codes, inverses: Floats) -> Floats:
        totals = np.zeros(len(inverses))
        X, H = rows[:, owners] == letters, held[:, owners] == letters
        for u in range(len(sizes)):
            own, model = useful & (owners != u), LogisticRegression(warm_start=True)
            features, others = X[:, own].astype(float), H[:, own].astype(float)
            for k, C in enumerate(inverses):
                chances = np.full((len(held), sizes[u]), 0.5 / len(rows))  # of an unseen letter
                seen = np.unique(rows[:, u])
                if len(seen) > 1:
                    model.set_params(C=C).fit(features, rows[:, u])
                chances[:, seen] = model.predict_proba(others) if len(seen) > 1 else 1
                totals[k] += np.log(chances[np.arange(len(held)), held[:, u]]).sum()
        return totals

    fold, codes = np.random.default_rng(0).permutation(len(train)) % 5, train.codes
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the lightest penalties converge slowly
        held_out = sum(scores(codes[fold != k], codes[fold == k], grid) for k in range(folds))
        return float(scores(codes, test.codes, grid[[np.argmax(held_out)]])[0]) / len(test)
