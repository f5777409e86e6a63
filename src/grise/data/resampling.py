"""Folds and bootstrap resamples, which follow the design of the samples."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from grise.data.samples import Samples, from_codes, rows_of
from grise.data.serial import block_length
from grise.data.units import Units
from grise.utils.arrays import Codes, Floats, Ints, ranges


def repeats_of(data: Samples) -> Ints:
    """How many independent samples each row stands for.

    Counts that are not whole, such as an alignment's, are no repeats, unless the rows are a large
    share of all that are possible: then they are a distribution.
    """
    possible = math.prod(data.variables.sizes.tolist())
    counts = data.design.plain and (2 * len(data) >= possible or not (data.weights % 1).any())
    return np.asarray(np.clip(np.rint(data.weights), 1, 1e15 if counts else 1), np.int64)


def folds(data: Samples, count: int, rng: np.random.Generator) -> Floats:
    """(count, rows): each fold's share of each row. A row's repeats are dealt out one by one.

    A cluster stays whole, and the folds of a time series are stretches of it.
    """
    if data.design.grouped:
        units = Units(data)
        by_stratum = np.lexsort((rng.random(units.count), units.strata))
        return np.asarray(np.eye(count)[:, np.argsort(by_stratum)[units.of_rows] % count])
    if data.design.serial:
        return np.asarray(np.eye(count)[:, np.arange(len(data)) * count // len(data)])
    repeats = repeats_of(data)
    turns = np.empty_like(repeats)  # the rows that occur once go to the folds in turn
    order = rng.permutation(len(data))
    turns[order] = np.cumsum(repeats[order] == 1)
    dealt = rng.multinomial(repeats * (repeats > 1), np.full(count, 1 / count))
    dealt[np.arange(len(data)), turns % count] += repeats == 1
    return np.asarray(dealt.T / repeats)


def split(data: Samples, held: Floats) -> tuple[Samples, Samples] | None:
    """The rest of the rows, and some `held` shares of them. None if either would be empty."""
    parts = [np.where(shares > 1e-12, shares, 0) for shares in (1 - held, held)]
    if not all(shares.any() for shares in parts):
        return None
    rest, own = (rows_of(data, shares > 0, shares[shares > 0]) for shares in parts)
    return rest, own


def resampler(data: Samples) -> Callable[[np.random.Generator], Samples]:
    """A function that draws a resample: of repeats, weighted rows, clusters or blocks."""
    if data.design.grouped:
        return partial(_of_clusters, data, Units(data))
    length, total = block_length(data) if data.design.serial else 1, data.weights.sum()

    def of_repeats(rng: np.random.Generator) -> Samples:
        counts = rng.multinomial(max(round(total), 2), data.weights / total)
        return from_codes(data.variables, data.codes, counts.astype(float), data.design)

    def of_blocks(rng: np.random.Generator) -> Samples:  # the series is closed into a circle
        starts = rng.integers(len(data), size=-(-len(data) // length))
        return rows_of(data, (starts[:, None] + np.arange(length)).ravel()[: len(data)] % len(data))

    return of_repeats if data.design.plain else of_blocks


def _of_clusters(data: Samples, units: Units, rng: np.random.Generator) -> Samples:
    """From a stratum of m clusters, m - 1 that stand for m (Rao and Wu, 1988).

    A draw of m would have (m - 1) / m of the variance, which is half in the usual survey.
    """
    assert units.of_rows is not None
    sizes = np.bincount(units.strata)
    strata = np.arange(len(sizes)).repeat(np.maximum(sizes - 1, 1))  # of the draws
    picks = (np.cumsum(sizes) - sizes)[strata] + rng.integers(sizes[strata])
    lengths = np.bincount(units.of_rows)
    places = ranges((np.cumsum(lengths) - lengths)[picks], lengths[picks])
    rows = np.argsort(units.of_rows, kind="stable")[places]
    draws = np.arange(len(picks)).repeat(lengths[picks])  # for each row, the one that it came with
    resample = rows_of(data, rows, (sizes / np.maximum(sizes - 1, 1))[strata][draws])
    resample.design = replace(resample.design, clusters=draws)
    return resample


def drawn(data: Samples, count: int, rng: np.random.Generator) -> Codes:
    """Some encoded rows, drawn with replacement in proportion to their weights."""
    return data.codes[rng.choice(len(data), count, p=data.weights / data.weights.sum())]
