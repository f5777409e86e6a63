"""The choice of a penalty, by its score on held-out rows.

It takes up to some hundreds of rough fits, so it always runs on the fast backend.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grise.data.resampling import folds, repeats_of, split
from grise.data.responses import (
    rows_per_node,
)
from grise.data.samples import Samples
from grise.fast.dense.fitter import ROUGH, Fitter
from grise.learners.dense.higher import enlarged, pairs_of
from grise.model.basis.families import Family
from grise.parallel.workers import Map
from grise.problem.priors import DensePenalty
from grise.utils.progress import Watcher

STAGES = 4  # the level, the knee, the growth, and the higher orders
_FOLDS = 5
_ENOUGH = 40_000  # held-out rows times contrasts, after which no more of the folds are used
_LEVELS = (2.0**-4, 2.0**24)
_KNEES = (math.inf, 2, 1, 0.5, 0.25)
_GROWTHS = (0, 1, 2, 3, 4)
_HIGHER = (1024, 256, 64, 16, 4, 1, 0.25)


def splits(data: Samples, rng: np.random.Generator) -> Iterator[tuple[Samples, Samples]]:
    """Training and held-out rows, for as many folds as it takes."""
    variables = data.variables
    contrasts = sum(
        1 if u in variables.measured else len(variables[u]) - 1 for u in variables.nodes
    )
    own = rows_per_node(data) / data.weights.sum()  # the share of the rows that a node has
    cells = repeats_of(data).sum(dtype=float) * own * contrasts
    for held in folds(data, _FOLDS, rng)[: math.ceil(_ENOUGH * _FOLDS / max(cells, 1))]:
        if parts := split(data, held):
            yield parts


class Tuning:
    """A search that changes one setting at a time, for as long as the held-out score rises."""

    def __init__(
        self, data: Samples, family: Family, rng: np.random.Generator, each: Map, watcher: Watcher
    ) -> None:
        pairs, self._watcher = list(splits(data, rng)), watcher
        self._fitters = [Fitter(train, pairs_of(family), each, test) for train, test in pairs]
        self.held_out = float(sum(test.weights.sum() for _, test in pairs))
        self.scores: dict[DensePenalty, float] = {}  # for a held-out row, in the order tried
        self._family, variables = family, family.variables
        self._ordered = any(
            q > 2 and variables.is_ordered(u) for u, q in enumerate(variables.sizes)
        )
        # The level is relative to the weight of one sample.
        self._unit = 2.0 ** round(math.log2(data.weights.sum() / repeats_of(data).sum(dtype=float)))
        self._slack = (
            2 * ROUGH * len(variables.nodes) * rows_per_node(data) / float(data.weights.sum())
        )

    def best(self) -> DensePenalty:
        best = DensePenalty(256 * self._unit, 1, 2 * self._ordered)
        if not self._fitters:  # there are too few rows to hold any out
            return best
        best = self._leveled(best)
        self._watcher.reach(1)
        best = self._along(best, "knee", _KNEES)
        self._watcher.reach(2)
        best = self._along(best, "growth", _GROWTHS) if self._ordered else best
        self._watcher.reach(3)
        for factor in (2, 4, 1 / 2, 1 / 4):  # both to be sure, and so that the path shows the peak
            self._score(replace(best, level=best.level * factor))
        best = self._leveled(max(self.scores, key=self.scores.__getitem__))
        if not sum(self._enlarged(fitter, best) for fitter in self._fitters):
            return best
        larger = self._along(replace(best, higher=16), "higher", _HIGHER)
        return larger if self._beats(larger, best) else best

    def _enlarged(self, fitter: Fitter, penalty: DensePenalty) -> bool:
        """Give a fitter the larger scopes that promise most. Say if there were any."""
        family = enlarged(fitter, self._family, penalty)
        if family.order > 2:
            fitter.use(family)
        return family.order > 2

    def _score(self, penalty: DensePenalty) -> float:
        if penalty not in self.scores:
            for fitter in self._fitters:
                fitter.fit(penalty)
                self._watcher.passed(0)
            self.scores[penalty] = -sum(f.held_out_loss() for f in self._fitters) / self.held_out
        return self.scores[penalty]

    def _beats(self, new: DensePenalty, old: DensePenalty) -> bool:
        return self._score(old) + self._slack < self._score(new)

    def _leveled(self, best: DensePenalty) -> DensePenalty:
        """The best level for these other settings, to a factor of two."""
        start = best
        for factor in (2, 1 / 2):
            while _LEVELS[0] <= best.level * factor / self._unit <= _LEVELS[1]:
                new = replace(best, level=best.level * factor)
                if not self._beats(new, best):
                    break
                best = new
            if best != start:
                break
        return best

    def _along(self, best: DensePenalty, setting: str, values: Sequence[Any]) -> DensePenalty:
        """The best of a setting's values, each at its own best level."""
        start, place = best, values.index(getattr(best, setting))
        for others in (values[place + 1 :], values[:place][::-1]):
            for value in others:
                new = self._leveled(replace(best, **{setting: value}))
                if not self._beats(new, best):
                    break
                best = new
            if best != start:
                break
        return best
