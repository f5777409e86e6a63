"""Design effects: how far weights, dependence among the rows, or missing cells inflate each test.

A clique's score is a sum over the rows, of about the product of its nodes' residuals. Its design
effect is the variance of that sum under the design, over its variance among independent counts.
Dividing a statistic by it is Rao and Scott's correction (1981).
"""

from collections.abc import Mapping

import numpy as np

from grise.analysis.imputation import Imputation
from grise.data.samples import MISSING, Samples
from grise.data.units import Units
from grise.learners.selection.network import Node
from grise.model.basis.scopes import unpacked
from grise.utils.arrays import Flags, Floats, Ints, Singles

_PARTS = 4  # the most components of a table's score that are measured. Each costs a pass
_BLOCK = 2**18  # entries of the products that are held at once


class DesignEffects:
    """The effects on the trends and the tables of any cliques, from the nodes' latest residuals.

    With an `imputation`, the nodes are fitted to its completions of the `data`.
    """

    def __init__(self, data: Samples, imputation: Imputation | None = None) -> None:
        self._data, self._units, self._imputation = data, Units(data), imputation
        rows = imputation.filled.rows if imputation else data
        self._weights = rows.weights.astype(np.float32)
        self._drawn = set(imputation.family.columns if imputation else ())
        self._ranks = np.append(data.variables.sizes - 1, 1).clip(1, _PARTS)
        # (nodes and PAD, parts, rows). A node with fewer contrasts repeats them.
        self._residuals = np.ones((len(self._ranks), self._ranks.max(), len(rows)), np.float32)

    def update(self, nodes: Mapping[int, Node]) -> None:
        for u, node in nodes.items():
            own = _residuals(node)
            if own.size:
                self._residuals[u] = own[np.arange(self._residuals.shape[1]) % len(own)]

    def least(self, members: Ints) -> Floats | float:
        """About the lowest effect that each clique can have. Only completions bring one below 1."""
        if not self._imputation:
            return 1.0
        seen = np.append(np.mean(self._data.codes != MISSING, axis=0), 1)[members].prod(axis=1)
        return np.asarray(seen + (1 - seen) / self._imputation.filled.copies)

    def of(self, members: Ints) -> Floats:
        """(cliques, 2, 2): the effect and its degrees of freedom, for the trend and the table."""
        found = np.empty((len(members), 2, 2))
        height = max(_BLOCK // self._residuals[0].size, 1)
        for start in range(0, len(members), height):
            own, out = members[start : start + height], found[start : start + height]
            parts = np.arange(self._residuals.shape[1]) < self._ranks[own].max(axis=1)[:, None]
            drawn = np.array([scope in self._drawn for scope in unpacked(own)])
            measured = self._measured(self._scores(own), drawn.repeat(parts.shape[1]))
            effects, freedom = np.reshape(measured, (2, *parts.shape))
            out[:, :, 0] = np.column_stack([effects[:, 0], freedom[:, 0]])
            # Unequal effects lengthen the tail of a table's statistic, so larger ones count more.
            total, squares = (effects * parts).sum(axis=1), effects**2 * parts
            out[:, 0, 1] = squares.sum(axis=1) / total
            out[:, 1, 1] = total**2 / (squares / freedom).sum(axis=1)  # Satterthwaite's formula
        return found

    def _scores(self, members: Ints) -> Singles:
        """(cliques x parts, rows): each row's score, as it would be with the clique in the model.

        The clique's own fit takes out the part of the product that follows the residuals' squares.
        In a chain that mixes slowly, that part has all the memory.
        """
        products = self._residuals[members[:, 0]]
        squares = np.square(products)
        for more in members.T[1:]:
            own = self._residuals[more]
            products *= own
            squares += np.square(own, out=own)
        products, squares = (x.reshape(-1, len(self._weights)) for x in (products, squares))
        squares *= (products @ self._weights / (squares @ self._weights).clip(1e-20))[:, None]
        return np.asarray(products - squares)

    def _measured(self, scores: Singles, drawn: Flags) -> tuple[Floats, Floats]:
        """The effect on each series of scores (series, rows), and its degrees of freedom.

        The completions have the share f of their information from observed cells. A clique that
        they were not `drawn` with shows f of its size in them, and has a score of that variance.
        One that they were drawn with has all its size, and the variance 1 / f (Louis, 1982).
        """
        whole = apparent = (np.square(scores) @ self._weights).clip(1e-20).astype(float)
        filled = self._imputation.filled if self._imputation else None
        means: Floats = np.asarray(scores)
        if filled:
            means = filled.averaged(means)
            apparent = (np.square(means) @ self._data.weights).clip(1e-20)
            means = means * filled.shared
        variances, freedom = self._units.variances(self._units.sums(means))
        effects = np.maximum(variances / apparent, 1)
        if self._units.serial:
            freedom = freedom / 2  # the window is estimated too, which shows in the far tail
        if filled:
            kept = (apparent / whole).clip(0.5 / filled.copies)  # f, and the noise of the draws
            observed = (kept - (1 - kept) / (filled.copies - 1)).clip(0.01)
            effects *= np.where(drawn, 1 / observed + (1 - observed) / filled.copies, kept)
        return effects, freedom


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
    return np.pad(np.linalg.inv(root) @ table.T, ((0, 0), (0, 1))).take(blanket.cells, axis=1)
