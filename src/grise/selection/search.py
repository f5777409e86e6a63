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

STAGES = 4  # after each but the last, the thresholds are set anew
_ENTRIES = 3  # times that one clique may enter, so that the search cannot cycle
_ROUGHNESS = 0.3  # of a proposal's z-score
_NEAR = 0.5  # how far below its threshold a clique may still displace another
_CHEAP = 400  # parameters
_ALWAYS = 5  # proposals that are refitted however poor, to show what was rejected


class Trial(NamedTuple):
    """A clique that failed."""

    score: float
    beta: Floats
    around: list[object]  # its nodes' scopes at the time
    rough: float  # its proposal's score, if it failed on its way in


class CliqueSearch:
    """A clique brings its parts with it, and is tested given them. Only maximal ones can leave.

    Every choice goes by the scores and then by name, so the order of the columns plays no part.
    """

    def __init__(self, network: Network, candidates: Ints) -> None:
        self._network, self._candidates, self._orders = network, candidates, orders_of(candidates)
        self._counts = {order: int(m) for order, m in enumerate(np.bincount(self._orders)) if m}
        # Until something is known, about half a false clique of each order is expected to pass.
        self._thresholds = {
            order: -float(ndtri(0.5 / (m + 9))) for order, m in self._counts.items()
        }
        self._proposals = Proposals(network.data, candidates)
        self._refit_all = not network.has_whole_tables(candidates)
        self._chosen: set[Columns] = set()  # beyond those given or required
        self._failed: dict[Columns, Trial] = {}
        self._entries: Counter[Columns] = Counter()
        self._doubts: dict[int, Doubt] = {}

    def run(self, max_doubt: float, watcher: Watcher) -> None:
        """Search until nothing changes, set the thresholds by what was found, and go on."""
        for stage in range(STAGES):
            if stage:
                self._calibrate(max_doubt)
            self._backward()
            while self._forward(watcher):
                self._backward()
            watcher.reach(stage + 1)

    def doubts(self) -> dict[Columns, float]:
        """For each maximal clique that was chosen, the chance that it is false."""
        return {c: self._doubt(c, self._z(c)) for c in sorted(self._maximal(self._network.nodes))}

    def nearest_misses(self) -> list[tuple[Columns, Floats, float]]:
        """Some cliques that were left out, with their beta and doubt, least doubtful first."""
        trials = {c: self._failed[c] for c in self._proposed() if c in self._failed}
        misses = [(c, trial.beta, self._doubt(c, trial.score)) for c, trial in trials.items()]
        return sorted(misses, key=lambda miss: miss[2])[: 4 * _ALWAYS]

    # Scores, and what they are held against.

    def _z(self, clique: Columns, enough: float | None = None) -> float:
        return self._network.z(
            clique, 2 * max(self._threshold(clique), 3) if enough is None else enough
        )

    def _threshold(self, clique: Columns) -> float:
        """A clique must also pay for its parameters, by Akaike's rule. That binds large tables."""
        freedom = self._network.freedom(clique)
        return max(self._thresholds[len(clique)], z_score([Gain(2 * freedom, freedom)]))

    def _cut(self, order: int) -> float:
        """The score from which candidates are looked at: fewer are false than were chosen."""
        chosen = sum(len(scope) == order for scope in self._chosen)
        level = min((10 + chosen / 2) / self._counts[order], 0.1)
        return min(-float(ndtri(level)), self._thresholds[order] - _NEAR)

    def _doubt(self, clique: Columns, score: float) -> float:
        return float(self._doubts[len(clique)].of(np.array([score]))[0])

    def _rank(self, clique: Columns, number: float) -> tuple[float, list[str]]:
        return round(number, 5), sorted(self._network.data.variables.scope(clique))

    def _calibrate(self, max_doubt: float) -> None:
        scores = {c: self._expected(c, rough) for c, rough in self._proposed().items()}
        scores |= {clique: self._z(clique) for clique in self._maximal(self._network.nodes)}
        for order, count in self._counts.items():
            own = np.array([z for clique, z in scores.items() if len(clique) == order])
            self._doubts[order] = Doubt(own, count, self._cut(order))
            self._thresholds[order] = self._doubts[order].threshold(max_doubt)

    # Forward.

    def _proposed(self) -> dict[Columns, float]:
        """The candidates worth a look, best first, with their rough scores."""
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
        """The score that a refit is likely to give: the last one, moved as the rough one has."""
        if (trial := self._failed.get(clique)) is None:
            return rough
        if trial.around == self._around(clique):
            return trial.score
        return rough if np.isnan(trial.rough) else trial.score + rough - trial.rough

    def _promising(self, clique: Columns, rough: float) -> bool:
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
        """Try the proposals. Say whether anything changed."""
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
        """Let a clique in if it passes, or if it nearly does and a neighbour then does worse."""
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

    # Backward.

    def _maximal(self, columns: Iterable[int]) -> set[Columns]:
        return self._network.maximal(columns) & self._chosen

    def _backward(self) -> None:
        """Remove the weakest clique until all pass."""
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
