"""The search over cliques, in rounds that each read the data a fixed number of times."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from grise.data.variables import Columns
from grise.learners.selection.candidates import Candidates
from grise.learners.selection.diagnostics import check_workload
from grise.learners.selection.expansion import Expansion
from grise.learners.selection.network import TOL, Network, Start, by_node
from grise.learners.selection.required import require
from grise.learners.selection.review import Review
from grise.learners.selection.rivals import doubts_with_rivals
from grise.learners.selection.shortlist import Shortlist, Shortlister
from grise.learners.selection.terms import ABSENT, TABLE, Forms
from grise.results.selected import Score
from grise.utils.progress import Watcher

# The thresholds are set anew between stages. A lower one brings more cliques under review, so with
# only two stages they have not settled: a tenth of the edges of the dna table then differ.
STAGES = 3
LOOSE = 0.5  # the accuracy of a fit to a resample, in log-likelihood: one standard error
_ENTRIES = 3  # rounds in which one clique may enter or grow, so that the search cannot cycle
# Refits and thresholds wait for the third round, or for one that changes at most this share of the
# cliques. Before that, the next round would undo their work.
_SETTLED = 0.3
_REPORTED = 20  # the cliques that were left out, and that a fit lists


@dataclass(frozen=True)
class Findings:
    """What a search knows of the cliques."""

    doubts: dict[Columns, float] = field(default_factory=dict)  # of the maximal ones that it kept
    scores: dict[Columns, Score] = field(default_factory=dict)  # of those that passed a test
    misses: list[tuple[Columns, float, float]] = field(default_factory=list)  # strength and doubt


class CliqueSearch:
    """A stepwise search.

    In a round, score tests shortlist the candidates. Each node's loss is expanded to second order
    in its own terms and the shortlisted ones. The close calls are refitted exactly, cliques come
    and go on the quadratic models, and the nodes that have changed are fitted again.
    """

    def __init__(self, network: Network, candidates: Candidates) -> None:
        self._network, self._candidates = network, candidates
        self._shortlister = Shortlister(network, candidates)
        self._last_review: Review | None = None
        self._rounds = 0
        self._expansions: dict[int, Expansion] = {}
        self._entries = np.zeros(len(candidates.members), dtype=np.int8)  # rounds in which it rose
        self._removed = np.zeros(len(candidates.members), dtype=bool)  # whether it ever fell
        self._floors = np.full(len(candidates.members), ABSENT)  # the least form that it may have

    def run(self, watcher: Watcher) -> None:
        """Search until a round with the last thresholds changes little, and no candidate waits."""
        stage = 1
        while True:
            shortlist = self._shortlister.next()
            review = self._review(shortlist)
            if self._rounds:  # by now, most indirect dependences have been explained
                check_workload(self._network.data, review.large_tables())
            review.refit_reversals()
            review.settle()
            settled = len(review.changes()) <= _SETTLED * np.count_nonzero(review.forms)
            careful = (settled or self._rounds >= 2) and not review.unfinished
            if careful:
                review.refit_close_calls()
                review.displace()
                review.settle()
            if careful and stage < STAGES:
                review.calibrate()
                watcher.reach(stage)
                stage += 1
            self._apply(review)
            if careful and stage == STAGES and not shortlist.waiting and review.is_accurate():
                return
            watcher.passed(0)

    def begin(self, forms: Forms, starts: Mapping[int, Start]) -> None:
        """Take up the cliques that were found in similar rows."""
        possible = {}  # a resample may have made a column constant
        rows = self._candidates.find(list(forms))
        self._make_room()
        for row, form in zip(rows, forms.values(), strict=True):
            if row is not None:
                possible[self._candidates[row].scope] = form
                self._shortlister.examined[row] = form
        self._network.change(possible, starts)

    def hold(self) -> None:
        """Keep the present cliques until `prune`, because missing cells were drawn with them.

        They are in the completed rows at full size. If one left, a clique that stands in for it
        would take that for evidence.
        """
        for scope, form in self._network.forms.items():
            if scope in self._candidates.rows:
                self._floors[self._candidates.rows[scope]] = form

    def prune(self) -> None:
        """Let any cliques leave, and none enter."""
        self._floors[:], self._entries[:] = ABSENT, _ENTRIES
        while True:
            review = self._review(self._shortlister.next())
            review.refit_reversals()
            review.refit_close_calls()
            review.calibrate()
            self._apply(review)
            if not review.unfinished:
                return

    def resume(self) -> None:
        """Search with refits only where the models fail.

        This is for resamples, whose own noise is far larger than the models' errors.
        """
        while True:
            review = self._review(self._shortlister.next())
            review.refit_doubtful()
            review.calibrate()
            review.displace()
            review.settle()
            self._apply(review, LOOSE)
            if not review.unfinished:
                return

    def _make_room(self) -> None:
        """Give entries to the implicit candidates that have been admitted."""
        padded, shortlister = self._candidates.padded, self._shortlister
        self._entries, self._removed = padded(self._entries, 0), padded(self._removed, False)
        self._floors, shortlister.examined = (
            padded(a, ABSENT) for a in (self._floors, shortlister.examined)
        )

    def _review(self, shortlist: Shortlist) -> Review:
        """Begin a round: expand each node's loss in its shortlisted terms."""
        network, candidates = self._network, self._candidates
        self._make_room()
        offered = shortlist.offered.items()
        held = {candidates[row].scope: form for row, form in offered if form != ABSENT}
        around = by_node(held, network.nodes)

        def expand(u: int) -> Expansion:
            old, node = self._expansions.get(u), network.nodes[u]
            if old and old.node is node and old.covers(around[u]):
                return old
            return Expansion(network, node, around[u])

        self._expansions = dict(zip(around, network.each(expand, around), strict=True))
        may_rise = self._entries < _ENTRIES
        return Review(
            network, candidates, shortlist, self._expansions, may_rise, self._floors, self._removed
        )

    def _apply(self, review: Review, tol: float = TOL) -> None:
        """End a round: fit the nodes that it has changed."""
        self._rounds += 1
        self._last_review, changes = review, review.changes()
        for scope, new in changes.items():
            row, old = self._candidates.rows[scope], self._network.forms.get(scope, ABSENT)
            is_first_climb = ABSENT < old < new < TABLE and not self._removed[row]
            self._entries[row] += new > old and not is_first_climb
            self._removed[row] |= new < old
            self._shortlister.refuted[row] |= old == TABLE and self._candidates[row].large
        nodes = set().union(*changes) & self._network.nodes.keys()
        starts = {u: review.evidence.tests[u].start(tol) for u in nodes}
        self._network.change(changes, starts)

    def finish(self) -> Findings:
        """Remove what rivals put in too much doubt, and add the scopes that the sets need."""
        review = self._last_review
        assert review is not None
        verdicts, scopes = review.evidence.verdicts(), [clique.scope for clique in review.cliques]
        doubts = doubts_with_rivals(review.evidence)
        kept = review.maximal & (review.forms > ABSENT)
        most, pairs = self._candidates.max_doubt, self._candidates.orders[review.rows] == 2
        unsure = kept & pairs & (verdicts.doubts <= most) & (doubts > most)
        self._network.change(dict.fromkeys(compress(scopes, unsure), ABSENT))

        rungs = self._candidates.ladders.rung(verdicts.forms)
        z = verdicts.scores[np.arange(len(rungs)), rungs].clip(0)
        signed = np.copysign(z, review.evidence.signs()).tolist()
        required = require(self._network, dict(zip(scopes, signed, strict=True)))

        # The log odds rise about as z² / 2, so the margin tells where they would meet the bar.
        thresholds = np.sqrt((z**2 - 2 * verdicts.margins.clip(0)).clip(0))
        thresholds = np.minimum(thresholds, self._candidates.thresholds(review.rows))
        scores = {scopes[k]: Score(z[k], thresholds[k]) for k in np.flatnonzero(kept & ~unsure)}
        chances = dict(zip(scopes, doubts.tolist(), strict=True))
        listed = {scope: chances[scope] for scope in scores}
        listed |= {s: 0.0 if forced else chances.get(s, 1.0) for s, forced in required.items()}
        return Findings(listed, scores, self._nearest_misses(review, chances))

    def _nearest_misses(
        self, review: Review, doubts: Mapping[Columns, float]
    ) -> list[tuple[Columns, float, float]]:
        """Some cliques that were left out, with their strength and doubt, least doubtful first."""
        coordinates = self._network.terms.coordinates
        verdicts = review.evidence.verdicts()
        sizes = review.evidence.sizes(verdicts.forms)
        # A large table has no estimate until it enters.
        absent = [clique.scope not in self._network.forms for clique in review.cliques]
        left_out = np.flatnonzero(np.array(absent, dtype=bool) & (sizes != 0))
        misses = []
        for number in sorted(left_out, key=lambda k: doubts[review.cliques[k].scope])[:_REPORTED]:
            scope = review.cliques[number].scope
            first = np.eye(1, coordinates.size(scope))[0]
            scale = np.linalg.norm(coordinates.theta(scope, first))  # from beta to theta
            misses.append((scope, float(scale * sizes[number]), doubts[scope]))
        return misses
