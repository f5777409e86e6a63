"""Spectral projected gradient (Birgin, Martínez and Raydan), with a step for each node."""

from collections.abc import Iterator

import numpy as np

from grise.fast.sets.region import Region
from grise.fast.solvers.state import SolverState
from grise.fast.solvers.steps import Steps

_FEASIBLE = 1e-10
_FAILURES = 4  # after this many unconverged projections, leave the problem to Newton's method


def spectral(state: SolverState, region: Region) -> Iterator[None]:
    """Take gradient steps, each projected back into the feasible set."""
    start, tiny = state.best, np.full(len(state.best), 1e-12)
    theta, _, miss = region.step(start, 0 * start, tiny, state.open, slack=0)
    if (miss > _FEASIBLE).any():
        return  # the intersection is tiny or empty: Newton's method will decide
    region.forget()
    value, gradient = state.visit(theta)
    steps = Steps(value, state.precision.noise, first=0.5 * state.ball.count)
    while region.failures < _FAILURES:
        yield
        trial, dual, miss = region.step(theta, gradient, steps.length, state.open)
        value, new = state.visit(trial, dual, miss <= _FEASIBLE)
        s = trial - theta
        with np.errstate(over="ignore", invalid="ignore"):
            value += miss * np.abs(new).max(axis=1)  # offset any gain from being infeasible
            y = (new - gradient) * (s != 0)  # ignore parameters that are held at a bound
            ss, sy, yy = np.vecdot(s, s), np.vecdot(s, y), np.vecdot(y, y)
        good = steps.accept(value, -ss / steps.length, ss, sy, yy)
        theta, gradient = np.where(good, trial, theta), np.where(good, new, gradient)
