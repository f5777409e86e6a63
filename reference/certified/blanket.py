"""One node's conditional likelihood on its blanket, from the whole design matrix."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.special import log_softmax

from grise.data.samples import Samples
from grise.data.variables import Columns
from grise.model.basis.coordinates import Coordinates
from grise.problem.blanket import Blanket
from grise.reference.certified.design import by_letter
from grise.utils.arrays import Floats, Ints


class PlainBlanket(Blanket):
    """g[t, a] @ beta is the energy of the node's letter a in the context t."""

    def __init__(
        self,
        data: Samples,
        coordinates: Coordinates,
        node: int,
        scopes: Sequence[Columns],
        optional: Collection[int] = (),
    ) -> None:
        super().__init__(data, coordinates, node, scopes, optional)
        self._require(3 * self.counts.size * self.size)
        sigma = np.zeros((len(self.contexts), len(data.variables)), dtype=int)
        sigma[:, self.neighbours] = self.contexts
        self.g = np.zeros((*self.counts.shape, self.size))
        for scope, place in self.places.items():
            factors = by_letter(sigma, self.totals, coordinates.family, scope, node)
            self.g[:, :, place] = factors @ coordinates.expansion(scope)

    def energies(self, beta: Floats) -> Floats:
        return self.g @ beta

    def pulled(self, pulls: Floats) -> Floats:
        return np.tensordot(pulls, self.g, axes=2)

    def curvature(self, masses: Floats) -> Floats:
        return _moments(masses, self.g)

    def likelihood(self, beta: Floats) -> tuple[float, Floats, Floats]:
        log_p = log_softmax(self.energies(beta), axis=1)
        p = np.exp(log_p)
        expected = self.totals[:, None] * p
        return -float(np.sum(self.counts * log_p)), self.pulled(expected - self.counts), p

    def information(self, state: Floats, part: Ints | None = None) -> Floats:
        distribution = state
        g = self.g if part is None else self.g[:, :, part]
        mean = (distribution[:, :, None] * g).sum(axis=1, keepdims=True)
        return _moments(self.totals[:, None] * distribution, g - mean)


def _moments(masses: Floats, g: Floats) -> Floats:
    """The sum of mass x g g' over the contexts and the letters."""
    return np.tensordot(masses[:, :, None] * g, g, axes=([0, 1], [0, 1]))
