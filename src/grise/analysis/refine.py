"""Maximum likelihood on a fit's structure: exactly, or with persistent Gibbs chains.

The gradient of the mean log-likelihood is the data's means of the statistics less the model's. Its
Hessian is the model's covariance of them, which is near the data's at the maximum. So the data's
covariance serves as the metric throughout.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from grise.analysis.statistics import Statistics
from grise.data.resampling import drawn
from grise.data.samples import MISSING, Samples, rescaled
from grise.model.basis.coordinates import Coordinates
from grise.model.inference import chains
from grise.model.inference.elimination import Elimination, find_order
from grise.model.inference.filling import completed
from grise.model.inference.gibbs import Gibbs
from grise.problem.newton import FreeSteps, Point, Solve, factored, newton
from grise.problem.priors import ridge_of
from grise.results.fitted import Fitted
from grise.results.standard_errors import refused
from grise.utils.arrays import Floats
from grise.utils.errors import ConvergenceWarning, InputError, generator, one_of, warn, whole
from grise.utils.progress import watching

STEPS = 600  # with chains, as in `Fit.refine`
_LARGEST = 8000  # free parameters, whose covariance is factored
_CHAINS, _SWEEPS = 2000, 3  # and the sweeps between steps
_RATE, _COOLING = 0.2, 0.1  # of Newton's step, and the factor by which it falls after a third
_TRUST = 0.3  # the largest standard deviation of the change in the chains' energies, in one step
_AMISS = 0.15  # standard deviations by which a mean may be off without a warning
_UNKNOWN = "the fit was refined. Use bootstrap(), or the standard errors from before"
_NO_STDERR = "A refined fit has no standard errors: use its bootstrap, or those from before."

F = TypeVar("F", bound=Fitted)


def refine(fit: F, rng: Any, method: str, steps: int) -> F:
    """See `Fit.refine`."""
    one_of("method", method, ("auto", "exact", "chains"))
    family, data, rng = fit.theta.family, rescaled(fit._data), generator(rng)
    if data.design.updated is not None or data.variables.given:
        raise InputError(
            "a fit to steps needs no refining, as their pseudo-likelihood is their likelihood"
        )
    if not fit._refinable:
        raise InputError(
            "refinement would not keep this fit's constraints. To do without them, refine "
            "learn(data, structure=fit)"
        )
    coordinates = fit._coordinates or Coordinates(family)
    steps, n = whole("steps", steps, 10), data.weights.sum()
    size = sum(map(coordinates.size, family.columns))
    if size > _LARGEST:
        raise InputError(
            f"refinement takes at most {_LARGEST:,} free parameters, and this fit has {size:,}: "
            "use fewer variables or letters, or a sparser fit"
        )
    order = None
    if method != "chains":
        order = find_order(family.variables.sizes.tolist(), family.columns)
    if method == "exact" and not order:
        raise InputError("this structure is too densely connected for the method 'exact'")
    with threadpool_limits(1):
        statistics = Statistics(family, coordinates)
        rows = completed(fit.estimate._conditionals.gibbs, data, rng)
        # Weights that sum to 1 are an exact distribution, which needs no prior.
        ridge = np.concatenate(
            [np.zeros(0), *(ridge_of(coordinates, scope) for scope in family.columns)]
        ) / (n if n > 1.001 else 1e9)
        target = _Target(statistics, *statistics.moments(rows), ridge)
        beta, errors = statistics.beta(fit.theta), np.zeros(0)
        if size and order:
            beta, errors = _exactly(target, beta, order)
        elif size:
            beta, errors = _by_chains(target, beta, rows, steps, rng)
    theta, before = statistics.theta(beta), fit._before or fit
    again = partial(refine, rng=int(rng.integers(2**63)), method=method, steps=steps)
    return type(fit)(
        mode="refined",
        theta=theta,
        gap=math.inf,
        n_given=fit.n_given,
        n=fit.n,
        rejected=fit.rejected,
        doubt=fit.doubt,
        moment_error=float(np.abs(errors).max(initial=0)),
        _data=fit._data,
        _settings=replace(fit._settings, chain_steps=None if order else steps),
        _rows=fit._rows,
        _coordinates=fit._coordinates,
        _before=before,
        _without_stderr=_NO_STDERR,
        _standard_errors=partial(refused, theta, _UNKNOWN),
        _refit=partial(_then, before._refit, again),
        _relearn=partial(_then, before._relearn, again),
    )


def _then(
    learn: Callable[[Samples], Fitted], move: Callable[[Fitted], Fitted], data: Samples
) -> Fitted:
    return move(learn(data))


@dataclass(frozen=True)
class _Target:
    """The data's moments, and the prior's precision for each row."""

    statistics: Statistics
    means: Floats
    covariance: Floats
    ridge: Floats

    def errors(self, frequencies: Floats) -> Floats:
        return self.statistics.means(frequencies) - self.means

    def metric(self, damping: float) -> Solve:
        return factored(self.covariance + np.diag(self.ridge + damping))


class _Likelihood:
    """The mean negative log-likelihood with the ridge, by variable elimination."""

    exact = False

    def __init__(self, target: _Target, order: list[int]) -> None:
        self._target, self._order, self._metric = target, order, target.metric(1e-4)

    def at(self, beta: Floats) -> Point:
        target, cells = self._target, self._target.statistics.cells
        tables = cells.tables(target.statistics.tables @ beta)
        elimination = Elimination(cells.sizes.tolist(), tables, self._order)
        errors = target.errors(cells.flat(elimination.marginals(cells.scopes)))
        value = elimination.log_partition - beta @ target.means + target.ridge @ beta**2 / 2
        return Point(beta, float(value), errors + target.ridge * beta, errors)

    def inverse(self, point: Point) -> Solve:
        return self._metric


def _exactly(target: _Target, beta: Floats, order: list[int]) -> tuple[Floats, Floats]:
    loss = _Likelihood(target, order)
    steps = FreeSteps(loss, 1e-13, memory=30)
    steps.limit = 500
    point = newton(loss, loss.at(beta), steps)
    left = np.abs(point.gradient).max()
    if left > 1e-4:
        warn(
            f"the likelihood was not maximised: its gradient is still {left:.1e}",
            ConvergenceWarning,
        )
    return point.beta, point.state


def _by_chains(
    target: _Target, beta: Floats, rows: Samples, steps: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Stochastic approximation (Younes, 1988), with the mean of the later steps as its result."""
    cells, tables = target.statistics.cells, target.statistics.tables
    gibbs, metric = Gibbs(cells, tables @ beta), target.metric(2 / _CHAINS)
    state, total = gibbs.start(drawn(rows, _CHAINS, rng), rng), np.zeros(len(beta))
    with watching("Refinement", steps, "steps") as watcher:
        for done in range(steps):
            for _ in range(_SWEEPS):
                gibbs.sweep(state, rng)
            picked = cells.of(state.letters)
            errors = target.errors(np.bincount(picked.ravel(), minlength=cells.size) / _CHAINS)
            rate = _RATE * _COOLING ** max(1.5 * done / steps - 0.5, 0)
            step = -rate * metric(errors + target.ridge * beta)
            # The standard deviation of the change in energy, over the chains and over the data.
            in_chains = (tables @ step)[picked].sum(axis=0).std()
            in_data = math.sqrt(step @ target.covariance @ step)
            beta = beta + step * min(1, _TRUST / max(in_chains, in_data, 1e-12))
            if done >= steps // 2:
                total += beta
            gibbs.load(tables @ beta)
            watcher.reach(done + 1)
    beta = total / (steps - steps // 2)
    gibbs.load(tables @ beta)
    # Half of the chains start afresh, as `sample` does, to find any mode that the rest have missed.
    starts = np.where(np.arange(_CHAINS)[:, None] % 2, state.letters.T, MISSING)
    draws = chains.run(gibbs, gibbs.start(starts, rng), 50, burn_in=200, thin=4, rng=rng)
    errors = target.errors(cells.frequencies(chains.as_codes(draws).T))
    off = np.abs(errors + target.ridge * beta) / np.sqrt(target.covariance.diagonal() + 0.05)
    if off.max() > _AMISS:
        warn(
            f"refinement left a moment error of {np.abs(errors).max():.2g}. The chains may cross "
            "too seldom between the model's modes: raise steps, and see check()",
            ConvergenceWarning,
        )
    return beta, errors
