"""Whether rows drawn from a model are like the data, in three respects."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from grise.analysis.check_result import Check, Figures
from grise.data.resampling import drawn, resampler
from grise.data.samples import (
    MISSING,
    Samples,
    aligned,
    from_codes,
    letter_counts,
    sample_size,
)
from grise.data.serial import correlation_time
from grise.data.variables import Variables
from grise.model.inference import chains
from grise.model.model import Model
from grise.results.fitted import Fitted
from grise.utils import memory
from grise.utils.arrays import Codes, Floats, Ints
from grise.utils.errors import InputError, SolverError, generator, withheld
from grise.utils.progress import counting
from grise.utils.text import printable

_KINDS = ("means", "correlations", "total activity")
_DRAWS = 160  # from each of the chains, or as many rows exactly
_LEVEL = 0.01  # the chance that noise alone takes any one of a kind of figures out of its limits
_TOLERANCE = 0.05  # beyond the noise: in standard deviations, in correlation, or in probability
_RESAMPLES, _WIDEST = 12, 3  # for a close call, and the most that they may multiply the noise by
_BLOCK = 2**21


def check(fit: Fitted, rows: Any, rng: Any) -> Check:
    """See `Fit.check`."""
    data, rng = fit._data if rows is None else aligned(rows, fit.variables), generator(rng)
    summary = _Summary(data)
    codes, size, agree = _simulate(fit.model, rng)
    ours, theirs = summary.of(data), summary.of(_with_gaps(codes, data, rng))
    noises = summary.noises(ours, theirs, 1 / size + sum(1 / _size(d) for d in {data, fit._data}))
    tolerances: list[Any] = [
        _TOLERANCE * np.sqrt(np.maximum(ours.variances, theirs.variances)),
        _TOLERANCE,
        _TOLERANCE,
    ]

    def verdict(noises: list[Floats]) -> Check:
        limits = map(np.add, noises, tolerances)
        parts = zip(_KINDS, ours.figures, theirs.figures, limits, summary.labels, strict=True)
        means, correlations, activity = (Figures(*own) for own in parts)
        return Check(means, correlations, activity, len(codes), agree, fit.mode == "refined")

    if (
        verdict(noises)
        or not verdict([_WIDEST * own for own in noises])
        or _size(fit._data) > 2**62
    ):
        return verdict(noises)
    spreads = _spreads(fit, summary, rng)
    return verdict(
        [
            np.clip(_critical(len(own)) * spread, own, _WIDEST * own)
            for own, spread in zip(noises, spreads, strict=True)
        ]
    )


def _spreads(fit: Fitted, summary: _Summary, rng: np.random.Generator) -> list[Floats]:
    """The standard deviation of each difference between a model and its data, by the bootstrap.

    Near a phase transition, a small error in the parameters is a large one in the moments.
    """
    draw, differences = resampler(fit._data), []
    for _ in counting("Check", range(_RESAMPLES), "resamples"):
        with withheld(), suppress(InputError, SolverError):
            codes = _simulate(fit._refit(rows := draw(rng)).model, rng, _DRAWS // 4)[0]
            both = summary.of(rows).figures, summary.of(_with_gaps(codes, rows, rng)).figures
            differences.append(list(map(np.subtract, *both)))
    return [
        np.std([own[k] for own in differences] or [np.zeros(1)], axis=0) for k in range(len(_KINDS))
    ]


def _size(data: Samples) -> float:
    """How many independent rows the data are worth. Weights that sum to 1 are a distribution."""
    n = sample_size(data)
    return (
        n / (correlation_time(data) if data.design.serial else 1)
        if n > 1.001 or len(data) == 1
        else np.inf
    )


def _with_gaps(codes: Codes, data: Samples, rng: np.random.Generator) -> Samples:
    """A model's rows with the data's missing cells, so that both are summed up alike."""
    return from_codes(
        data.variables, np.where(drawn(data, len(codes), rng) == MISSING, MISSING, codes)
    )


def _critical(count: int) -> float:
    """The z-score of Bonferroni's two-sided test."""
    return -float(ndtri(_LEVEL / 2 / max(count, 1)))


def _simulate(
    model: Model, rng: np.random.Generator, length: int = _DRAWS
) -> tuple[Codes, float, bool]:
    """Rows as `sample` draws them, their worth in independent ones, and whether chains agree."""
    if model._elimination:
        return model._elimination.sample(count := length * chains.CHAINS, rng), count, True
    gibbs = model._conditionals.gibbs
    draws = chains.run(gibbs, gibbs.uniform(chains.CHAINS, rng), length, 500, 4, rng)
    means = draws.mean(axis=0)  # (variables, chains)
    whole = np.array([own.var() for own in draws.transpose(1, 0, 2)])
    size = chains.CHAINS / max((means.var(axis=1) / whole.clip(0.01)).max(), 1 / length)
    agree = chains.r_hat(draws, int(model.variables.sizes.max())).max() <= chains.AGREEMENT
    return chains.as_codes(draws), float(size), bool(agree)


class _Moments(NamedTuple):
    """Some rows' figures, with what their noise depends on."""

    figures: list[Floats]  # of each kind
    variances: Floats  # of the letters' indicators
    squares: Floats  # for each pair, the mean square of the product of the standardised indicators
    seen: Floats  # (letters, letters): the share of the rows that have both variables


class _Summary:
    """The letters, pairs and activity by which rows are compared. The data decide on them."""

    def __init__(self, data: Samples) -> None:
        variables, counts = data.variables, letter_counts(data)
        letters = [(u, a) for u, own in enumerate(counts) for a in range(len(own) <= 2, len(own))]
        memory.require(200 * len(letters) ** 2, "the check of so many pairs", "Use fewer variables")
        self._owners, self._meant = np.array(letters, dtype=int).reshape(-1, 2).T
        varies = np.array([0 < counts[u][a] < counts[u].sum() for u, a in letters], dtype=bool)
        self._pairs = a, b = np.nonzero(
            (self._owners[:, None] < self._owners) & np.outer(varies, varies)
        )
        self._scores = _scores(variables, counts)

        def letter(k: int, briefly: bool = False) -> str:
            alphabet = variables[name := variables.names[self._owners[k]]]
            return printable(
                name if briefly and len(alphabet) == 2 else f"{name} = {alphabet[self._meant[k]]}"
            )

        self.labels: list[Callable[[int], str]] = [
            letter,
            lambda k: f"{letter(a[k], True)} with {letter(b[k], True)}",
            "at most {}".format,
        ]

    def of(self, data: Samples) -> _Moments:
        """Each figure is over the rows in which its variables are observed."""
        owners, meant, weights = self._owners, self._meant, data.weights / data.weights.sum()
        shares = [counts / max(counts.sum(), 1e-300) for counts in letter_counts(data)]
        means = np.array([shares[u][a] for u, a in zip(owners, meant, strict=True)])
        variances = np.maximum(means * (1 - means), 0)
        sums, height = np.zeros((3, len(owners), len(owners))), _BLOCK // max(len(owners), 1)
        for start in range(0, len(data), height):
            codes = data.codes[start : start + height, owners]
            seen = codes != MISSING
            scores = ((codes == meant) - means) / np.sqrt(variances.clip(1e-12)) * seen
            for total, values in zip(sums, (seen, scores, scores**2), strict=True):
                scaled = (values * np.sqrt(weights[start : start + height, None])).astype(
                    np.float32
                )
                total += scaled.T @ scaled
        shared = sums[0].clip(1e-12)
        products, squares = ((own / shared)[self._pairs] for own in sums[1:])
        totals = sum(own[codes] for own, codes in zip(self._scores, data.codes.T, strict=True))
        activity = np.bincount(totals, weights, 1 + sum(own.max() for own in self._scores))
        return _Moments([means, products, activity.cumsum()], variances, squares, shared)

    def noises(self, ours: _Moments, theirs: _Moments, scale: float) -> list[Floats]:
        """How far noise may part each pair of figures, if variances are `scale` times one row's."""
        variances = [  # the larger of the two, as a rare letter's count is skewed
            np.maximum(ours.variances, theirs.variances) / ours.seen.diagonal(),
            np.maximum(ours.squares, theirs.squares) / ours.seen[self._pairs],
        ]
        kolmogorov = np.full(len(ours.figures[2]), np.sqrt(scale * np.log(2 / _LEVEL) / 2))
        return [*(_critical(len(own)) * np.sqrt(scale * own) for own in variances), kolmogorov]


def _scores(variables: Variables, counts: list[Floats]) -> list[Ints]:
    """What each code adds to a row's activity: its rank, or else 1 unless it is the commonest."""
    found = []
    for u, own in enumerate(counts):
        ranks = variables.ranks[u] or (
            range(2) if len(own) == 2 else np.arange(len(own)) != own.argmax()
        )
        found.append(np.pad(np.array(ranks, dtype=int), (0, MISSING + 1 - len(own))))
    return found
