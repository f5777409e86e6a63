"""Dense fits to one set of rows, each of which starts from the last."""

import math

import numpy as np

from grise.data.samples import MISSING, Samples, letter_counts
from grise.fast.dense.layout import Layout, axes_of
from grise.fast.dense.likelihood import PseudoLikelihood
from grise.fast.dense.penalised import Problem
from grise.learners.dense.penalty import DensePenalty
from grise.learners.selection.diagnostics import varying
from grise.learners.selection.network import Map
from grise.learners.selection.proposals import Proposals, Residuals, rough_z
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import Family
from grise.model.basis.scopes import orders_of
from grise.model.basis.theta import Theta
from grise.utils import memory
from grise.utils.arrays import Floats

ROUGH = 1e-6  # the accuracy of a fit that is only scored, for each cell
_NOISE = 1e-11  # gains below this, for each cell, are lost in single precision
_BYTES = 250  # for each parameter, in the layout and in the memory of L-BFGS
_BUDGET = 2000  # parameters of three or more variables
_PROMISE = 1.0  # the least z-score of such a scope


class Fitter:
    """Fits of a family's fields and pairs, and of the larger scopes that `enlarge` adds."""

    def __init__(self, data: Samples, family: Family, each: Map, test: Samples | None = None):
        self._data, self._test, self._family, self._each = data, test, family, each
        self._cells = float(data.weights.sum()) * len(data.variables)
        self._axes = axes_of(family, counts := letter_counts(data))
        pairs = family.part(orders_of(family.members) <= 2)
        memory.require(
            _BYTES * pairs.size,
            f"a dense fit of {pairs.size:,} parameters",
            "Use fewer variables or letters: of an alignment, one domain",
        )
        self._use(pairs)
        self.beta: Floats = np.zeros(self.layout.size, np.float32)
        for group in self.layout.groups:  # start from the independent model
            if len(group.shape) == 1:
                own = [np.log(counts[u] + 0.5) @ self._axes[u] for u in group.members[:, 0]]
                self.beta[group.place] = np.ravel(own) / (group.shape[0] + 1)

    def _use(self, family: Family) -> None:
        self.layout = Layout(family, self._axes)
        self._likelihood = own = PseudoLikelihood(self._data, self.layout, np.float32, self._each)
        if self._test is not None:
            self._held = PseudoLikelihood(
                self._test, self.layout, np.float32, self._each, own.features.means
            )

    def fit(self, penalty: DensePenalty) -> None:
        """Move `beta` near the minimum."""
        if self.layout.size:
            self.beta = Problem(self._likelihood, penalty).roughly(self.beta, ROUGH * self._cells)

    def held_out_loss(self) -> float:
        return self._held(self.beta)[0]

    def enlarge(self) -> bool:
        """Add the larger scopes that best explain the present residuals. Say if there were any."""
        family, data, orders = self._family, self._data, orders_of(self._family.members)
        sizes = np.append(family.variables.sizes - 1, 1)[family.members].prod(axis=1)
        rows = np.flatnonzero((orders > 2) & varying(letter_counts(data), family.members))
        if not len(rows):
            return False
        residuals = {}
        for u, distribution in self._likelihood.conditionals(self.beta):
            seen = data.codes[:, u] != MISSING
            contexts = np.where(seen, np.arange(len(data)), len(data))
            residuals[u] = Residuals(distribution.astype(float), data.weights * seen, contexts)
        proposals = Proposals(data, Coordinates(family), family.members[rows])
        scores = rough_z(proposals.statistics(residuals)[:, 2], proposals.freedom)
        rows = rows[np.argsort(-scores, kind="stable")[: np.sum(scores > _PROMISE)]]
        chosen = orders <= 2
        chosen[rows := rows[np.cumsum(sizes[rows]) - sizes[rows] < _BUDGET]] = True
        self._use(family.part(chosen))
        self.beta = np.pad(self.beta, (0, self.layout.size - len(self.beta)))
        return bool(len(rows))

    def finish(self, penalty: DensePenalty, tol: float) -> tuple[Theta, float]:
        """The minimum, and its gap for each cell. The gap is taken in double precision."""
        if not self.layout.size:
            return self.layout.theta(self.beta), 0.0
        aim, noise = tol * self._cells, _NOISE * self._cells
        beta = Problem(self._likelihood, penalty).certainly(self.beta, 0.9 * aim, noise).beta
        del self._likelihood
        problem = Problem(
            PseudoLikelihood(self._data, self.layout, np.float64, self._each), penalty
        )
        point = problem.certainly(beta.astype(float), aim)
        gap = max(problem.gap(point), 0) + 8 * math.ulp(point.value)
        return self.layout.theta(point.beta), gap / self._cells
