"""Spectral projected gradient (Birgin, Martínez and Raydan)."""

from collections.abc import Iterator

import numpy as np

from grise.fast.sets.dual import DualPoint
from grise.fast.sets.parts import CALLS
from grise.fast.sets.region import Region
from grise.fast.solvers.descent import NO_MISS, Descent, Function, reverted
from grise.fast.solvers.model import directly, on_models
from grise.fast.solvers.state import SolverState
from grise.utils.arrays import Flags, Floats


class Projected(Descent):
    """Gradient steps, each projected back into a region."""

    def __init__(self, theta: Floats, length: float, region: Region) -> None:
        super().__init__(theta, length)
        self._region, self.sparse = region, region.is_ball

    def step(self, function: Function, rows: Flags) -> Flags:
        trial, dual, miss = self._region.step(self.theta, self.gradient, self.length, rows)
        value, new = function(trial, dual, miss <= NO_MISS)
        s = trial - self.theta
        with np.errstate(over="ignore", invalid="ignore"):
            if miss.any():
                value += miss * np.abs(new).max(axis=1)  # offset any gain from being infeasible
            y = (new - self.gradient) * (s != 0)  # ignore parameters that are held at a bound
            ss, sy, yy = np.vecdot(s, s), np.vecdot(s, y), np.vecdot(y, y)
        good = self._judge(rows, (trial, value, new), -ss / self.length, (ss, sy, yy))
        self.miss = reverted(good, miss, self.miss)
        if dual:
            before = self.dual or DualPoint.zero(trial.shape)
            self.dual = DualPoint(
                *(reverted(good, *pair) for pair in zip(dual, before, strict=True))
            )
        return good

    @property
    def failed(self) -> bool:
        return self._region.failed


def spectral(state: SolverState, modelled: bool, price: float) -> Iterator[None]:
    """Take projected steps, either with a pass for each, or many on a model between passes.

    It gives up once it has spent an effort of `price` on each node, besides the passes.
    """
    zero_sum, parts = state.layout.family.zero_sum, (state.layout, state.ball, state.penalty)
    region = Region(*parts, state.sets, zero_sum and not modelled, price * state.open.sum())
    theta, tiny = state.best, np.full(len(state.best), 1e-12)
    if not state.passes or state.options.constrained:
        theta, _, miss = region.step(theta, 0 * theta, tiny, state.open, slack=0)
        if (miss > NO_MISS).any():
            return  # the intersection is tiny or empty: Newton's method will decide
        region.forget()
    descent = Projected(theta.copy(), 0.5 * state.ball.count, region)
    if modelled:
        yield from on_models(state, descent, zero_sum, price / (CALLS + theta.size))
    else:
        yield from directly(state, descent)
