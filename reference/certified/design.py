"""The design matrix of a node's family, on the distinct rows of its neighbourhood."""

import numpy as np

from grise.core.basis.families import Family
from grise.core.data.samples import Samples
from grise.core.utils import memory
from grise.core.utils.arrays import Codes, Floats
from grise.reference.centring import centre

_BYTES_PER_ENTRY = 200  # a generous figure for G and the copies that cvxpy and Clarabel make


class Design:
    """The matrix G[t, k] = g_uk(row t) for a node's family, and weights w that sum to 1.

    With them the objective is S_n(theta) = w @ exp(-G @ theta).
    """

    def __init__(self, data: Samples, family: Family, node: str) -> None:
        self.family, self.node = family, node
        # Samples that agree on the node and its neighbours are merged into one weighted row.
        near = [name for name in data.variables if any(name in scope for scope in family.scopes)]
        codes = data.codes[:, data.variables.columns(near)]
        rows, copies = np.unique(codes, axis=0, return_inverse=True)
        memory.require(
            _BYTES_PER_ENTRY * max(len(rows), int(family.widths.max())) * family.size,
            f"the cone program of {node!r} ({len(rows):,} rows by {family.size:,} factors)",
            "Use the fast backend",
        )
        self.letters = dict(zip(near, rows.T, strict=True))
        self.w: Floats = np.bincount(copies.ravel(), data.weights) / data.weights.sum()
        self.G = self._evaluate(self.letters)

    def by_letter(self) -> Floats:
        """(rows, letters, factors): G with the node's letter replaced by each letter in turn."""
        own, alphabet = self.letters[self.node], self.family.variables[self.node]
        variants = [self.letters | {self.node: np.full_like(own, a)} for a in range(len(alphabet))]
        return np.stack([self._evaluate(letters) for letters in variants], axis=1)

    def _evaluate(self, letters: dict[str, Codes]) -> Floats:
        blocks = []
        for scope in self.family.scopes:
            f = self.family.tables(scope)  # (factors, letters of each variable of the scope...)
            g = centre(f, axis=1 + scope.index(self.node))
            blocks.append(np.moveaxis(g, 0, -1)[tuple(letters[name] for name in scope)])
        return np.hstack(blocks)
