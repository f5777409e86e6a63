"""The figures by which two tables are compared: means, correlations and total activity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grise.data.samples import MISSING, Samples, letter_counts
from grise.data.variables import Variables
from grise.utils import memory
from grise.utils.arrays import Floats, Ints, Singles
from grise.utils.text import printable

KINDS = ("means", "correlations", "total activity")
_LEVEL = 0.01  # the chance that noise alone takes any one of a kind of figures out of its limits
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
    seen: Floats  # (letters, letters): the share of the rows that have both variables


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
        self._activities = _activities(data.variables, counts)
        self.labels: list[Callable[[int], str]] = [self._letter, self._pair, "at most {}".format]

    def _letter(self, k: int, briefly: bool = False) -> str:
        name = self._variables.names[self._columns[k]]
        alphabet = self._variables[name]
        if briefly and len(alphabet) == 2:
            return printable(name)
        return printable(f"{name} = {alphabet[self._codes[k]]}")

    def _pair(self, k: int) -> str:
        return " with ".join(self._letter(side[k], briefly=True) for side in self._pairs)

    def of(self, data: Samples) -> Moments:
        """Each figure is over the rows in which its variables are observed."""
        weights, size = data.weights / data.weights.sum(), len(self._columns)
        shares = [counts / max(counts.sum(), 1e-300) for counts in letter_counts(data)]
        means = np.array([shares[u][a] for u, a in zip(self._columns, self._codes, strict=True)])
        variances = np.maximum(means * (1 - means), 0)
        shared, products, squares = np.zeros((3, size, size))
        height = _BLOCK // max(size, 1)
        for start in range(0, len(data), height):
            rows = slice(start, start + height)
            codes = data.codes[rows, self._columns]
            seen = codes != MISSING
            standard = ((codes == self._codes) - means) / np.sqrt(variances.clip(1e-12)) * seen
            shared += _gram(seen, weights[rows])
            products += _gram(standard, weights[rows])
            squares += _gram(standard**2, weights[rows])
        shared = shared.clip(1e-12)
        figures = [means, (products / shared)[self._pairs], self._activity(data, weights)]
        return Moments(figures, variances, (squares / shared)[self._pairs], shared)

    def _activity(self, data: Samples, weights: Floats) -> Floats:
        """The cumulative distribution of the rows' total activity."""
        totals = sum(own[codes] for own, codes in zip(self._activities, data.codes.T, strict=True))
        highest = sum(own.max() for own in self._activities)
        return np.bincount(totals, weights, 1 + highest).cumsum(dtype=float)

    def noises(self, ours: Moments, theirs: Moments, scale: float) -> list[Floats]:
        """How far noise may part each pair of figures, if variances are `scale` times one row's."""
        variances = [  # the larger of the two, as a rare letter's count is skewed
            np.maximum(ours.variances, theirs.variances) / ours.seen.diagonal(),
            np.maximum(ours.squares, theirs.squares) / ours.seen[self._pairs],
        ]
        kolmogorov = np.full(len(ours.figures[2]), np.sqrt(scale * np.log(2 / _LEVEL) / 2))
        return [*(critical(len(own)) * np.sqrt(scale * own) for own in variances), kolmogorov]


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
