"""The figures by which two tables are compared: means, correlations and total activity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grise.data.samples import MISSING, Samples, frequencies, letter_counts, sample_size
from grise.data.variables import Variables
from grise.utils import memory
from grise.utils.arrays import Floats, Ints, Singles
from grise.utils.text import printable

KINDS = ("means", "correlations", "total activity")
_LEVEL = 0.01  # the chance that noise alone takes any one of a kind of figures out of its limits
_RARE, _LARGE = 5, 36  # rows of a letter, and the degrees of freedom of a table
_BLOCK = 2**21  # indicators that are held at once


@dataclass(frozen=True, eq=False, repr=False)
class Figures:
    """One kind of figures, in the data and in the model, with how far each pair may differ."""

    name: str
    data: Floats
    model: Floats
    limits: Floats
    label: Callable[[int], str]

    @property
    def misses(self) -> Floats:
        """Each difference, as a multiple of its limit."""
        return np.asarray(np.abs(self.model - self.data) / self.limits.clip(1e-12))

    def moments(self) -> list[tuple[float, float]]:
        """Of a cumulative distribution: the mean and the variance in the data, then the model."""
        shares, values = np.diff([self.data, self.model], prepend=0), np.arange(len(self.data))
        means = shares @ values
        return list(zip(means.tolist(), (shares @ values**2 - means**2).tolist(), strict=True))

    def row(self) -> dict[str, Any]:
        """The verdict, with the figure that is furthest out."""
        off = int(np.sum(self.misses > 1))
        row = {"figures": self.name, "passed": not off, "count": len(self.data), "off": off}
        if len(self.data) == 0:
            return row | dict.fromkeys(("worst", "data", "model", "limit"))
        worst = int(self.misses.argmax())
        return row | {
            "worst": self.label(worst),
            "data": float(self.data[worst]),
            "model": float(self.model[worst]),
            "limit": float(self.limits[worst]),
        }

    def __repr__(self) -> str:
        return f"Figures({len(self.data):,} {self.name})"


class Moments(NamedTuple):
    """Some rows' figures, with what their noise depends on."""

    figures: list[Floats]  # of each kind
    variances: Floats  # of the letters' indicators
    squares: Floats  # for each pair, the mean square of the product of the standardised indicators


class Summary:
    """The letters, pairs and activity by which rows are compared. The data decide on them."""

    def __init__(self, data: Samples) -> None:
        self._variables, counts = data.variables, letter_counts(data)
        letters = []  # (column, code)
        for column, own in enumerate(counts):
            first = 1 if len(own) <= 2 else 0  # of two letters, the second tells all
            letters += [(column, code) for code in range(first, len(own))]
        memory.require(200 * len(letters) ** 2, "the check of so many pairs", "Use fewer variables")
        self._columns, self._codes = np.array(letters, dtype=int).reshape(-1, 2).T
        varies = np.array([0 < counts[u][a] < counts[u].sum() for u, a in letters], dtype=bool)
        earlier = self._columns[:, None] < self._columns
        self._pairs = np.nonzero(earlier & np.outer(varies, varies))
        # The large tables, over the letters that are not rare.
        self._common = np.array([counts[u][a] >= _RARE for u, a in letters], dtype=bool)
        ranks = np.array([np.sum(own >= _RARE) - 1 for own in counts]).clip(0)
        self._tables = np.nonzero(np.triu(np.outer(ranks, ranks) >= _LARGE, 1))
        self._ranks = ranks[np.array(self._tables)]  # (2, tables)
        self._activities = _activities(data.variables, counts)
        self.labels: list[Callable[[int], str]] = [self._letter, self._pair, "at most {}".format]

    def _letter(self, k: int, briefly: bool = False) -> str:
        name = self._variables.names[self._columns[k]]
        alphabet = self._variables[name]
        if briefly and len(alphabet) == 2:
            return printable(name)
        return printable(f"{name} = {alphabet[self._codes[k]]}")

    def _pair(self, k: int) -> str:
        table = k - len(self._pairs[0])
        if table >= 0:
            a, b = (printable(self._variables.names[side[table]]) for side in self._tables)
            return f"{a} with {b} (Cramér's V)"
        return " with ".join(self._letter(side[k], briefly=True) for side in self._pairs)

    def of(self, data: Samples) -> Moments:
        """The figures of some complete rows."""
        weights, size = data.weights / data.weights.sum(), len(self._columns)
        shares = frequencies(data)
        means = np.array([shares[u][a] for u, a in zip(self._columns, self._codes, strict=True)])
        variances = np.maximum(means * (1 - means), 0)
        products, squares = np.zeros((2, size, size))
        height = _BLOCK // max(size, 1)
        for start in range(0, len(data), height):
            rows = slice(start, start + height)
            codes = data.codes[rows, self._columns]
            standard = ((codes == self._codes) - means) / np.sqrt(variances.clip(1e-12))
            products += _gram(standard, weights[rows])
            squares += _gram(standard**2, weights[rows])
        pairs = np.append(products[self._pairs], self._cramer(products, means, sample_size(data)))
        return Moments(
            [means, pairs, self._activity(data, weights)], variances, squares[self._pairs]
        )

    def _cramer(self, correlations: Floats, means: Floats, n: float) -> Floats:
        """Cramér's V of each large table, less what chance gives to n rows (Bergsma, 2013)."""
        if not self._ranks.size:
            return np.zeros(0)
        # Pearson's chi-squared over n is a weighted sum of the letters' squared correlations. The
        # one letter that stands for two has the weight of both.
        weights = np.where(self._variables.sizes[self._columns] == 2, 1, 1 - means) * self._common
        owners = (self._columns == np.arange(len(self._variables))[:, None]) * weights
        squares = (owners @ correlations**2 @ owners.T)[self._tables]
        by_chance = self._ranks.prod(axis=0) / n if n > 1.001 else 0
        return np.asarray(np.sqrt((squares - by_chance).clip(0) / self._ranks.min(axis=0)))

    def _activity(self, data: Samples, weights: Floats) -> Floats:
        """The cumulative distribution of the rows' total activity."""
        totals = sum(own[codes] for own, codes in zip(self._activities, data.codes.T, strict=True))
        highest = sum(own.max() for own in self._activities)
        return np.bincount(totals, weights, 1 + highest).cumsum(dtype=float)

    def noises(self, ours: Moments, theirs: Moments, scale: float) -> list[Floats]:
        """How far noise may part each pair of figures, if variances are `scale` times one row's."""
        # The larger of the two variances, as a rare letter's count is skewed.
        of_means = scale * np.maximum(ours.variances, theirs.variances)
        of_pairs = scale * np.maximum(ours.squares, theirs.squares)
        z = critical(len(ours.figures[1]))
        # With f degrees of freedom, chi-squared has the standard deviation sqrt(2 f).
        of_tables = z * scale * np.sqrt(2 * self._ranks.prod(axis=0)) / self._ranks.min(axis=0)
        # Where there is dependence, V is at its noisiest as a share of rows that agree.
        cramer = np.maximum(ours.figures[1], theirs.figures[1])[len(of_pairs) :]
        of_tables = np.maximum(of_tables, z**2 * scale * cramer)
        return [
            critical(len(of_means)) * np.sqrt(of_means),
            np.append(z * np.sqrt(of_pairs), np.sqrt(of_tables)),
            np.full(len(ours.figures[2]), np.sqrt(scale * np.log(2 / _LEVEL) / 2)),  # Kolmogorov's
        ]


def critical(count: int) -> float:
    """The z-score of Bonferroni's two-sided test."""
    return -NormalDist().inv_cdf(_LEVEL / 2 / max(count, 1))


def _gram(values: NDArray[Any], weights: Floats) -> Singles:
    """The weighted sums of the products of each two columns, in single precision for speed."""
    scaled: Singles = (values * np.sqrt(weights[:, None])).astype(np.float32)
    return scaled.T @ scaled


def _activities(variables: Variables, counts: list[Floats]) -> list[Ints]:
    """What each code adds to a row's activity: its rank, or else 1 unless it is the commonest."""
    found = []
    for ranks, own in zip(variables.ranks, counts, strict=True):
        adds = np.zeros(MISSING + 1, dtype=int)
        if ranks or len(own) == 2:
            adds[: len(own)] = ranks or (0, 1)
        else:
            adds[: len(own)] = np.arange(len(own)) != own.argmax()
        found.append(adds)
    return found
