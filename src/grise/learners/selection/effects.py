"""Design effects: how far sampling weights, or dependence among the rows, inflate each test.

A clique's score is a sum over the rows, of about the product of its nodes' residuals. Its design
effect is the variance of that sum under the design, over its variance among independent counts.
Dividing a statistic by it is Rao and Scott's correction (1981).
"""

from collections.abc import Mapping

import numpy as np

from grise.data.samples import Samples
from grise.data.serial import batch_length, batch_sums, long_run_variance
from grise.learners.selection.network import Node
from grise.utils.arrays import Floats, Ints, Singles

_PARTS = 4  # the most components of a table's score that are measured. Each costs a pass
_BLOCK = 2**21  # entries of the products that are held at once


class DesignEffects:
    """The effects on the trends and the tables of any cliques, from the nodes' latest residuals."""

    def __init__(self, data: Samples) -> None:
        self._weights, self._serial = data.weights.astype(np.float32), data.design.serial
        self._ranks = np.append(data.variables.sizes - 1, 1).clip(1, _PARTS)
        # (nodes and PAD, parts, rows). A node with fewer contrasts repeats them.
        self._residuals = np.ones((len(self._ranks), self._ranks.max(), len(data)), np.float32)

    def update(self, nodes: Mapping[int, Node]) -> None:
        for u, node in nodes.items():
            own = _residuals(node)
            if own.size:
                self._residuals[u] = own[np.arange(self._residuals.shape[1]) % len(own)]

    def of(self, members: Ints) -> Floats:
        """(cliques, 2, 2): the effect and its degrees of freedom, for the trend and the table."""
        found = np.empty((len(members), 2, 2))
        height = max(_BLOCK // self._residuals[0].size, 1)
        for start in range(0, len(members), height):
            own, out = members[start : start + height], found[start : start + height]
            scores = self._residuals[own[:, 0]]
            for more in own.T[1:]:
                scores *= self._residuals[more]
            effects, freedom = self._measured(scores)
            parts = np.arange(scores.shape[1]) < self._ranks[own].max(axis=1)[:, None]
            out[:, :, 0] = np.column_stack([effects[:, 0], freedom[:, 0]])
            # Unequal effects lengthen the tail of a table's statistic, so larger ones count more.
            total, squares = (effects * parts).sum(axis=1), effects**2 * parts
            out[:, 0, 1] = squares.sum(axis=1) / total
            out[:, 1, 1] = total**2 / (squares / freedom).sum(axis=1)  # Satterthwaite's formula
        return found

    def _measured(self, scores: Singles) -> tuple[Floats, Floats]:
        """The effect on each series of scores (..., rows), at least 1, and its freedom."""
        weights, shape = self._weights, scores.shape[:-1]
        scores = scores.reshape(-1, len(weights))
        scores -= (scores @ weights / weights.sum())[:, None]
        if self._serial:
            sums = batch_sums(np.asarray(scores * weights), batch_length(len(weights)))
            variances, freedom = long_run_variance(sums)
            freedom /= 2  # the window is estimated too, which shows in the far tail
        else:
            variances, freedom = np.asarray(scores**2 @ weights**2), np.full(len(scores), 1e9)
        effects = np.maximum(variances / (scores**2 @ weights).clip(1e-20), 1)
        return effects.reshape(shape).astype(float), freedom.reshape(shape)


def corrected(statistics: Floats, effects: Floats) -> Floats:
    """Statistics (cliques, 2) over their effects, and shrunk from Fisher's F to chi-squared."""
    return np.asarray(effects[:, 1] * np.log1p(statistics / effects.prod(axis=1)))


def _residuals(node: Node) -> Floats:
    """(contrasts, rows): a node's first few residuals, uncorrelated; zero in an unused row."""
    blanket = node.blanket
    table = blanket.residuals(node.point.state)[:, :, :_PARTS]
    table = table.reshape(blanket.counts.size, table.shape[2])
    covariance = table.T * blanket.counts.ravel() @ table / max(blanket.totals.sum(), 1e-300)
    root = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance)))
    return np.pad(np.linalg.solve(root, table.T), ((0, 0), (0, 1)))[:, blanket.cells]
