"""The design matrix of a node's family, on the distinct rows of its neighbourhood."""

from functools import cached_property

import numpy as np

from grise.data.samples import Samples
from grise.model.basis.families import Family
from grise.reference.centring import centre
from grise.utils import memory
from grise.utils.arrays import Codes, Floats
from grise.utils.errors import counted

_BYTES_PER_ENTRY = 200  # a generous figure for G and the copies that cvxpy and Clarabel make


class Design:
    """The matrix G[t, k] = g_uk(row t) for a node's family, and weights w that sum to 1.

    With them the objective is S_n(theta) = w @ exp(-G @ theta).
    """

    def __init__(self, data: Samples, family: Family, node: str) -> None:
        rows = family.rows_at(family.variables.column(node))
        self.family, self.node = family.part(rows), node
        self.places = family.factors(rows)  # of the node's factors, among the family's
        self.letters = len(family.variables[node])
        # Samples that agree on the node and its neighbours are merged into one weighted row.
        near = sorted({data.variables.column(node)}.union(*self.family.columns))
        codes, copies = np.unique(data.codes[:, near], axis=0, return_inverse=True)
        self._codes = dict(zip(data.variables.scope(near), codes.T, strict=True))
        self.w: Floats = np.bincount(copies.ravel(), data.weights) / data.weights.sum()

    @cached_property
    def G(self) -> Floats:
        return self._evaluate(self._codes)

    def by_letter(self) -> Floats:
        """(rows, letters, factors): G with the node's letter replaced by each letter in turn."""
        own = self._codes[self.node]
        variants = [self._codes | {self.node: np.full_like(own, a)} for a in range(self.letters)]
        return np.stack([self._evaluate(letters) for letters in variants], axis=1)

    def _evaluate(self, letters: dict[str, Codes]) -> Floats:
        blocks = []
        for scope in self.family.scopes:
            f = self.family.tables(scope)  # (factors, letters of each variable of the scope...)
            g = centre(f, axis=1 + scope.index(self.node))
            blocks.append(np.moveaxis(g, 0, -1)[tuple(letters[name] for name in scope)])
        return np.hstack(blocks)


def designs(data: Samples, family: Family, node: str | None) -> list[Design]:
    """The design of a node, or with None those of all nodes, if their program fits in memory."""
    found, entries = [], 0
    for name in family.variables if node is None else [node]:
        found.append(design := Design(data, family, name))
        rows, size = len(design.w), len(design.places)
        entries += max(rows, int(design.family.widths.max(initial=0))) * size
        what = f"the cone program of {node!r} ({rows:,} rows by {size:,} factors)"
        if node is None:
            what = f"the joint cone program, for just its first {counted(len(found), 'node')},"
        memory.require(_BYTES_PER_ENTRY * entries, what, "Use the fast backend")
    return found
