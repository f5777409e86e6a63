"""Tables whose missing cells are drawn from a model, given the rest of their rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from grise.data.resampling import repeats_of
from grise.data.samples import MISSING, Samples, from_codes, letter_counts, rows_of
from grise.utils.arrays import Codes, Flags, Floats, Ints

if TYPE_CHECKING:
    from grise.model.inference.gibbs import Gibbs

_SINGLES = 100_000  # the most rows into which the counts of incomplete rows are split
# Sweeps from a guess, and until a chain's branches count as independent. The observed cells hold a
# chain in place, so it needs few.
_BURN_IN, APART = 25, 4


@dataclass(frozen=True, eq=False)
class Filled:
    """Some rows, with each incomplete one replaced by several completions that share its weight."""

    given: Samples  # with the gaps, and the design
    rows: Samples  # with neither. The completions of a row are adjacent
    times: Ints  # (given rows,): how many of `rows` stand for each
    copies: int  # that number, for an incomplete row

    @cached_property
    def _starts(self) -> Ints:
        return np.append(0, np.cumsum(self.times))

    def span(self, rows: slice) -> slice:
        """The completions of some of the given rows."""
        start, stop, _ = rows.indices(len(self.given))
        return slice(self._starts[start], self._starts[stop])

    def averaged(self, scores: Floats, rows: slice = slice(None)) -> Floats:
        """(series, given rows): the means over the completions, of the scores of `span(rows)`."""
        if self.copies == 1:
            return scores
        times = self.times[rows]
        sums = np.add.reduceat(scores, np.cumsum(times) - times, axis=-1)
        return np.asarray(sums / times.astype(scores.dtype))

    @cached_property
    def shared(self) -> Floats:
        """(given rows,): a factor on a row's score, if its repeats all share the same draws."""
        counts = self.given.weights.clip(1) if self.given.design.plain else 1
        return np.where(self.times > 1, np.sqrt(counts), 1)


def has_gaps(data: Samples) -> bool:
    """Whether any cell is missing."""
    return bool(data.codes.max() == MISSING)


def singly(data: Samples) -> Samples:
    """The rows that have any cell, with each repeat of an incomplete one as a row of its own."""
    gaps = data.codes == MISSING
    repeats = np.where(gaps.any(axis=1), repeats_of(data), 1) * ~gaps.all(axis=1)
    excess = repeats.sum(dtype=float) / (_SINGLES + len(data))
    repeats = np.ceil(repeats / max(excess, 1)).astype(int)
    rows = np.arange(len(data)).repeat(repeats)
    return rows_of(data, rows, 1 / repeats[rows])


class Chains:
    """Gibbs chains over the missing cells of each incomplete row.

    Rows and columns get their random numbers by their contents and names, and not by their places.
    """

    def __init__(self, data: Samples, gibbs: Gibbs, copies: int, rng: np.random.Generator) -> None:
        self._data, self.gibbs, self._rng, self._copies = data, gibbs, rng, copies
        gappy = np.flatnonzero((data.codes == MISSING).any(axis=1))
        by_name = data.codes[gappy][:, np.argsort(data.variables.names)]
        texts = np.ascontiguousarray(by_name).view(f"V{by_name.shape[1]}").ravel()
        self._gappy = gappy[np.argsort(texts, kind="stable")]
        codes = data.codes[self._gappy].repeat(copies, axis=0)
        self._free: Flags = np.ascontiguousarray(codes.T == MISSING)
        self._state = gibbs.at(self._guessed(codes).T)

    def _guessed(self, codes: Codes) -> Codes:
        """The rows, with letters from each column's own frequencies in their gaps."""
        counts = letter_counts(self._data)
        for column in np.argsort(self._data.variables.names):
            gaps, below = self._free[column], np.cumsum(counts[column] + 1e-9)
            codes[gaps, column] = np.searchsorted(below, below[-1] * self._rng.random(gaps.sum()))
        return codes

    def run(self, sweeps: int) -> None:
        for _ in range(sweeps if len(self._gappy) else 0):
            self.gibbs.sweep(self._state, self._rng, free=self._free)

    def branch(self, copies: int) -> None:
        """Go on with this many chains for each row, from the states of the present ones."""
        firsts = self._copies * np.arange(len(self._gappy))
        picks = (firsts[:, None] + np.arange(copies) % self._copies).ravel()
        self._free, self._copies = self._free.take(picks, axis=1), copies
        self._state = self.gibbs.at(self._state.letters.take(picks, axis=1))
        self.run(APART)

    def filled(self) -> Filled:
        """The table, with the chains' present letters."""
        data, times = self._data, np.ones(len(self._data), dtype=int)
        times[self._gappy] = self._copies
        places = (np.cumsum(times) - times)[self._gappy, None] + np.arange(self._copies)
        letters = data.codes.T.repeat(times, axis=1)
        letters[:, places.ravel()] = self._state.letters
        rows = from_codes(data.variables, letters.T, (data.weights / times).repeat(times))
        return Filled(data, rows, times, self._copies)


def filled_by(gibbs: Gibbs, data: Samples, copies: int, rng: np.random.Generator) -> Filled:
    """Some rows, with each incomplete one completed in several independent ways."""
    chains = Chains(data, gibbs, 1, rng)
    chains.run(_BURN_IN)
    chains.branch(copies)
    return chains.filled()


def completed(gibbs: Gibbs, data: Samples, rng: np.random.Generator) -> Samples:
    """Complete rows that stand for some samples, with enough completions for their moments."""
    if not has_gaps(data):
        return data
    data = singly(data)
    copies = np.clip(_SINGLES // 5 // max(np.sum(data.codes.max(axis=1) == MISSING), 1), 1, 20)
    return filled_by(gibbs, data, int(copies), rng).rows
