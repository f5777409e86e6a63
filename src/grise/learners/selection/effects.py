"""Design effects: how far weights, dependence among the rows, or missing cells inflate each test.

A clique's score is a sum over the rows, of about the product of its nodes' residuals. Its design
effect is the variance of that sum under the design, over its variance among independent counts.
Dividing a statistic by it is Rao and Scott's correction (1981).
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import polygamma

from grise.analysis.imputation import Imputation, shares_seen
from grise.data.samples import MISSING, Samples
from grise.data.units import Units
from grise.learners.selection.network import Node
from grise.model.basis.scopes import unpacked
from grise.utils.arrays import Codes, Floats, Ints, Singles

_PARTS = 4  # the most components of a table's score that are measured. Each costs a pass
_AMPLE = 40  # degrees of freedom, beyond which more would change a z-score of 3 by under 6%
_POOLED = 100  # cliques, from which the typical effect is measured
_BLOCK = 2**18  # entries of the products that are held at once
_ROWS = 2**13  # whose conditional distributions are


class DesignEffects:
    """The effects on the trends and the tables of any cliques, from the nodes' latest residuals.

    With an `imputation`, the nodes are fitted to its completions of the `data`.
    """

    def __init__(
        self, data: Samples, contrasts: list[Floats], imputation: Imputation | None = None
    ) -> None:
        self._data, self._units = data, Units(data)
        self._filled = imputation.filled if imputation else None
        rows = self._filled.rows if self._filled else data
        if self._filled:  # (nodes and PAD, rows): which cells of the completed rows were observed
            seen = (data.codes.T != MISSING).repeat(self._filled.times, axis=1)
            self._seen = np.pad(seen, ((0, 1), (0, 0)), constant_values=True)
            self._coverage = shares_seen(data)
        self._weights = rows.weights.astype(np.float32)
        self._drawn = set(imputation.family.columns if imputation else ())
        self._ranks = np.array([own.shape[1] for own in contrasts] + [1]).clip(1, _PARTS)
        # (nodes and PAD, parts, rows). A node with fewer contrasts repeats them.
        self._residuals = np.ones((len(self._ranks), self._ranks.max(), len(rows)), np.float32)
        for u in range(len(data.variables.given)):  # nothing predicts it, so it is its own residual
            self._hold(u, _deviations(contrasts[u], rows.codes[:, u], self._weights))
        self._typical: Floats = np.ones(self._ranks.max())  # of each part, over all the cliques
        self._borrowed = 0.0  # the degrees of freedom that those are worth to any one clique

    def update(self, nodes: Mapping[int, Node], members: Ints) -> None:
        """Take some nodes' new fits. `members` has all the candidates."""
        for u, node in nodes.items():
            self._hold(u, _residuals(node, self._weights))
        if nodes and self._data.design.grouped and self._units.freedom < _AMPLE:
            self._pool(members[:: 1 + len(members) // _POOLED])

    def _hold(self, column: int, residuals: Floats) -> None:
        if residuals.size:
            repeated = np.arange(self._residuals.shape[1]) % len(residuals)
            self._residuals[column] = residuals[repeated]

    def _pool(self, members: Ints) -> None:
        """Find how alike the cliques' effects are. With few clusters, each borrows from the others.

        The logs of the effects vary by their own noise, and by their true differences. The less of
        the latter, the more degrees of freedom their mean is worth (Smyth, 2004).
        """
        effects = np.vstack([self._measured(own)[0] for own in self._batches(members)]).clip(1e-3)
        self._typical = effects.mean(axis=0)
        spread = np.log(effects).var(axis=0).max() * (1 + 2 / np.sqrt(len(members)))
        true = spread - polygamma(1, (self._units.count - 1) / 2)
        self._borrowed = min(2 / max(true, 1e-9), _AMPLE, (len(members) - 1) / 2)

    def _batches(self, members: Ints) -> list[Ints]:
        height = max(_BLOCK // self._residuals[0].size, 1)
        return [members[start : start + height] for start in range(0, len(members), height)]

    def least(self, members: Ints) -> Floats | float:
        """About the lowest effect that each clique can have. Only completions bring one below 1."""
        if not self._filled:
            return 1.0
        seen = self._coverage[members].prod(axis=1)
        return np.asarray(seen + (1 - seen) / self._filled.copies)

    def of(self, members: Ints) -> Floats:
        """(cliques, 2, 2): the effect and its degrees of freedom, for the trend and the table."""
        if len(members) == 0:
            return np.zeros((0, 2, 2))
        measured = zip(*map(self._measured, self._batches(members)), strict=True)
        effects, freedom, of_draws = map(np.vstack, measured)
        # An effect is only ever raised towards the others', in case its clique is an exception.
        pooled = (freedom * effects + self._borrowed * self._typical) / (freedom + self._borrowed)
        effects, freedom = np.maximum(effects, pooled).clip(1) * of_draws, freedom + self._borrowed
        parts = np.arange(effects.shape[1]) < self._ranks[members].max(axis=1)[:, None]
        # Unequal effects lengthen the tail of a table's statistic, so larger ones count more.
        total, squares = (effects * parts).sum(axis=1), effects**2 * parts
        of_table = squares.sum(axis=1) / total
        table_freedom = total**2 / (squares / freedom).sum(axis=1)  # Satterthwaite's formula
        return np.array([[effects[:, 0], of_table], [freedom[:, 0], table_freedom]]).transpose(
            2, 0, 1
        )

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

    def _measured(self, members: Ints) -> Floats:
        """(3, cliques, parts): the design's effect, its freedom, and the draws' effect."""
        scores: Floats = np.asarray(self._scores(members))
        squares = np.square(scores)
        apparent = (squares @ self._weights).clip(1e-20).astype(float)
        of_draws = np.ones(len(scores))
        if self._filled:
            scores = self._filled.averaged(scores)
            whole, apparent = apparent, (np.square(scores) @ self._data.weights).clip(1e-20)
            of_draws = self._of_draws(members, squares, apparent / whole)
            scores = scores * self._filled.shared
        variances, freedom = self._units.variances(self._units.sums(scores))
        if self._units.serial:
            freedom = freedom / 2  # the window is estimated too, which shows in the far tail
        return np.reshape([variances / apparent, freedom, of_draws], (3, len(members), -1))

    def _of_draws(self, members: Ints, squares: Floats, kept: Floats) -> Floats:
        """The effect of the completions. `kept` is the share of a score's variance in their mean.

        That is all of it, for a clique that they were drawn without. One that they were drawn with
        has its full size in them, though only the rows that have all its variables can move it. So
        its error is larger, by the inverse of their share of the information.
        """
        assert self._filled
        copies, parts = self._filled.copies, self._residuals.shape[1]
        kept = kept.clip(0.5 / copies)
        noise = (1 - kept).clip(0) / (copies - 1)  # the draws' own part of it
        seen = self._seen[members].all(axis=1).repeat(parts, axis=0)
        shares = (squares * seen) @ self._weights / (squares @ self._weights).clip(1e-20)
        observed = np.maximum(kept - noise, shares**2).clip(1e-4)
        drawn = np.repeat([scope in self._drawn for scope in unpacked(members)], parts)
        return np.where(drawn, observed / shares.clip(1e-3) ** 2 + noise, kept)


def corrected(statistics: Floats, freedoms: Floats, effects: Floats) -> Floats:
    """Statistics (cliques, rungs) over their effects, and shrunk from Fisher's F to chi-squared."""
    logs = np.log1p(statistics / effects.prod(axis=1))
    return np.asarray((effects[:, 1] + (freedoms - 2) / 2).clip(0.5) * logs)


def _residuals(node: Node, weights: Singles) -> Floats:
    """(contrasts, rows): a node's first few residuals, uncorrelated; zero in an unused row."""
    blanket = node.blanket
    blocks = (slice(start, start + _ROWS) for start in range(0, len(weights), _ROWS))
    found = np.hstack([blanket.residuals(node.point.state, rows)[:_PARTS] for rows in blocks])
    covariance = found * weights @ found.T / max(blanket.totals.sum(), 1e-300)
    root = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance)))
    return np.asarray(np.linalg.inv(root) @ found)


def _deviations(contrasts: Floats, letters: Codes, weights: Singles) -> Floats:
    """(contrasts, rows): a column's first few contrasts, standardised; zero where it is missing."""
    seen = letters != MISSING
    values, shares = contrasts.T[:_PARTS].take(letters, axis=1, mode="clip"), weights * seen
    shares /= max(shares.sum(), 1e-30)
    values = (values - (values @ shares)[:, None]) * seen
    return np.asarray(values / np.sqrt(values**2 @ shares).clip(1e-9)[:, None])
