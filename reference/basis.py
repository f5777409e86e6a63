"""The locally centred basis functions, evaluated on the samples (Section 2.1)."""

import numpy as np

from grise.core import memory
from grise.core.arrays import Floats
from grise.core.families import Family
from grise.core.samples import Samples

_BYTES_PER_ENTRY = 200  # a generous figure for G and the copies that cvxpy and Clarabel make


def centre(f: Floats, axis: int) -> Floats:
    """Eqs. 2 and 3: g = f - phi, where phi is the mean of f over the node's letters."""
    phi: Floats = f.mean(axis=axis, keepdims=True)
    return f - phi


def design(data: Samples, family: Family, node: str) -> tuple[Floats, Floats]:
    """The matrix G[t, k] = g_uk(sample t) for the node's family, and weights w that sum to 1.

    With them the objective is S_n(theta) = w @ exp(-G @ theta).
    """
    memory.require(
        _BYTES_PER_ENTRY * max(len(data), int(family.widths.max(initial=0))) * family.size,
        f"the cone program of {node!r} ({len(data):,} rows by {family.size:,} factors)",
        "Use the fast wing",
    )
    G = np.zeros((len(data), 0))
    blocks = []
    for scope in family.scopes:
        f = family.tables(scope)  # (factors, letters of each variable of the scope...)
        g = centre(f, axis=1 + scope.index(node))
        letters = [data.codes[:, data.variables.column(name)] for name in scope]
        blocks.append(np.moveaxis(g, 0, -1)[tuple(letters)])
    # Samples that the node cannot tell apart need only one cone between them.
    G, copies = np.unique(np.hstack([G, *blocks]), axis=0, return_inverse=True)
    return G, np.bincount(copies.ravel(), data.weights) / data.weights.sum()
