"""The forward-backward search over cliques."""

from collections import Counter
from collections.abc import Iterable
from itertools import combinations, filterfalse
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from grise.core.basis.scopes import find, orders_of, unpacked
from grise.core.data.variables import Columns
from grise.core.utils.arrays import Floats, Ints
from grise.core.utils.progress import Watcher
from grise.selection.doubt import Doubt
from grise.selection.evidence import Gain, z_score
from grise.selection.network import Network
from grise.selection.proposals import Proposals

STAGES = 4  # the thresholds are recalibrated between stages
_ENTRIES = 3  # times that one clique may enter, so that the search cannot cycle
_ROUGHNESS = 0.3  # allowance for the error in a score test's z-score
_NEAR = 0.5  # how far below its threshold a clique may still displace another
_CHEAP = 400  # the most parameters in a clique that is refitted only to be reported as rejected
_ALWAYS = 5  # proposals that are refitted however poor, to show what was rejected


class Trial(NamedTuple):
    """The record of a clique that was rejected or removed."""

    score: float
    beta: Floats
    around: list[object]  # the scopes at each of its nodes when it was tested
    rough: float  # its score-test z-score if it was refused entry; NaN if removed or out of date


class CliqueSearch:
    """A stepwise search that adds and removes cliques by their z-scores.

    A clique enters together with its subsets, and is tested given them. Only maximal cliques can be
    removed. Ties in score are broken by name, so the order of the columns plays no part.
    """

    def __init__(self, network: Network, candidates: Ints) -> None:
        self._network, self._candidates, self._orders = network, candidates, orders_of(candidates)
        self._counts = {order: int(m) for order, m in enumerate(np.bincount(self._orders)) if m}
        # The initial thresholds let about 0.5 false cliques of each order pass, on average.
        self._thresholds = {
            order: -float(ndtri(0.5 / (m + 9))) for order, m in self._counts.items()
        }
        self._proposals = Proposals(network.data, candidates)
        self._refit_all = not network.has_whole_tables(candidates)
        self._chosen: set[Columns] = set()  # added by the search, not given or required
        self._failed: dict[Columns, Trial] = {}
        self._entries: Counter[Columns] = Counter()
        self._doubts: dict[int, Doubt] = {}

    def run(self, max_doubt: float, watcher: Watcher) -> None:
        """In each stage, recalibrate the thresholds and search until nothing changes."""
        for stage in range(STAGES):
            if stage:
                self._calibrate(max_doubt)
            self._backward()
            while self._forward(watcher):
                self._backward()
            watcher.reach(stage + 1)

    def doubts(self) -> dict[Columns, float]:
        """The local false discovery rate of each maximal clique that was chosen."""
        return {c: self._doubt(c, self._z(c)) for c in sorted(self._maximal(self._network.nodes))}

    def nearest_misses(self) -> list[tuple[Columns, Floats, float]]:
        """Some cliques that were left out, with their beta and doubt, least doubtful first."""
        trials = {c: self._failed[c] for c in self._proposed() if c in self._failed}
        misses = [(c, trial.beta, self._doubt(c, trial.score)) for c, trial in trials.items()]
        return sorted(misses, key=lambda miss: miss[2])[: 4 * _ALWAYS]

    # Scores and thresholds.

    def _z(self, clique: Columns, enough: float | None = None) -> float:
        return self._network.z(
            clique, 2 * max(self._threshold(clique), 3) if enough is None else enough
        )

    def _threshold(self, clique: Columns) -> float:
        """The z-score to pass: the order's threshold, or Akaike's rule for a large table."""
        freedom = self._network.freedom(clique)
        return max(self._thresholds[len(clique)], z_score([Gain(2 * freedom, freedom)]))

    def _cut(self, order: int) -> float:
        """The z-score above which candidates are examined, set so that few false ones reach it."""
        chosen = sum(len(scope) == order for scope in self._chosen)
        level = min((10 + chosen / 2) / self._counts[order], 0.1)
        return min(-float(ndtri(level)), self._thresholds[order] - _NEAR)

    def _doubt(self, clique: Columns, score: float) -> float:
        return float(self._doubts[len(clique)].of(np.array([score]))[0])

    def _rank(self, clique: Columns, number: float) -> tuple[float, list[str]]:
        """A sort key: the number, rounded, and then the clique's names to break ties."""
        return round(number, 5), sorted(self._network.data.variables.scope(clique))

    def _calibrate(self, max_doubt: float) -> None:
        """Fit each order's mixture to the current scores, and set its threshold by `max_doubt`."""
        scores = {c: self._expected(c, rough) for c, rough in self._proposed().items()}
        scores |= {clique: self._z(clique) for clique in self._maximal(self._network.nodes)}
        for order, count in self._counts.items():
            own = np.array([z for clique, z in scores.items() if len(clique) == order])
            self._doubts[order] = Doubt(own, count, self._cut(order))
            self._thresholds[order] = self._doubts[order].threshold(max_doubt)

    # Forward steps: adding cliques.

    def _proposed(self) -> dict[Columns, float]:
        """The candidates worth examining, best first, with their score-test z-scores."""
        scores = self._proposals.z_scores(self._network.nodes)
        cuts = np.zeros(1 + max(self._counts))
        cuts[list(self._counts)] = [self._cut(order) - _ROUGHNESS for order in self._counts]
        worth = (scores >= cuts[self._orders]) | self._refit_all
        if not self._chosen:
            worth |= scores >= np.sort(scores)[-_ALWAYS:][0] - 1e-9
        found = dict(zip(unpacked(self._candidates[worth]), scores[worth].tolist(), strict=True))
        ranks = {
            clique: self._rank(clique, self._thresholds[len(clique)] - found[clique])
            for clique in filterfalse(self._network.has, found)
        }
        return {clique: found[clique] for clique in sorted(ranks, key=ranks.__getitem__)}

    def _around(self, clique: Columns) -> list[object]:
        return [self._network.nodes[u].blanket.scopes for u in clique]

    def _expected(self, clique: Columns, rough: float) -> float:
        """Predict a refit's z-score: the last refit's, shifted by the change in the score test."""
        if (trial := self._failed.get(clique)) is None:
            return rough
        if trial.around == self._around(clique):
            return trial.score
        return rough if np.isnan(trial.rough) else trial.score + rough - trial.rough

    def _promising(self, clique: Columns, rough: float) -> bool:
        """Whether a candidate is worth the cost of a refit."""
        if self._network.has(clique) or self._entries[clique] >= _ENTRIES:
            return False
        expected, threshold = self._expected(clique, rough), self._threshold(clique)
        if (trial := self._failed.get(clique)) is None:
            shown = not self._chosen and self._network.size(clique) <= _CHEAP
            return self._refit_all or shown or expected >= threshold - 2 * _NEAR
        return expected >= (
            threshold if trial.around == self._around(clique) else threshold - _NEAR
        )

    def _forward(self, watcher: Watcher) -> bool:
        """Try to add each proposed clique, and return whether anything changed."""
        stale: set[int] = set()  # nodes whose rough scores have proved out of date
        nodes, before = self._network.nodes, dict(self._network.nodes)
        for clique, rough in self._proposed().items():
            if stale.isdisjoint(clique) and self._promising(clique, rough):
                watcher.passed(0)
                moved = {u for u in clique if nodes[u] is not before[u]}
                if not self._try(clique, np.nan if moved else rough):
                    stale |= moved
        return nodes != before

    def _try(self, clique: Columns, rough: float) -> bool:
        """Add a clique if it passes. If it nearly passes, let it replace a weaker neighbour."""
        network, around = self._network, self._around(clique)
        parts = [
            part
            for order in range(2, len(clique) + 1)
            for part in combinations(clique, order)
            if not network.has(part) and find(self._candidates, part) is not None
        ]
        before = network.add(parts)
        self._chosen.update(parts)
        margin, rivals = (score := self._z(clique)) - self._threshold(clique), {}
        if -_NEAR <= margin < 0:
            for other in self._maximal(clique):
                rivals[other] = self._z(other, self._threshold(other) + 1) - self._threshold(other)
        worse = [other for other in rivals if rivals[other] < margin - 1e-3]
        if margin < 0 and not worse:
            self._failed[clique] = Trial(score, network.beta(clique), around, rough)
            self._chosen.difference_update(parts)
            network.nodes.update(before)
            return False
        self._entries[clique] += 1
        if worse:
            self._remove(min(worse, key=lambda other: self._rank(other, rivals[other])))
        return True

    # Backward steps: removing cliques.

    def _maximal(self, columns: Iterable[int]) -> set[Columns]:
        return self._network.maximal(columns) & self._chosen

    def _backward(self) -> None:
        """Remove the weakest maximal clique, repeatedly, until all pass their thresholds."""
        margins: dict[Columns, float] = {}
        touched: Iterable[int] = self._network.nodes
        while True:
            margins |= {c: self._z(c) - self._threshold(c) for c in self._maximal(touched)}
            if not (margins := {c: margin for c, margin in margins.items() if margin < 0}):
                return
            touched = weakest = min(margins, key=lambda c: self._rank(c, margins[c]))
            del margins[weakest]
            self._remove(weakest)

    def _remove(self, clique: Columns) -> None:
        score, beta = self._z(clique), self._network.beta(clique)
        self._chosen.remove(clique)
        self._network.remove(clique)
        self._failed[clique] = Trial(score, beta, self._around(clique), np.nan)
