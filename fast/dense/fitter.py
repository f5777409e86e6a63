"""Dense fits to one set of rows, each of which starts from the last."""

import math

import numpy as np

from grise.data.responses import (
    rows_per_node,
)
from grise.data.samples import Samples, letter_counts
from grise.fast.dense.layout import Layout, axes_of
from grise.fast.dense.likelihood import PseudoLikelihood
from grise.fast.dense.penalised import Penalised
from grise.model.basis.families import Family
from grise.parallel.workers import Map
from grise.problem.priors import DensePenalty
from grise.problem.solution import Solution
from grise.utils import memory
from grise.utils.arrays import Floats

ROUGH = 1e-6  # the accuracy of a fit that is only scored, for each cell
_NOISE = 1e-11  # gains below this, for each cell, are lost in single precision
_BYTES = 250  # for each parameter, in the layout and in the memory of L-BFGS


class Fitter:
    """Fits of a family, in single precision until the last."""

    def __init__(self, data: Samples, family: Family, each: Map, test: Samples | None = None):
        self.data, self._test, self._each = data, test, each
        self._cells = rows_per_node(data) * len(data.variables.nodes)
        counts = letter_counts(data)
        self._axes = axes_of(family, counts)
        memory.require(
            _BYTES * family.size,
            f"a dense fit of {family.size:,} parameters",
            "Use fewer variables or letters: of an alignment, one domain",
        )
        self.beta: Floats = np.zeros(0, np.float32)
        self.use(family)
        for group in self.layout.groups:  # start from the independent model
            if len(group.shape) == 1:
                logs = {u: np.log(counts[u] + 0.5) for u in group.members[:, 0].tolist()}
                own = [np.linalg.lstsq(self._axes[u], each)[0] for u, each in logs.items()]
                self.beta[group.place] = np.ravel(own)

    def use(self, family: Family) -> None:
        """Go on with a family that adds larger scopes to the present one. They start at zero."""
        self.layout = Layout(family, self._axes)
        self.beta = np.pad(self.beta, (0, self.layout.size - len(self.beta)))
        self.likelihood = own = PseudoLikelihood(self.data, self.layout, np.float32, self._each)
        if self._test is not None:
            self._held = PseudoLikelihood(
                self._test, self.layout, np.float32, self._each, own.features.means
            )

    def fit(self, penalty: DensePenalty) -> None:
        """Move `beta` near the minimum."""
        if self.layout.size:
            self.beta = Penalised(self.likelihood, penalty).roughly(self.beta, ROUGH * self._cells)

    def held_out_loss(self) -> float:
        return self._held(self.beta)[0]

    def finish(self, penalty: DensePenalty, tol: float) -> Solution:
        """The minimum, with a gap that is taken in double precision."""
        if not self.layout.size:
            return Solution(self.layout.theta(self.beta).vector, 0.0, 0.0, "quasi-newton")
        aim, noise = tol * self._cells, _NOISE * self._cells
        rough = Penalised(self.likelihood, penalty).certainly(self.beta, 0.9 * aim, noise).beta
        del self.likelihood  # its features make room for those in double precision
        likelihood = PseudoLikelihood(self.data, self.layout, np.float64, self._each)
        loss = Penalised(likelihood, penalty)
        point = loss.certainly(rough.astype(float), aim)
        gap = max(loss.gap(point), 0) + 8 * math.ulp(point.value)
        theta = self.layout.theta(point.beta).vector
        return Solution(theta, point.value / self._cells, gap / self._cells, "quasi-newton")
