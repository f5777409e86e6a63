"""The locally centred basis functions, evaluated on the samples (Section 2.1)."""

import numpy as np

from grise.core import memory
from grise.core.arrays import Codes, Floats
from grise.core.families import Family
from grise.core.samples import Samples

_BYTES_PER_ENTRY = 200  # a generous figure for G and the copies that cvxpy and Clarabel make


def centre(f: Floats, axis: int) -> Floats:
    """Eqs. 2 and 3: g = f - phi, where phi is the mean of f over the node's letters."""
    phi: Floats = f.mean(axis=axis, keepdims=True)
    return f - phi


class Design:
    """The matrix G[t, k] = g_uk(row t) for a node's family, and weights w that sum to 1.

    With them the objective is S_n(theta) = w @ exp(-G @ theta).
    """

    def __init__(self, data: Samples, family: Family, node: str) -> None:
        self.family, self.node = family, node
        # Samples that agree on the node and its neighbours need only one row between them.
        near = [name for name in data.variables if any(name in scope for scope in family.scopes)]
        codes = data.codes[:, data.variables.columns(near)]
        rows, copies = np.unique(codes, axis=0, return_inverse=True)
        memory.require(
            _BYTES_PER_ENTRY * max(len(rows), int(family.widths.max())) * family.size,
            f"the cone program of {node!r} ({len(rows):,} rows by {family.size:,} factors)",
            "Use the fast wing",
        )
        self.letters = dict(zip(near, rows.T, strict=True))
        self.w: Floats = np.bincount(copies.ravel(), data.weights) / data.weights.sum()
        self.G = self._evaluate(self.letters)

    def by_letter(self) -> Floats:
        """(rows, letters, factors): G as it would be, were the node to take each letter."""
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
