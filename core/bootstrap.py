"""How a fit varies over resamples of its rows."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from grise.core import report
from grise.core.arrays import Floats
from grise.core.errors import (
    ConvergenceWarning,
    InputError,
    SolverError,
    counted,
    fraction,
    generator,
    warn,
    whole,
    worker_count,
)
from grise.core.fit import Fit
from grise.core.progress import watching
from grise.core.samples import Samples, from_codes
from grise.core.theta import Theta, structure
from grise.core.variables import Scope


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The fits to the resamples. Print it for a table."""

    estimate: Theta
    """The fit to the rows themselves."""
    thetas: tuple[Theta, ...]
    """Each resample's parameters, in which a clique that was not chosen is zero."""
    _chosen: Counter[frozenset[str]]

    @property
    def cliques(self) -> list[Scope]:
        """The cliques of two or more that were ever chosen, most often first."""
        variables = self.estimate.family.variables
        ever = self._chosen.keys() | map(frozenset, structure(self.estimate.family))
        found = [variables.scope(sorted(variables.columns(c))) for c in ever if len(c) > 1]
        return sorted(found, key=lambda c: (-self.frequency(c), -self.estimate.strength(c), c))

    def frequency(self, clique: Any) -> float:
        """The share of the resamples whose structure has the clique."""
        variables = self.estimate.family.variables
        names = frozenset(variables.scope(variables.columns(clique)))
        return self._chosen[names] / len(self.thetas)

    def interval(self, scope: Any, level: float = 0.95) -> tuple[Any, Any]:
        """Percentile limits for `theta[scope]`, each in its shape."""
        return _limits([theta[scope] for theta in self.thetas], level)

    def strength_interval(self, scope: Any, level: float = 0.95) -> tuple[Any, Any]:
        """Percentile limits for a scope's strength. Noise adds to a norm, so they lean upward."""
        return _limits([theta.strength(scope) for theta in self.thetas], level)

    @property
    def _signed(self) -> bool:
        return self.estimate.family.basis == "monomial"

    def _figures(self, clique: Scope) -> tuple[float, float, float]:
        """A clique's theta if that is one number, or else its strength; and the interval."""
        if self._signed:
            return self.estimate[clique], *self.interval(clique)
        return self.estimate.strength(clique), *self.strength_interval(clique)

    def _report(self) -> report.Blocks:
        rows = [["clique", "chosen", "theta" if self._signed else "strength", "2.5%", "97.5%"]]
        rare = 0
        for clique in self.cliques:
            if self.frequency(clique) < 0.1 and clique not in self.estimate:
                rare += 1
                continue
            numbers = [format(x, "+.3f" if self._signed else ".3f") for x in self._figures(clique)]
            rows.append([report.label(clique), f"{self.frequency(clique):.0%}", *numbers])
        heading = f"Bootstrap of {counted(len(self.thetas), 'resample')}"
        more = [f"{counted(rare, 'more clique')} came up in under 10%."] if rare else []
        return [heading, rows, *more]

    def _repr_html_(self) -> str:
        return report.as_html(self._report())

    def __repr__(self) -> str:
        return report.as_text(self._report())


def _limits(values: list[Any], level: float) -> tuple[Any, Any]:
    tail = (1 - fraction("level", level)) / 2
    limits: Floats = np.quantile(values, [tail, 1 - tail], axis=0)
    low, high = limits if limits.ndim > 1 else limits.tolist()
    return low, high


def bootstrap(
    data: Samples,
    refit: Callable[[Samples], Fit],
    estimate: Theta,
    resamples: int,
    rng: int | np.random.Generator,
    n_jobs: int | None,
) -> Bootstrap:
    """Each resample has its own seed, so the number of workers does not change the result."""
    import joblib

    if not 1 + 1e-6 < (n := data.weights.sum()) < 2**63:
        raise InputError(f"the bootstrap needs weights that count rows, and these sum to {n:g}")
    seeds = generator(rng).spawn(whole("resamples", resamples))
    parallel = joblib.Parallel(worker_count(n_jobs), return_as="generator")
    thetas, failures, short = [], [], 0
    chosen: Counter[frozenset[str]] = Counter()
    with watching("Bootstrap", resamples, "resamples") as watcher:
        for outcome in parallel(joblib.delayed(_once)(data, refit, seed) for seed in seeds):
            if isinstance(outcome, Exception):
                failures.append(outcome)
            else:
                cliques, theta, certified = outcome
                thetas.append(theta)
                chosen.update(map(frozenset, cliques))
                short += not certified
            watcher.reach(len(thetas) + len(failures))
    if not thetas:
        raise failures[0]
    if failures:
        warn(f"left out {counted(len(failures), 'resample')} of {resamples}: {failures[0]}")
    if short:
        warn(f"{short} of the {resamples} resamples' fits did not reach tol", ConvergenceWarning)
    return Bootstrap(estimate, tuple(thetas), chosen)


def _once(
    data: Samples, refit: Callable[[Samples], Fit], rng: np.random.Generator
) -> tuple[list[Scope], Theta, bool] | Exception:
    """The alphabets stay as they are, though a resample may lose a letter."""
    n = data.weights.sum()
    counts = rng.multinomial(max(round(n), 2), data.weights / n).astype(float)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = refit(from_codes(data.variables, data.codes, counts))
        except (InputError, SolverError) as error:
            return error
    family = fit.theta.family.part(np.arange(len(fit.theta)))
    family.origin = family  # so that no resample keeps a copy of all the candidates
    certified = not any(each.category is ConvergenceWarning for each in caught)
    return fit.structure, Theta(family, fit.theta.vector), certified
