"""A family's sufficient statistics, in its free parameters."""

import numpy as np
from scipy import sparse

from grise.data.samples import Samples
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta
from grise.model.inference.cells import Cells
from grise.utils.arrays import Codes, Floats, block_diagonal


class Statistics:
    """The linear maps from the free parameters, beta, to theta and to the entries of the tables."""

    def __init__(self, family: Family, coordinates: Coordinates) -> None:
        self._family, self.cells = family, Cells(family.variables.sizes.tolist(), family.columns)
        expansions = list(map(coordinates.expansion, family.columns))
        self._expansion = block_diagonal(expansions)
        self.tables = block_diagonal(  # (entries, beta)
            np.reshape([family.potential(scope, theta) for theta in own.T], (own.shape[1], size)).T
            for scope, own, size in zip(family.columns, expansions, self.cells.lengths, strict=True)
        )
        self.size = self.tables.shape[1]

    def beta(self, theta: Theta) -> Floats:
        return np.asarray(self._expansion.T @ theta.vector / (self._expansion**2).sum(axis=0))

    def theta(self, beta: Floats) -> Theta:
        return Theta(self._family, self._expansion @ beta)

    def means(self, frequencies: Floats) -> Floats:
        """The statistics' means, from the frequencies of the entries."""
        return np.asarray(self.tables.T @ frequencies)

    def of(self, codes: Codes) -> Floats:
        """(rows, beta): the statistics of some complete rows."""
        cells, count = self.cells.of(codes.T).T, len(self.cells.scopes)
        picks = sparse.csr_array(
            (np.ones(cells.size), cells.ravel(), count * np.arange(len(cells) + 1)),
            (len(cells), self.cells.size),
        )
        return np.asarray((picks @ self.tables).toarray())

    def moments(self, data: Samples) -> tuple[Floats, Floats]:
        """The mean and the covariance of the statistics, over complete rows."""
        shares = data.weights / data.weights.sum()
        means = self.means(self.cells.frequencies(data.codes.T, shares))
        covariance = np.zeros((self.size, self.size))
        for rows in self.cells.blocks(len(data), self.size):
            scaled = (self.of(data.codes[rows]) - means) * np.sqrt(shares[rows, None])
            covariance += scaled.T @ scaled
        return means, covariance
