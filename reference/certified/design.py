"""The design matrix of a node's family, on the distinct rows of its neighbourhood."""

from functools import cached_property

import numpy as np

from grise.data.responses import (
    node_shares,
    rows_at,
)
from grise.data.samples import MISSING, Samples
from grise.data.variables import Columns
from grise.model.basis.families import Family
from grise.problem.membership import places_of
from grise.reference.centring import design_matrix
from grise.utils import memory
from grise.utils.arrays import Floats, Ints
from grise.utils.errors import counted

_BYTES_PER_ENTRY = 200  # a generous figure for G and the copies that cvxpy and Clarabel make


class Design:
    """The matrix G[t, k] = g_uk(row t) for a node's family, and each row's share w of the samples.

    With them the objective is S_n(theta) = w @ exp(-G @ theta). If cells are missing, the node has
    the rows that `Problem` describes, and w may sum to less than 1. The node's `share` is its
    weight in the joint problem.
    """

    def __init__(self, data: Samples, family: Family, node: str, fills: bool = False) -> None:
        self._u = family.variables.column(node)
        self.share, data = float(node_shares(data)[self._u]), rows_at(data, self._u)
        self.family, self.node = family.at(node), node
        self.places = places_of(family, node)  # of the node's factors, among the family's
        self.letters = len(family.variables[node])

        # Samples that agree on the node and its neighbours are merged into one weighted row.
        near = sorted({self._u}.union(*self.family.columns))
        codes, copies = np.unique(data.codes[:, near], axis=0, return_inverse=True)
        self._sigma = np.zeros((len(codes), len(family.variables)), codes.dtype)
        self._sigma[:, near] = codes
        self._shares = np.bincount(copies.ravel(), data.weights) / data.weights.sum()
        self._used = (self._sigma[:, [self._u] if fills else near] != MISSING).all(axis=1)
        self.w: Floats = self._shares[self._used]
        if not self._used.any():  # the node then adds nothing to a loss
            self.places, self.letters = self.places[:0], 1

    @cached_property
    def G(self) -> Floats:
        sigma = self._sigma[self._used]
        if (sigma == MISSING).any():
            return np.asarray(self.by_letter()[np.arange(len(sigma)), sigma[:, self._u]])
        return np.hstack([_columns(sigma, self.family, s, self._u) for s in self.family.columns])

    def by_letter(self) -> Floats:
        """(rows, letters, factors): G with the node's letter replaced by each letter in turn."""
        rows = self._sigma, self._shares
        blocks = [by_letter(*rows, self.family, scope, self._u) for scope in self.family.columns]
        return np.compress(self._used, np.concatenate(blocks, axis=2), axis=0)


def _columns(sigma: Ints, family: Family, scope: Columns, u: int) -> Floats:
    """(rows, factors): one scope's columns of the design matrix."""
    f = list(family.functions(scope))
    return design_matrix(sigma, [scope] * len(f), f, u) if f else np.zeros((len(sigma), 0))


def by_letter(sigma: Ints, weights: Floats, family: Family, scope: Columns, u: int) -> Floats:
    """(rows, letters of u, factors) for one scope. A row that lacks a neighbour has the means."""
    seen = (sigma[:, [v for v in scope if v != u]] != MISSING).all(axis=1)
    variant, columns = sigma[seen], []
    for letter in range(family.variables.sizes[u]):
        variant[:, u] = letter
        columns.append(_columns(variant, family, scope, u))
    g = np.zeros((len(sigma), len(columns), columns[0].shape[1]))
    g[seen] = np.stack(columns, axis=1)
    if seen.any():
        g[~seen] = np.tensordot(weights[seen] / weights[seen].sum(), g[seen], axes=1)
    return g


def designs(data: Samples, family: Family, node: str | None, fills: bool = False) -> list[Design]:
    """The design of a node, or with None those of all nodes, if their program fits in memory."""
    found, entries = [], 0
    for name in family.variables.nodes if node is None else [node]:
        design = Design(data, family, name, fills)
        found.append(design)
        rows, size = len(design.w), len(design.places)
        entries += max(rows, int(design.family.widths.max(initial=0))) * size
        what = f"the cone program of {node!r} ({rows:,} rows by {size:,} factors)"
        if node is None:
            what = f"the joint cone program, for just its first {counted(len(found), 'node')},"
        memory.require(_BYTES_PER_ENTRY * entries, what, "Use the fast backend")
    return found
